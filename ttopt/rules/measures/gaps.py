"""The rules on which trip may follow which: headways, first and last trips, shared links, `hold_s`.

A row's *spine* is its full-length trips; on routes and stretches, those over the trunk. A *cycle*
is a trip of the spine and the others before the next, and a *band* a longest run of equal cycles.
The measures are of a part of a row, in steps, and add up over the day.
"""

import numpy as np

from ttopt.jit import inlined, inner
from ttopt.model.arrays import Bools, Ints
from ttopt.model.patterns import BITS
from ttopt.rules.coverage import NEVER
from ttopt.rules.measures.plan import look_up, next_among, slot_of, time_at
from ttopt.rules.measures.tables import Gaps

UNSERVED = 1000  # for a row with no full-length trip


@inner
def spacing(g: Gaps, row: int, trips: Ints, low: int, high: int) -> int:
    """By how much the spine's gaps among trips low..high − 1 are wrong, and the day's two ends."""
    found, before, edges, spine = 0, -1, g.edges[row], g.spine[row]
    for index in range(np.uint64(low), np.uint64(high)):
        if not look_up(spine, trips[index]):
            continue
        slot = slot_of(trips[index])
        gap = slot - before
        if before < 0:
            if not (low or g.routed or g.opens[row, slot]):
                found += max(edges[0] - slot, slot - edges[1], 1)
        elif gap >= g.allowed.shape[2]:
            found += 0 if g.routed else max(gap - g.longest[row, before], 1)
        elif not g.allowed[row, np.uint64(slot), np.uint64(gap)]:
            found += max(g.shortest[row, before] - gap, gap - g.longest[row, before], 1)
        before = slot
    if g.routed:
        return found
    if before < 0:
        return found + UNSERVED
    if high == len(trips) and not g.closes[row, before]:
        found += max(edges[2] - before, before - edges[3], 1)
    return found


@inner
def crowding(g: Gaps, row: int, trips: Ints, low: int, high: int) -> int:
    """By how much trips low..high − 1 are too near to any other, or outside their hours."""
    found, spine = 0, g.spine[row]
    for index in range(low, len(trips) if low < high else 0):
        trip = trips[np.uint64(index)]
        if index >= high and slot_of(trip) - slot_of(trips[high - 1]) >= g.nearest:
            break
        if index < high and (g.routed or not look_up(spine, trip)):
            found += is_blocked(g, row, trip)
        for earlier in range(min(index, high) - 1, low - 1 if index >= high else -1, -1):
            other = trips[np.uint64(earlier)]
            gap = slot_of(trip) - slot_of(other)
            if gap >= g.nearest:
                break
            if g.routed or not (look_up(spine, trip) and look_up(spine, other)):
                found += max(least_gap(g, row, other, trip) - gap, 0)
    return found


@inlined
def least_gap(g: Gaps, row: int, ahead: int, behind: int) -> int:
    """In steps. It is far below 0 if the two share no link."""
    one, two = g.profile[time_at(g.pattern, row, ahead)], g.profile[time_at(g.pattern, row, behind)]
    least_s = (
        g.least_s[row, np.uint64(slot_of(ahead))] + g.gains_s[row, np.uint64(one), np.uint64(two)]
    )
    return int((least_s - 1) // g.step_s + 1)


@inner
def overdue(g: Gaps, row: int, old: Ints, new: Ints, low: int, olds: int, news: int) -> int:
    """How much later the routes' and stretches' trips come than they must, from old to new.

    The rows differ from `low` until `olds` and `news`. The old one may be empty, and not counted.
    """
    change = 0
    for which in range(g.due.shape[1]):
        counts, due, differs = g.counts[row, which], g.due[row, which], not len(old)
        for trips, high in (old, olds), (new, news):
            differs = differs or next_among(counts, trips[:high], low - 1, 1) >= 0
        if not differs:
            continue
        before, after = next_among(counts, new, low, -1), next_among(counts, new, news - 1, 1)
        for trips, high, sign in (old, olds, -1 * (len(old) > 0)), (new, news, 1):
            slot, late = slot_of(new[before]) if before >= 0 else -1, 0
            for index in range(np.uint64(low), np.uint64(high)):
                if look_up(counts, trips[index]):
                    late += max(slot_of(trips[index]) - due[np.uint64(slot + 1)], 0)
                    slot = slot_of(trips[index])
            if after >= 0:
                late += max(slot_of(new[after]) - due[slot + 1], 0)
            elif due[slot + 1] < NEVER:
                late += max(g.last_due[row, which] - slot, 1)
            change += sign * late
    return change


@inlined
def is_blocked(g: Gaps, row: int, trip: int) -> bool:
    return bool(g.blocked[time_at(g.pattern, row, trip)])


@inner
def unheld(g: Gaps, row: int, trips: Ints, low: int, high: int) -> int:
    """By how much the bands are too short. The part begins and ends with a band, or the day."""
    spine = g.spine[row]
    start, last = next_among(spine, trips, low - 1, 1), next_among(spine, trips, high, -1)
    outside = 0 if g.routed else start - low + high - 1 - last  # short trips
    found, index, free = outside * g.hold, start, True
    while 0 <= index < last:
        end = next_among(spine, trips, index, 1)
        slot, further = slot_of(trips[end]), next_among(spine, trips, end, 1)
        gap = slot - slot_of(trips[index])
        free = free and (g.routed or end == index + 1)
        free = free and (g.free[row, slot, gap] if gap < g.free.shape[2] else g.routed)
        if further >= 0 and not repeats(trips, index, end, further, g.routed):
            found += 0 if free else max(g.hold - slot + slot_of(trips[start]), 0)
            start, free = end, True
        index = end
    return max(found, 0)


@inner
def repeats(trips: Ints, start: int, middle: int, end: int, any_ends: bool) -> bool:
    """Whether the cycle between the last two of these trips is like the one before.

    With `any_ends`, it is enough that they are as long.
    """
    if any_ends:
        return bool(slot_of(trips[end]) + slot_of(trips[start]) == 2 * slot_of(trips[middle]))
    if end - middle != middle - start:
        return False
    later = (trips[middle] >> BITS) - (trips[start] >> BITS)
    for index in range(1, middle - start + 1):
        if (trips[middle + index] >> BITS) - (trips[start + index] >> BITS) != later:
            return False
    return True


@inner
def band_edge(spine: Bools, any_ends: bool, trips: Ints, index: int, way: int) -> int:
    """The nearest trip of the spine, from this one on, at which a band begins or ends; or −1."""
    index = next_among(spine, trips, min(index, len(trips) - 1) - way, way)
    while index >= 0:
        before, after = next_among(spine, trips, index, -1), next_among(spine, trips, index, 1)
        if before < 0 or after < 0 or not repeats(trips, before, index, after, any_ends):
            break
        index = after if way > 0 else before
    return index
