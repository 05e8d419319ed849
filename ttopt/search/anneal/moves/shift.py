"""Move a run of trips earlier or later."""

from ttopt.jit import inner
from ttopt.model.arrays import Ints
from ttopt.rules.measures.plan import COUNTS, SLOT, slot_of
from ttopt.search.anneal.chance import about, below, chance, few
from ttopt.search.anneal.moves.edits import Ground, is_pinned

TAPERED = 0.25  # the chance that the run's ends move less than its middle


@inner
def shift(g: Ground, plan: Ints, row: int, index: int, seed: Ints) -> int:
    count, steps = few(seed, min(g.longest, plan[COUNTS, row])), about(seed, g.gap / 2)
    low, rise = index - below(seed, count), 1.0
    if chance(seed) < TAPERED:
        rise, steps = 1 + chance(seed) * count / 2, steps * few(seed, count / 2)
    for at in range(max(low, 0), min(low + count, plan[COUNTS, row])):
        share = min(1.0, (at - low + 1) / rise, (low + count - at) / rise)
        if not is_pinned(g, row, plan[row, at]):
            slot = min(max(slot_of(plan[row, at]) + round(steps * share), 0), g.spans[row])
            plan[row, at] = slot * SLOT + plan[row, at] % SLOT
    return 1 if steps > 0 else -1
