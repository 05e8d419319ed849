"""Simulated annealing of one plan.

Every plan on the way keeps the headways and the fleet: a move pushes along whichever trips it must.
The budget of running time has a price instead, which rises while it is overspent, so that a trip
can be added here before another is dropped there.
"""

import math
from typing import NamedTuple

import numpy as np

from ttopt.model.arrays import Floats, Ints
from ttopt.search.turns import moves
from ttopt.search.turns.keeping import keeps, pushed
from ttopt.search.turns.limits import AMPLE, Gaps, Trains
from ttopt.search.turns.patterns import repaint
from ttopt.search.turns.plan import COUNTS, SLOT, about, below, chance, copy, tidy
from ttopt.search.turns.rescoring import Costs, Record, adopt, empty_record, rescored
from ttopt.search.turns.trains import (
    Roster,
    assign,
    count_trains,
    empty_roster,
    imbalance,
    overspent_s,
)
from ttopt.simulate.jit import ZERO, compiled, inner

SHIFT, HOP, SWAP, TURN, ADD, DROP, SPLIT, EMPTY, REPAINT, MEND = range(10)
USUAL = np.array([30, 3, 30, 18, 5, 5, 2, 4, 3])  # how often each move is tried
STEADY = np.array([3, 1, 3, 3, 1, 1, 1, 2, 85])
PRICE_STEP = 7e-5  # by which the price changes with each plan that is scored
KINK = 0.3  # overspending costs this share more than the price, and saving earns as much less


class Schedule(NamedTuple):
    moves: int
    hot: float  # the first temperature and the last
    cold: float
    strict: bool  # whether to stay within the budget once there
    odds: Floats  # of each move, added up


class Outcome(NamedTuple):
    plan: Ints  # where the chain is now
    price: float  # of a second of running time
    best: Ints
    cost: float  # of the best plan on the way that keeps every rule; infinite if none did
    scored: int


def odds_of(gaps: Gaps, trains: Trains) -> Floats:
    odds = (STEADY if gaps.hold else USUAL).astype(np.float64)
    odds[EMPTY] *= trains.again_s.max() < AMPLE and trains.fleet < AMPLE
    total = odds.cumsum()
    shares: Floats = total / total[-1]
    return shares


def annealed(
    costs: Costs,
    gaps: Gaps,
    trains: Trains,
    plan: Ints,
    price: float,
    schedule: Schedule,
    seed: int,
    halt: Ints,
) -> Outcome:
    """Another thread may end it early by setting halt[0]."""
    room, links = plan.shape[1], gaps.links
    plans, load = np.stack([plan] * 3), np.zeros(links)
    backlog = np.zeros((costs.track.edges.shape[1], links))
    price, cost, scored = _anneal(
        costs,
        gaps,
        trains,
        schedule,
        price,
        plans,
        empty_record(len(costs.pairs), room, backlog),
        empty_roster(links + 1, room),
        empty_roster(links + 1, room),
        np.zeros(4 * room + links + 1, dtype=np.int64),
        np.array([seed] + [0] * 15),  # on a cache line of its own
        halt,
        backlog,
        load,
    )
    return Outcome(plans[0], price, plans[2], cost, scored)


@compiled
def _anneal(
    c: Costs,
    g: Gaps,
    t: Trains,
    schedule: Schedule,
    price: float,
    plans: Ints,
    record: Record,
    roster: Roster,
    draft: Roster,
    stack: Ints,
    seed: Ints,
    halt: Ints,
    backlog: Floats,
    load: Floats,
) -> tuple[float, float, int]:
    plan, trial, best = plans[0], plans[1], plans[2]
    gap = (g.spans[0] + g.spans[1] + 2) / (plan[COUNTS, 0] + plan[COUNTS, 1])
    plan[COUNTS, 0] = plan[COUNTS, 1] = -1  # so that the first trial, the plan itself, is all new
    temperature, cooling = schedule.hot, (schedule.cold / schedule.hot) ** (1 / schedule.moves)
    cost = least = math.inf
    over_s, unmatched, scored, cheapest = AMPLE, AMPLE, 0, price * 1e-2
    for move in range(schedule.moves):
        temperature *= cooling
        astray = unmatched
        if move:
            if halt[0]:
                break
            copy(plan, trial)
            which, draw = ZERO, chance(seed)
            while draw > schedule.odds[which]:
                which += 1
            which = MEND if unmatched and chance(seed) < 0.5 else which
            if not _proposed(g, t, trial, roster, draft, which, gap, stack, seed):
                continue
        if not move or which >= REPAINT:
            astray = imbalance(t, trial, stack)
        spent_s = overspent_s(t, trial)
        if astray > unmatched or (
            schedule.strict and astray == unmatched and spent_s > max(over_s, 0)
        ):
            continue
        if not schedule.strict or over_s > 0:
            price = max(price * (1 + PRICE_STEP if over_s > 0 else 1 - PRICE_STEP), cheapest)
        new, scored = rescored(c, plan, trial, record, backlog, load), scored + 1
        rise = (
            new
            - cost
            + price * (_charged(spent_s, schedule.strict) - _charged(over_s, schedule.strict))
        )
        if astray == unmatched and rise > -temperature * math.log(1 - chance(seed)):
            continue
        if count_trains(t, trial, draft) > t.fleet and move:
            continue
        adopt(trial, record)
        copy(trial, plan)
        assign(t, draft, draft.counts, seed)
        roster, draft = draft, roster
        cost, over_s, unmatched = new, spent_s, astray
        if cost < least and over_s <= 0 and not unmatched:
            least = cost
            copy(plan, best)
    return price, least, scored


@inner
def _charged(over_s: int, strict: bool) -> float:
    return over_s * (1 + KINK if over_s > 0 else 0.0 if strict else 1 - KINK)


@inner
def _proposed(
    g: Gaps,
    t: Trains,
    plan: Ints,
    roster: Roster,
    draft: Roster,
    which: int,
    gap: float,
    stack: Ints,
    seed: Ints,
) -> bool:
    """Make one move, and push what it requires. Returns whether the rows keep their rules."""
    row = below(seed, ZERO + 2)
    index, steps, size = below(seed, plan[COUNTS, row]), about(seed, gap / 2), ZERO
    if which == SHIFT:
        size = moves.shift(g, plan, row, index, steps, stack, seed)
        done = size > 0
    elif which == HOP:
        plan[row, index] += about(seed, 6 * gap) * SLOT
        done = True
    elif which == SWAP:
        done = moves.swap_ends(g.links, plan, row, index, seed)
    elif which == TURN:
        done = moves.turn_elsewhere(t, plan, roster.partners, row, index, gap, seed)
    elif which == ADD:
        done = moves.add_pair(g, t, plan, row, index, gap, seed)
    elif which == DROP:
        done = moves.drop_pair(g, t, plan, row, index, gap, seed)
    elif which == SPLIT:
        done = moves.split(g, t, plan, row, index, gap, seed)
    elif which == EMPTY:
        done = moves.run_empty(t, plan, row, index, seed)
    elif which == REPAINT:
        done = repaint(g, t, plan, row, index, seed)
    else:
        done = moves.mend(g, t, plan, row, index, seed)
    if not (done and (which == SHIFT or tidy(plan, g.spans))):
        return False
    if g.hold:  # a push would break the pattern
        kept = tidy(plan, g.spans) and keeps(g, plan, ZERO) and keeps(g, plan, ZERO + 1)
        return kept and count_trains(t, plan, draft) <= t.fleet
    if which != SHIFT or chance(seed) < 0.1:  # otherwise the trains keep their trips
        count_trains(t, plan, draft)
        if not assign(t, draft, roster.counts, seed):
            return False
        roster, size = draft, ZERO
        for row in range(COUNTS):
            for index in range(plan[COUNTS, row]):
                stack[size] = row * plan.shape[1] + index
                size += 1
    if not pushed(g, t, plan, roster.partners, stack, size, 1 if steps > 0 else -1):
        return False
    return tidy(plan, g.spans) and keeps(g, plan, ZERO) and keeps(g, plan, ZERO + 1)
