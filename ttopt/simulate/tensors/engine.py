"""From departures in seconds to costs, on one device and in one precision.

While nobody is left behind, a full-length train's cost depends on its departure and the one before
alone: integers look that up in the pair table, and floats work it out. The scan takes over from
any other train until the backlog has cleared.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import torch
from torch import Tensor
from torch.autograd.forward_ad import unpack_dual
from torch.nn.functional import pad

from ttopt.errors import InputError
from ttopt.model.arrays import Bools
from ttopt.model.patterns import Patterns, patterns_in_use
from ttopt.model.problem import Problem
from ttopt.rules.lattice import PAD
from ttopt.simulate.compiled.scorer import Scorer
from ttopt.simulate.curve import curve_of
from ttopt.simulate.grid import Grid, given_trips
from ttopt.simulate.objective import Objective
from ttopt.simulate.tensors import crowds, pairs
from ttopt.simulate.tensors.backlog import left_behind
from ttopt.simulate.tensors.chunks import Chunker, transformed
from ttopt.simulate.tensors.classes import Classes
from ttopt.simulate.tensors.counts import Counts, chosen, pick, placed
from ttopt.simulate.tensors.crowds import Parabolas
from ttopt.simulate.tensors.pairs import Pairs
from ttopt.simulate.tensors.rows import Given, Rows, Trains, in_order, keys_of
from ttopt.simulate.tensors.scan import Scan

CACHED = 8  # on the CPU, look-ups go in chunks this much smaller, which stay in its cache
MOSTLY = 0.6  # of a row: if so much needs the scan, all of it is scanned
BEYOND = 1 << 60  # any trip's key


class Layout:
    """One list of patterns on a device, and the given trips by it."""

    def __init__(self, problem: Problem, grid: Grid, used: Bools, like: Tensor) -> None:
        self.used, self._grid, self._like = used, grid, like
        self.patterns = patterns = Patterns.of(problem.line, used)
        self.mixed = bool(not patterns.full.all() or grid.shut_min.any())
        self.size = len(patterns.first)
        self.carrying_s = torch.from_numpy(patterns.carrying_s(problem)).to(like.device)
        stations = [route.stations for route in problem.line.routes]
        number = np.stack(
            [own[np.ix_(at, at)] for own, at in zip(patterns.number, stations, strict=True)]
        )
        self.number = torch.from_numpy(number.clip(min=0)).to(like.device)  # by Line.stations
        self.full = torch.from_numpy(patterns.full).to(like.device)
        self.usual = torch.from_numpy(np.flatnonzero(patterns.full)[:, None]).to(like.device)
        trips = [given_trips(problem, way) for way in range(2)]
        size = max(len(own.which) for own in trips)
        since_s, (pattern, place) = np.zeros((2, size)), np.zeros((2, 2, size + 1), dtype=np.int64)
        fixed = torch.full((2, size + 1), BEYOND)
        for way, (which, times_s, first, last, *_) in enumerate(trips):
            since_s[way, : len(which)] = times_s
            pattern[way, : len(which)] = patterns.number[way, first, last]
            ours = np.flatnonzero(which < len(problem.fixed))
            place[way, : len(ours)] = ours
            own_s, kinds = (torch.from_numpy(each[way, ours]) for each in (since_s, pattern))
            fixed[way, : len(ours)] = keys_of(own_s, kinds, self.size)
        times = torch.from_numpy(since_s).to(like.dtype if (since_s % 1).any() else torch.int64)
        tables = times, torch.from_numpy(pattern[:, :-1]), fixed, torch.from_numpy(place)
        self.given = Given(*(each.to(like.device) for each in tables)) if size else None

    @cached_property
    @torch.inference_mode(False)
    def classes(self) -> Classes | None:
        return Classes(self._grid, self.patterns, self._like) if self.mixed else None


class Engine:
    def __init__(
        self,
        problem: Problem,
        grid: Grid,
        objective: Objective,
        scorer: Callable[[], Scorer],
        device: torch.device,
        dtype: torch.dtype,
    ) -> None:
        """`scorer` is asked for its pair table when the first integers come."""
        self.problem, self.device, self.dtype, self._scorer = problem, device, dtype, scorer
        self._grid = grid = grid.uncut()
        self._objective, self._chunker, routes = objective, Chunker(), problem.line.routes
        run_min = np.tile([route.run_s / 60 for route in routes], (len(problem.days), 1))
        self._counts = Counts(grid, run_min, device, dtype)
        # A GPU divides by a number by multiplying with its reciprocal, but truly by a tensor.
        self._cell_s = torch.tensor([grid.cell_s], dtype=dtype).to(device)
        self._curves = [
            Parabolas(curve_of(space, grid.load.max()), self._cell_s)
            for space in (objective.platform, objective.vehicle)
        ]
        self._opens_s = torch.tensor(problem.service.windows)[:, :1].to(device)
        self._offsets_s = torch.from_numpy(problem.line.offsets_s).to(device)
        self._own = self._last = Layout(problem, grid, patterns_in_use(problem), self._cell_s)

    @cached_property
    @torch.inference_mode(False)
    def pairs(self) -> Pairs:
        return Pairs(self._scorer(), self._grid, self._cell_s)

    @cached_property
    @torch.inference_mode(False)
    def _crowds(self) -> Tensor | None:
        width = (self.pairs.width - 1) * self._grid.per_step + 1
        if self._objective.linear or self._grid.arrived.size * width > pairs.MAX_ENTRIES:
            return None
        return crowds.tabulated(self._counts, self._curves[0], width)

    def __call__(
        self,
        departures: Tensor,
        ends: Tensor | None,
        used: Bools | None,
        varied: dict[str, Tensor],
        dense: bool | None,
    ) -> Tensor:
        """Costs [population, days] of departures [population, 1 or 2, trips]."""
        problem, layout, whole = (
            self.problem,
            self._layout(used),
            not departures.is_floating_point(),
        )
        if transformed() and (layout.mixed or problem.shares_track):
            raise InputError(
                "torch.func cannot be used beside short trips, other routes' trips, or fixed "
                "trips off the step. Pass the population as one tensor, and use torch.autograd."
            )
        if dense is None:
            dense = not (whole or layout.mixed or self.device.type == "cpu")
        dual = not whole and unpack_dual(departures).tangent is not None
        dense = dense or bool(varied) or self.device.type == "meta" or transformed() or dual
        scan = Scan(self._objective, problem.capacity, *self._curves, layout.classes, dense)  # type: ignore[arg-type, call-arg]
        trips = departures[..., None]
        if ends is not None and layout.mixed:
            trips = torch.cat([trips, ends.to(trips.dtype)], 3)

        def in_full(part: Tensor, *values: Tensor) -> Tensor:
            objective = self._objective.varied(problem, dict(zip(varied, values, strict=True)))
            return self._scored(replace(scan, objective=objective, dense=True), layout, part)

        scored = in_full if dense else partial(self._scored, scan, layout)
        in_chunks = partial(self._chunker.costs, again=in_full, threaded=dense or not layout.mixed)
        sizes = len(problem.days), self.dtype
        each = partial(self._bytes_each, layout, dense, departures.shape[2])
        if dense or not whole:
            return in_chunks(scored, trips, *sizes, each, *varied.values())
        if problem.line.branched:
            return in_chunks(scored, trips, *sizes, each)
        lanes = self.pairs.lanes  # built here, and not in every thread
        if trips.shape[3] > 1:
            return in_chunks(scored, trips, *sizes, each)
        light = 8 * (trips.shape[2] + 2) * (8 + lanes) * (CACHED if departures.is_cpu else 1)
        costs = self._chunker.costs(self._looked_up, departures, *sizes, lambda _: light)
        if len(rest := chosen(costs.sum(1).isnan())):
            costs[rest] = in_chunks(scored, trips[rest], *sizes, each)
        return costs

    @torch.inference_mode(False)
    def _layout(self, used: Bools | None) -> Layout:
        if used is None or np.array_equal(used, self._own.used):
            return self._own
        if not np.array_equal(used, self._last.used):
            self._last = Layout(self.problem, self._grid, used, self._cell_s)
        return self._last

    def _bytes_each(self, layout: Layout, dense: bool, trips: int, gradient: bool) -> int:
        """A generous estimate of one timetable's working memory."""
        links, points = self._counts.links, trips + 2
        points += 0 if layout.given is None else layout.given.since_s.shape[1]
        values = points * (links + 3) * (8 if gradient else 5)
        if dense:
            cells = 0 if self._objective.linear else self._counts.points + points
            riding = points * ((12 if layout.mixed else 2) * links + 24 if gradient else 12)
            values = links * (riding + cells * (18 if gradient else 12) + 30 * links * layout.mixed)
        return self._counts.lanes * values * self.dtype.itemsize

    def _looked_up(self, departures: Tensor) -> Tensor:
        return self.pairs(self._both(departures))

    def _both(self, departures: Tensor) -> Tensor:
        """With the returns, unless one row stands for both directions. Padding has no return."""
        if departures.shape[1] == 2 or self.problem.service.round_trip:
            return departures
        if departures.dtype == torch.float32 and self.dtype == torch.float64:
            departures = departures.double()
        back_s = departures + self.problem.line.leg_s(0)
        return torch.cat([departures, back_s.masked_fill(departures < 0, -1)], 1)

    def _trains(self, layout: Layout, trips: Tensor, dense: bool) -> Trains:
        departures, pattern = self._both(trips[..., 0]), None
        start_s = self._opens_s[: departures.shape[1]]
        if trips.shape[3] > 1:
            first, last = trips[..., 1:].detach().long().unbind(3)
            way = torch.arange(2, device=self.device)[:, None]
            pattern, offset_s = layout.number[way, first, last], self._offsets_s[way, first]
            departures = departures.masked_fill(departures < 0, -PAD)  # a clock may be below 0
            start_s = start_s + offset_s
        # A round trip's one row has the up direction's times.
        carrying = layout.usual[: departures.shape[1]] if pattern is None else pattern
        from_s, until_s = (start_s + pick(edge_s, carrying) for edge_s in layout.carrying_s.T)
        # Whether a train runs is settled in seconds, since dividing rounds. One that does not is
        # put at the window's very start, where it carries nobody.
        runs = (departures >= from_s) & (departures <= until_s)
        since_s = torch.where(runs, departures - start_s, 0)
        if (
            dense
            or pattern is not None
            or since_s.detach().diff(append=since_s[..., -1:]).amin() < 0
        ):
            since_s, pattern, _ = in_order(since_s, pattern)
        if pattern is None and layout.mixed:
            pattern = layout.usual.expand(len(trips), 2, since_s.shape[2])
        size, days = len(trips), self._counts.lanes // 2

        def by_lane(values: Tensor) -> Tensor:
            return values.transpose(0, 1)[:, None].expand(2, days, -1, -1).flatten(0, 2)

        lane = torch.arange(2 * days, device=self.device).view(days, 2, 1).transpose(0, 1)
        lane, pattern = (
            lane.expand(-1, -1, size).flatten(),
            None if pattern is None else by_lane(pattern),
        )
        return Trains(lane, days * size, by_lane(since_s), pattern)

    def _rows(self, layout: Layout, trains: Trains, dense: bool) -> tuple[Rows, Tensor | None]:
        """With the given trips; and if there are any, the stretch that each is a part of."""
        part_of, grid = None, self._grid
        if layout.given is not None:
            trains, part_of = trains.joined(layout.given, layout.size)
        if not dense and not trains.since_s.is_floating_point():
            scaled, step_s = trains.since_s * grid.per_step, self.problem.service.step_s
            cells = scaled.div(step_s, rounding_mode="trunc")
            if torch.equal(cells * step_s, scaled):
                return Rows.of(self._counts, trains, cells), part_of
        return Rows.of(self._counts, trains, trains.since_s.to(self.dtype) / self._cell_s), part_of

    def _scored(self, scan: Scan, layout: Layout, trips: Tensor) -> Tensor:
        trains = self._trains(layout, trips, scan.dense)
        if scan.dense or self.problem.line.branched or (layout.mixed and trips.is_floating_point()):
            rows = self._rows(layout, trains, scan.dense)[0]
            costs = scan(rows, torch.ones_like(rows.runs))[0]
        elif trips.is_floating_point():
            rows = self._rows(layout, trains, False)[0]
            heaviest = rows.steps(self._counts.most_load(rows.points)[0].detach())
            wanted = _backlogged((heaviest / scan.capacity - 1).masked_fill_(~rows.runs, -1))
            costs, some = scan.calm(rows, ~wanted, heaviest), wanted.any(1)
            if some.any():
                costs = _completed(scan, costs, some, rows.take(some), wanted[some])
        else:
            listed, surplus = self.pairs.stretches(trains, layout.full)
            wanted = _backlogged(surplus)
            if trains.pattern is not None and wanted.sum(1).amax() > wanted.shape[1] * MOSTLY:
                wanted |= wanted.any(1, keepdim=True)  # beside short trips, long guesses fail
            costs, some = listed.masked_fill_(wanted, 0).sum(1), wanted.any(1)
            if some.any():
                rows, part_of = self._rows(layout, trains.take(some), False)
                wanted = wanted[some] if part_of is None else wanted[some].gather(1, part_of)
                costs = _completed(replace(scan, crowds=self._crowds), costs, some, rows, wanted)
        costs = costs.view(2, -1, len(trips)).sum(0).T
        if not trips.is_floating_point():
            return costs
        return costs.masked_fill(trips.isnan().flatten(1).any(1, keepdim=True), torch.nan)


def _backlogged(surplus: Tensor) -> Tensor:
    """The stretches that are likely to begin or end with a backlog, from each train's surplus.

    Those left behind who need any one link grow by no more than that, so it is seldom too few.
    """
    queue = left_behind(surplus) > 0
    return queue[:, :-1] | (surplus > 0)


def _completed(scan: Scan, costs: Tensor, some: Tensor, rows: Rows, wanted: Tensor) -> Tensor:
    """The costs, with those of `some` rows' wanted stretches added.

    A row in which a backlog outlasts them is scanned whole.
    """
    short, own = rows.only(wanted)
    found, behind = scan(short, own)
    index, outlasts = chosen(some), ((behind[:, :-1] > 0) & pad(short.runs, (1, -1)) & ~own).any(1)
    costs = costs + placed(found, index, len(costs))
    if not outlasts.any():
        return costs
    rows = rows.take(outlasts)
    return costs.index_copy(
        0, pick(index, chosen(outlasts)), scan(rows, torch.ones_like(rows.runs))[0]
    )
