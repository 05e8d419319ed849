"""What every method works with: the rules, the evaluator, the random numbers and the clock."""

import math
import time
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from ttopt.bound.conflicts import even_paths
from ttopt.bound.graph import Graph, meets
from ttopt.model.arrays import Ints
from ttopt.model.problem import Problem
from ttopt.rules.lattice import PAD, Lattice, unstacked
from ttopt.search.anneal import annealed, halting
from ttopt.search.repair import Rules
from ttopt.search.settings import SearchSettings
from ttopt.search.warmup import warm_up
from ttopt.search.witness import nearest_slots, witness
from ttopt.simulate.evaluator import Evaluator, kernel_of
from ttopt.simulate.fused import Fused

ROUNDING = 1e-3  # well above the error of a cost in float32
MENDING_MOVES = 100  # for each trip


class Context:
    """The one owner of a search's device, generator and count of evaluations.

    Raises InfeasibleError, with the reason, if no timetable keeps the rules.
    """

    def __init__(self, problem: Problem, settings: SearchSettings) -> None:
        self.began = time.perf_counter()
        self.problem, self.settings = problem, settings
        self.evaluations = 0
        self.closing_s = 0.0  # kept back from the time limit for the final scores
        self.lattice = lattice = Lattice.of(problem)
        self.evaluator = Evaluator(
            problem, settings.objective, settings.device, days=settings.days, engine=settings.engine
        )
        self.device, self.tensors_only = self.evaluator.device, self.evaluator.tensors_only
        self.generator = torch.Generator("cpu" if self.device.type == "meta" else self.device)
        self.generator.manual_seed(settings.seed)
        self.began += warm_up(problem)
        if lattice.plain:
            assert lattice.plain.fullest is not None  # or Lattice.of has raised
            fullest = lattice.plain.fullest
            self.trips = fullest.shape[1]
        else:
            even = even_paths(lattice)
            self.trips = int(even.possible[-1])
            given = problem.given_baseline is not None and not settings.cold
            starts = [nearest_slots(lattice, problem.baseline, self.trips)] if given else []
            fullest = witness(lattice, even, starts, self.mended, lambda: self.seconds_left)
            self.lattice = lattice.around(fullest)
        self.rules = Rules(self.lattice, self.device)
        self.fullest = self.padded(fullest)  # a member that keeps the rules
        starts_s = [start_s for start_s, _ in problem.service.windows][: lattice.rows]
        self._starts_s = torch.tensor(starts_s, device=self.device)[:, None]

    @cached_property
    def kernel(self) -> Fused:
        """The CPU's tables. Filling them may take a sixth of a time limit."""
        kernel = kernel_of(self.evaluator, fill=False)
        kernel.fill(
            lambda: self.has_used(1 / 6), None if self.lattice.plain else self.lattice.usable
        )
        return kernel

    @cached_property
    def graph(self) -> Graph:
        """The path model. It may work until a third of a time limit has gone."""
        return Graph(self.kernel, self.lattice, self.trips, lambda: self.has_used(1 / 3))

    def has_used(self, share: float) -> bool:
        return self.seconds > (self.settings.time_limit or math.inf) * share

    def mended(self, slots: Ints, heat: float = 1.0) -> Ints:
        """A nearby timetable that breaks fewer rules, and with luck none. It runs on the CPU."""
        self.began += warm_up(self.problem, annealer=True)
        lattice = self.lattice
        starting, halt = lattice.trains.placed(unstacked(slots)), np.zeros(1, dtype=np.int64)
        moves = MENDING_MOVES * slots.size
        with halting(halt, max(self.seconds_left / 2, 1)):
            slots, scored = annealed(self.kernel, lattice, slots, starting, moves, heat, 0, halt)
        self.evaluations += scored
        return slots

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
        repaired = torch.where(self.rules.kept(repaired)[:, None, None], repaired, like)
        if self.lattice.plain:
            return repaired
        return torch.where(self.rules.kept(slots)[:, None, None], slots, repaired)

    def padded(self, slots: Ints) -> Tensor:
        """One timetable's slots as a member of a population."""
        spare = self.trips - slots.shape[1]
        padded = np.pad(slots, ((0, 0), (0, spare)), constant_values=PAD)
        return torch.from_numpy(padded).to(self.device)


def trimmed(member: Tensor) -> Ints:
    """One member's slots without the padding, on the host."""
    slots: Ints = member.cpu().numpy()
    return np.ascontiguousarray(slots[:, (slots < PAD).any(0)])
