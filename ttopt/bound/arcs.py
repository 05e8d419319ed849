"""The inner loops of `Pricing`.

A *level* is a ceiling on how many people, left behind by the previous train, need any one link.
A *toll* is a price for each passenger carried over a link; it makes those who are left behind pay
for the ride that they take later.
"""

import numpy as np

from ttopt.jit import compiled
from ttopt.model.arrays import Bools, Floats
from ttopt.model.energy import Space
from ttopt.simulate.compiled.track import Track
from ttopt.simulate.compiled.train import crowding
from ttopt.simulate.curve import excess


@compiled
def fill_arcs(
    t: Track,
    lane: int,
    run_min: Floats,
    weight: float,
    capacity: float,
    kink: float,
    levels: Floats,
    tolls: Floats,
    ideal: Floats,
    delay: Floats,
    arcs: Floats,
    overload: Floats,
    usable: Bools,
    low: int,
    high: int,
) -> None:
    """Add one lane's weighted least costs to arcs [slot, gap, level], for slots low..high − 1.

    overload [slot, gap] rises to the most by which new arrivals alone exceed a train's capacity.
    `ideal` [slot, link] is the load at which the energy, less the toll, is least. `delay` [slot]
    is the least that missing this train costs one person. `kink` is the drop in the
    platform curve's slope at its free places.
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
                for level in range(len(levels)):
                    least = fresh - max(levels[level] + worst + t.capacity - capacity, 0.0)
                    load = min(max(ideal[slot, here], least), fresh + levels[level], capacity)
                    riding = run_min[here] * (t.vehicle.a0 * load + excess(t.vehicle, load))
                    arcs[slot, gap, level] += weight * (riding - tolls[slot, here] * (load - fresh))
            for level in range(len(levels)):
                arcs[slot, gap, level] += weight * (common + delay[slot] * max(worst, 0.0))
            overload[slot, gap] = max(overload[slot, gap], worst)


@compiled
def limit_falls(tolls: Floats, most: float, falls: Floats) -> None:
    """Lower tolls [slot, link] until their falls from one slot to the next add up to `most`."""
    for slot in range(len(tolls) - 2, -1, -1):
        fall = 0.0
        for link in range(tolls.shape[1]):
            fall += max(tolls[slot, link] - tolls[slot + 1, link], 0.0)
        if fall > most:
            for link in range(tolls.shape[1]):
                drop = max(tolls[slot, link] - tolls[slot + 1, link], 0.0)
                tolls[slot, link] -= drop * (1 - most / fall)
        falls[slot] = min(fall, most)


def load_at_slope(vehicle: Space, slope: Floats) -> Floats:
    """The load n that minimises E(n) − slope × n.

    E must be convex, unless no slope exceeds the least that E has.
    """
    extra, rise = slope - vehicle.least_slope, vehicle.a1 - vehicle.a0
    share = (extra / rise).clip(0.5, 1 - 1e-15)
    standing = np.minimum(np.log(share / (1 - share)) / vehicle.a, vehicle.standing)
    standing = np.where(extra >= rise, vehicle.standing, standing)
    crowded = np.log(np.maximum(extra / vehicle.a2, 1)) / vehicle.c
    load = vehicle.free + standing + np.where(crowded > vehicle.crush, 1e18, crowded)
    return np.where(extra > 1e-12, load, 0.0)
