"""Local search on the CPU: simulated annealing that rescores only what a move changed.

Rescoring starts at the first changed trip, from the backlog stored there, and skips ahead whenever
the old and the new timetable agree and neither has anyone waiting. A start that breaks rules is
mended on the way: a broken budget costs a fine, which rises as the temperature falls.
"""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from ttopt.model.arrays import Floats, Ints
from ttopt.rules.lattice import PAD, Lattice, Limits, Reach
from ttopt.search.anneal_moves import CHANCES, Stock, faults, reband, shift
from ttopt.simulate.fused import Fused
from ttopt.simulate.jit import ZERO, compiled, inner
from ttopt.simulate.kernel import Tables, run_train

LONGEST = 150  # trips in one move, so that a move's work does not grow with the day
FIRST_FINE, LAST_FINE = 300.0, 5000.0  # for a fault, in the same units. Heat divides the first
STRAY = 6  # the most faults that one move may add
CHILL = 0.02  # the last temperature, in units of what moving one trip one step costs


class Record(NamedTuple):
    """A timetable and what happened after each of its trips."""

    slots: Ints  # [rows, trips]
    cost: Floats  # [lanes, trips]
    behind: Floats  # [lanes, trips]
    backlog: Floats  # [lanes, trips, the backlog's shape], where `behind` is not 0
    days: Floats  # [days] totals


@contextmanager
def halting(halt: Ints, seconds: float) -> Iterator[None]:
    """Tell the annealers that watch `halt` to stop after so long, or on leaving the block."""
    alarm = threading.Timer(min(seconds, 86400), halt.fill, [1])
    alarm.start()
    try:
        yield
    finally:
        alarm.cancel()
        halt.fill(1)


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
    """The best timetable met on the way from `slots`, and how many it scored.

    It keeps the rules if the start does, with `starting` trains at each terminal. Another thread
    may end it early by setting halt[0].
    """
    backlog, load = kernel.scratch()
    lanes, trips, trains = len(kernel.tables.pairs), slots.shape[1], lattice.trains
    shapes = (lanes, trips), (lanes, trips), (lanes, trips, *backlog.shape), (lanes // 2,)
    # The current record starts empty, so that the first rescoring covers the whole day.
    current = Record(np.full_like(slots, -1), *(np.zeros(shape) for shape in shapes))
    trial = Record(slots.copy(), *(np.zeros(shape) for shape in shapes))
    best, cells = slots.copy(), trains.base.shape[1] + 1
    banded = lattice.limits.hold > 0
    scored = _anneal(
        kernel.tables,
        lattice.limits,
        lattice.reach,
        Stock(trains.take % cells, trains.give % cells, trains.base, trains.probes, starting),
        (slots < PAD).sum(1),
        -1.0 if lattice.plain else 0.9 if banded else 0.3,
        kernel.objective.worst_day,
        current,
        trial,
        best,
        np.random.default_rng(seed).random((moves, 5 if lattice.plain else 6 + CHANCES)),
        heat,
        halt,
        np.zeros(lanes * trips, dtype=np.int64),
        np.zeros(slots.size, dtype=np.int64),
        backlog,
        load,
    )
    return best, scored


@compiled
def _anneal(
    t: Tables,
    limits: Limits,
    reach: Reach,
    stock: Stock,
    counts: Ints,
    band_share: float,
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
    """`band_share` of the moves change bands. It is negative where a shift can break no rule."""
    rows, trips = best.shape
    gap = max(best[0, counts[0] - 1] / counts[0], 1.0)
    cost = least = math.inf
    temperature, cooling, scored = 0.0, math.exp(math.log(CHILL / heat) / len(chance)), 0
    fine, rising = 0.0, math.exp(math.log(LAST_FINE / FIRST_FINE * heat) / len(chance))
    possible, low, high, broken = True, ZERO, trips, ZERO + (1 << 59)
    fewest = broken
    for move in range(len(chance)):
        if halt[0]:
            break
        if move:
            side = int(chance[move, 3] * 2 * rows)
            row, own = side // 2, counts[side // 2]
            if band_share > 0 and chance[move, 5] < band_share and own > 1:
                slots, gaps = trial.slots[row, :own], work[:own]
                possible, low, high = reband(
                    limits, reach.ends[row], row, slots, gaps, chance[move, 6:]
                )
            else:
                count = int(math.exp(math.log(min(own, LONGEST)) * chance[move, 0] ** 2))
                low = int(chance[move, 1] * (own + count - 1)) - count + 1
                movable = own - (reach.ends[row, 2] == reach.ends[row, 3])
                low, high = max(low, 0), min(low + count, movable)
                steps = 1 + int(chance[move, 2] ** 4 * gap / 2)
                steps = -steps if side % 2 else steps
                possible, low, high = shift(
                    reach, stock.starting, counts, trial.slots, row, low, high, steps, work, queued
                )
        temperature, fine = temperature * cooling, fine * rising
        source, target, wrong = current.slots, trial.slots, ZERO
        if possible and band_share > 0:
            wrong = faults(limits, stock, counts, trial.slots, broken + STRAY)
        if possible and wrong <= broken + STRAY:
            changed = _rescore(t, current, trial, counts, low, high, work, backlog, load)
            new, scored = 0.0, scored + 1
            for day in range(len(trial.days)):
                new = max(new, trial.days[day]) if worst_day else new + trial.days[day]
            allowed = cost + fine * (broken - wrong) - temperature * math.log(1 - chance[move, 4])
            if new <= allowed:
                _accept(current, trial, work, changed)
                cost, broken, source, target = new, wrong, target, source
                if not move:
                    temperature = heat * cost / (rows * trips * gap * gap)
                    fine = FIRST_FINE / heat * max(temperature / heat, 1e-9)
                if wrong < fewest or (wrong == fewest and cost < least):
                    least, fewest = cost, wrong
                    _copy(trial.slots, best, ZERO, trips)
        elif not move:
            break  # its trips are out of order, or further apart than the tables reach
        _copy(source, target, low, high)
    return scored


@inner
def _rescore(
    t: Tables,
    current: Record,
    trial: Record,
    counts: Ints,
    low: int,
    high: int,
    changed: Ints,
    backlog: Floats,
    load: Floats,
) -> int:
    """Fill in the trial's record where it differs. Lists those places and returns how many."""
    rows, trips = trial.slots.shape
    count, width, columns = ZERO, t.pairs.shape[2], backlog.shape[1]
    for lane in range(len(t.pairs)):
        old, new = current.slots[lane % rows], trial.slots[lane % rows]
        if lane % 2 == 0:
            trial.days[lane // 2] = current.days[lane // 2]
        agree, behind, difference = True, 0.0, 0.0
        last, span = counts[lane % rows] - 1, t.spans[lane % 2]
        for trip in range(low, last + 1):
            if agree:
                if trip >= high:
                    break
                if new[trip] == old[trip]:
                    continue
                behind = current.behind[lane, trip - 1] if trip else 0.0
                if behind:
                    _copy(current.backlog[lane, trip - 1], backlog, ZERO, columns)
            before = new[trip - 1] if trip else 0
            listed = behind == 0 and new[trip] - before < width
            cost = t.pairs[lane, new[trip], new[trip] - before] if listed else -1.0
            if cost < 0:
                cost, behind = run_train(t, lane, before, new[trip], t.capacity, backlog, load)
                _copy(backlog, trial.backlog[lane, trip], ZERO, columns)
            if trip == last:
                if new[trip] < span:  # the wait until the window closes
                    rest, behind = run_train(t, lane, new[trip], span, 0.0, backlog, load)
                    cost += rest
                cost += behind * t.stranded
            trial.cost[lane, trip], trial.behind[lane, trip] = cost, behind
            difference += cost - current.cost[lane, trip]
            changed[count] = lane * trips + trip
            count += 1
            agree = new[trip] == old[trip] and behind == 0 and current.behind[lane, trip] == 0
        if behind:
            for part in range(len(backlog)):
                for column in range(columns):
                    backlog[part, column] = 0.0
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
