"""Local search on the CPU: simulated annealing that rescores only what a move changed.

A move shifts a run of trips, and pushes along whichever other trips the rules require. Rescoring
starts at the first changed trip, from the backlog stored there, and skips ahead whenever the old
and the new timetable agree and neither has anyone waiting.
"""

import math
from typing import NamedTuple

import numpy as np

from ttopt.model.arrays import Floats, Ints
from ttopt.model.lattice import Lattice
from ttopt.simulate.fused import Fused
from ttopt.simulate.jit import compiled
from ttopt.simulate.kernel import Tables, run_train

CHILL = 0.02  # the last temperature, in units of what moving one trip one step costs


class Limits(NamedTuple):
    min_gap: int
    max_gap: int
    first: int
    lags: Ints  # [rows]
    starting: Ints  # [rows]


class Record(NamedTuple):
    """A timetable and what happened after each of its trips."""

    slots: Ints  # [rows, trips]
    cost: Floats  # [lanes, trips]
    behind: Floats  # [lanes, trips]
    backlog: Floats  # [lanes, trips, 2, platforms], where `behind` is not 0
    days: Floats  # [days] totals


def annealed(
    kernel: Fused, lattice: Lattice, slots: Ints, starting: Ints, moves: int, heat: float, seed: int
) -> Ints:
    """The best timetable met in `moves` moves from `slots`, which must keep the rules."""
    lanes, links, trips = len(kernel.tables.pairs), kernel.tables.load.shape[2], slots.shape[1]
    shapes = (lanes, trips), (lanes, trips), (lanes, trips, 2, links), (lanes // 2,)
    # The current record starts empty, so that the first rescoring covers the whole day.
    current = Record(np.full_like(slots, -1), *(np.zeros(shape) for shape in shapes))
    trial = Record(slots.copy(), *(np.zeros(shape) for shape in shapes))
    limits = Limits(
        lattice.min_gap, lattice.max_gap, lattice.first, np.array(lattice.lags), starting
    )
    best = slots.copy()
    _anneal(
        kernel.tables,
        limits,
        kernel.objective.worst_day,
        current,
        trial,
        best,
        np.random.default_rng(seed).random((moves, 5)),
        heat,
        np.zeros(max(lanes * trips, slots.size) + 1, dtype=np.int64),
        np.zeros(slots.size, dtype=np.int64),
        *kernel.scratch(),
    )
    return best


@compiled
def _anneal(
    t: Tables,
    limits: Limits,
    worst_day: bool,
    current: Record,
    trial: Record,
    best: Ints,
    chance: Floats,
    heat: float,
    work: Ints,
    queued: Ints,
    backlog: Floats,
    load: Floats,
) -> None:
    rows, trips = best.shape
    gap = max(best[0, trips - 1] / trips, 1.0)
    cost = least = math.inf
    temperature, cooling = 0.0, (CHILL / heat) ** (1 / len(chance))
    for move in range(len(chance)):
        place, length, size, side, luck = (
            chance[move, 0],
            chance[move, 1],
            chance[move, 2],
            chance[move, 3],
            chance[move, 4],
        )
        possible = True
        if move:
            count = int(trips ** (length * length))
            low = int(place * (trips + count - 1)) - count + 1
            steps = 1 + int(size**4 * gap / 2)
            steps = -steps if int(side * 2 * rows) % 2 else steps
            row, high = int(side * rows), min(low + count, trips - 1)
            possible = _shift(limits, trial.slots, row, max(low, 0), high, steps, work, queued)
        temperature *= cooling
        if possible:
            changed = _rescore(t, current, trial, work, backlog, load)
            new = 0.0
            for day in trial.days:
                new = max(new, day) if worst_day else new + day / len(trial.days)
            if new <= cost - temperature * math.log(1 - luck):
                _accept(current, trial, work, changed)
                cost = new
                if not move:
                    temperature = heat * cost / (rows * trips * gap * gap)
                if cost < least:
                    least = cost
                    _copy(trial.slots, best)
                continue
        _copy(current.slots, trial.slots)


@compiled
def _shift(
    limits: Limits,
    slots: Ints,
    row: int,
    low: int,
    high: int,
    steps: int,
    stack: Ints,
    queued: Ints,
) -> bool:
    """Move trips low..high − 1, and push others the same way. False if the day's ends forbid it."""
    rows, trips = slots.shape
    way, size, possible = 1 if steps > 0 else -1, 0, high > low
    for trip in range(low, high):
        slots[row, trip] += steps
        stack[size] = row * trips + trip
        queued[stack[size]] = 1
        size += 1
    while size:
        size -= 1
        queued[stack[size]] = 0
        row, trip = (1, stack[size] - trips) if stack[size] >= trips else (0, stack[size])
        slot, other = slots[row, trip], rows - 1 - row
        if trip == trips - 1 or (trip == 0 and not 0 <= slot <= limits.first):
            possible = False
        if not possible:
            continue
        tied = other if way > 0 else row  # the row whose fleet rule this trip takes part in
        for at_row, at, needed in (
            (row, trip + way, slot + way * limits.min_gap),
            (row, trip - way, slot - way * limits.max_gap),
            (other, trip + way * limits.starting[tied], slot + way * limits.lags[tied]),
        ):
            if 0 <= at < trips and way * (needed - slots[at_row, at]) > 0:
                slots[at_row, at] = needed
                if not queued[at_row * trips + at]:
                    stack[size] = at_row * trips + at
                    queued[stack[size]] = 1
                    size += 1
    return possible


@compiled
def _rescore(
    t: Tables, current: Record, trial: Record, changed: Ints, backlog: Floats, load: Floats
) -> int:
    """Fill in the trial's record where it differs. Lists those places and returns how many."""
    rows, trips = trial.slots.shape
    count = 0
    for lane in range(len(t.pairs)):
        old, new = current.slots[lane % rows], trial.slots[lane % rows]
        if lane % 2 == 0:
            trial.days[lane // 2] = current.days[lane // 2]
        agree, behind, difference = True, 0.0, 0.0
        for trip in range(trips):
            if agree:
                if new[trip] == old[trip]:
                    continue
                behind = current.behind[lane, trip - 1] if trip else 0.0
                if behind:
                    _copy(current.backlog[lane, trip - 1], backlog)
            before = new[trip - 1] if trip else 0
            cost = -1.0 if behind else t.pairs[lane, new[trip], new[trip] - before]
            if cost < 0:
                cost, behind = run_train(t, lane, before, new[trip], t.capacity, backlog, load)
                _copy(backlog, trial.backlog[lane, trip])
            if trip == trips - 1:
                cost += behind * t.stranded
            trial.cost[lane, trip], trial.behind[lane, trip] = cost, behind
            difference += cost - current.cost[lane, trip]
            changed[count] = lane * trips + trip
            count += 1
            agree = new[trip] == old[trip] and behind == 0 and current.behind[lane, trip] == 0
        if behind:
            for here in range(len(load)):
                backlog[0, here] = 0.0
        trial.days[lane // 2] += difference
    return count


@compiled
def _accept(current: Record, trial: Record, changed: Ints, count: int) -> None:
    for index in range(count):
        lane, trip = divmod(changed[index], trial.slots.shape[1])
        current.cost[lane, trip] = trial.cost[lane, trip]
        current.behind[lane, trip] = trial.behind[lane, trip]
        if trial.behind[lane, trip]:
            _copy(trial.backlog[lane, trip], current.backlog[lane, trip])
    for day in range(len(trial.days)):
        current.days[day] = trial.days[day]
    _copy(trial.slots, current.slots)


@compiled
def _copy(source: Floats | Ints, target: Floats | Ints) -> None:
    for row in range(source.shape[0]):
        for column in range(source.shape[1]):
            target[row, column] = source[row, column]
