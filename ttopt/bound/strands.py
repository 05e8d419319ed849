"""What the rules ask of the trips that serve one class of riders, taken by themselves."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ttopt.bound.paths import FAR, Row, closing_anywhere
from ttopt.model.arrays import Bools, Floats, Ints
from ttopt.rules.coverage import NEVER
from ttopt.rules.lattice import Lattice
from ttopt.rules.measures.tables import Gaps, packed_ends, planned_patterns


@dataclass(frozen=True, eq=False)
class Strand:
    """The trips of some patterns that share a link, as one path through a row's slots.

    A gap too long for the table is cut into parts by *phantoms*: trains that cost nothing.
    """

    patterns: Ints  # their numbers, from 0
    rules: Row
    closing: Floats  # [slot] 0 where the last trip may leave
    twins: Bools  # [slot] where two may leave together, as their run times differ
    phantoms: Bools  # [slot] where one may follow, `phantom_gap` after the trip before
    phantom_gap: int = 0
    may_be_empty: bool = False


def open_slots(lattice: Lattice, g: Gaps, row: int) -> Bools:
    """[patterns, slots]: where a trip may leave."""
    count = len(planned_patterns(lattice.problem, row))
    free: Bools = ~g.blocked[row, 1 : 1 + count, : lattice.spans[row] + 1]
    free[0] |= not g.routed  # the spine's own table says where
    return free


def strands_of(lattice: Lattice, g: Gaps, row: int, classes: Bools) -> list[Strand]:
    """One for each of `classes` [any, patterns], and then one for each other set with a rule."""
    free, ruled = open_slots(lattice, g, row), _ruled(lattice, g, row)
    slots, nearest = free.shape[1], max(g.nearest, 1)
    later = (np.arange(slots)[:, None] + np.arange(nearest)).clip(max=slots - 1)

    @cache
    def near(ahead: int, behind: int) -> Bools:
        """[slot, gap]: whether a trip there may have the other so soon after it."""
        one, two = g.profile[row, 1 + ahead, :slots, None], g.profile[row, 1 + behind, later]
        least_s = g.least_s[row, :slots, None] + g.gains_s[row, one, two]
        clear = np.arange(nearest) * g.step_s >= least_s
        if not (g.routed or ahead or behind):  # fixed trips may be as near as they like
            clear[:, 1:] |= lattice.anchors[row, :slots, None] & lattice.anchors[row, later[:, 1:]]
        return np.asarray(clear & free[ahead, :, None] & free[behind, later])

    sets = [*classes, *(counted for counted, _ in ruled)]
    sets += list(np.eye(len(free), dtype=np.bool_)[~np.any([*sets, free[:, 0] & False], 0)])
    found, nowhere = [], np.zeros(slots, dtype=np.bool_)
    for own in map(np.array, dict.fromkeys(map(tuple, sets))):
        numbers = np.flatnonzero(own)
        if not (g.routed or numbers.any()):
            closing = closing_anywhere(lattice)[row, :slots]
            found.append(Strand(numbers, Row.within(lattice, row), closing, nowhere, nowhere))
            continue
        # The last trip that a rule counts was no later than the strand's last.
        dues = [np.maximum.accumulate(due) for counted, due in ruled if (own >= counted).all()]
        due = np.min([np.full(slots + 1, NEVER), *dues], 0)
        soon = np.any([near(one, two) for one in numbers for two in numbers], 0)
        found.append(_strand(numbers, due, soon, max(lattice.usable.shape[2], nearest)))
    return found


def _ruled(lattice: Lattice, g: Gaps, row: int) -> list[tuple[Bools, Ints]]:
    """The sets of patterns with a longest gap, each with its table as `Coverage.due` gives it."""
    problem, slots = lattice.problem, lattice.spans[row] + 1
    ends = packed_ends(problem, planned_patterns(problem, row))
    if g.routed:
        ruled = zip(g.counts[row][:, ends], g.due[row, :, : slots + 1], strict=True)
        return [(counted, due) for counted, due in ruled if counted.any()]
    due = np.where(g.closes[row], NEVER, np.arange(lattice.slots) + g.longest[row])
    return [(np.arange(len(ends)) == 0, np.r_[g.edges[row, 1], due[:slots]])]


def _strand(numbers: Ints, due: Ints, soon: Bools, part: int) -> Strand:
    width = part + soon.shape[1]  # so what is left after a phantom is never too short
    slot, gap = np.arange(len(soon)), np.arange(width)
    shortest = np.c_[soon[:, 1:], slot >= 0].argmax(1) + 1
    longest, before = (due[1:] - slot).clip(max=width - 1), (slot[:, None] - gap).clip(min=0)
    allowed = (gap <= slot[:, None]) & (gap >= shortest[before]) & (gap <= longest[before])
    rules = Row.of(allowed, allowed, slot <= min(due[0], width - 1))
    phantoms = (slot >= part) & (due[1:][before[:, part]] >= slot - part + width)
    closing = np.where(due[1:] == NEVER, 0.0, FAR)
    return Strand(numbers, rules, closing, soon[:, 0].copy(), phantoms, part, due[0] == NEVER)
