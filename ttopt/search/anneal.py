"""Local search on the CPU: simulated annealing that rescores only what a move changed.

A move shifts a run of trips, and pushes along whichever other trips the rules require. Rescoring
starts at the first changed trip, from the backlog stored there, and skips ahead whenever the old
and the new timetable agree and neither has anyone waiting.
"""

import math
from typing import NamedTuple

import numpy as np

from ttopt.model.arrays import Floats, Ints
from ttopt.rules.lattice import Lattice
from ttopt.simulate.fused import Fused
from ttopt.simulate.jit import ZERO, compiled, inner
from ttopt.simulate.kernel import Tables, run_train

LONGEST = 150  # trips in one move, so that a move's work does not grow with the day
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
    kernel: Fused,
    lattice: Lattice,
    slots: Ints,
    starting: Ints,
    moves: int,
    heat: float,
    seed: int,
    halt: Ints,
) -> tuple[Ints, int]:
    """The best timetable met on the way from `slots`, which keep the rules; and how many it scored.

    Another thread may end it early by setting halt[0].
    """
    lanes, links, trips = len(kernel.tables.pairs), kernel.tables.load.shape[2], slots.shape[1]
    shapes = (lanes, trips), (lanes, trips), (lanes, trips, 2, links), (lanes // 2,)
    # The current record starts empty, so that the first rescoring covers the whole day.
    current = Record(np.full_like(slots, -1), *(np.zeros(shape) for shape in shapes))
    trial = Record(slots.copy(), *(np.zeros(shape) for shape in shapes))
    lags, best = np.array(lattice.lags), slots.copy()
    scored = _anneal(
        kernel.tables,
        Limits(lattice.min_gap, lattice.max_gap, lattice.first, lags, starting),
        kernel.objective.worst_day,
        current,
        trial,
        best,
        np.random.default_rng(seed).random((moves, 5)),
        heat,
        halt,
        np.zeros(lanes * trips, dtype=np.int64),
        np.zeros(slots.size, dtype=np.int64),
        *kernel.scratch(),
    )
    return best, scored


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
    halt: Ints,
    work: Ints,
    queued: Ints,
    backlog: Floats,
    load: Floats,
) -> int:
    rows, trips = best.shape
    gap = max(best[0, trips - 1] / trips, 1.0)
    cost = least = math.inf
    temperature, cooling, scored = 0.0, math.exp(math.log(CHILL / heat) / len(chance)), 0
    possible, low, high = True, ZERO, trips
    for move in range(len(chance)):
        if halt[0]:
            break
        if move:
            count = int(math.exp(math.log(min(trips, LONGEST)) * chance[move, 0] ** 2))
            low = int(chance[move, 1] * (trips + count - 1)) - count + 1
            low, high = max(low, 0), min(low + count, trips - 1)
            steps, side = 1 + int(chance[move, 2] ** 4 * gap / 2), int(chance[move, 3] * 2 * rows)
            steps = -steps if side % 2 else steps
            possible, low, high = _shift(
                limits, trial.slots, side // 2, low, high, steps, work, queued
            )
        temperature *= cooling
        source, target = current.slots, trial.slots
        if possible:
            changed = _rescore(t, current, trial, low, high, work, backlog, load)
            new, scored = 0.0, scored + 1
            for day in range(len(trial.days)):
                new = max(new, trial.days[day]) if worst_day else new + trial.days[day]
            if new <= cost - temperature * math.log(1 - chance[move, 4]):
                _accept(current, trial, work, changed)
                cost, source, target = new, target, source
                if not move:
                    temperature = heat * cost / (rows * trips * gap * gap)
                if cost < least:
                    least = cost
                    _copy(trial.slots, best, ZERO, trips)
        _copy(source, target, low, high)
    return scored


@inner
def _shift(
    limits: Limits,
    slots: Ints,
    row: int,
    low: int,
    high: int,
    steps: int,
    stack: Ints,
    queued: Ints,
) -> tuple[bool, int, int]:
    """Move trips low..high − 1, and push others the same way.

    Returns whether the day's two ends allow it, and the range of trips that were changed.
    """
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
        row = int(stack[size] >= trips)
        trip = stack[size] - row * trips
        slot, other = slots[row, trip], rows - 1 - row
        low, high = min(low, trip), max(high, trip + 1)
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
    return possible, low, high


@inner
def _rescore(
    t: Tables,
    current: Record,
    trial: Record,
    low: int,
    high: int,
    changed: Ints,
    backlog: Floats,
    load: Floats,
) -> int:
    """Fill in the trial's record where it differs. Lists those places and returns how many."""
    rows, trips = trial.slots.shape
    count = ZERO
    for lane in range(len(t.pairs)):
        old, new = current.slots[lane % rows], trial.slots[lane % rows]
        if lane % 2 == 0:
            trial.days[lane // 2] = current.days[lane // 2]
        agree, behind, difference = True, 0.0, 0.0
        for trip in range(low, trips):
            if agree:
                if trip >= high:
                    break
                if new[trip] == old[trip]:
                    continue
                behind = current.behind[lane, trip - 1] if trip else 0.0
                if behind:
                    _copy(current.backlog[lane, trip - 1], backlog, ZERO, len(load))
            before = new[trip - 1] if trip else 0
            cost = -1.0 if behind else t.pairs[lane, new[trip], new[trip] - before]
            if cost < 0:
                cost, behind = run_train(t, lane, before, new[trip], t.capacity, backlog, load)
                _copy(backlog, trial.backlog[lane, trip], ZERO, len(load))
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


@inner
def _accept(current: Record, trial: Record, changed: Ints, count: int) -> None:
    trips, links = trial.slots.shape[1], trial.backlog.shape[3]
    for index in range(count):
        lane, trip = changed[index] // trips, changed[index] % trips
        current.cost[lane, trip] = trial.cost[lane, trip]
        current.behind[lane, trip] = trial.behind[lane, trip]
        if trial.behind[lane, trip]:
            _copy(trial.backlog[lane, trip], current.backlog[lane, trip], ZERO, links)
    for day in range(len(trial.days)):
        current.days[day] = trial.days[day]


@inner
def _copy(source: Floats | Ints, target: Floats | Ints, low: int, high: int) -> None:
    for row in range(len(source)):
        for column in range(np.uint64(low), np.uint64(high)):
            target[row, column] = source[row, column]
