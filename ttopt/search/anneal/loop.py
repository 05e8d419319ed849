"""The annealer's loop.

A move may break the fleet, the running time or `max_changes` for a *fine*. Each fine adjusts
itself so that its rule is kept for a share of the time. The other rules are fined until they are
kept, and are never broken after that.

The loop takes its costs from the compiled simulator, or from a device: it then *proposes* a batch
of changed copies of one plan, and *settles* them once they are scored. Changes that do not overlap
add up their costs, exactly so while nobody is left behind, and so many are accepted from a batch.
"""

import math
from typing import NamedTuple

from ttopt.jit import ZERO, compiled, inner
from ttopt.model.arrays import Floats, Ints
from ttopt.model.patterns import BITS
from ttopt.rules.measures.faults import BALANCE, FLEET, RUNNING, STRICT, judged, tallied
from ttopt.rules.measures.fleet import (
    AFTER,
    LEAVING,
    STARTING,
    USUAL,
    Roster,
    in_time,
    pair_up,
    shortage,
)
from ttopt.rules.measures.plan import COUNTS, EXTRAS, LOW, NEW, OLD, SLOT, compare, copy
from ttopt.rules.measures.tables import AMPLE, Tables, Trains
from ttopt.search.anneal.chance import below, chance, sign
from ttopt.search.anneal.moves.choice import SINGLE, moved
from ttopt.search.anneal.moves.edits import EDITED, EXACT, FAILED, Ground, index_at, replace
from ttopt.search.anneal.push import pushed, tidy
from ttopt.simulate.compiled.rescoring import TRIAL, Record, adopt, all_listed, rescored
from ttopt.simulate.compiled.track import Track

SIMULATE, BLIND, PROPOSE, SETTLE = range(4)  # BLIND sees no cost, and only mends
NOW, NEXT, BEST = range(3)
PUSHES, PUSHES_TRAINS = 0.9, 0.8  # the chances that a move pushes; and then, that the fleet does
SPARE = 4  # trains for each station: more than that are never all used by one move
RECOUNT = 0.05  # the chance that trains are placed afresh though they could stay as they are
ADJUST_EVERY = 16  # moves
LEAST_FINES, MOST_FINE = (1.0, 1.0, 1.0, 3.0, 0.3), 1e9  # in temperatures, by kind
UNLIKELY = 6.0  # temperatures: a move fined by this much more than it can hope for is dropped


class Schedule(NamedTuple):
    mode: int
    moves: int
    hot: float  # the first temperature and the last
    cold: float
    broken: float  # the share of the time for which each rule may be broken
    pace: float  # how fast the fines change, in each move
    refund: float = 0.0  # the share of its fine that running time earns where it is saved
    strictness: float = 20.0  # the least fine for a train that is a step late, in temperatures
    until_kept: bool = False  # whether to stop at the first plan that keeps every rule
    same_trips: bool = False  # whether the number of trips must stay
    roomy: bool = False  # whether PROPOSE keeps to the pair table, if the plan does
    hope: float = math.inf  # the most that a move is expected to gain
    drag: float = 0.0  # what any move costs, so that BLIND changes little more than it must


class Costs(NamedTuple):
    track: Track
    pairs: Floats
    spans: Ints
    worst_day: bool


class Walk(NamedTuple):
    plans: Ints  # [NOW, NEXT or BEST] the chain's, the trial, and the best that keeps the rules
    costs: Floats  # the same three
    tally: Ints  # [NOW or NEXT]
    faults: Floats  # the same two
    fines: Floats
    odds: Floats
    differences: Ints
    stack: Ints
    seed: Ints


@compiled
def annealed(
    s: Schedule,
    w: Walk,
    g: Ground,
    rules: Tables,
    roster: Roster,
    c: Costs,
    record: Record,
    batch: Ints,
    scores: Floats,
    halt: Ints,
) -> int:
    """Walk on from plans[NEXT]. Returns how many plans it scored, or put in the batch.

    batch[0] is the plan that the others are copies of. Another thread may set halt[0] to end it.
    """
    plan, trial, (gaps, times, budgets, trains) = w.plans[NOW], w.plans[NEXT], rules
    had, has, fines, seed = w.faults[NOW], w.faults[NEXT], w.fines, w.seed
    temperature, cooling, count = s.hot, (s.cold / s.hot) ** (1 / max(s.moves, 1)), 0
    roomy, saved = s.roomy, 0.0
    plan[COUNTS, 0] = plan[COUNTS, 1] = 0  # so that the first trial is all new
    for move in range(s.moves + 1):
        if move:
            if halt[0] or (s.until_kept and w.costs[BEST] < math.inf):
                break
            temperature *= cooling
            if move % ADJUST_EVERY == 0 and s.mode != PROPOSE:
                for kind in range(len(fines)):
                    change = (had[kind] > 0) - s.broken * (kind >= STRICT)
                    fine = fines[kind] * math.exp(ADJUST_EVERY * s.pace * change)
                    least = s.strictness if kind == FLEET else LEAST_FINES[kind]
                    fines[kind] = min(max(fine, least * temperature), MOST_FINE * temperature)
            copy(plan, trial)
            if s.mode == SETTLE:
                if not _spliced(batch[0], batch[move], trial, w.differences):
                    continue
            else:
                which, draw, row = ZERO, chance(seed), below(seed, len(g.spans))
                while draw > w.odds[which]:
                    which += 1
                which = SINGLE if had[BALANCE] and sign(seed) > 0 else which
                done = moved(which, g, trial, row, seed)
                if done == FAILED or (s.same_trips and trial[COUNTS, 0] != plan[COUNTS, 0]):
                    continue
                if not _followed(done, w, g.partners, rules, roster):
                    continue
        if not compare(plan, trial, w.differences):
            continue
        for each in range(w.tally.shape[1]):
            w.tally[NEXT, each] = w.tally[NOW, each] if move else 0
        tallied(gaps, times, budgets, plan, trial, w.differences, w.tally[NEXT])
        saves = judged(budgets, w.tally[NEXT], has)
        # What the cost may rise by, if the move relieves the fleet of every fault.
        allowance = fines[FLEET] * had[FLEET] - s.drag if move else math.inf
        allowance += s.refund * fines[RUNNING] * (saves - saved)
        for kind in range(FLEET if move else 0):
            breaks = kind < STRICT and has[kind] > had[kind] == 0
            allowance += -math.inf if breaks else fines[kind] * (had[kind] - has[kind])
        if allowance <= -s.hope - UNLIKELY * temperature:
            continue
        if roomy and not all_listed(c.track, c.pairs, trial, w.differences):
            if move:
                continue
            roomy = False
        if s.mode == PROPOSE and move:
            count += 1
            copy(trial, batch[count])
            if count == len(batch) - 1:
                break
            continue
        allowance -= temperature * math.log(1 - chance(seed))
        cost = 0.0
        if s.mode == SIMULATE:
            rescored(c.track, c.pairs, c.spans, plan, trial, w.differences, record)
            for day in record.days[TRIAL]:
                cost = max(cost, day) if c.worst_day else cost + day / record.days.shape[1]
            count += 1
        elif s.mode == SETTLE:
            cost = w.costs[NOW] + scores[move] - scores[0] if move else scores[0]
        allowance -= cost - w.costs[NOW]
        if allowance < 0:
            continue
        recount = not move or had[FLEET] > 0 or chance(seed) < RECOUNT
        recount = recount or not in_time(times, trains, plan, trial, w.differences, g.partners)
        has[FLEET] = shortage(times, trains, trial, roster) if recount else 0
        if allowance < fines[FLEET] * has[FLEET]:
            continue
        if s.mode == SIMULATE:
            adopt(trial, record)
        copy(trial, plan)
        if recount:
            _assign(trains, roster, g.partners, len(g.spans) == 1, not has[FLEET], seed)
        w.costs[NOW], saved, kept = cost, saves, True
        for each in range(w.tally.shape[1]):
            w.tally[NOW, each] = w.tally[NEXT, each]
        for kind in range(len(had)):
            had[kind], kept = has[kind], kept and not has[kind]
        if kept and cost < w.costs[BEST]:
            w.costs[BEST] = cost
            copy(plan, w.plans[BEST])
    return count


@inner
def _followed(done: int, w: Walk, partners: Ints, rules: Tables, roster: Roster) -> bool:
    """Push what a move requires, and put the trial in order. Returns whether that worked."""
    plan, trial, (gaps, times, _, trains) = w.plans[NOW], w.plans[NEXT], rules
    room, stack, size, way = plan.shape[1], w.stack, ZERO, done
    if done == EXACT or gaps.hold or chance(w.seed) > PUSHES:  # a push would break a band
        return tidy(trial, gaps)
    by_train = trains.fleet < AMPLE and chance(w.seed) < PUSHES_TRAINS
    if done == EDITED:
        if not tidy(trial, gaps):
            return False
        compare(plan, trial, w.differences)
        by_train, way = by_train and shortage(times, trains, trial, roster) > 0, sign(w.seed)
        if by_train:
            partners = roster.partners
            pair_up(trains.depots, roster.events, roster.counts, partners)
        for row in range(COUNTS if by_train else EXTRAS):
            low, high = ZERO, trial[COUNTS, row]
            if not by_train:
                low, high = (
                    max(w.differences[row, LOW] - 1, 0),
                    min(w.differences[row, NEW] + 1, high),
                )
            for index in range(low, high):
                stack[size], size = row * room + index, size + 1
    else:
        for row in range(len(gaps.spans)):
            for index in range(plan[COUNTS, row]):
                later = trial[row, index] - plan[row, index]
                if later:
                    for each in range(row, EXTRAS, len(gaps.spans)):
                        trial[each, index] = plan[each, index] + later
                        stack[size], size = each * room + index, size + 1
    own = partners[: (AFTER + 1) * by_train]
    return pushed(gaps, times, trains, trial, own, stack, size, way) and tidy(trial, gaps)


@inner
def _assign(
    trains: Trains, roster: Roster, partners: Ints, tied: bool, kept: bool, seed: Ints
) -> None:
    """Place the spare trains, and pair up the trips that the roster lists.

    Round trips have a use for them at the first terminal alone. Otherwise they go at random.
    """
    if trains.fleet == AMPLE:
        return
    counts, spare, departures = roster.counts, trains.fleet, 0
    for here in trains.depots:
        spare, departures = spare - counts[here, STARTING], departures + counts[here, LEAVING]
    if tied and spare > 0:
        counts[0, STARTING], spare = counts[0, STARTING] + spare, 0
    for _ in range(min(spare, SPARE * len(trains.depots))):
        drawn = below(seed, departures)
        for here in trains.depots:
            counts[here, STARTING] += 0 <= drawn < counts[here, LEAVING]
            drawn -= counts[here, LEAVING]
    for here in trains.depots[: kept * len(trains.depots)]:
        counts[here, USUAL] = counts[here, STARTING]
    pair_up(trains.depots, roster.events, counts, partners)


@inner
def _spliced(base: Ints, changed: Ints, plan: Ints, differences: Ints) -> bool:
    """Make the change from `base` in the plan too, if that is still like `base` around it."""
    compare(base, changed, differences)
    for row in range(EXTRAS):
        low, olds, news = differences[row, LOW], differences[row, OLD], differences[row, NEW]
        if low == olds == news:
            continue
        start, end = max(low - 1, 0), min(olds + 1, base[COUNTS, row])
        moved = index_at(plan, row, base[row, start] // SLOT) - start if low else 0
        after = plan[COUNTS, row] - moved - end
        if after < 0 or (after and olds == end) or start + moved < 0:
            return False
        for index in range(start, end):
            if (base[row, index] ^ plan[row, index + moved]) >> BITS:
                return False
        if not replace(plan, row, low + moved, olds + moved, changed[row, low:news]):
            return False
    return True
