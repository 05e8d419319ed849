"""The cost of a population of timetables."""

from functools import cached_property, partial

import torch
from torch import Tensor, nn

from ttopt.errors import InputError, choice
from ttopt.model.problem import Problem
from ttopt.simulate.chunks import Chunker
from ttopt.simulate.device import resolve_device, resolve_dtype
from ttopt.simulate.fused import Fused
from ttopt.simulate.grid import Grid
from ttopt.simulate.objective import Objective
from ttopt.simulate.scan import Scan

ENGINES = ("auto", "torch")


class Evaluator(nn.Module):
    """Maps departures, in seconds after midnight, to costs [population] in kJ or minutes.

    Departures are [population, trips] for round trips, given by their up departures, or
    [population, 2, trips] for the up and the down departures. They need not be in order. A trip
    outside its window carries nobody, so pad a row that has fewer trips with −1.

    Integers on the step grid take the fastest path. Floats may lie anywhere, and the cost is
    differentiable in them almost everywhere. No service rule is checked.

    Arrivals are tabulated at least every `cell_s` seconds. Shorten it for demand that changes
    sharply within a minute.
    """

    def __init__(
        self,
        problem: Problem,
        objective: str = "energy",
        device: str | torch.device = "cpu",
        *,
        days: str = "mean",
        dtype: torch.dtype | None = None,
        cell_s: int = 60,
        engine: str = "auto",
    ) -> None:
        super().__init__()
        target = resolve_device(device)
        self.problem, self.engine = problem, choice("engine", engine, ENGINES)
        self._objective = Objective.of(problem, objective, days)
        self._grid = Grid.of(problem, cell_s)
        dtype = resolve_dtype(target, dtype)
        self._scan = Scan(self._grid, self._objective, problem.capacity, dtype).to(target)
        self._chunker = Chunker()

    @property
    def device(self) -> torch.device:
        return self._scan.arrived.device

    @property
    def dtype(self) -> torch.dtype:
        return self._scan.arrived.dtype

    @property
    def tensors_only(self) -> bool:
        """Whether the Numba kernel is never called: by choice, or off the CPU."""
        return self.engine == "torch" or self.device.type != "cpu"

    def forward(self, departures: Tensor) -> Tensor:
        return self._over_days(self.each_day(departures))

    def each_day(self, departures: Tensor) -> Tensor:
        """The cost on each day of demand, [population, days]."""
        departures = self._checked(departures)
        tied = self.problem.service.round_trip or departures.shape[1] == 2
        if departures.is_floating_point() or self.tensors_only or not tied:
            return self._in_chunks(departures)
        scored, skipped = self._fused.score(departures.numpy())
        costs = torch.from_numpy(scored).to(self.dtype)
        if skipped.any():
            off_grid = torch.from_numpy(skipped)
            costs[off_grid] = self._in_chunks(departures[off_grid])
        return costs

    @cached_property
    def _fused(self) -> Fused:
        return Fused(self.problem, self._grid, self._objective)

    def _over_days(self, costs: Tensor) -> Tensor:
        if costs.shape[1] == 1:
            return costs[:, 0]
        return costs.amax(1) if self._objective.worst_day else costs.mean(1)

    def _checked(self, departures: Tensor) -> Tensor:
        """The departures on this device, as [population, 1 or 2, trips]."""
        departures = torch.as_tensor(departures)
        if departures.ndim != 2 and (departures.ndim != 3 or departures.shape[1] != 2):
            raise InputError(
                f"Departures have shape {list(departures.shape)}. Expected [population, trips] "
                "or [population, 2, trips]; for one timetable, pass departures[None]."
            )
        if departures.is_floating_point() and departures.element_size() < 4:
            raise InputError(f"{departures.dtype} cannot hold a day's seconds. Use torch.float32.")
        if not departures.shape[-1]:
            departures = departures.new_full((*departures.shape[:-1], 1), -1)
        if departures.dtype == torch.float64 and self.device.type == "mps":
            departures = departures.float()
        departures = departures.to(self.device)
        return departures[:, None] if departures.ndim == 2 else departures

    def _in_chunks(self, departures: Tensor) -> Tensor:
        each = partial(self._scan.bytes_per_timetable, departures.shape[2])
        return self._chunker.costs(
            self._scanned, departures, len(self.problem.days), self.dtype, each
        )

    def _scanned(self, departures: Tensor) -> Tensor:
        service = self.problem.service
        up, down = departures[:, 0], departures[:, -1]
        if departures.shape[1] == 1:  # padding has no return
            down = torch.where(up < 0, up, up + self.problem.line.leg_s(0))
        rows = []
        for times_s, (start_s, end_s), span in zip(
            (up, down), service.windows, self._grid.spans * self._grid.per_step, strict=True
        ):
            # Whether a train runs is settled in seconds, since dividing rounds.
            cells = ((times_s - start_s).to(self.dtype) / self._grid.cell_s).clamp(0, int(span))
            rows.append(cells.masked_fill((times_s < start_s) | (times_s > end_s), -1))
        costs: Tensor = self._scan(torch.stack(rows, 1))
        return costs


def kernel_of(evaluator: Evaluator) -> Fused:
    """The CPU tables behind an evaluator, which local search and the bound share."""
    return evaluator._fused
