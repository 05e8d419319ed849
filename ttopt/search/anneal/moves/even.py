"""Give a run of trips equal gaps, or as nearly equal as whole steps allow."""

from ttopt.jit import inner
from ttopt.model.arrays import Ints
from ttopt.rules.measures.plan import SLOT, slot_of
from ttopt.search.anneal.chance import chance, few, sign
from ttopt.search.anneal.moves.edits import RESPACED, Ground, free_run


@inner
def even(g: Ground, plan: Ints, row: int, index: int, seed: Ints) -> int:
    low = free_run(g, plan, row, index, -1, few(seed, RESPACED * g.longest))
    high = free_run(g, plan, row, index, 1, few(seed, RESPACED * g.longest))
    start, end, dither = slot_of(plan[row, low]), slot_of(plan[row, high]), chance(seed)
    for at in range(low + 1, high):
        slot = int(start + (end - start) * (at - low) / (high - low) + dither)
        plan[row, at] = slot * SLOT + plan[row, at] % SLOT
    return sign(seed)
