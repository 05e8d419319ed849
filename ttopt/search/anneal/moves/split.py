"""Move one end of a trip, and add a trip between the old end and the new."""

from ttopt.jit import inner
from ttopt.model.arrays import Ints
from ttopt.rules.measures.plan import first_of, last_of, slot_of, trip_of
from ttopt.search.anneal.chance import about, below, chance, sign
from ttopt.search.anneal.moves.edits import EDITED, FAILED, Ground, insert, is_pinned, opposite

NEARBY, FARTHEST = 0.7, 4  # the chance that it is within so many gaps, if it runs the same way


@inner
def split(g: Ground, plan: Ints, row: int, index: int, seed: Ints) -> int:
    trip, there = plan[row, index], g.stops[row, below(seed, g.stops.shape[1])]
    slot, first, last, at_start = slot_of(trip), first_of(trip), last_of(trip), sign(seed) > 0
    if not (there < last if at_start else there > first) or is_pinned(g, row, trip):
        return FAILED
    start, end = (first, there) if at_start else (there, last)
    first, last = (there, last) if at_start else (first, there)
    plan[row, index] = trip_of(slot, first, last)
    if start > end:  # the trip has grown, so the new one runs back
        slot = opposite(g, row, slot, first, last, seed)
        return EDITED * insert(g, plan, 1 - row, slot, g.across[start], g.across[end], seed)
    near = chance(seed) < NEARBY
    slot = slot + about(seed, FARTHEST * g.gap) if near else below(seed, g.spans[row] + 1)
    return EDITED * insert(g, plan, row, slot, start, end, seed)
