"""Scoring timetables on the step: look up each pair of departures, and simulate only the rest.

While nobody is waiting, a full-length train's cost depends on its slot and the slot before it
alone. The *pair table* [lanes, slot, gap] holds those costs, with the given trips in between.
"""

import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ttopt.jit import ZERO, compiled, in_parallel, inlined
from ttopt.model.arrays import Bools, Floats, Ints
from ttopt.model.patterns import BITS, Patterns, patterns_in_use
from ttopt.model.problem import Problem
from ttopt.rules.draft import MAX_PAIRS, widest_gap
from ttopt.simulate.compiled.track import CLOSING, NEVER, OPENING, Track, scratch, track_of
from ttopt.simulate.compiled.train import UNKNOWN, clear, listed, simulated
from ttopt.simulate.grid import Grid, given_trips
from ttopt.simulate.objective import Objective

FIRST_PAIRS, PIECE_S = 100_000, 0.1  # it is filled in pieces, between which Ctrl-C is heard
BETWEEN, OUTSIDE = -1, -2  # in place of a slot: between two, and outside the window


class Clocks(NamedTuple):
    """What turns departures into runs."""

    opens_s: Ints  # [2, stations] when the window opens there
    position: Ints  # [2, stations]
    slot_at: Ints  # [seconds since then]
    spans: Ints  # [2]
    fixed: Ints  # [2, trips + 1] as runs, with seconds for slots; in order, and then NEVER
    twins: bool  # whether two fixed trips are alike


class Scorer:
    def __init__(
        self, problem: Problem, grid: Grid, objective: Objective, fill: bool = True
    ) -> None:
        self.problem, self.objective, self.grid = problem, objective, grid
        service, lanes, slots = problem.service, len(grid.arrived), int(grid.spans.max()) + 1
        self.patterns = Patterns.of(problem.line, patterns_in_use(problem))
        self.run_min = np.stack([route.run_s / 60 for route in problem.line.routes])  # [2, links]
        self.track = track_of(problem, grid, objective, self.patterns)
        # Wider gaps than fit in the table are simulated.
        width = min(widest_gap(problem) + 1, max(MAX_PAIRS // (lanes * slots), 1))
        width = 1 if problem.line.branched else width  # where no train takes everyone
        self.pairs = np.full((lanes, slots, width), UNKNOWN)
        self.pairs[:, 0, 0] = 0  # a train at the window's very start carries nobody
        since_s = np.arange(grid.spans.max() * service.step_s + 1)
        slot = np.where(since_s % service.step_s == 0, since_s // service.step_s, BETWEEN)
        self._clocks = Clocks(
            problem.line.offsets_s + np.array(service.windows)[:, :1],
            np.stack([route.stations for route in problem.line.routes]),
            slot,
            grid.spans,
            fixed := _fixed_runs(problem),
            bool(((np.diff(fixed) == 0) & (fixed[:, 1:] < NEVER)).any()),
        )
        self._filled = 0  # gaps
        if fill:
            self.fill()

    def fill(self, late: Callable[[], bool] = lambda: False, wanted: Bools | None = None) -> bool:
        """Fill the pair table, shortest gaps first, until `late()`. Returns whether it is full.

        Pairs that are not `wanted` [1 or 2 directions, slot, gap] are left out for good. Scores
        are right at any stage: what the table lacks is simulated.
        """
        lanes, slots, width = self.pairs.shape
        size = max(FIRST_PAIRS // (lanes * slots), 1)
        mask = np.ones((1, slots, width), dtype=np.bool_) if wanted is None else wanted

        def part(gaps: tuple[int, int], low: int, high: int) -> None:
            _fill(self.track, self.pairs, mask, gaps, low, high, *scratch(self.track))

        while self._filled < width and not late():
            began, gaps = time.perf_counter(), (self._filled, min(self._filled + size, width))
            in_parallel(partial(part, gaps), slots, least=256)
            self._filled = gaps[1]
            size = max(int(size * min(PIECE_S / (time.perf_counter() - began + 1e-9), 2)), 1)
        return bool(self._filled == width)

    def closing(self, wanted: Bools) -> Floats:
        """[lanes, slot]: what the rest of the day costs after a last trip that left nobody behind.

        It is 0 where it is not `wanted` [1 or 2 directions, slot].
        """
        costs = np.zeros(self.pairs.shape[:2])
        if not self.problem.line.branched:
            _close(self.track, self.grid.spans, wanted, costs, *scratch(self.track))
        return costs

    def score(
        self, departures_s: Ints, ends: Ints | None = None, used: Bools | None = None
    ) -> tuple[Floats, Bools]:
        """Costs [population, days], and which timetables lie off the step and were not scored.

        Departures are [population, 1 or 2, trips]. With `ends` [population, 2, trips, 2], each
        trip's first and last station, they are at that first station, and `used` has the patterns.
        """
        times_s, track = np.ascontiguousarray(departures_s, dtype=np.int64), self.track
        if used is not None and used.sum() > len(self.patterns.first):
            patterns = Patterns.of(self.problem.line, used)
            track = track_of(self.problem, self.grid, self.objective, patterns)
        own = np.zeros((len(times_s), 2, 0, 2), dtype=np.int64) if ends is None else ends
        costs = np.zeros((len(times_s), len(self.pairs) // 2))
        skipped = np.zeros(len(times_s), dtype=np.bool_)

        def work(low: int, high: int) -> None:
            part, runs = slice(low, high), np.zeros(times_s.shape[2] + 8, dtype=np.int64)
            given = self._clocks, times_s[part], np.ascontiguousarray(own[part])
            met, (backlog, load) = np.zeros_like(self._clocks.fixed), scratch(track)
            _score(track, self.pairs, *given, costs[part], skipped[part], runs, met, backlog, load)

        in_parallel(work, len(times_s), least=128 if ends is None else 32)
        return costs, skipped


def _fixed_runs(problem: Problem) -> Ints:
    runs = np.full((2, len(problem.fixed) + 1), NEVER)
    for way, row in enumerate(runs):
        which, times_s, first, last, *_ = given_trips(problem, way)
        own = times_s.astype(np.int64) << 2 * BITS | first << BITS | last
        own = own[(which < len(problem.fixed)) & (times_s % 1 == 0)]
        row[: len(own)] = own
    return runs


@compiled
def _fill(
    t: Track,
    pairs: Floats,
    wanted: Bools,
    gaps: tuple[int, int],
    low: int,
    high: int,
    backlog: Floats,
    load: Floats,
) -> None:
    for lane in range(len(pairs)):
        for slot in range(low, high):
            for gap in range(max(gaps[0], 1), min(gaps[1], slot + 1)):
                if wanted[lane % len(wanted), slot, gap]:
                    before, run = slot - gap << 2 * BITS | t.full, slot << 2 * BITS | t.full
                    cost, behind, full = simulated(t, lane, before, run, backlog, load)
                    pairs[lane, slot, gap] = UNKNOWN if full else cost
                    if behind:
                        clear(backlog)


@compiled
def _close(
    t: Track, spans: Ints, wanted: Bools, costs: Floats, backlog: Floats, load: Floats
) -> None:
    for lane in range(len(costs)):
        closing = spans[lane % 2] << 2 * BITS | CLOSING
        for slot in range(spans[lane % 2] + 1):
            if wanted[lane % len(wanted), slot]:
                last = slot << 2 * BITS | t.full
                costs[lane, slot] = simulated(t, lane, last, closing, backlog, load)[0]
                clear(backlog)


@compiled
def _score(
    t: Track,
    pairs: Floats,
    clocks: Clocks,
    times_s: Ints,
    ends: Ints,
    costs: Floats,
    skipped: Bools,
    runs: Ints,
    met: Ints,
    backlog: Floats,
    load: Floats,
) -> None:
    count, full = ZERO, t.full
    for member in range(len(times_s)):
        for way in range(2):
            if way < times_s.shape[1]:
                own = times_s[member, way], ends[member, way]
                count = _read(t, clocks, way, *own, runs, met[way], member + 1)
            if count < 0:
                skipped[member] = True
                break
            closing = clocks.spans[way] << 2 * BITS | CLOSING
            for lane in range(way, len(pairs), 2):
                table, total, behind, before = pairs[lane], 0.0, 0.0, ZERO + OPENING
                for index in range(np.uint64(count)):
                    cost = UNKNOWN if behind else listed(table, full, before, runs[index])
                    if cost < 0:
                        cost, behind, _ = simulated(t, lane, before, runs[index], backlog, load)
                    total, before = total + cost, runs[index]
                if behind or before | CLOSING < closing or t.given.shape[1] > 1:
                    total += simulated(t, lane, before, closing, backlog, load)[0]
                    clear(backlog)
                costs[member, lane // 2] += total


@inlined
def _read(
    t: Track, clocks: Clocks, way: int, times_s: Ints, ends: Ints, runs: Ints, met: Ints, mark: int
) -> int:
    """Put the runs inside the window in order. Returns how many, or −1 if they cannot be scored.

    A fixed trip off the step is left out, and marked in `met`.
    """
    slot_at, position, fixed = clocks.slot_at, clocks.position[way], clocks.fixed[way]
    count, latest, own = 0, -1, t.full
    opens_s = clocks.opens_s[way, position[0]]
    from_s, until_s = t.carrying_s[t.number[way, 0, len(position) - 1]]
    for trip in range(len(times_s)):
        if len(ends):
            if times_s[trip] < 0:
                continue
            opens_s = clocks.opens_s[way, ends[trip, 0]]
            first, last = position[ends[trip, 0]], position[ends[trip, 1]]
            own, (from_s, until_s) = first << BITS | last, t.carrying_s[t.number[way, first, last]]
        since_s = times_s[trip] - opens_s
        slot = slot_at[np.uint64(since_s)] if from_s <= since_s <= until_s else OUTSIDE
        run = slot << 2 * BITS | own
        if run > latest:
            runs[np.uint64(count)] = latest = run
            count += 1
        elif slot == BETWEEN:
            run, place = since_s << 2 * BITS | own, 0
            while fixed[place] < run or met[place] == mark:
                place += 1
            if fixed[place] != run:
                return -1
            met[place] = mark
        elif slot != OUTSIDE:
            place = count
            while place and runs[place - 1] > run:
                runs[place] = runs[place - 1]
                place -= 1
            if place and runs[place - 1] == run and clocks.twins:
                return -1  # which of them are fixed trips takes counting
            runs[place] = run
            count += 1
    return count
