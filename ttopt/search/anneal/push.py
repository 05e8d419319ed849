"""After a move: putting the rows in order, and pushing along the trips that are in the way."""

import numpy as np

from ttopt.jit import inner
from ttopt.model.arrays import Ints
from ttopt.model.patterns import STATION
from ttopt.rules.measures.fleet import late_s
from ttopt.rules.measures.gaps import is_blocked, least_gap
from ttopt.rules.measures.plan import (
    COUNTS,
    EXTRAS,
    SLOT,
    first_of,
    last_of,
    look_up,
    next_among,
    slot_of,
)
from ttopt.rules.measures.tables import Gaps, Times, Trains

MOST_PUSHES = 200
TRAIN, BEHIND, AHEAD, DUTIES = 0, 1, 2, 8  # whom a trip may push; from AHEAD on, the nearest trips


@inner
def tidy(plan: Ints, g: Gaps) -> bool:
    """Sort the rows, drop trips of no length, and give round trips their returns.

    Returns whether each row has trips, and all are inside its window and of its patterns.
    """
    spans = g.spans
    for row in range(len(spans)):
        trips, count, latest = plan[row], 0, -SLOT
        for index in range(np.uint64(plan[COUNTS, row])):
            trip, place = trips[index], count
            if first_of(trip) < last_of(trip):
                if not look_up(g.pattern[row], trip):
                    return False
                while trip < latest and place and trips[np.uint64(place - 1)] > trip:
                    trips[place] = trips[place - 1]
                    place -= 1
                trips[np.uint64(place)], count, latest = trip, count + 1, max(latest, trip)
        plan[COUNTS, row] = count
        if not count or trips[0] < 0 or slot_of(latest) > spans[row]:
            return False
    if len(spans) == 1:
        kept = STATION * (plan[COUNTS, 1] == plan[COUNTS, 0])  # where their trains go
        plan[COUNTS, 1] = plan[COUNTS, 0]
        for index in range(np.uint64(plan[COUNTS, 0])):
            plan[1, index] = plan[0, index] & ~STATION | plan[1, index] & kept
    return True


@inner
def pushed(
    g: Gaps, t: Times, trains: Trains, plan: Ints, partners: Ints, stack: Ints, size: int, way: int
) -> bool:
    """Move trips later (way 1) or earlier (way −1) until none is too near, too far or too soon.

    It starts from the first `size` ids of the stack, and gives up at a trip that cannot move.
    Without `partners` it looks at the headways alone.
    """
    room, rows = plan.shape[1], len(g.spans)
    for _ in range(size + MOST_PUSHES):
        if not size:
            return True
        size -= 1
        row = int(stack[size] >= room) + int(stack[size] >= 2 * room)
        index = stack[size] - row * room
        for duty in range(DUTIES if row < rows else BEHIND):
            trip, other, at, steps = plan[row, index], row, index + way * (duty - BEHIND), 0
            if duty == TRAIN:
                partner = partners[int(way > 0), row * room + index] if len(partners) else -1
                if partner < 0:
                    continue
                other = int(partner >= room) + int(partner >= 2 * room)
                at = partner - other * room
                name = row * room + index
                earlier, later = (name, partner) if way > 0 else (partner, name)
                short_s = late_s(t, trains, plan, earlier, later)
                steps = (short_s - 1) // t.step_s + 1 if short_s > 0 and other < EXTRAS else 0
            elif duty == BEHIND and g.routed:
                at, steps = _left_behind(g, row, plan[row, : plan[COUNTS, row]], index, way)
            elif duty == BEHIND and look_up(g.spine[row], trip):
                at = next_among(g.spine[row], plan[row, : plan[COUNTS, row]], index, -way)
                if at >= 0:
                    slot = slot_of(plan[row, at])
                    steps = way * (slot_of(trip) - slot) - g.longest[row, min(slot, slot_of(trip))]
            elif duty >= AHEAD and 0 <= at < plan[COUNTS, row]:
                gap = way * (slot_of(plan[row, at]) - slot_of(trip))
                if gap >= g.nearest:
                    break
                earlier, later = (trip, plan[row, at]) if way > 0 else (plan[row, at], trip)
                steps = least_gap(g, row, earlier, later) - gap
            if steps > 0:
                moved = _moved(g, plan[other, at], other % rows, way * steps)
                if not moved or size + 2 > len(stack):
                    return False
                for each in range(other % rows, EXTRAS, rows):
                    plan[each, at] += moved * SLOT
                    stack[size], size = each * room + at, size + 1
    return False


@inner
def _left_behind(g: Gaps, row: int, trips: Ints, index: int, way: int) -> tuple[int, int]:
    """The trip of a route or a stretch that this one has moved furthest from; and by how much."""
    found, slot = (-1, 0), slot_of(trips[index])
    for which in range(g.due.shape[1]):
        if look_up(g.counts[row, which], trips[index]):
            at = next_among(g.counts[row, which], trips, index, -way)
            other = slot_of(trips[at])
            steps = max(slot, other) - g.due[row, which, 1 + min(slot, other)]
            found = (at, steps) if at >= 0 and steps > found[1] else found
    return found


@inner
def _moved(g: Gaps, trip: int, row: int, steps: int) -> int:
    """That many steps, or more to pass a given trip that is in the way; 0 if it cannot move."""
    if g.pinned[row, look_up(g.pattern[row], trip), slot_of(trip)]:
        return 0
    while 0 <= slot_of(trip) + steps <= g.spans[row]:
        if not is_blocked(g, row, trip + steps * SLOT):
            return steps
        steps += 1 if steps > 0 else -1
    return 0
