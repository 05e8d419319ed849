"""What every method works with: the rules, the evaluator, the random numbers and the clock."""

import math
import time
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from ttopt.bound.graph import Graph, meets
from ttopt.errors import InputError
from ttopt.model.arrays import Ints
from ttopt.model.problem import Problem
from ttopt.rules.lattice import Lattice
from ttopt.search.repair import PAD, Rules
from ttopt.search.settings import SearchSettings
from ttopt.simulate.evaluator import Evaluator, kernel_of
from ttopt.simulate.fused import MAX_PAIRS, Fused

ROUNDING = 1e-3  # well above the error of a cost in float32


class Context:
    """The one owner of a search's device, generator and count of evaluations."""

    def __init__(self, problem: Problem, settings: SearchSettings) -> None:
        self.began = time.perf_counter()
        self.problem, self.settings = problem, settings
        self.lattice = lattice = Lattice.of(problem)
        pairs = 2 * len(problem.days) * (max(lattice.spans) + 1)
        pairs *= min(max(lattice.max_gap, lattice.first), max(lattice.spans)) + 1
        if pairs > MAX_PAIRS:
            step_s = problem.service.step_s
            raise InputError(
                f"At service.step_s = {step_s} a search would price {pairs:,} pairs of departures, "
                f"and the limit is {MAX_PAIRS:,}. Use a step of "
                f"{math.ceil(step_s * math.sqrt(pairs / MAX_PAIRS))} s or more."
            )
        self.evaluator = Evaluator(problem, settings.objective, settings.device, days=settings.days)
        self.device = self.evaluator.device
        self.tensors_only = settings.engine == "torch" or self.device.type != "cpu"
        self.rules = Rules(lattice, self.device)
        self.generator = torch.Generator("cpu" if self.device.type == "meta" else self.device)
        self.generator.manual_seed(settings.seed)
        self.evaluations = 0
        self.closing_s = 0.0  # kept back from the time limit for the final scores
        assert lattice.fullest is not None  # or Lattice.of has raised
        self.fullest = torch.from_numpy(lattice.fullest).to(self.device)
        self.trips = self.fullest.shape[1]
        starts_s = [start_s for start_s, _ in problem.service.windows][: lattice.rows]
        self._starts_s = torch.tensor(starts_s, device=self.device)[:, None]

    @cached_property
    def kernel(self) -> Fused:
        return kernel_of(self.evaluator)

    @cached_property
    def graph(self) -> Graph:
        """The path model. Under a time limit it may spend a third of it on its prices."""
        late = (self.settings.time_limit or math.inf) / 3
        return Graph(self.kernel, self.lattice, self.trips, lambda: self.seconds > late)

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.began

    @property
    def seconds_left(self) -> float:
        return (self.settings.time_limit or math.inf) - self.seconds - self.closing_s

    def score(self, slots: Tensor) -> Tensor:
        """Costs [population] of whole or real slots [population, rows, trips]."""
        self.evaluations += len(slots)
        departures = torch.where(slots < PAD, slots * self.problem.service.step_s, -PAD)
        costs: Tensor = self.evaluator((departures + self._starts_s).squeeze(1))
        return costs

    def exact_cost(self, member: Tensor) -> float:
        """One member's cost in float64, on the bound's own tables. It waits for the device."""
        slots = trimmed(member)
        starts_s = np.array(self.problem.service.windows)[: len(slots), :1]
        times_s = np.where(slots < PAD, starts_s + slots * self.problem.service.step_s, -PAD)
        days = self.kernel.score(times_s[None])[0][0]
        return float(days.max() if self.settings.days == "worst" else days.mean())

    def reaches(self, member: Tensor, cost: float, bound: float) -> bool:
        """Whether a member of about this cost is at the bound. Rounding has no say in it."""
        return meets(cost * (1 - ROUNDING), bound) and meets(self.exact_cost(member), bound)

    def uniform(self, *shape: int) -> Tensor:
        """Random numbers in [0, 1)."""
        return torch.rand(shape, generator=self.generator, device=self.device)

    def feasible(self, slots: Tensor, like: Tensor) -> Tensor:
        """Each member repaired, with the fleet placed to suit itself or its fallback `like`."""
        share, own, lean = self.uniform(3, len(slots), 1, 1)
        starting = self.rules.placed(like, share)
        if self.lattice.rows == 2:
            starting = torch.where(own < 0.3, self.rules.placed(slots, share), starting)
        repaired = self.rules.repaired(slots, starting, (lean * 3).floor() / 2).floor().long()
        return torch.where(self.rules.kept(repaired)[:, None, None], repaired, like)

    def padded(self, slots: Ints) -> Tensor:
        """One timetable's slots as a member of a population."""
        spare = self.trips - slots.shape[1]
        padded = np.pad(slots, ((0, 0), (0, spare)), constant_values=PAD)
        return torch.from_numpy(padded).to(self.device)


def trimmed(member: Tensor) -> Ints:
    """One member's slots without the padding, on the host."""
    slots: Ints = member.cpu().numpy()
    return np.ascontiguousarray(slots[:, slots[0] < PAD])
