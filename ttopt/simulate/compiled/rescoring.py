"""The change in cost from one plan to another.

It simulates from the first changed trip until a lane is as it was, and skips ahead whenever the two
plans agree.
"""

from typing import NamedTuple

import numpy as np

from ttopt.jit import inlined, inner
from ttopt.model.arrays import Floats, Ints
from ttopt.model.patterns import BITS
from ttopt.rules.measures.plan import COUNTS, LOW, NEW, OLD
from ttopt.simulate.compiled.track import CLOSING, OPENING, Track, scratch
from ttopt.simulate.compiled.train import UNKNOWN, clear, listed, simulated

SAME = 1e-6  # passengers, and points
CURRENT, TRIAL = range(2)
TAKEN, FREED = range(2)
COST, BEHIND = range(2)


class Record(NamedTuple):
    """What each lane was like after each trip, and at the day's end. That is an *entry*."""

    entry: Ints  # [CURRENT or TRIAL, lanes, trips + 1]; the trial's only where it was rescored
    stops: Ints  # [lanes, 3] where the rescoring began, and where it ended in each plan
    spare: Ints  # the entries that are not in use, as many as its last says
    changed: Ints  # [TAKEN or FREED, entries] by the trial; last, how many
    cost: Floats  # [entries, 2] of the trip and the wait before it; and how many were left waiting
    backlogs: Floats  # [entries, 1 + zones, platforms], where anyone was
    days: Floats  # [CURRENT or TRIAL, days] the totals
    backlog: Floats  # to work in
    load: Floats


def empty_record(track: Track, trips: int) -> Record:
    """Of a plan with no trips, at no cost."""
    lanes, (backlog, load) = len(track.load), scratch(track)
    size = 2 * lanes * (trips + 1)
    entry, spare = np.zeros((2, lanes, trips + 1), dtype=np.int64), np.arange(size + 1)
    entry[CURRENT, :, 0], spare[-1] = size - 1 - np.arange(lanes), size - lanes
    whole = np.zeros((lanes, 3), dtype=np.int64), spare, np.zeros((2, size + 1), dtype=np.int64)
    shapes = (size, 2), (size, *backlog.shape), (2, lanes // 2)
    cost, backlogs, days = map(np.zeros, shapes)
    cost[entry[CURRENT, :, 0], BEHIND] = -1  # like no state that a lane can be in
    return Record(entry, *whole, cost, backlogs, days, backlog, load)


@inner
def rescored(
    t: Track, pairs: Floats, spans: Ints, old: Ints, new: Ints, differences: Ints, r: Record
) -> None:
    """Put the new plan's cost on each day in the record. No row of it may be empty."""
    taken, freed, backlog = 0, 0, r.backlog
    for lane in range(len(pairs)):
        row, was, now = lane % 2, r.entry[CURRENT, lane], r.entry[TRIAL, lane]
        olds, news, closing = old[COUNTS, row], new[COUNTS, row], spans[row] << 2 * BITS | CLOSING
        i = j = differences[row, LOW]
        agree, behind, change = True, 0.0, 0.0
        while j <= news and not (
            agree
            and j >= differences[row, NEW]
            and olds - i == news - j
            and i >= differences[row, OLD]
        ):
            run = new[row, j] >> BITS if j < news else closing
            if agree and i < olds and old[row, i] >> BITS == run:
                now[j], i, j = was[i], i + 1, j + 1
                continue
            if agree and j:
                last = now[j - 1] if j > differences[row, LOW] else was[j - 1]
                behind = r.cost[last, BEHIND]
                if behind:
                    _copy(r.backlogs[last], backlog)
            before = new[row, j - 1] >> BITS if j else OPENING
            cost = UNKNOWN if behind else listed(pairs[lane], t.full, before, run)
            if cost < 0:
                cost, behind, _ = simulated(t, lane, before, run, backlog, r.load)
            entry = now[j] = r.changed[TAKEN, taken] = r.spare[r.spare[-1] - taken - 1]
            r.cost[entry, COST], r.cost[entry, BEHIND] = cost, behind
            if behind:
                _copy(backlog, r.backlogs[entry])
            j, taken, change, agree = j + 1, taken + 1, change + cost, False
            while i <= olds and not agree:
                other = old[row, i] >> BITS if i < olds else closing
                if other > run:
                    break
                r.changed[FREED, freed] = entry = was[i]
                i, freed, change = i + 1, freed + 1, change - r.cost[entry, COST]
                agree = other == run and abs(r.cost[entry, BEHIND] - behind) < SAME
                agree = agree and (not behind or _same(r.backlogs[entry], backlog, t.zone[row]))
            if behind and (agree or j > news):
                clear(backlog)
                behind = 0.0
        r.stops[lane, LOW], r.stops[lane, OLD], r.stops[lane, NEW] = differences[row, LOW], i, j
        r.days[TRIAL, lane // 2] = change + r.days[TRIAL if row else CURRENT, lane // 2]
    r.changed[TAKEN, -1], r.changed[FREED, -1] = taken, freed


@inner
def all_listed(t: Track, pairs: Floats, new: Ints, differences: Ints) -> bool:
    """Whether the pair table has every gap of the new plan that differs."""
    for lane in range(len(pairs)):
        row = lane % 2
        for j in range(differences[row, LOW], min(differences[row, NEW] + 1, new[COUNTS, row])):
            before = new[row, j - 1] >> BITS if j else OPENING
            if listed(pairs[lane], t.full, before, new[row, j] >> BITS) < 0:
                return False
    return True


@inner
def adopt(new: Ints, r: Record) -> None:
    """Make the plan that was rescored last the current one."""
    r.spare[-1] -= r.changed[TAKEN, -1]
    for index in range(r.changed[FREED, -1]):
        r.spare[r.spare[-1]] = r.changed[FREED, index]
        r.spare[-1] += 1
    for lane in range(len(r.stops)):
        r.days[CURRENT, lane // 2] = r.days[TRIAL, lane // 2]
        was, now, end = r.entry[CURRENT, lane], r.entry[TRIAL, lane], r.stops[lane, NEW]
        moved = r.stops[lane, OLD] - end
        if moved:
            for index in range(end, new[COUNTS, lane % 2] + 1):
                now[index] = was[index + moved]
            end = new[COUNTS, lane % 2] + 1
        for index in range(np.uint64(r.stops[lane, LOW]), np.uint64(end)):
            was[index] = now[index]


@inlined
def _copy(source: Floats, target: Floats) -> None:
    for row in range(len(source)):
        for here in range(source.shape[1]):
            target[row, here] = source[row, here]


@inlined
def _same(one: Floats, other: Floats, zone: Ints) -> bool:
    for here in range(one.shape[1]):
        if abs(one[0, here] - other[0, here]) > SAME:
            return False
        for row in range(zone[here] + 1, len(one) if one[0, here] else 0):
            if abs(one[row, here] - other[row, here]) > SAME:
                return False
    return True
