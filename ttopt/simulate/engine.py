"""The tensor engine: from departures in seconds to costs, on one device and in one precision.

Integers go to the pair table first. What it cannot answer, and floats, go to the scan.
"""

from functools import cached_property, partial

import numpy as np
import torch
from torch import Tensor
from torch.autograd.forward_ad import unpack_dual

from ttopt.errors import InputError
from ttopt.model.problem import Problem
from ttopt.simulate.chunks import Chunker, transformed
from ttopt.simulate.counts import Counts, chosen
from ttopt.simulate.dense import Dense
from ttopt.simulate.grid import Grid
from ttopt.simulate.objective import Objective
from ttopt.simulate.pairs import Pairs
from ttopt.simulate.rows import Rows
from ttopt.simulate.scan import Scan
from ttopt.simulate.turning import SAME_S, Turning

CACHED = 8  # on the CPU, look-ups go in chunks this much smaller, which stay in its cache


class Engine:
    def __init__(
        self,
        problem: Problem,
        grid: Grid,
        objective: Objective,
        device: torch.device,
        dtype: torch.dtype,
    ) -> None:
        self.problem, self.device, self.dtype = problem, device, dtype
        self._grid, self._objective, self._chunker = grid, objective, Chunker()
        self._counts = Counts(grid, device, dtype)
        self._scan = Scan(self._counts, objective, problem.capacity, grid.load.max())
        self._windows_s = torch.tensor(problem.service.windows).T[..., None].to(device)
        rows = problem.anchors.up_s, problem.anchors.down_s
        most = max(map(len, rows))
        anchors_s = [np.pad(row, (0, most - len(row)), constant_values=-1) for row in rows]
        self._anchors_s = torch.from_numpy(np.stack(anchors_s)).long().to(device)
        # A GPU divides by a number by multiplying with its reciprocal, but truly by a tensor.
        self._cell_s = torch.tensor([grid.cell_s], dtype=dtype).to(device)

    @cached_property
    @torch.inference_mode(False)
    def pairs(self) -> Pairs:
        return Pairs(self.problem, self._grid, self._objective, self.device, self.dtype)

    @cached_property
    @torch.inference_mode(False)
    def _turning(self) -> Turning:
        return Turning(self.problem, self._grid, self._objective, self.dtype).to(self.device)

    def __call__(
        self, departures: Tensor, ends: Tensor | None, varied: dict[str, Tensor], dense: bool | None
    ) -> Tensor:
        """Costs [population, days] of departures [population, 1 or 2, trips]."""
        problem, whole = self.problem, not departures.is_floating_point()
        if ends is not None or problem.shares_track:
            if transformed():
                raise InputError(
                    "torch.func cannot be used beside short trips, other routes' trips, or fixed "
                    "trips off the step. Pass the population as one tensor, and use torch.autograd."
                )
            costs: Tensor = self._turning(departures, ends, varied)
            return costs
        if dense is None:
            dense = not whole and self.device.type != "cpu"
        dual = not whole and unpack_dual(departures).tangent is not None
        dense = dense or bool(varied) or self.device.type == "meta" or transformed() or dual
        scan = Dense(self._counts, self._objective, problem.capacity) if dense else self._scan
        days, trips = len(problem.days), departures.shape[2] + self._anchors_s.shape[1]
        matching = 24 * departures.shape[2] * self._anchors_s.shape[1]

        def bytes_each(gradient: bool) -> int:
            values = self._counts.lanes * scan.values_per_row(trips, gradient)
            return values * self.dtype.itemsize + matching

        def in_full(part: Tensor, *values: Tensor) -> Tensor:
            objective = self._objective.varied(problem, dict(zip(varied, values, strict=True)))
            return self._scanned(Dense(self._counts, objective, problem.capacity), part)

        scanned = in_full if dense else partial(self._scanned, scan)
        if dense or not whole:
            sizes = days, self.dtype, bytes_each
            return self._chunker.costs(scanned, departures, *sizes, *varied.values(), again=in_full)
        each = self.pairs.bytes_per_timetable(trips) + matching
        each *= CACHED if self.device.type == "cpu" else 1
        in_chunks = partial(self._chunker.costs, days=days, dtype=self.dtype)
        costs = in_chunks(self._looked_up, departures, bytes_each=lambda _: each)
        if len(rest := chosen(costs.sum(1).isnan())):
            costs[rest] = in_chunks(scanned, departures[rest], bytes_each=bytes_each)
        return costs

    def _looked_up(self, departures: Tensor) -> Tensor:
        return self.pairs(self._completed(departures))

    def _completed(self, departures: Tensor) -> Tensor:
        """With the anchors that they lack. One row is left only where it stands for both."""
        if departures.shape[1] == 1 and not self.problem.service.round_trip:
            if departures.dtype == torch.float32 and self.dtype == torch.float64:
                departures = departures.double()
            back_s = departures + self.problem.line.leg_s(0)
            departures = torch.cat([departures, back_s.masked_fill(departures < 0, -1)], 1)
        if not self._anchors_s.numel():
            return departures
        anchors_s = self._anchors_s[: departures.shape[1]].to(departures.dtype)
        same = (departures.detach()[..., None] - anchors_s[:, None]).abs() < SAME_S
        held = torch.where(same.any(3), departures.detach().round(), departures)
        return torch.cat([held, torch.where(same.any(2), -1, anchors_s)], 2)

    def _scanned(self, scan: Scan | Dense, departures: Tensor) -> Tensor:
        departures, counts = self._completed(departures), self._counts
        start_s, end_s = self._windows_s[:, : departures.shape[1]]
        # Whether a train runs is settled in seconds, since dividing rounds. One that does not is
        # put at the window's very start, where it carries nobody.
        runs = (departures >= start_s) & (departures <= end_s)
        since_s = torch.where(runs, departures - start_s, -1)
        if isinstance(scan, Dense) or since_s.detach().diff(append=since_s[..., -1:]).amin() < 0:
            since_s = since_s.sort(stable=True).values
        since_s, step_s = since_s.clamp(min=0), self.problem.service.step_s
        if isinstance(scan, Scan) and not since_s.is_floating_point():
            slots = since_s.div(step_s, rounding_mode="trunc")
            if torch.equal(slots * step_s, since_s):
                closes = since_s[..., -1] == (end_s - start_s).T
                known = self.pairs.known(slots.expand(-1, 2, -1), closes.expand(-1, 2))
                costs = scan(Rows.of(counts, slots * self._grid.per_step), known)
                return costs.view(len(departures), -1, 2).sum(2)
        cells = since_s.to(self.dtype) / self._cell_s
        cells = cells - (cells.detach() - counts.ends[: cells.shape[1], None]).clamp(min=0)
        costs = scan(Rows.of(counts, cells)).view(len(departures), -1, 2).sum(2)
        return costs.masked_fill(departures.isnan().flatten(1).any(1, keepdim=True), torch.nan)
