"""Turn a train elsewhere: move the end of one trip, and the start of another from there."""

from ttopt.jit import inner
from ttopt.model.arrays import Ints
from ttopt.rules.measures.fleet import AFTER
from ttopt.rules.measures.plan import COUNTS, EXTRAS, first_of, last_of, slot_of, trip_of
from ttopt.search.anneal.chance import about, below, chance, sign
from ttopt.search.anneal.moves.edits import EDITED, FAILED, IN_STEP, Ground, is_pinned

NEAR, FARTHEST = 0.4, 8  # the chance that it is another train's start, at most so many trips away
ONWARD = 0.1  # the chance that a start found at random is in the same direction


@inner
def turn(g: Ground, plan: Ints, row: int, index: int, seed: Ints) -> int:
    """A trip that is left with no length goes, which joins the two."""
    trip, room = plan[row, index], plan.shape[1]
    here, there = last_of(trip), g.stops[row, below(seed, g.stops.shape[1])]
    partner = g.partners[AFTER, row * room + index]
    if 0 <= partner < EXTRAS * room and chance(seed) < IN_STEP:
        other = int(partner >= room)
        at = partner - other * room + (about(seed, FARTHEST) if chance(seed) < NEAR else 0)
    else:
        other = row if chance(seed) < ONWARD else 1 - row
        at = below(seed, plan[COUNTS, other])
    start, first = (here, there) if other == row else (g.across[here], g.across[there])
    way = sign(seed)
    while 0 <= at < plan[COUNTS, other] and first_of(plan[other, at]) != start:
        at += way
    if here == there or not 0 <= at < plan[COUNTS, other]:
        return FAILED
    onward = plan[other, at]
    if there < first_of(trip) or first > last_of(onward):
        return FAILED
    if is_pinned(g, row, trip) or is_pinned(g, other, onward):
        return FAILED
    plan[row, index] = trip_of(slot_of(trip), first_of(trip), there)
    plan[other, at] = trip_of(slot_of(onward), first, last_of(onward))
    return EDITED
