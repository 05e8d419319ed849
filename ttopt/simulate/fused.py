"""The CPU path for departures on the step grid: builds the kernels' tables and calls them."""

import time
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from ttopt.model.arrays import Bools, Floats, Ints
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable
from ttopt.rules.draft import MAX_PAIRS, widest_gap
from ttopt.simulate.curve import curve_of
from ttopt.simulate.grid import Grid
from ttopt.simulate.jit import in_parallel
from ttopt.simulate.kernel import OVERFLOWS, Tables, fill_pairs, score_rows
from ttopt.simulate.mixed import BITS, score_trips
from ttopt.simulate.objective import Objective
from ttopt.simulate.track import Track, track_of, zones

FIRST_PAIRS, PIECE_S = 100_000, 0.1  # it is filled in pieces, between which Ctrl-C is heard
BLOCK = 256  # timetables that are sorted at once


class Fused:
    def __init__(
        self, problem: Problem, grid: Grid, objective: Objective, fill: bool = True
    ) -> None:
        self.problem, self.objective, self.grid = problem, objective, grid
        service, lanes, slots = problem.service, len(grid.arrived), int(grid.spans.max()) + 1
        # Wider gaps than fit in the table are simulated.
        width = min(widest_gap(problem) + 1, max(MAX_PAIRS // (lanes * slots), 1))
        self.tables = Tables(
            grid.arrived,
            grid.area,
            grid.mean,
            grid.crossing,
            grid.load,
            grid.run_min,
            grid.spans,
            np.full((lanes, slots, width), OVERFLOWS),
            grid.per_step,
            grid.cell_s / 60,
            float(problem.capacity),
            float(objective.stranded),
            curve_of(objective.platform),
            curve_of(objective.vehicle),
            self.track if problem.shares_track else None,
        )
        self._starts_s = np.array([start_s for start_s, _ in service.windows])
        since_s = np.arange(grid.spans.max() * service.step_s + 1)
        slot = np.where(since_s % service.step_s == 0, since_s // service.step_s, -1)
        self._slot_at = np.where(since_s <= grid.spans[:, None] * service.step_s, slot, -2)
        self._filled = 0  # gaps
        if fill:
            self.fill()

    def fill(self, late: Callable[[], bool] = lambda: False, wanted: Bools | None = None) -> bool:
        """Fill the pair table, shortest gaps first, until `late()`. Returns whether it is full.

        Pairs that are not `wanted` [1 or 2 directions, slot, gap] are left out for good. Scores
        are right at any stage: what the table lacks is simulated.
        """
        lanes, slots, width = self.tables.pairs.shape
        size = max(FIRST_PAIRS // (lanes * slots), 1)
        mask = np.ones((1, slots, width), dtype=np.bool_) if wanted is None else wanted

        def part(gaps: tuple[int, int], low: int, high: int) -> None:
            fill_pairs(self.tables, mask, gaps, low, high, *self.scratch())

        while self._filled < width and not late():
            began, gaps = time.perf_counter(), (self._filled, min(self._filled + size, width))
            in_parallel(partial(part, gaps), slots, least=256)
            self._filled = gaps[1]
            size = max(int(size * min(PIECE_S / (time.perf_counter() - began + 1e-9), 2)), 1)
        return bool(self._filled == width)

    @cached_property
    def track(self) -> Track:
        """The tables for trips that end where given trips do, or at a turn station."""
        return track_of(self.problem, self.grid, self.objective)

    def scratch(self, track: Track | None = None) -> tuple[Floats, Floats]:
        """An empty backlog and room for a train's loads, for one thread."""
        track, links = track or self.tables.track, self.tables.load.shape[2]
        rows = track.edges.shape[1] + 1 if track else 3
        block = np.zeros(rows * links + 32)[16:-16].reshape(rows, links)  # on its own cache lines
        return block[:-1], block[-1]

    def score(self, departures_s: Ints, ends: Ints | None = None) -> tuple[Floats, Bools]:
        """Costs [population, days], and which timetables lie off the grid and were not scored.

        Departures are [population, 1 or 2, trips]. With `ends` [population, 2, trips, 2], each
        trip's first and last station, they are at that first station.
        """
        times = np.ascontiguousarray(departures_s, dtype=np.int64)
        costs = np.zeros((len(times), len(self.tables.pairs) // 2))
        off_grid = np.zeros(len(times), dtype=np.bool_)

        def plain(low: int, high: int) -> None:
            part, slots = slice(low, high), np.zeros(times.shape[2] + 8, dtype=np.int64)
            inputs = self.tables, times[part], self._starts_s, self._slot_at
            score_rows(*inputs, costs[part], off_grid[part], slots, *self.scratch())

        def mixed(low: int, high: int) -> None:
            t = self.tables
            for start in range(low, high, BLOCK):
                part = slice(start, min(start + BLOCK, high))
                own = None if ends is None else ends[part]
                trips, off_grid[part] = self._numbered(times[part], own)
                track = self.track if own is None else self.track_for(own[..., 1])
                inputs = track, t.pairs, t.spans, t.stranded, trips
                score_trips(*inputs, costs[part], *self.scratch(track))

        if ends is None and not len(self.problem.fixed):
            in_parallel(plain, len(times), least=128)
        else:
            in_parallel(mixed, len(times), least=32)
        return costs, off_grid

    def track_for(self, lasts: Ints) -> Track:
        """`track`, for trips that end at these stations too."""
        links = self.tables.load.shape[2]
        used = np.flatnonzero(np.bincount(lasts.clip(0, links).ravel()))
        edges, zone = zones(np.union1d(used, self.track.edges[0]), links)
        return self.track._replace(edges=edges, zone=zone)

    def _numbered(self, times_s: Ints, ends: Ints | None) -> tuple[Ints, Bools]:
        """Each trip as one number, in order, with the anchors once and without the extras."""
        line, links = self.problem.line, self.tables.load.shape[2]
        if times_s.shape[1] == 1:  # padding has no return
            times_s = np.hstack([times_s, np.where(times_s < 0, -1, times_s + line.leg_s(0))])
        rows, off_grid = [], np.zeros(len(times_s), dtype=np.bool_)
        for direction, route in enumerate(line.routes):
            since_s, stretch = times_s[:, direction] - self._starts_s[direction], links
            if ends is not None:
                first, last = np.moveaxis(
                    route.stations.take(ends[:, direction], mode="clip"), 2, 0
                )
                since_s, stretch = since_s - route.offset_s[first], first << BITS | last
            trips = np.sort(since_s.clip(-1, self._slot_at.shape[1]) << 2 * BITS | stretch)
            if len(fixed := self._numbers(self.problem.fixed, direction)):
                anchors = np.tile(self._numbers(self.problem.anchors, direction), (len(trips), 1))
                trips = np.sort(np.hstack([np.where(_among(trips, fixed), -1, trips), anchors]))
            slot = np.append(self._slot_at[direction], -2)[trips >> 2 * BITS]
            off_grid |= (slot == -1).any(1)
            rows.append(slot << 2 * BITS | trips & (1 << 2 * BITS) - 1)
        size = max(row.shape[1] for row in rows)
        rows = [np.pad(row, ((0, 0), (0, size - row.shape[1])), constant_values=-1) for row in rows]
        return np.stack(rows, 1), off_grid

    def _numbers(self, trips: Timetable, direction: int) -> Ints:
        """Those that leave on a whole second, numbered by it and not by their slot."""
        route = self.problem.line.routes[direction]
        since_s = trips.clock_s(self.problem.line) - self._starts_s[direction]
        stretch = route.position(trips.first) << BITS | route.position(trips.last)
        numbers = since_s.astype(np.int64) << 2 * BITS | stretch
        return np.sort(numbers[(trips.direction == direction) & (since_s % 1 == 0)])


def _among(trips: Ints, fixed: Ints) -> Bools:
    """Which trips are fixed ones. Both are in order, and a fixed trip matches at most once."""
    place = np.arange(trips.shape[1])
    repeat = place - np.maximum.accumulate(place * (np.diff(trips, prepend=-1) != 0), axis=1)
    match = np.searchsorted(fixed, trips) + repeat
    found: Bools = (match < len(fixed)) & (fixed.take(match, mode="clip") == trips)
    return found
