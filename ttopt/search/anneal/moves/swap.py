"""Exchange a trip's first station, its last or both with those of a trip nearby."""

from ttopt.jit import inner
from ttopt.model.arrays import Ints
from ttopt.rules.measures.plan import COUNTS, ends_of, first_of, last_of, slot_of, trip_of
from ttopt.search.anneal.chance import about, below
from ttopt.search.anneal.moves.edits import EDITED, FAILED, Ground, is_pinned

FARTHEST = 8  # trips


@inner
def swap(g: Ground, plan: Ints, row: int, index: int, seed: Ints) -> int:
    other, which = index + about(seed, FARTHEST), below(seed, 3)
    if not 0 <= other < plan[COUNTS, row]:
        return FAILED
    one, two = plan[row, index], plan[row, other]
    for at, own, given in (index, one, two), (other, two, one):
        first, last = first_of(own if which == 0 else given), last_of(own if which == 1 else given)
        if first >= last or is_pinned(g, row, own):
            return FAILED
        plan[row, at] = trip_of(slot_of(own), first, last)
    return EDITED * (ends_of(plan[row, index]) != ends_of(one))
