"""Add or drop a trip, and one back between the same stations."""

from ttopt.jit import inner
from ttopt.model.arrays import Ints
from ttopt.rules.measures.plan import (
    COUNTS,
    ends_of,
    first_of,
    last_of,
    slot_of,
    trip_of,
)
from ttopt.search.anneal.chance import below, sign
from ttopt.search.anneal.moves.edits import (
    EDITED,
    Ground,
    exchange,
    index_at,
    insert,
    opposite,
    two_stops,
)


@inner
def add_pair(g: Ground, plan: Ints, row: int, index: int, seed: Ints) -> int:
    (first, last), slot = (
        two_stops(g, plan, row, seed),
        slot_of(plan[row, index]) - below(seed, g.gap),
    )
    done = insert(g, plan, row, slot, first, last, seed)
    if done and len(g.spans) == 2:
        back = opposite(g, row, slot, first, last, seed)
        done = insert(g, plan, 1 - row, back, g.across[last], g.across[first], seed)
    return EDITED * done


@inner
def drop_pair(g: Ground, plan: Ints, row: int, index: int, seed: Ints) -> int:
    trip, other, way = plan[row, index], 1 - row, sign(seed)
    done = exchange(g, plan, row, index, 0, seed)
    if not done or len(g.spans) == 1:
        return EDITED * done
    back = ends_of(trip_of(0, g.across[last_of(trip)], g.across[first_of(trip)]))
    at = index_at(plan, other, opposite(g, row, slot_of(trip), first_of(trip), last_of(trip), seed))
    while 0 <= at < plan[COUNTS, other] and ends_of(plan[other, at]) != back:
        at += way
    return EDITED * (0 <= at < plan[COUNTS, other] and exchange(g, plan, other, at, 0, seed))
