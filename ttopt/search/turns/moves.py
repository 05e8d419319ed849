"""Moves that change a few trips. Each edits a plan, and returns whether it came to anything.

But for `mend`, each keeps the balance of starts and ends at every station.
"""

import math

from ttopt.model.arrays import Ints
from ttopt.search.turns.limits import AMPLE, Gaps, Trains
from ttopt.search.turns.plan import (
    COUNTS,
    EXTRAS,
    GONE,
    SLOT,
    about,
    append,
    below,
    chance,
    first_of,
    index_at,
    is_full,
    last_of,
    slot_of,
    station,
    trip_of,
)
from ttopt.search.turns.trains import leaves_s, ready_s
from ttopt.simulate.jit import inner
from ttopt.simulate.mixed import STATION

LONGEST = 40  # trips in one shift


@inner
def shift(g: Gaps, plan: Ints, row: int, index: int, steps: int, stack: Ints, seed: Ints) -> int:
    """Shift a run of trips around one. Stacks their ids, and returns how many."""
    count = int(math.exp(math.log(LONGEST) * chance(seed) ** 2))
    low, size = index - below(seed, count), 0
    for at in range(max(low, 0), min(low + count, plan[COUNTS, row])):
        slot = slot_of(plan[row, at])
        pinned = g.pinned[row, slot] and is_full(g.links, plan[row, at])
        if not pinned and 0 <= slot + steps <= g.spans[row]:
            plan[row, at] += steps * SLOT
            stack[size] = row * plan.shape[1] + at
            size += 1
    return size


@inner
def swap_ends(links: int, plan: Ints, row: int, index: int, seed: Ints) -> bool:
    """Exchange the first stations, the last ones or both with a trip nearby."""
    other, which = index + about(seed, 8), below(seed, 3)
    if not 0 <= other < plan[COUNTS, row]:
        return False
    one, two = plan[row, index], plan[row, other]
    for at, own, given in (index, one, two), (other, two, one):
        first, last = first_of(own if which == 0 else given), last_of(own if which == 1 else given)
        if first >= last:
            return False
        plan[row, at] = trip_of(links, row, slot_of(own), first, last)
    return bool(plan[row, index] != one)


@inner
def turn_elsewhere(
    t: Trains, plan: Ints, partners: Ints, row: int, index: int, gap: float, seed: Ints
) -> bool:
    """Move the end of one trip, and the start of another from there, to another station.

    A trip that is left with no length goes, which joins the two.
    """
    trip, room = plan[row, index], plan.shape[1]
    here, there = station(t.links, row, last_of(trip)), t.stops[below(seed, len(t.stops))]
    partner = partners[1, row * room + index]
    if 0 <= partner < EXTRAS * room and chance(seed) < 0.8:
        at_row = int(partner >= room)
        at = partner - at_row * room + (about(seed, 8) if chance(seed) < 0.4 else 0)
    else:
        at_row = 1 - row if chance(seed) < 0.9 else row
        at = below(seed, plan[COUNTS, at_row])
    way = 1 if chance(seed) < 0.5 else -1
    while 0 <= at < plan[COUNTS, at_row] and (
        station(t.links, at_row, first_of(plan[at_row, at])) != here
    ):
        at += way
    if here == there or not 0 <= at < plan[COUNTS, at_row]:
        return False
    onward, last, first = (
        plan[at_row, at],
        station(t.links, row, there),
        station(t.links, at_row, there),
    )
    if last < first_of(trip) or first > last_of(onward):
        return False
    plan[row, index] = trip_of(t.links, row, slot_of(trip), first_of(trip), last)
    plan[at_row, at] = trip_of(t.links, at_row, slot_of(onward), first, last_of(onward))
    if last == first_of(trip):
        plan[row, index] = GONE
    if first == last_of(onward):
        plan[at_row, at] = GONE
    return True


@inner
def two_stops(stops: Ints, seed: Ints) -> tuple[int, int]:
    """The ends of a new up trip: often terminals. They may be the same."""
    one = stops[0 if chance(seed) < 0.4 else below(seed, len(stops))]
    two = stops[len(stops) - 1 if chance(seed) < 0.4 else below(seed, len(stops))]
    return min(one, two), max(one, two)


@inner
def back_slot(t: Trains, row: int, trip: int, later: bool) -> int:
    """The slot of the trip's quickest return, or of the last trip that it could return from."""
    back = trip_of(t.links, 1 - row, 0, t.links - last_of(trip), t.links - first_of(trip))
    if later:
        return -((leaves_s(t, 1 - row, back) - ready_s(t, row, trip)) // t.step_s)
    return (leaves_s(t, row, trip) - ready_s(t, 1 - row, back)) // t.step_s


@inner
def _opposite(g: Gaps, t: Trains, row: int, trip: int, gap: float, seed: Ints) -> int:
    """A slot of the other row that suits a trip's return, or now and then any slot."""
    later, wait = chance(seed) < 0.5, int(chance(seed) ** 2 * 3 * gap)
    slot = back_slot(t, row, trip, later) + (wait if later else -wait)
    if 0 <= slot <= g.spans[1 - row] and chance(seed) < 0.8:
        return slot
    return below(seed, g.spans[1 - row] + 1)


@inner
def _make_room(g: Gaps, plan: Ints, row: int, index: int, steps: float, seed: Ints) -> None:
    """Part the trips before `index` from the rest, the nearest by `steps` each, the others less."""
    reach = below(seed, 8)
    for away in range(reach):
        moved = math.floor(steps * (1 - away / reach) + chance(seed) * 0.5 + 0.25)
        for at, way in (index + away, 1), (index - 1 - away, -1):
            if 0 <= at < plan[COUNTS, row] and 0 <= slot_of(plan[row, at]) <= g.spans[row]:
                plan[row, at] += way * moved * SLOT * (not g.pinned[row, slot_of(plan[row, at])])


@inner
def insert(g: Gaps, plan: Ints, row: int, slot: int, first: int, last: int, seed: Ints) -> bool:
    """Add a trip, mostly in the middle of the gap that holds this slot."""
    index = index_at(plan, row, slot)
    if index and chance(seed) < 0.8:
        before, after = slot_of(plan[row, index - 1]), slot_of(plan[row, index])
        slot = (before + after + below(seed, 2)) // 2
        _make_room(g, plan, row, index, (after - before) * (0.2 + 0.3 * chance(seed)), seed)
    return first < last and append(plan, row, trip_of(g.links, row, slot, first, last))


@inner
def remove(g: Gaps, plan: Ints, row: int, index: int, seed: Ints) -> None:
    before, after = max(index - 1, 0), min(index + 1, plan[COUNTS, row] - 1)
    hole = slot_of(plan[row, after]) - slot_of(plan[row, before])
    plan[row, index] = GONE
    _make_room(g, plan, row, index, -hole * (0.1 + 0.15 * chance(seed)), seed)


@inner
def add_pair(g: Gaps, t: Trains, plan: Ints, row: int, index: int, gap: float, seed: Ints) -> bool:
    """Add a trip beside this one, and one back."""
    low, high = two_stops(t.stops, seed)
    first, last = (t.links - high, t.links - low) if row else (low, high)
    slot = max(slot_of(plan[row, index]) - below(seed, int(gap) + 1), 0)
    back = _opposite(g, t, row, trip_of(t.links, row, slot, first, last), gap, seed)
    return insert(g, plan, row, slot, first, last, seed) and insert(
        g, plan, 1 - row, back, t.links - last, t.links - first, seed
    )


@inner
def drop_pair(g: Gaps, t: Trains, plan: Ints, row: int, index: int, gap: float, seed: Ints) -> bool:
    """Remove a trip, and one back between the same stations."""
    trip, other, way = plan[row, index], 1 - row, 1 if chance(seed) < 0.5 else -1
    at = index_at(plan, other, _opposite(g, t, row, trip, gap, seed))
    while 0 <= at < plan[COUNTS, other]:
        back = plan[other, at]
        if first_of(back) + last_of(trip) == t.links == last_of(back) + first_of(trip):
            remove(g, plan, row, index, seed)
            remove(g, plan, other, at, seed)
            return True
        at += way
    return False


@inner
def split(g: Gaps, t: Trains, plan: Ints, row: int, index: int, gap: float, seed: Ints) -> bool:
    """Move one end of a trip, and add a trip between the old end and the new."""
    trip, there = plan[row, index], station(t.links, row, t.stops[below(seed, len(t.stops))])
    slot, first, last, at_start = slot_of(trip), first_of(trip), last_of(trip), chance(seed) < 0.5
    if not (there < last if at_start else there > first):
        return False
    start, end = (first, there) if at_start else (there, last)
    first, last = (there, last) if at_start else (first, there)
    trip = plan[row, index] = trip_of(t.links, row, slot, first, last)
    if start > end:
        slot = _opposite(g, t, row, trip, gap, seed)
        return insert(g, plan, 1 - row, slot, t.links - start, t.links - end, seed)
    slot = slot + about(seed, 4 * gap) if chance(seed) < 0.7 else below(seed, g.spans[row] + 1)
    return insert(g, plan, row, slot, start, end, seed)


@inner
def run_empty(t: Trains, plan: Ints, row: int, index: int, seed: Ints) -> bool:
    """Send a trip's train on to another station, empty."""
    if plan[COUNTS, EXTRAS] and chance(seed) < 0.2:
        row, index = EXTRAS, below(seed, plan[COUNTS, EXTRAS])
    trip, there = plan[row, index], t.stops[below(seed, len(t.stops))]
    end = station(t.links, row, last_of(trip))
    there = end if chance(seed) < 0.5 else there
    plan[row, index] += there - (trip & STATION)
    return bool(plan[row, index] != trip and t.again_s[end, there] < AMPLE)


@inner
def mend(g: Gaps, t: Trains, plan: Ints, row: int, index: int, seed: Ints) -> bool:
    """Add, remove or change a single trip, to make up for fixed trips that do not balance."""
    low, high = two_stops(t.stops, seed)
    first, last = (t.links - high, t.links - low) if row else (low, high)
    which = below(seed, 3)
    if which == 0:
        return insert(g, plan, row, below(seed, g.spans[row] + 1), first, last, seed)
    slot = slot_of(plan[row, index])
    plan[row, index] = trip_of(t.links, row, slot, first, last) if which == 1 else GONE
    return first < last
