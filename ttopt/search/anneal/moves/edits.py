"""What the moves share: what they know, what they answer, and adding or removing a trip."""

from typing import NamedTuple

from ttopt.jit import inner
from ttopt.model.arrays import Bools, Ints
from ttopt.model.patterns import BITS
from ttopt.rules.measures.plan import (
    COUNTS,
    SLOT,
    first_of,
    last_of,
    look_up,
    slot_of,
    trip_of,
)
from ttopt.search.anneal.chance import below, chance, few, sign
from ttopt.search.anneal.view import Views

# What a move has done. After the first two every trip has its old index, and others are pushed
# that way. After EDITED they are pushed either way, and after EXACT not at all.
EARLIER, LATER, FAILED, EDITED, EXACT = -1, 1, 0, 2, 3
RESPACED = 0.2  # of the longest run: how many adapt on each side of a trip that comes or goes
TO_A_TERMINAL = 0.4  # the chance that a new trip's end is, beside its chance as any stop
IN_USE = 0.7  # the chance that a new trip's pattern is drawn from the plan's trips
IN_STEP = 0.8  # the chance that a trip back is placed where the same train could run it


class Ground(NamedTuple):
    """Stations are positions along a row's route."""

    allowed: Bools  # these seven are the Gaps'
    edges: Ints
    pinned: Bools
    pattern: Ints
    spans: Ints
    hold: int
    routed: bool
    spine: Bools  # [row, by ends]; on routes and stretches it is every trip of a view
    ends: Ints  # [row, any] of the patterns, packed; some may be repeated
    views: Views
    shown: Ints  # the plan of a view
    stops: Ints  # [row, stops] in order: where trips may start and end
    across: Ints  # [position] the same station in the other row
    turn: Ints  # [row, position] the slots until a train that ends there can leave in the other row
    partners: Ints  # of the current plan, as in a Roster
    work: Ints  # [2, room] for a move's own use
    gap: float  # a typical one
    longest: float  # the most trips in a run that moves


@inner
def is_pinned(g: Ground, row: int, trip: int) -> bool:
    return bool(g.pinned[row, look_up(g.pattern[row], trip), slot_of(trip)])


@inner
def free_run(g: Ground, plan: Ints, row: int, index: int, way: int, most: int) -> int:
    """The trip `most` on from this one, or a nearer one that is pinned or ends the row."""
    for _ in range(most):
        if is_pinned(g, row, plan[row, index]) or not 0 <= index + way < plan[COUNTS, row]:
            break
        index += way
    return index


@inner
def index_at(plan: Ints, row: int, slot: int) -> int:
    """The row's first trip at or after a slot, or else its last."""
    low, high = 0, plan[COUNTS, row] - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if plan[row, middle] < slot * SLOT else (low, middle)
    return low


@inner
def replace(plan: Ints, row: int, low: int, high: int, trips: Ints) -> bool:
    """Put these in place of trips low..high − 1, if there is room and any trip is left."""
    count, more = plan[COUNTS, row], len(trips) - high + low
    if not 0 < count + more <= plan.shape[1]:
        return False
    for index in range(count - 1, high - 1, -1) if more > 0 else range(high, count, 1):
        plan[row, index + more] = plan[row, index]
    for index in range(len(trips)):
        plan[row, low + index] = trips[index]
    plan[COUNTS, row] += more
    return True


@inner
def exchange(g: Ground, plan: Ints, row: int, index: int, trip: int, seed: Ints) -> bool:
    """Add a trip before this one; or, for a trip of 0, remove this one. Its neighbours adapt.

    They keep the shape of their headways. Now and then the new trip keeps its own slot instead.
    """
    new, size, last = g.work[0], 0, plan[COUNTS, row] - 1
    if not trip and is_pinned(g, row, plan[row, index]):
        return False
    if not index or (not trip and index == last) or chance(seed) > IN_STEP:
        new[0] = trip
        return replace(plan, row, index, index + (not trip), new[: int(trip > 0)])
    low = free_run(g, plan, row, index - 1, -1, few(seed, RESPACED * g.longest) - 1)
    high = free_run(g, plan, row, index + (not trip), 1, few(seed, RESPACED * g.longest) - 1)
    if high - low >= len(new):
        return False
    for at in range(low + 1, high + 1):
        if at == index and trip:
            new[size], size = trip, size + 1
        if at < high and (at != index or trip):
            new[size], size = plan[row, at], size + 1
    dither = chance(seed)
    for at in range(size):
        place = low + (at + 1) * (high - low) / (size + 1)
        early, late = slot_of(plan[row, int(place)]), slot_of(plan[row, int(place) + 1])
        new[at] = int(early + place % 1 * (late - early) + dither) * SLOT + new[at] % SLOT
    return replace(plan, row, low + 1, high, new[:size])


@inner
def insert(g: Ground, plan: Ints, row: int, slot: int, first: int, last: int, seed: Ints) -> bool:
    trip = trip_of(min(max(slot, 0), g.spans[row]), first, last)
    return first < last and exchange(g, plan, row, index_at(plan, row, slot), trip, seed)


@inner
def two_stops(g: Ground, plan: Ints, row: int, seed: Ints) -> tuple[int, int]:
    """The ends of a new trip. They may be the same."""
    if g.routed:
        trip = plan[row, below(seed, plan[COUNTS, row])]
        trip = trip if chance(seed) < IN_USE else g.ends[row, below(seed, g.ends.shape[1])] << BITS
        return first_of(trip), last_of(trip)
    stops = g.stops[row]
    if len(stops) == 2:
        return stops[0], stops[1]
    one = stops[0 if chance(seed) < TO_A_TERMINAL else below(seed, len(stops))]
    two = stops[len(stops) - 1 if chance(seed) < TO_A_TERMINAL else below(seed, len(stops))]
    return min(one, two), max(one, two)


@inner
def opposite(g: Ground, row: int, slot: int, first: int, last: int, seed: Ints) -> int:
    """A slot of the other row for the same train's next or last trip; now and then any slot."""
    way, wait = sign(seed), few(seed, 3 * g.gap) - 1
    slot += way * (wait + (g.turn[row, last] if way > 0 else g.turn[1 - row, g.across[first]]))
    if 0 <= slot <= g.spans[1 - row] and chance(seed) < IN_STEP:
        return int(slot)
    return below(seed, g.spans[1 - row] + 1)
