"""Add, remove or change one trip alone. That makes up for fixed trips that do not balance."""

from ttopt.jit import inner
from ttopt.model.arrays import Ints
from ttopt.rules.measures.plan import slot_of, trip_of
from ttopt.search.anneal.chance import below
from ttopt.search.anneal.moves.edits import EDITED, Ground, exchange, insert, is_pinned, two_stops


@inner
def single(g: Ground, plan: Ints, row: int, index: int, seed: Ints) -> int:
    (first, last), which, trip = two_stops(g, plan, row, seed), below(seed, 3), plan[row, index]
    if which == 0:
        return EDITED * insert(g, plan, row, below(seed, g.spans[row] + 1), first, last, seed)
    if which == 1:
        return EDITED * exchange(g, plan, row, index, 0, seed)
    plan[row, index] = trip_of(slot_of(trip), first, last)
    return EDITED * (first < last and not is_pinned(g, row, trip))
