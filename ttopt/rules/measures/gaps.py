"""The rules on which trip may follow which: headways, first and last trips, shared links, `hold_s`.

A *cycle* is a full-length trip and the short ones before the next, and a *band* a longest run of
equal cycles. The measures are of a stretch of a row, in steps, and add up over the day.
"""

import numpy as np

from ttopt.jit import inlined, inner
from ttopt.model.arrays import Ints
from ttopt.model.patterns import BITS
from ttopt.rules.measures.plan import ends_of, first_of, last_of, meet, next_full, slot_of
from ttopt.rules.measures.tables import Gaps

UNSERVED = 1000  # for a row with no full-length trip


@inner
def spacing(g: Gaps, row: int, trips: Ints, low: int, high: int) -> int:
    """By how much the gaps between trips low..high − 1 are wrong, and the day's two ends."""
    found, before, edges = 0, -1, g.edges[row]
    for index in range(low, high):
        trip = trips[np.uint64(index)]
        slot, full = slot_of(trip), ends_of(trip) == g.full
        for earlier in range(index - 1, low - 1, -1):  # as far as the last full-length trip
            other = trips[np.uint64(earlier)]
            if meet(trip, other) and not (full and ends_of(other) == g.full):
                found += max(g.least[row, np.uint64(slot_of(other))] - slot + slot_of(other), 0)
            if ends_of(other) == g.full:
                break
        if not full:
            found += is_blocked(g.blocked, row, trip)
            continue
        gap = slot - before
        if before < 0:
            if not (low or g.opens[row, slot]):
                found += max(edges[0] - slot, slot - edges[1], 1)
        elif gap >= g.allowed.shape[2] or not g.allowed[row, np.uint64(slot), np.uint64(gap)]:
            found += max(g.shortest[row, before] - gap, gap - g.longest[row, before], 1)
        before = slot
    if before < 0:
        return found + UNSERVED
    if high == len(trips) and not g.closes[row, before]:
        found += max(edges[2] - before, before - edges[3], 1)
    return found


@inlined
def is_blocked(blocked: Ints, row: int, trip: int) -> bool:
    slot = np.uint64(slot_of(trip))
    return bool(blocked[row, slot, last_of(trip)] != blocked[row, slot, first_of(trip)])


@inner
def unheld(g: Gaps, row: int, trips: Ints, low: int, high: int) -> int:
    """By how much the bands are too short. The stretch begins and ends with a band, or the day."""
    start, last = next_full(g.full, trips, low - 1, 1), next_full(g.full, trips, high, -1)
    found, index, free = (
        (start - low + high - 1 - last) * g.hold,
        start,
        True,
    )  # short trips outside
    while index < last:
        end = next_full(g.full, trips, index, 1)
        slot, further = slot_of(trips[end]), next_full(g.full, trips, end, 1)
        gap = slot - slot_of(trips[index])
        free = free and end == index + 1 and gap < g.free.shape[2] and g.free[row, slot, gap]
        if further >= 0 and not repeats(trips, index, end, further):
            found += 0 if free else max(g.hold - slot + slot_of(trips[start]), 0)
            start, free = end, True
        index = end
    return max(found, 0)


@inner
def repeats(trips: Ints, start: int, middle: int, end: int) -> bool:
    """Whether the cycle between the last two of these full-length trips is like the one before."""
    if end - middle != middle - start:
        return False
    later = (trips[middle] >> BITS) - (trips[start] >> BITS)
    for index in range(1, middle - start + 1):
        if (trips[middle + index] >> BITS) - (trips[start + index] >> BITS) != later:
            return False
    return True


@inner
def band_edge(full: int, trips: Ints, index: int, way: int) -> int:
    """The nearest full-length trip, from this one on, at which a band begins or ends; or −1."""
    index = next_full(full, trips, min(index, len(trips) - 1) - way, way)
    while index >= 0:
        before, after = next_full(full, trips, index, -1), next_full(full, trips, index, 1)
        if before < 0 or after < 0 or not repeats(trips, before, index, after):
            break
        index = after if way > 0 else before
    return index
