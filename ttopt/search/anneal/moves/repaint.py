"""Edit every second or third trip of a stretch alike, so that a pattern of short trips repeats."""

from ttopt.jit import inner
from ttopt.model.arrays import Ints
from ttopt.rules.measures.gaps import band_edge
from ttopt.rules.measures.plan import COUNTS, SLOT, next_among, slot_of, trip_of
from ttopt.search.anneal.chance import about, below, chance, few, sign
from ttopt.search.anneal.moves.edits import (
    EXACT,
    FAILED,
    Ground,
    index_at,
    is_pinned,
    opposite,
    replace,
    two_stops,
)

CHANGE, REMOVE, ADD, NUDGE = EDITS = tuple(range(4))
LONGEST_RUN, FARTHEST = 30, 12  # trips that are edited; and from the other row's matching trip
WHOLE, AT_AN_EDGE = 0.4, 0.7  # the chances that the stretch is a band, and that it begins at one
MOST_STEPS = 4  # of a nudge


@inner
def repaint(g: Ground, plan: Ints, row: int, index: int, seed: Ints) -> int:
    """The other row mostly gets the same edit, which keeps the balance."""
    edit, (first, last) = below(seed, len(EDITS)), two_stops(g, plan, row, seed)
    stride, count, trips = few(seed, 3), few(seed, LONGEST_RUN), plan[row, : plan[COUNTS, row]]
    if chance(seed) < WHOLE:
        index, end = (
            max(band_edge(g.spine[row], g.routed, trips, index, -1), 0),
            band_edge(g.spine[row], g.routed, trips, index + 1, 1),
        )
        stride = max(next_among(g.spine[row], trips, index, 1) - index, 1) * few(seed, 2)
        count = max((end - index) // stride, 1)
    steps, share = about(seed, MOST_STEPS), (1 + 2 * chance(seed)) / 4  # of the gap, for a new trip
    if first == last and edit in (CHANGE, ADD):
        return FAILED
    for _ in range(2 if edit != NUDGE or sign(seed) > 0 else 1):
        trips, new, size = plan[row, : plan[COUNTS, row]], g.work[0], 0
        if chance(seed) < AT_AN_EDGE:
            index = band_edge(g.spine[row], g.routed, trips, index, sign(seed)) - count * stride * (
                sign(seed) > 0
            )
        index += below(seed, stride)
        end = index + (count - 1) * stride + 1
        if index < 0 or end + (edit == ADD) > len(trips) or end - index + count > len(new):
            return FAILED
        for at in range(index, end):
            trip, chosen, slot = trips[at], (at - index) % stride == 0, slot_of(trips[at])
            if chosen and edit != ADD and is_pinned(g, row, trip):
                return FAILED
            if not chosen or edit >= ADD:
                new[size], size = trip + (chosen and edit == NUDGE) * steps * SLOT, size + 1
            if chosen and edit in (CHANGE, ADD):
                slot += round((slot_of(trips[at + 1]) - slot) * share) if edit == ADD else 0
                new[size], size = trip_of(slot, first, last), size + 1
        slot = opposite(g, row, slot_of(trips[index]), first, last, seed)
        if not replace(plan, row, index, end, new[:size]):
            return FAILED
        row, first, last = 1 - row, g.across[last], g.across[first]
        index = min(
            max(index_at(plan, row, slot) + about(seed, FARTHEST), 0), plan[COUNTS, row] - 1
        )
    return EXACT
