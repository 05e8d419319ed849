"""The change in cost from one plan to another, simulating only where they differ."""

from typing import NamedTuple

import numpy as np

from ttopt.model.arrays import Floats, Ints
from ttopt.search.turns.plan import COUNTS, SLOT, slot_of
from ttopt.simulate.jit import ZERO, inner
from ttopt.simulate.mixed import BITS, run_next
from ttopt.simulate.track import Track

SAME = 1e-6


class Costs(NamedTuple):
    track: Track
    pairs: Floats
    spans: Ints
    stranded: float
    worst_day: bool


class Record(NamedTuple):
    """What each lane was like after each trip. Its `place` says which row of these that is."""

    place: Ints  # [2, lanes, trips + 1] for the current plan and the trial; last, the day's end
    spare: Ints  # the rows that are not in use, as many as its last entry says
    cost: Floats  # [rows, 2] of the trip and the wait before it; and how many were left waiting
    backlog: Floats  # [rows, 1 + zones, platforms], where anyone was
    changed: Ints  # [2, rows] the rows that the trial has taken and would free; last, how many
    days: Floats  # [2, days] the totals of the current plan and the trial


def empty_record(lanes: int, room: int, backlog: Floats) -> Record:
    rows = 2 * lanes * (room + 1)
    return Record(
        np.zeros((2, lanes, room + 1), dtype=np.int64),
        np.arange(rows + 1),
        np.zeros((rows, 2)),
        np.zeros((rows, *backlog.shape)),
        np.zeros((2, rows + 1), dtype=np.int64),
        np.zeros((2, lanes // 2)),
    )


@inner
def rescored(c: Costs, old: Ints, new: Ints, r: Record, backlog: Floats, load: Floats) -> float:
    """The new plan's cost. An old plan with −1 trips has nothing recorded."""
    taken, freed, total = 0, 0, 0.0
    for lane in range(len(c.pairs)):
        row, was, now, day = lane % 2, r.place[0, lane], r.place[1, lane], lane // 2
        span, olds, news = c.spans[row], old[COUNTS, row], new[COUNTS, row]
        closing = (span + 1) * SLOT >> BITS  # after the last trip: the wait until the window closes
        i, j, agree, behind, change = ZERO, ZERO, True, 0.0, 0.0
        while j <= news:
            if agree:
                while i < olds and j < news and (old[row, i] ^ new[row, j]) >> BITS == 0:
                    now[np.uint64(j)] = was[np.uint64(i)]
                    i, j = i + 1, j + 1
                if i == olds and j == news:
                    now[j] = was[i]
                    break
                behind = r.cost[now[j - 1], 1] if j else 0.0
                if behind:
                    _copy(r.backlog[now[j - 1]], backlog)
            trip = new[row, j] >> BITS if j < news else closing
            before = slot_of(new[row, j - 1]) if j else 0
            runs = trip if j < news else span * SLOT >> BITS
            cost, behind = run_next(c.track, c.pairs, lane, before, runs, behind, backlog, load)
            cost += behind * c.stranded if j == news else 0.0
            taken += 1
            place = now[j] = r.changed[0, taken - 1] = r.spare[r.spare[-1] - taken]
            r.cost[place, 0], r.cost[place, 1] = cost, behind
            if behind:
                _copy(backlog, r.backlog[place])
            j, change, agree = j + 1, change + cost, False
            while i <= olds:
                other = old[row, i] >> BITS if i < olds else closing
                if other > trip:
                    break
                r.changed[1, freed] = place = was[i]
                i, freed, change = i + 1, freed + 1, change - r.cost[place, 0]
                agree = other == trip and abs(r.cost[place, 1] - behind) < SAME
                agree = agree and (behind == 0 or _same(r.backlog[place], backlog))
            if agree or j > news:
                for here in range(len(load)):
                    backlog[0, here] = 0.0
        r.days[1, day] = change + r.days[row, day]  # the up lane comes first
        if row:
            total = max(total, r.days[1, day]) if c.worst_day else total + r.days[1, day]
    r.changed[0, -1], r.changed[1, -1] = taken, freed
    return total if c.worst_day else total / r.days.shape[1]


@inner
def adopt(new: Ints, r: Record) -> None:
    """Make the plan that was rescored last the current one."""
    r.spare[-1] -= r.changed[0, -1]
    for index in range(r.changed[1, -1]):
        r.spare[r.spare[-1]] = r.changed[1, index]
        r.spare[-1] += 1
    for lane in range(r.place.shape[1]):
        r.days[0, lane // 2] = r.days[1, lane // 2]
        for index in range(np.uint64(new[COUNTS, lane % 2] + 1)):
            r.place[0, lane, index] = r.place[1, lane, index]


@inner
def _copy(source: Floats, target: Floats) -> None:
    for row in range(len(source)):
        for here in range(source.shape[1]):
            target[row, here] = source[row, here]


@inner
def _same(one: Floats, other: Floats) -> bool:
    for here in range(one.shape[1]):
        for row in range(len(one) if one[0, here] else 1):
            if abs(one[row, here] - other[row, here]) > SAME:
                return False
    return True
