"""The list of moves, and how often each is tried."""

import numpy as np

from ttopt.jit import inner
from ttopt.model.arrays import Floats, Ints
from ttopt.rules.coverage import NEVER
from ttopt.rules.lattice import Lattice
from ttopt.rules.measures.plan import COUNTS
from ttopt.search.anneal.chance import below, chance
from ttopt.search.anneal.moves.carry import carry
from ttopt.search.anneal.moves.edits import FAILED, Ground
from ttopt.search.anneal.moves.even import even
from ttopt.search.anneal.moves.pair import add_pair, drop_pair
from ttopt.search.anneal.moves.reband import reband
from ttopt.search.anneal.moves.repaint import repaint
from ttopt.search.anneal.moves.respace import respace
from ttopt.search.anneal.moves.shift import shift
from ttopt.search.anneal.moves.single import single
from ttopt.search.anneal.moves.split import split
from ttopt.search.anneal.moves.swap import swap
from ttopt.search.anneal.moves.turn import turn
from ttopt.search.anneal.view import TRUNK, lifted, put_back

SHIFT, EVEN, CARRY, ADD, DROP, REBAND, RESPACE, SWAP, TURN, SPLIT, REPAINT, SINGLE = MOVES = tuple(
    range(12)
)
# The odds of the moves on single trips and on bands, and what turn stations add to each.
LOOSE = {SHIFT: 30, EVEN: 3, CARRY: 4, ADD: 1, DROP: 1}
BANDED = {SHIFT: 3, REBAND: 20, RESPACE: 16}
LOOSE_TURNS = {CARRY: 2, ADD: 4, DROP: 4, SWAP: 30, TURN: 18, SPLIT: 2}
BANDED_TURNS = {REPAINT: 60}
LOOSE_ROUTES = {EVEN: 12, CARRY: 10, ADD: 3, DROP: 3, SWAP: 10, TURN: 6, SPLIT: 1, SINGLE: 1}
VIEWED, ON_THE_TRUNK = 0.4, 0.85  # the chances that a move takes a view; and a band's, that one
HELD, STEADY, SMOOTH = 0.9, 0.6, 0.25  # the bands' share: see `odds_of`


def odds_of(lattice: Lattice) -> Floats:
    """Each move's chance, added up.

    Moves on bands are for `hold_s`; for rules under which a step more or less matters; and, less
    often, where it does not count as a change.
    """
    service, limits, share = lattice.problem.service, lattice.limits, 0.0
    if limits.hold:
        share = HELD
    elif lattice.listed:
        share = STEADY
    elif limits.max_changes.min() < NEVER:
        share = STEADY if service.step_s >= limits.change_s else SMOOTH
    odds = np.zeros(len(MOVES))
    loose, banded = [LOOSE], [BANDED]
    if not lattice.problem.has_full_trips:
        loose.append(LOOSE_ROUTES)
    elif service.turn_stations:
        loose, banded = [LOOSE, LOOSE_TURNS], [BANDED, BANDED_TURNS]
    for weight, tables in (1 - share, loose), (share, banded):
        for table in tables:
            odds[list(table)] += weight * np.array(list(table.values()))
    total: Floats = odds.cumsum()
    return total / total[-1]  # type: ignore[no-any-return]


@inner
def moved(which: int, g: Ground, plan: Ints, row: int, seed: Ints) -> int:
    """On routes and stretches, bands are those of a view; and some other moves take one too."""
    banded = which in (REBAND, RESPACE)
    viewed = g.routed and (banded or (which <= DROP and chance(seed) < VIEWED))
    view = TRUNK if banded and chance(seed) < ON_THE_TRUNK else below(seed, len(g.views.shows))
    if viewed and not lifted(g.views, view, plan, g.shown):
        return FAILED
    own = g.shown if viewed else plan
    done = _made(which, g, own, row, below(seed, own[COUNTS, row]), seed)
    return done * (put_back(g.views, view, own, plan) if viewed and done else 1)


@inner
def _made(which: int, g: Ground, plan: Ints, row: int, index: int, seed: Ints) -> int:
    if which == SHIFT:
        return shift(g, plan, row, index, seed)
    if which == EVEN:
        return even(g, plan, row, index, seed)
    if which == CARRY:
        return carry(g, plan, row, index, seed)
    if which == ADD:
        return add_pair(g, plan, row, index, seed)
    if which == DROP:
        return drop_pair(g, plan, row, index, seed)
    if which == REBAND:
        return reband(g, plan, row, index, seed)
    if which == RESPACE:
        return respace(g, plan, row, index, seed)
    if which == SWAP:
        return swap(g, plan, row, index, seed)
    if which == TURN:
        return turn(g, plan, row, index, seed)
    if which == SPLIT:
        return split(g, plan, row, index, seed)
    if which == REPAINT:
        return repaint(g, plan, row, index, seed)
    return single(g, plan, row, index, seed)
