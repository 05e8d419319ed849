"""The cost of a population of timetables."""

from copy import copy
from functools import partial

import numpy as np
import torch
from torch import Tensor, nn

from ttopt.errors import InputError, choice
from ttopt.model.arrays import Bools
from ttopt.model.patterns import patterns_in_use
from ttopt.model.problem import Problem
from ttopt.simulate.compiled.scorer import Scorer
from ttopt.simulate.device import resolve_device, resolve_dtype
from ttopt.simulate.grid import Grid
from ttopt.simulate.objective import ENGINES, Objective
from ttopt.simulate.tensors.chunks import transformed
from ttopt.simulate.tensors.engine import Engine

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
    device. By default only floats of full-length trips on a GPU do so.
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
        self._scorer: Scorer | None = None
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
        """Whether the compiled simulator never scores: by choice, or off the CPU."""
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
        if ends is None and self.problem.line.branched:
            raise InputError(
                "The line has branches, so give each trip its first and last station: pass ends "
                "[population, 2, trips, 2] with departures [population, 2, trips]."
            )
        ends, used = (None, None) if ends is None else self._patterns(departures, ends)
        varied = zip(SHAPES, (demand_scale, vehicle_kj_per_min, platform_kj_per_min), strict=True)
        given = {name: self._varied(name, x) for name, x in varied if x is not None}
        tied = self.problem.service.round_trip or departures.shape[1] == 2
        plain = tied and not (given or departures.is_floating_point() or transformed())
        if self.tensors_only or not plain:
            return self._tensors()(departures, ends, used, given, self.dense)
        own = None if ends is None else ends.numpy()
        scored, skipped = scorer_of(self).score(departures.numpy(), own, used)
        costs = torch.from_numpy(scored).to(self.dtype)
        if skipped.any():
            rest = torch.from_numpy(skipped)
            ends = None if ends is None else ends[rest]
            costs[rest] = self._tensors()(departures[rest], ends, used, {}, self.dense)
        return costs

    @torch.inference_mode(False)
    def _tensors(self) -> Engine:
        """Built afresh from the grid when the module has moved, so that no cast loses digits."""
        place = self.device, self.dtype
        if self._built is None or (self._built.device, self._built.dtype) != place:
            tables = self.problem, self._grid, self._objective, partial(scorer_of, self)
            self._built = Engine(*tables, *place)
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

    def _patterns(self, departures: Tensor, ends: Tensor) -> tuple[Tensor, Bools]:
        """`ends` on this device, if each trip runs in its direction; and the patterns in use."""
        ends, size = torch.as_tensor(ends).to(self.device), len(self.problem.line.stations)
        fits = departures.shape[1] == 2 and ends.shape == (*departures.shape, 2)
        if not fits or ends.is_floating_point():
            raise InputError(
                f"ends is {ends.dtype} of shape {list(ends.shape)}. Expected departures "
                "[population, 2, trips], and whole numbers [population, 2, trips, 2]: each trip's "
                "first and last station, as indices into problem.line.stations."
            )
        given, used = ends.long(), patterns_in_use(self.problem)
        ends, way = given.clamp(0, size - 1), torch.arange(2, device=self.device)[:, None]
        if ends.is_meta:
            return ends, used
        (first, last), runs = ends.unbind(3), departures >= 0
        wrong = ((given != ends).any(3) | ((last - first) * (1 - 2 * way) <= 0)) & runs
        # No trip has the first entry or the last, so those stand for padding and for a wrong trip.
        entry = (((way * size + first) * size + last) * runs).masked_fill(wrong, used.size - 1)
        found = ends.new_zeros(used.size).index_fill(0, entry.flatten(), 1).cpu().numpy() > 0
        if found[-1]:
            place = wrong.nonzero()[0].tolist()
            raise InputError(
                f"ends{place} is {given[tuple(place)].tolist()}. Stations are 0 to {size - 1}; an "
                "up trip ends at a higher one than it starts, and a down trip at a lower one."
            )
        found[0], line = False, self.problem.line
        for _, start, end in np.argwhere(found.reshape(used.shape) & ~(line.above | line.above.T)):
            raise InputError(
                f"ends has a trip [{start}, {end}], but no train gets from "
                f'"{line.stations[start]}" to "{line.stations[end]}" without turning back.'
            )
        return ends, used | found.reshape(used.shape)

    def _varied(self, name: str, value: Tensor) -> Tensor:
        shape, value = SHAPES[name], _tensor(value)
        if list(value.shape) != shape:
            raise InputError(f"{name} has shape {list(value.shape)}. Expected {shape}.")
        if name == "demand_scale" and value.is_cpu and not transformed() and value < 0:
            raise InputError(f"demand_scale is {value.item():g}. Give 0 or more.")
        return value.to(self.dtype).to(self.device)


def scorer_of(evaluator: Evaluator, fill: bool = True) -> Scorer:
    """The compiled tables behind an evaluator, which the tensors, the annealer and the bound share.

    They are built once. Without `fill`, the first caller fills the pair table as time allows.
    """
    if evaluator._scorer is None:
        evaluator._scorer = Scorer(evaluator.problem, evaluator._grid, evaluator._objective, fill)
    return evaluator._scorer


def on_the_cpu(evaluator: Evaluator) -> Evaluator:
    """An evaluator of the same tables that scores with the compiled simulator."""
    twin = copy(evaluator)
    twin._buffers = {"_like": torch.empty(0, dtype=torch.float64)}
    twin.engine, twin._built, twin._scorer = "auto", None, scorer_of(evaluator)
    return twin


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
