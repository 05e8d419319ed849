"""Keeping the rules after a move: pushing trips along, and the check of a row."""

import numpy as np

from ttopt.model.arrays import Ints
from ttopt.rules.draft import NEVER, NOTICED_S
from ttopt.search.turns.limits import Gaps, Trains
from ttopt.search.turns.plan import (
    COUNTS,
    EXTRAS,
    SLOT,
    first_of,
    is_full,
    last_of,
    meet,
    next_full,
    slot_of,
)
from ttopt.search.turns.trains import leaves_s, ready_s
from ttopt.simulate.jit import inner
from ttopt.simulate.mixed import BITS

MOST_PUSHES = 80
NEAR = 6  # trips of a row between which the minimum headway is looked for


@inner
def pushed(
    g: Gaps, t: Trains, plan: Ints, partners: Ints, stack: Ints, size: int, way: int
) -> bool:
    """Move trips later (way 1) or earlier (way −1) until none is too near, too far or too soon.

    It starts from the first `size` ids of the stack, and gives up at a trip that cannot move.
    """
    room, most = plan.shape[1], size + MOST_PUSHES
    for _ in range(most):
        if not size:
            return True
        size -= 1
        name = stack[size]
        row = int(name >= room) + int(name >= 2 * room)
        index = name - row * room
        trip = plan[row, index]
        slot = slot_of(trip)
        for duty in range(NEAR + 2 if row < EXTRAS else 1):
            at_row, at, steps = row, index + way * (duty - 1), 0
            if duty == 0:  # the same train's next trip
                partner = partners[int(way > 0), name]
                if partner < 0:
                    continue
                at_row = int(partner >= room) + int(partner >= 2 * room)
                at = partner - at_row * room
                if way > 0:
                    late_s = ready_s(t, row, trip) - leaves_s(t, at_row, plan[at_row, at])
                else:
                    late_s = ready_s(t, at_row, plan[at_row, at]) - leaves_s(t, row, trip)
                steps = (late_s - 1) // t.step_s + 1 if late_s > 0 else 0
            elif duty == 1:  # the full trip that this one has left too far behind
                at = next_full(g.links, plan, row, index, -way) if is_full(g.links, trip) else -1
                if at >= 0:
                    other = slot_of(plan[row, at])
                    widest = g.most[row, max(slot, other)]
                    steps = way * (slot - other) - widest if widest else 0
            elif 0 <= at < plan[COUNTS, row]:  # the nearest trips ahead
                other = slot_of(plan[row, at])
                steps = g.least[row, min(slot, other)] - way * (other - slot)
                if steps <= 0:
                    break
                steps *= meet(trip, plan[row, at])
            if steps > 0:
                if size == len(stack) or not _moved(g, plan, at_row, at, way, steps):
                    return False
                stack[size] = at_row * room + at
                size += 1
    return False


@inner
def _moved(g: Gaps, plan: Ints, row: int, index: int, way: int, steps: int) -> bool:
    """Move a trip that far, and on past any given trip that is in the way."""
    trip = plan[row, index]
    if row == EXTRAS or (g.pinned[row, slot_of(trip)] and is_full(g.links, trip)):
        return False
    trip += way * steps * SLOT
    while 0 <= slot_of(trip) <= g.spans[row]:
        if not _is_blocked(g.blocked, row, trip):
            plan[row, index] = trip
            return True
        trip += way * SLOT
    return False


@inner
def _is_blocked(blocked: Ints, row: int, trip: int) -> bool:
    slot = np.uint64(slot_of(trip))
    return bool(blocked[row, slot, last_of(trip)] != blocked[row, slot, first_of(trip)])


@inner
def keeps(g: Gaps, plan: Ints, row: int) -> bool:
    """Whether a row, in order, keeps every rule of its own."""
    trips, count = plan[row], plan[COUNTS, row]
    before = -1
    for index in range(count):
        trip = trips[np.uint64(index)]
        slot, full = slot_of(trip), is_full(g.links, trip)
        clear, ahead = (slot + g.least[row, np.uint64(slot)]) * SLOT, index + 1
        while ahead < count and trips[np.uint64(ahead)] < clear:
            if meet(trip, trips[ahead]) and not (full and is_full(g.links, trips[ahead])):
                return False
            ahead += 1
        if not full:
            if _is_blocked(g.blocked, row, trip):
                return False
            continue
        if before < 0:
            if not g.opens[row, slot]:
                return False
        else:
            gap = slot - before
            if gap >= g.allowed.shape[2] or not g.allowed[row, np.uint64(slot), np.uint64(gap)]:
                return False
        before = slot
    if before < 0 or not g.closes[row, before]:
        return False
    if g.hold and not _holds(g, plan, row):
        return False
    return bool(g.max_changes[row] == NEVER or _changes(g, plan, row) <= g.max_changes[row])


@inner
def _changes(g: Gaps, plan: Ints, row: int) -> int:
    count, seen, extra, before_s, gap_s = 0, 0, 0, 0, 0
    for index in range(plan[COUNTS, row] + 1):
        own_s = NEVER
        if index < plan[COUNTS, row]:
            if not first_of(plan[row, index]) <= g.counted[row] < last_of(plan[row, index]):
                continue
            own_s = g.seen_s[row, slot_of(plan[row, index])]
        while min(own_s, g.extras_seen_s[row, extra]) < NEVER:
            now_s = min(own_s, g.extras_seen_s[row, extra])
            count += seen > 1 and abs(now_s - before_s - gap_s) >= NOTICED_S
            seen, before_s, gap_s = seen + 1, now_s, now_s - before_s
            if now_s == own_s:
                break
            extra += 1
    return count


@inner
def _holds(g: Gaps, plan: Ints, row: int) -> bool:
    trips, start, free = plan[row], 0, True
    if not (is_full(g.links, trips[0]) and is_full(g.links, trips[plan[COUNTS, row] - 1])):
        return False
    index, end = start, next_full(g.links, plan, row, start, 1)
    while 0 <= end < plan[COUNTS, row] - 1:
        slot, further = slot_of(trips[end]), next_full(g.links, plan, row, end, 1)
        free &= end == index + 1 and g.free[row, slot, slot - slot_of(trips[index])]
        if not repeats(trips, index, end, further):
            if not free and slot - slot_of(trips[start]) < g.hold:
                return False
            start, free = end, True
        index, end = end, further
    return True


@inner
def repeats(trips: Ints, start: int, middle: int, end: int) -> bool:
    """Whether the cycle between the last two of these full trips is like the one before."""
    if end - middle != middle - start:
        return False
    later = (trips[middle] >> BITS) - (trips[start] >> BITS)
    for index in range(1, middle - start + 1):
        if (trips[middle + index] >> BITS) - (trips[start + index] >> BITS) != later:
            return False
    return True
