"""The fused CPU kernel: look up each pair of departures, and simulate only the overload.

While nobody is left behind, a train's cost depends on its slot and the slot before it alone,
and comes from the pair table. `run_train` takes over from the first train that overflows until
the backlog has cleared. A backlog is [2, platforms]: how many were left behind, and the
(fractional) cell in which the first of them arrived. Beside fixed or other routes' trips it has
more rows (see `mixed`). Either way it is clear when its first row is zero.
"""

from typing import NamedTuple

import numpy as np

from ttopt.model.arrays import Bools, Floats, Ints
from ttopt.simulate.curve import Curve
from ttopt.simulate.curve import excess as excess
from ttopt.simulate.jit import ZERO, compiled, inner
from ttopt.simulate.mixed import run_gap
from ttopt.simulate.track import Track

OVERFLOWS = -1.0  # in the pair table: a train of the gap is full, or the entry is not filled yet


class Tables(NamedTuple):
    """The Grid, the objective and the pair table, in the form that compiled code takes."""

    arrived: Floats
    area: Floats
    mean: Floats
    crossing: Floats
    load: Floats
    run_min: Floats
    spans: Ints
    pairs: Floats  # [lanes, slot, gap since the train before]
    per_step: int
    cell_min: float
    capacity: float
    stranded: float
    platform: Curve
    vehicle: Curve
    # None unless given trips run between the slots. Numba compiles the two cases apart, so the
    # usual one pays nothing for the other.
    track: Track | None


@inner
def queue_cost(curve: Curve, mean: Floats, here: int, before: int, now: int, gone: float) -> float:
    """The excess of a platform's queue, summed over the cells between two departures."""
    total = 0.0
    for cell in range(now - 1, before - 1, -1):
        queue = mean[np.uint64(cell), np.uint64(here)] - gone
        if queue <= curve.free:
            break
        total += excess(curve, queue)
    return total


@inner
def run_train(
    t: Tables, lane: int, before: int, now: int, capacity: float, backlog: Floats, load: Floats
) -> tuple[float, float]:
    """Simulate the full train in slot `now`, and all that happened since slot `before`.

    That includes the given trips in between. Updates the backlog, and returns the cost and the
    number still waiting. A capacity of 0 is the wait until the window closes.
    """
    cost, behind, _ = _run(t, t.track, lane, before, now, capacity, backlog, load)
    return cost, behind


@inner
def _run(
    t: Tables,
    track: Track | None,
    lane: int,
    before: int,
    now: int,
    capacity: float,
    backlog: Floats,
    load: Floats,
) -> tuple[float, float, bool]:
    if track is None:
        cost, behind = _run_alone(t, lane, before, now, capacity, backlog, load)
        return cost, behind, behind > 0
    return run_gap(track, lane, before, now, ZERO, len(load) if capacity else 0, backlog, load)


@inner
def _run_alone(
    t: Tables, lane: int, before: int, now: int, capacity: float, backlog: Floats, load: Floats
) -> tuple[float, float]:
    """One full train after another (Eq. 5-8, 15-19).

    Loads start as if the train took exactly the new arrivals; only a platform with a backlog
    corrects them.
    """
    before, now, links = before * t.per_step, now * t.per_step, len(load)
    arrived, area, crossing = t.arrived[lane], t.area[lane], t.crossing[lane]
    left, front, run_min = backlog[0], backlog[1], t.run_min[lane % 2]
    was, now_is = arrived[before], arrived[now]
    load_was, load_is, area_was, area_is = (
        t.load[lane, before],
        t.load[lane, now],
        area[before],
        area[now],
    )
    minutes, queue_min = (now - before) * t.cell_min, 0.0
    for i in range(links):
        load[i] = load_is[i] - load_was[i]
        queue_min += area_is[i] - area_was[i] - (was[i] - left[i]) * minutes
    crowding = riding = behind = 0.0
    at = ZERO
    for here in range(links):
        gone, cell, onward = was[here] - left[here], before, load[here:]
        queue = now_is[here] - gone
        if queue > t.platform.free:
            crowding += queue_cost(t.platform, t.mean[lane], here, before, now, gone)
        if left[here] > 0:
            cell = min(int(front[here]), len(arrived) - 2)
            _add_since(onward, 1.0, crossing, at, cell, front[here] - cell, before)
            left[here] = 0.0
        over = min(load[here] - capacity, queue)
        if over > 1e-7:
            boarded = now_is[here] - over
            while cell < now - 1 and arrived[cell + 1, here] < boarded:
                cell += 1
            low, high = arrived[cell, here], arrived[cell + 1, here]
            part = min(max((boarded - low) / max(high - low, 1e-12), 0.0), 1.0)
            _add_since(onward, -1.0, crossing, at, cell, part, now)
            left[here], front[here] = over, cell + part
            behind += over
        riding += run_min[here] * (t.vehicle.a0 * load[here] + excess(t.vehicle, load[here]))
        at += links - here
    return max(t.platform.a0 * queue_min + crowding * t.cell_min + riding, 0.0), behind


@inner
def _add_since(
    load: Floats, sign: float, crossing: Floats, at: int, cell: int, part: float, until: int
) -> None:
    """Add to each link's load those who reached one platform between cell + part and `until`."""
    low, high, last = crossing[cell, at:], crossing[cell + 1, at:], crossing[until, at:]
    for i in range(len(load)):
        load[i] += sign * (last[i] - low[i] - part * (high[i] - low[i]))


@compiled
def fill_pairs(
    t: Tables,
    wanted: Bools,
    gaps: tuple[int, int],
    low: int,
    high: int,
    backlog: Floats,
    load: Floats,
) -> None:
    """Fill the pairs that are wanted [rows, slot, gap], for some gaps and slots low..high − 1."""
    for lane in range(len(t.pairs)):
        for now in range(low, high):
            for gap in range(gaps[0], min(gaps[1], now + 1)):
                if not wanted[lane % len(wanted), now, gap]:
                    continue
                cost, behind, full = _run(
                    t, t.track, lane, now - gap, now, t.capacity, backlog, load
                )
                t.pairs[lane, now, gap] = OVERFLOWS if full else cost
                if behind:
                    for here in range(len(load)):
                        backlog[0, here] = 0.0


@compiled
def score_rows(
    t: Tables,
    times: Ints,
    origins: Ints,
    slot_at: Ints,
    costs: Floats,
    off_grid: Bools,
    slots: Ints,
    backlog: Floats,
    load: Floats,
) -> None:
    """Add the costs of times [population, rows, trips] to costs [population, days].

    slot_at[direction, time − origins[direction]] is the slot, −1 between slots, and −2 past
    the window. A timetable with a trip between slots is marked in `off_grid`.
    """
    rows, width = times.shape[1], t.pairs.shape[2]
    count = 0
    for member in range(len(times)):
        for direction in range(2):
            if direction < rows:
                count = _read_slots(
                    times[member, direction], origins[direction], slot_at[direction], slots
                )
            if count < 0:
                off_grid[member] = True
                break
            for lane in range(direction, len(t.pairs), 2):
                pairs, span = t.pairs[lane], t.spans[direction]
                total, behind, before = 0.0, 0.0, ZERO
                for trip in range(count):
                    now, cost = slots[trip], OVERFLOWS
                    if behind == 0 and now - before < width:
                        cost = pairs[np.uint64(now), np.uint64(now - before)]
                    if cost < 0:
                        cost, behind = run_train(t, lane, before, now, t.capacity, backlog, load)
                    total += cost
                    before = now
                if before < span:  # the wait until the window closes, as for a train with no room
                    cost, behind = run_train(t, lane, before, span, 0.0, backlog, load)
                    total += cost
                if behind:
                    for here in range(len(load)):
                        backlog[0, here] = 0.0
                costs[member, lane // 2] += total + behind * t.stranded


@inner
def _read_slots(times: Ints, origin: int, slot_at: Ints, slots: Ints) -> int:
    """Put the slots of the trips inside the window in order; how many, or −1 if off the grid."""
    count, latest = 0, 0
    for trip in range(len(times)):
        since = np.uint64(times[trip] - origin)
        slot = slot_at[since] if since < np.uint64(len(slot_at)) else -2
        if slot >= latest:
            slots[np.uint64(count)] = latest = slot
            count += 1
        elif slot == -1:
            return -1
        elif slot >= 0:
            place = count
            while place and slots[place - 1] > slot:
                slots[place] = slots[place - 1]
                place -= 1
            slots[place] = slot
            count += 1
    return count
