"""Carry a trip to another time of day, and respace both places."""

from ttopt.jit import inner
from ttopt.model.arrays import Ints
from ttopt.rules.measures.plan import first_of, last_of, slot_of
from ttopt.search.anneal.chance import few, sign
from ttopt.search.anneal.moves.edits import EDITED, FAILED, Ground, exchange, insert


@inner
def carry(g: Ground, plan: Ints, row: int, index: int, seed: Ints) -> int:
    trip, span = plan[row, index], g.spans[row]
    slot = slot_of(trip) + sign(seed) * int(g.gap * few(seed, span / g.gap))
    if not (0 <= slot <= span and exchange(g, plan, row, index, 0, seed)):
        return FAILED
    return EDITED * insert(g, plan, row, slot, first_of(trip), last_of(trip), seed)
