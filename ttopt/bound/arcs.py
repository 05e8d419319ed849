"""The inner loop of `Alone`: a train's cost if it takes all who came since the one before."""

from ttopt.jit import compiled
from ttopt.model.arrays import Bools, Floats
from ttopt.simulate.compiled.track import Track
from ttopt.simulate.compiled.train import crowding
from ttopt.simulate.curve import excess


@compiled
def fill_arcs(
    t: Track,
    lane: int,
    run_min: Floats,
    weight: float,
    kink: float,
    delay: Floats,
    arcs: Floats,
    overload: Floats,
    usable: Bools,
    low: int,
    high: int,
) -> None:
    """Add one lane's weighted costs to arcs [slot, gap], for slots low..high − 1.

    overload [slot, gap] rises to the most by which the riders exceed a train's capacity, and each
    of those pays the slot's `delay`. `kink` is the drop in the platform curve's slope at its free
    places.
    """
    arrived, area, mean = t.arrived[lane], t.area[lane], t.mean[lane]
    points, minutes = t.points[lane % 2], t.minutes[lane % 2]
    for slot in range(low, high):
        for gap in range(min(arcs.shape[1], slot + 1)):
            if not usable[slot, gap]:
                continue
            before, now = points[slot - gap], points[slot]
            common, worst = 0.0, -t.capacity
            for here in range(len(run_min)):
                gone = arrived[before, here]
                queue_min = area[now, here] - area[before, here]
                queue_min -= gone * (minutes[now] - minutes[before])
                common += crowding(t.platform, mean, minutes, here, before, now, gone)
                if kink and arrived[now, here] - gone > t.platform.free:
                    cell = before
                    while arrived[cell + 1, here] - gone <= t.platform.free:
                        cell += 1
                    cell_min = minutes[cell + 1] - minutes[cell]
                    common -= kink * (arrived[cell + 1, here] - arrived[cell, here]) / 4 * cell_min
                common += t.platform.a0 * queue_min
                fresh = t.load[lane, now, here] - t.load[lane, before, here]
                worst = max(worst, fresh - t.capacity)
                common += run_min[here] * (t.vehicle.a0 * fresh + excess(t.vehicle, fresh))
            arcs[slot, gap] += weight * (common + delay[slot] * max(worst, 0.0))
            overload[slot, gap] = max(overload[slot, gap], worst)
