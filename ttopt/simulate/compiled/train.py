"""One train after another, of any pattern and role (Eq. 5-8, 15-19).

Riders whom a train cannot take keep their place, so a platform has a *front* for each zone of
destinations: the (fractional) point before which all of them have boarded. A *backlog* is
[1 + zones, platforms]: how many are waiting, then the fronts, which hold only where someone is.
"""

import numpy as np

from ttopt.jit import ZERO, inlined, inner
from ttopt.model.arrays import Bools, Floats, Ints
from ttopt.model.patterns import BITS, ENDS, STATION
from ttopt.simulate.compiled.track import CLOSING, Track
from ttopt.simulate.curve import Curve, excess

NOBODY = 1e-7  # passengers
UNKNOWN = -1.0  # in the pair table: a train of the gap is full, or the entry is not filled yet


@inlined
def listed(pairs: Floats, full: int, before: int, run: int) -> float:
    """The cost of a run from a lane's pair table, if nobody was waiting; or else UNKNOWN."""
    slot, gap = run >> 2 * BITS, (run >> 2 * BITS) - (before >> 2 * BITS)
    if run & ENDS == full and (before & ENDS == full or not before) and gap < pairs.shape[1]:
        cost: float = pairs[np.uint64(slot), np.uint64(gap)]
        return cost
    return UNKNOWN


@inner
def simulated(
    t: Track, lane: int, before: int, run: int, backlog: Floats, load: Floats
) -> tuple[float, float, bool]:
    """A run, and the waiting and the given trips since the run before. Updates the backlog.

    Returns the cost, the number still waiting, and whether a train was full. A run that equals a
    fixed trip is that trip. The closing run charges for the stranded.
    """
    way, slot = lane % 2, before >> 2 * BITS
    since, other, given = t.points[way, slot], t.passed[way, slot], t.given[way]
    while given[other] <= since << 2 * BITS | before & ENDS:
        other += 1
    own = t.points[way, run >> 2 * BITS] << 2 * BITS | run & ENDS
    total, behind, overflowed, due = 0.0, 0.0, False, True
    while due or given[other] == own:
        train = min(given[other], own)
        if train == given[other]:
            due &= train != own or not t.fixed[way, other]
            other += 1
        else:
            due = False
        cost, behind, full = _train(t, lane, since, train, backlog, load)
        total, overflowed, since = total + cost, overflowed or full, train >> 2 * BITS
    for here in range(backlog.shape[1] if behind and run & ENDS == CLOSING else 0):
        left = backlog[0, here]  # they have waited only until the platform closed
        total += left * t.stranded
        total -= t.shut_min[way, here] * (t.platform.a0 * left + excess(t.platform, left))
    return total, behind, overflowed


@inlined
def clear(backlog: Floats) -> None:
    for here in range(backlog.shape[1]):
        backlog[0, here] = 0.0


@inlined
def crowding(
    curve: Curve, mean: Floats, minutes: Floats, here: int, before: int, now: int, gone: float
) -> float:
    """What a platform's queue costs above a0 n between two points."""
    total = 0.0
    for point in range(now - 1, before - 1, -1):
        queue = mean[np.uint64(point), np.uint64(here)] - gone
        if queue <= curve.free:
            break
        total += excess(curve, queue) * (minutes[np.uint64(point + 1)] - minutes[np.uint64(point)])
    return total


@inlined
def _train(
    t: Track, lane: int, before: int, train: int, backlog: Floats, load: Floats
) -> tuple[float, float, bool]:
    """One train at its point, and the waiting since point `before`.

    A full-length train's loads start as if it took exactly the new arrivals, which spares it all
    work at the platforms where it does.
    """
    way, links, now, ends = lane % 2, len(load), train >> 2 * BITS, train & ENDS
    pattern = -1 if ends == CLOSING else t.number[way, ends >> BITS, ends & STATION]
    arrived, crossing, mean, minutes = (
        t.arrived[lane],
        t.crossing[lane],
        t.mean[lane],
        t.minutes[way],
    )
    was, now_is, left, fronts = arrived[before], arrived[now], backlog[0], backlog[1:]
    area_was, area_is = t.area[lane, before], t.area[lane, now]
    load_was, load_is = t.load[lane, before], t.load[lane, now]
    edges, zone, leaves, serves = t.zones[way], t.zone[way], t.leaves[pattern], t.serves[pattern]
    whole, run_min = ends == t.full, t.run_min[pattern]
    gap_min, queue_min = minutes[now] - minutes[before], 0.0
    for i in range(links):
        load[i] = load_is[i] - load_was[i] if whole else 0.0
        queue_min += area_is[i] - area_was[i] - (was[i] - left[i]) * gap_min
    cost, behind, overflowed, at = t.platform.a0 * queue_min, 0.0, False, ZERO
    for here in range(links):
        gone = was[here] - left[here]
        queue = now_is[here] - gone
        if queue > t.platform.free:
            cost += crowding(t.platform, mean, minutes, here, before, now, gone)
        if left[here] or not whole or load[here] > t.capacity + NOBODY:
            if not left[here]:
                for row in range(np.uint64(zone[here]), np.uint64(len(fronts))):
                    fronts[row, np.uint64(here)] = before
            if leaves[here]:
                aboard = load[here] - whole * (now_is[here] - was[here])
                platform, counted = (here, at, zone[here]), before if whole else now
                _board(crossing, platform, edges, serves, fronts, counted, now, np.inf, load)
                until, wanting = float(now), load[here] - aboard
                if load[here] > t.capacity + NOBODY:
                    room, overflowed = max(t.capacity - aboard, 0.0), True
                    until = _filled(arrived, crossing, platform, edges, serves, fronts, room, now)
                    _board(crossing, platform, edges, serves, fronts, now, now, until, load)
                    wanting = room
                for row in range(np.uint64(zone[here]), np.uint64(len(serves))):
                    if serves[row]:
                        fronts[row, np.uint64(here)] = max(fronts[row, np.uint64(here)], until)
                queue -= wanting
            left[here] = queue if queue > NOBODY else 0.0
            behind += left[here]
        if leaves[here]:
            cost += run_min[here] * (t.vehicle.a0 * load[here] + excess(t.vehicle, load[here]))
        at += links - here - 1  # crossing[point, at + link] is this platform's
    return max(cost, 0.0), behind, overflowed


@inlined
def _board(
    crossing: Floats,
    platform: tuple[int, int, int],
    edges: Ints,
    serves: Bools,
    fronts: Floats,
    counted: int,
    now: int,
    until: float,
    load: Floats,
) -> None:
    """Add to the loads all whom the train serves and who came before the point `counted`.

    With a finite `until`, take off again those who came after that. Zones with one front go as one.
    """
    here, at, near = platform
    column, full = np.uint64(here), until <= now
    least = until if full else 0.0
    while near < len(serves):
        far, front = near + 1, max(fronts[np.uint64(near), column], least)
        if serves[near] and front < counted:
            while far < len(serves) and serves[far]:
                if max(fronts[np.uint64(far), column], least) != front:
                    break
                far += 1
            bound_for = max(edges[near], here), edges[far]
            _add_since(crossing, at, here, bound_for, front, counted, load, -1.0 if full else 1.0)
        near = far


@inlined
def _filled(
    arrived: Floats,
    crossing: Floats,
    platform: tuple[int, int, int],
    edges: Ints,
    serves: Bools,
    fronts: Floats,
    room: float,
    now: int,
) -> float:
    """When the last who finds room came. Each zone joins the queue from its own front on."""
    (here, at, nearest), links, time = platform, fronts.shape[1], float(now)
    column = np.uint64(here)
    for zone in range(np.uint64(nearest), np.uint64(len(serves))):
        if serves[zone]:
            time = min(time, fronts[zone, column])
    while time < now:
        low, high = np.uint64(int(time)), np.uint64(int(time) + 1)
        rate, until = 0.0, float(int(time) + 1)
        for zone in range(np.uint64(nearest), np.uint64(len(serves))):
            front = fronts[zone, column]
            if serves[zone] and front > time:
                until = min(until, front)
            elif serves[zone]:
                near, far = edges[zone], edges[zone + np.uint64(1)]
                if near <= here:
                    rate += arrived[high, column] - arrived[low, column]
                else:
                    rate += (
                        crossing[high, np.uint64(at + near)] - crossing[low, np.uint64(at + near)]
                    )
                if far < links:
                    rate -= crossing[high, np.uint64(at + far)] - crossing[low, np.uint64(at + far)]
        if rate * (until - time) > room:
            return time + room / rate
        room, time = room - rate * (until - time), until
    return time


@inlined
def _add_since(
    crossing: Floats,
    at: int,
    here: int,
    bound_for: tuple[int, int],
    time: float,
    until: int,
    load: Floats,
    sign: float,
) -> None:
    """Add to each link's load those for some destinations who came between a time and a point."""
    (near, far), point = bound_for, np.uint64(int(time))
    part, first, start, end = (
        time - int(time),
        np.uint64(at),
        np.uint64(at + near),
        np.uint64(at + far),
    )
    low, high = crossing[point], crossing[point + np.uint64(part > 0)]
    last, beyond = crossing[np.uint64(until)], 0.0
    if far < len(load):
        beyond = last[end] - low[end] - part * (high[end] - low[end])
    count = sign * (last[start] - low[start] - part * (high[start] - low[start]) - beyond)
    for link in range(np.uint64(here), np.uint64(near)):
        load[link] += count
    for link in range(np.uint64(near), np.uint64(far)):
        pair = first + link
        load[link] += sign * (last[pair] - low[pair] - part * (high[pair] - low[pair]) - beyond)
