"""The cost of a population of timetables."""

import numpy as np
import torch
from torch import Tensor, nn

from ttopt.errors import InputError, choice
from ttopt.model.problem import Problem
from ttopt.simulate.chunks import transformed
from ttopt.simulate.device import resolve_device, resolve_dtype
from ttopt.simulate.engine import Engine
from ttopt.simulate.fused import Fused
from ttopt.simulate.grid import Grid
from ttopt.simulate.objective import ENGINES, Objective
from ttopt.simulate.turning import checked_ends

SHAPES = {"demand_scale": [], "vehicle_kj_per_min": [3], "platform_kj_per_min": [3]}


class Evaluator(nn.Module):
    """Maps departures, in seconds after midnight, to costs [population] in kJ or minutes.

    Departures are [population, trips] for round trips, given by their up departures, or
    [population, 2, trips] for the up and the down departures. They need not be in order. A trip
    outside its window carries nobody, so pad a row that has fewer trips with −1. The problem's
    fixed trips and other routes' trips are added. No service rule is checked.

    Integers on the step grid take the fastest path: on the CPU a Numba kernel, unless `engine` is
    "torch". Floats may lie anywhere, and the cost is differentiable in them almost everywhere.

    Arrivals are tabulated at least every `cell_s` seconds. Shorten it for demand that changes
    sharply within a minute. With `dense` the tensors skip no work, and so never wait for the
    device. By default only floats on a GPU do so.
    """

    _like: Tensor  # empty: it follows the module to its device and dtype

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
        dense: bool | None = None,
    ) -> None:
        super().__init__()
        target = resolve_device(device)
        self.problem, self.engine, self.dense = problem, choice("engine", engine, ENGINES), dense
        self._objective = Objective.of(problem, objective, days)
        self._grid = Grid.of(problem, cell_s)
        like = torch.empty(0, dtype=resolve_dtype(target, dtype), device=target)
        self.register_buffer("_like", like, persistent=False)
        self._built: Engine | None = None
        self._fused: Fused | None = None
        if self.tensors_only:
            self._tensors()

    @property
    def device(self) -> torch.device:
        return self._like.device

    @property
    def dtype(self) -> torch.dtype:
        return self._like.dtype

    @property
    def tensors_only(self) -> bool:
        """Whether the Numba kernel is never called: by choice, or off the CPU."""
        return self.engine == "torch" or self.device.type != "cpu"

    def forward(
        self,
        departures: Tensor,
        ends: Tensor | None = None,
        *,
        demand_scale: Tensor | None = None,
        vehicle_kj_per_min: Tensor | None = None,
        platform_kj_per_min: Tensor | None = None,
    ) -> Tensor:
        """The days' mean cost, or the worst day's. It takes what `each_day` takes."""
        costs = self.each_day(
            departures,
            ends,
            demand_scale=demand_scale,
            vehicle_kj_per_min=vehicle_kj_per_min,
            platform_kj_per_min=platform_kj_per_min,
        )
        if costs.shape[1] == 1:
            return costs[:, 0]
        return costs.amax(1) if self._objective.worst_day else costs.mean(1)

    def each_day(
        self,
        departures: Tensor,
        ends: Tensor | None = None,
        *,
        demand_scale: Tensor | None = None,
        vehicle_kj_per_min: Tensor | None = None,
        platform_kj_per_min: Tensor | None = None,
    ) -> Tensor:
        """The cost on each day of demand, [population, days].

        `ends` [population, 2, trips, 2] gives each trip its own first and last station.
        `demand_scale` [] multiplies the problem's demand. `vehicle_kj_per_min` and
        `platform_kj_per_min` [3] replace its rates. Gradients reach all three.
        """
        resolve_dtype(self.device, self.dtype)
        departures = self._checked(departures)
        ends = None if ends is None else checked_ends(self.problem, departures, ends)
        varied = zip(SHAPES, (demand_scale, vehicle_kj_per_min, platform_kj_per_min), strict=True)
        given = {name: self._varied(name, x) for name, x in varied if x is not None}
        tied = self.problem.service.round_trip or departures.shape[1] == 2
        plain = tied and not (given or departures.is_floating_point() or transformed())
        if self.tensors_only or not plain:
            return self._tensors()(departures, ends, given, self.dense)
        kernel = kernel_of(self)
        scored, skipped = kernel.score(departures.numpy(), None if ends is None else ends.numpy())
        costs = torch.from_numpy(scored).to(self.dtype)
        if skipped.any():
            off_grid = torch.from_numpy(skipped)
            ends = None if ends is None else ends[off_grid]
            costs[off_grid] = self._tensors()(departures[off_grid], ends, {}, self.dense)
        return costs

    @torch.inference_mode(False)
    def _tensors(self) -> Engine:
        """Built afresh from the grid when the module has moved, so that no cast loses digits."""
        place = self.device, self.dtype
        if self._built is None or (self._built.device, self._built.dtype) != place:
            self._built = Engine(self.problem, self._grid, self._objective, *place)
        return self._built

    def _checked(self, departures: Tensor) -> Tensor:
        """The departures on this device, as [population, 1 or 2, trips]."""
        departures = _tensor(departures)
        if departures.ndim != 2 and (departures.ndim != 3 or departures.shape[1] != 2):
            raise InputError(
                f"Departures have shape {list(departures.shape)}. Expected [population, trips] "
                "or [population, 2, trips]; for one timetable, pass departures[None]."
            )
        if not departures.is_floating_point():
            departures = departures.long()
        elif departures.element_size() < 4:
            raise InputError(f"{departures.dtype} cannot hold a day's seconds. Use torch.float32.")
        if not departures.shape[-1]:
            departures = departures.new_full((*departures.shape[:-1], 1), -1)
        if departures.dtype == torch.float64 and self.device.type == "mps":
            departures = _single(departures)
        departures = departures.to(self.device)
        return departures[:, None] if departures.ndim == 2 else departures

    def _varied(self, name: str, value: Tensor) -> Tensor:
        shape, value = SHAPES[name], _tensor(value)
        if list(value.shape) != shape:
            raise InputError(f"{name} has shape {list(value.shape)}. Expected {shape}.")
        if name == "demand_scale" and value.is_cpu and not transformed() and value < 0:
            raise InputError(f"demand_scale is {value.item():g}. Give 0 or more.")
        return value.to(self.dtype).to(self.device)


def kernel_of(evaluator: Evaluator, fill: bool = True) -> Fused:
    """The CPU tables behind an evaluator, which local search and the bound share.

    They are built once. Without `fill`, the first caller fills the pair table as time allows.
    """
    if evaluator._fused is None:
        evaluator._fused = Fused(evaluator.problem, evaluator._grid, evaluator._objective, fill)
    return evaluator._fused


def _tensor(values: Tensor) -> Tensor:
    """Lists go by way of NumPy, since torch would round them to float32."""
    if isinstance(values, Tensor):
        return values
    return torch.from_numpy(np.array(values, order="C"))


def _single(times_s: Tensor) -> Tensor:
    """In float32, with none rounded onto a whole second, where a window may open or close."""
    near, exact = times_s.float(), times_s.detach()
    rounded = near.detach()
    onto = (rounded != exact) & (rounded == rounded.floor()) & rounded.isfinite()
    aside = rounded.nextafter(torch.where(exact > rounded, torch.inf, -torch.inf))
    return near + torch.where(onto, aside - rounded, 0)
