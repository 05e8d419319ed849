"""The CPU kernel for trips with ends of their own.

Riders whom a short trip cannot take keep their place, so a platform has a *front* for each zone
of destinations: the (fractional) point before which all of them have boarded. A nearer zone's
front is never the earlier. A backlog is [1 + zones, platforms]: how many are waiting, then the
fronts, which hold only where someone is.
"""

import numpy as np

from ttopt.model.arrays import Floats, Ints
from ttopt.simulate.curve import excess
from ttopt.simulate.jit import ZERO, compiled, inlined
from ttopt.simulate.track import Track

NOBODY = 1e-7  # passengers
# A trip is one number, which sorts as trains leave: its slot, its first and its last station.
BITS = 12
STATION = (1 << BITS) - 1


@inlined
def run_gap(
    t: Track, lane: int, before: int, now: int, first: int, last: int, backlog: Floats, load: Floats
) -> tuple[float, float, bool]:
    """Simulate a trip in slot `now`, and the waiting and the given trips since slot `before`.

    Updates the backlog. Returns the cost, the number still waiting, and whether a train was
    full. With `first` equal to `last`, only the given trips run.
    """
    way = lane % 2
    since, until = t.points[way, before], t.points[way, now]
    other, others = t.passed[way, before], t.passed[way, now]
    total, behind, overflowed, due = 0.0, 0.0, False, True
    while due or other < others:
        point, start, end = until, first, last
        if other < others:
            point, start, end = (
                t.given[way, other, 0],
                t.given[way, other, 1],
                t.given[way, other, 2],
            )
        if due and (point, start, end) >= (until, first, last):
            point, start, end, due = until, first, last, False
        else:
            other += 1
        cost, behind, full = _run_trip(t, lane, since, point, start, end, backlog, load)
        total, overflowed, since = total + cost, overflowed or full, point
    return total, behind, overflowed


@inlined
def _run_trip(
    t: Track, lane: int, before: int, now: int, first: int, last: int, backlog: Floats, load: Floats
) -> tuple[float, float, bool]:
    """One trip at point `now`, and the waiting since point `before` (Eq. 5-8, 15-19).

    A full trip's loads start as if it took exactly the new arrivals, which spares it all work at
    the platforms where it does.
    """
    way, links = lane % 2, len(load)
    crossing, mean, minutes = t.crossing[lane], t.mean[lane], t.minutes[way]
    was, now_is, left = t.arrived[lane, before], t.arrived[lane, now], backlog[0]
    area_was, area_is = t.area[lane, before], t.area[lane, now]
    load_was, load_is = t.load[lane, before], t.load[lane, now]
    edges, zone, run_min = t.edges[way], t.zone[way], t.run_min[way]
    whole, gap_min, queue_min = last - first == links, minutes[now] - minutes[before], 0.0
    for i in range(links):
        load[i] = load_is[i] - load_was[i] if whole else 0.0
        queue_min += area_is[i] - area_was[i] - (was[i] - left[i]) * gap_min
    crowding = riding = behind = 0.0
    overflowed, at = False, ZERO
    for here in range(links):
        gone = was[here] - left[here]
        queue = now_is[here] - gone
        if queue > t.platform.free:
            for piece in range(now - 1, before - 1, -1):
                waiting = mean[np.uint64(piece), np.uint64(here)] - gone
                if waiting <= t.platform.free:
                    break
                width = minutes[np.uint64(piece + 1)] - minutes[np.uint64(piece)]
                crowding += excess(t.platform, waiting) * width
        serves, aboard = first <= here < last, load[here]
        if serves and aboard + (left[here] if whole else queue) <= t.capacity + NOBODY:
            if whole:
                if left[here] > 0:
                    zones = zone[here], len(edges) - 2
                    _board_all(crossing, at, here, before, edges, zones, backlog, load)
                queue = 0.0
            else:
                zones = zone[here], zone[last - 1]
                _set_fronts(backlog, here, zones[0], before)
                _board_all(crossing, at, here, now, edges, zones, backlog, load)
                queue -= load[here] - aboard
        else:
            _set_fronts(backlog, here, zone[here], before)
            if whole:
                _add_since(crossing, at, here, here, links, float(before), now, load, -1.0)
            if serves:
                aboard, zones = load[here], (zone[here], zone[last - 1])
                overflowed |= _board(
                    crossing, at, here, now, edges, zones, t.capacity, backlog, load
                )
                queue -= load[here] - aboard
        left[here] = queue if queue > NOBODY else 0.0
        behind += left[here]
        riding += run_min[here] * (t.vehicle.a0 * load[here] + excess(t.vehicle, load[here]))
        at += links - here - 1  # crossing[point, at + link] is this platform's
    return max(t.platform.a0 * queue_min + crowding + riding, 0.0), behind, overflowed


@inlined
def _set_fronts(backlog: Floats, here: int, nearest: int, point: int) -> None:
    """Write down the fronts of a platform that was clear at this point."""
    if backlog[0, np.uint64(here)] == 0:
        for row in range(np.uint64(nearest + 1), np.uint64(len(backlog))):
            backlog[row, np.uint64(here)] = point


@inlined
def _board_all(
    crossing: Floats,
    at: int,
    here: int,
    until: int,
    edges: Ints,
    zones: tuple[int, int],
    backlog: Floats,
    load: Floats,
) -> None:
    """Board all who came before a point for these zones, from the nearest to the farthest."""
    nearest, row, column = zones[0], zones[1] + 1, np.uint64(here)
    while row > nearest and backlog[np.uint64(row), column] < until:
        far, front = edges[np.uint64(row)], backlog[np.uint64(row), column]
        while row > nearest and backlog[np.uint64(row), column] == front:
            backlog[np.uint64(row), column] = until
            row -= 1
        _add_since(
            crossing, at, here, max(edges[np.uint64(row)], here), far, front, until, load, 1.0
        )


@inlined
def _board(
    crossing: Floats,
    at: int,
    here: int,
    now: int,
    edges: Ints,
    zones: tuple[int, int],
    capacity: float,
    backlog: Floats,
    load: Floats,
) -> bool:
    """Board the oldest arrivals for these zones until the train is full. Returns whether it was.

    Zones that share a front join the queue together, from the earliest front on.
    """
    nearest, farthest = zones
    fronts, last, links = backlog[1:, here], edges[farthest + 1], len(load)
    limit = max(capacity - load[here], 0.0)  # the room, plus those who left on earlier trains
    low, near, until, full = farthest + 1, last, float(now), False
    while low > nearest and not full:
        low, far = low - 1, near
        front = fronts[low]
        while low > nearest and fronts[low - 1] == front:
            low -= 1
        near, until = max(edges[low], here), fronts[low - 1] if low > nearest else float(now)
        limit += _add_since(crossing, at, here, near, far, front, now, load, 1.0)
        full = _bound_for(crossing, at, near, last, until, links) > limit + NOBODY
    if full:
        point = min(int(front), len(crossing) - 2)
        above = _bound_for(crossing, at, near, last, float(point), links)
        while True:
            below, above = above, _bound_for(crossing, at, near, last, point + 1.0, links)
            if above >= limit or point + 1 >= until:
                break
            point += 1
        until = min(max(point + (limit - below) / max(above - below, 1e-12), front), until)
        _add_since(crossing, at, here, near, last, until, now, load, -1.0)
    for each in range(low, farthest + 1):
        fronts[each] = until
    return full


@inlined
def _bound_for(crossing: Floats, at: int, near: int, far: int, time: float, links: int) -> float:
    """A platform's arrivals so far for the stations in (near, far]."""
    point = np.uint64(time)
    part, a, b = time - point, np.uint64(at + near), np.uint64(at + far)
    count: float = crossing[point, a] - (crossing[point, b] if far < links else 0.0)
    if part:
        point += np.uint64(1)
        count += part * (crossing[point, a] - (crossing[point, b] if far < links else 0.0) - count)
    return count


@inlined
def _add_since(
    crossing: Floats,
    at: int,
    here: int,
    near: int,
    far: int,
    time: float,
    until: int,
    load: Floats,
    sign: float,
) -> float:
    """Add to each link's load those for (near, far] who came between a time and a point.

    Returns how many for those stations had come before that time.
    """
    point, first = np.uint64(time), np.uint64(at)
    part, start, end = time - point, np.uint64(at + near), np.uint64(at + far)
    low, high, last = (
        crossing[point],
        crossing[point + np.uint64(part > 0)],
        crossing[np.uint64(until)],
    )
    past = beyond = 0.0
    if far < len(load):
        past = low[end] + part * (high[end] - low[end])
        beyond = last[end] - past
    earlier: float = low[start] + part * (high[start] - low[start])
    count = sign * (last[start] - earlier - beyond)
    for link in range(np.uint64(here), np.uint64(near)):
        load[link] += count
    for link in range(np.uint64(near), np.uint64(far)):
        pair = first + link
        load[link] += sign * (last[pair] - low[pair] - part * (high[pair] - low[pair]) - beyond)
    return earlier - past


@inlined
def run_next(
    t: Track,
    pairs: Floats,
    lane: int,
    before: int,
    trip: int,
    behind: float,
    backlog: Floats,
    load: Floats,
) -> tuple[float, float]:
    """`run_gap` for a trip as one number, from the pair table where that holds."""
    now, first, last = trip >> 2 * BITS, trip >> BITS & STATION, trip & STATION
    if behind == 0 and last - first == len(load) and now - before < pairs.shape[2]:
        cost = pairs[lane, np.uint64(now), np.uint64(now - before)]
        if cost >= 0:
            return cost, 0.0
    cost, behind, _ = run_gap(t, lane, before, now, first, last, backlog, load)
    return cost, behind


@compiled
def score_trips(
    t: Track,
    pairs: Floats,
    spans: Ints,
    stranded: float,
    trips: Ints,
    costs: Floats,
    backlog: Floats,
    load: Floats,
) -> None:
    """Add the costs of trips [population, 2, trips] to costs [population, days].

    The trips are in order, and negative ones do not run.
    """
    for member in range(len(trips)):
        for lane in range(len(pairs)):
            total, behind, before, span = 0.0, 0.0, ZERO, spans[lane % 2]
            for index in range(trips.shape[2] + 1):
                # The last is no train, but the wait until the window closes.
                trip = (
                    trips[member, lane % 2, index] if index < trips.shape[2] else span << 2 * BITS
                )
                if trip >= 0:
                    cost, behind = run_next(t, pairs, lane, before, trip, behind, backlog, load)
                    total, before = total + cost, trip >> 2 * BITS
            for here in range(len(load)):
                backlog[0, here] = 0.0
            costs[member, lane // 2] += total + behind * stranded
