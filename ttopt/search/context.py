"""What every method works with: the rules, the evaluator, the annealer and the random numbers.

A population is *members* [population, rows, width], as `ttopt.rules.measures.plan` describes them.
Where all trips have full length, their *slots* alone will do.
"""

from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import Self

import numpy as np
import torch
from torch import Tensor

from ttopt.bound.graph import Graph, meets
from ttopt.bound.lower import Bound
from ttopt.model.arrays import Bools, Floats, Ints
from ttopt.model.patterns import BITS, STATION
from ttopt.model.problem import Problem
from ttopt.rules.check import violations
from ttopt.rules.lattice import PAD, Lattice
from ttopt.rules.measures.plan import NO_TRIP, SLOT, full_trips, timetable_of
from ttopt.search import batches
from ttopt.search.anneal.chain import Annealer, Chain, halting, in_batches, on_cores
from ttopt.search.anneal.loop import BLIND, Schedule
from ttopt.search.clock import Clock
from ttopt.search.evolve.repair import Repair
from ttopt.search.feasible import even_slots, first_feasible, first_on_routes
from ttopt.search.settings import SearchSettings
from ttopt.search.warmup import warm_up
from ttopt.simulate.compiled.scorer import Scorer
from ttopt.simulate.evaluator import Evaluator, on_the_cpu, scorer_of

ROUNDING = 1e-3  # well above the error of a cost in float32
SHORT_TRIPS = 2  # with turn stations, a row holds this many times `max_trips`, and a few more
FEW_MORE = 16
BOUND_SHARE = 1 / 8  # of a time limit


class Context:
    """Raises InfeasibleError, with the reason, if no timetable keeps the rules.

    `hints` are members that may keep them.
    """

    def __init__(
        self,
        problem: Problem,
        settings: SearchSettings,
        clock: Clock | None = None,
        hints: Sequence[Ints] = (),
    ) -> None:
        self.problem, self.settings, self.clock = (
            problem,
            settings,
            clock or Clock(settings.time_limit),
        )
        self.lattice = lattice = Lattice.of(problem)
        self.turns, self.start = problem.mixed, settings.start
        goal = {"days": settings.days, "engine": settings.engine}
        self._use(Evaluator(problem, settings.objective, settings.device, **goal))  # type: ignore[arg-type]
        self.clock.began += warm_up()
        if lattice.plain:
            assert lattice.plain.fullest is not None  # or Lattice.of has raised
            self.trips = self.width = lattice.plain.fullest.shape[1]
            self.feasible = full_trips(problem, lattice.plain.fullest)
            return
        if not problem.has_full_trips:
            own = problem.baseline, settings.start or problem.baseline
            self.trips = max(int(np.bincount(x.direction).max()) for x in own)
            self.width = SHORT_TRIPS * max(self.trips, problem.service.max_trips) + FEW_MORE
            self.feasible = first_on_routes(self)
            return
        even = even_slots(lattice)
        self.trips = self.width = even[0].shape[1]  # the most that a row has of full-length ones
        if self.turns:
            given = len(problem.baseline), len(self.start or ())
            self.width = max(SHORT_TRIPS * problem.service.max_trips, *given, self.trips) + FEW_MORE
        self.feasible = first_feasible(self, [*hints], even)  # a member that keeps the rules

    def _use(self, evaluator: Evaluator) -> None:
        self.evaluator, self.device = evaluator, evaluator.device
        self.tensors_only, line = evaluator.tensors_only, self.problem.line
        self.generator = torch.Generator("cpu" if self.device.type == "meta" else self.device)
        self.generator.manual_seed(self.settings.seed)
        self.repair = Repair(self.lattice.plain, self.device) if self.lattice.plain else None
        self.spans = self.moved(np.array(self.lattice.spans)[:, None])
        starts_s = np.array(self.problem.service.windows)[:, :1]
        opens_s = starts_s + [route.offset_s for route in line.routes]
        stations = np.stack([route.stations for route in line.routes])
        self._opens_s, self._stations = (
            self.moved(x[: self.lattice.rows]) for x in (opens_s, stations)
        )

    @cached_property
    def on_the_cpu(self) -> Self:
        """The same search, scored by the compiled simulator."""
        if not self.tensors_only:
            return self
        _ = self.scorer, self.bound  # so that the two share them
        twin = copy(self)
        twin._use(on_the_cpu(self.evaluator))
        return twin

    @cached_property
    def scorer(self) -> Scorer:
        """The compiled tables. Filling them may take a sixth of a time limit."""
        scorer, lattice = scorer_of(self.evaluator, fill=False), self.lattice
        planned = (0, len(self.problem.line.stations) - 1) in self.problem.plannable
        wanted = lattice.usable & planned  # the table is of full-length trips
        scorer.fill(lambda: self.clock.has_used(1 / 6), None if lattice.plain else wanted)
        return scorer

    @cached_property
    def graph(self) -> Graph:
        """The path model, of full-length trips. It may work until a third of a limit has gone."""
        return Graph(self.scorer, self.lattice, self.trips, lambda: self.clock.has_used(1 / 3))

    @cached_property
    def bound(self) -> Bound:
        return Bound(self.scorer, self.lattice, None if self.turns else self.graph, self._bound_s)

    def _bound_s(self) -> float:
        return min((self.settings.time_limit or np.inf) * BOUND_SHARE, self.clock.seconds_left)

    @cached_property
    def annealer(self) -> Annealer:
        self.clock.began += warm_up(annealer=True)
        return Annealer(self.lattice, self.scorer, self.width, self.gap)

    @property
    def gap(self) -> float:
        """A typical one, in steps."""
        return max(self.lattice.slots / self.trips, 1.0)

    def nudge(self, cost: float) -> float:
        """About what moving one trip one step costs a good timetable of this cost."""
        return max(cost, 1e-9) / float(self.lattice.rows * self.trips * self.gap**2)

    def anneal(
        self, chains: Sequence[Chain], schedules: Sequence[Schedule], steps: int, grace_s: float = 0
    ) -> None:
        """Run the chains: on the cores, or with tensors alone in so many batches."""
        halt, before = np.zeros(1, dtype=np.int64), sum(chain.scored for chain in chains)

        def score(members: Ints) -> Floats:
            parts = batches.parts(self, len(members))
            return np.concatenate([self.cost(self.moved(members[p])).tolist() for p in parts])

        with halting(halt, max(self.clock.seconds_left + grace_s, 0)):
            if self.tensors_only and schedules[0].mode != BLIND:
                in_batches(chains, schedules, halt, score, batches.size_for(self), steps)
            else:
                on_cores(chains, schedules, halt)
        self.clock.count(sum(chain.scored for chain in chains) - before)

    def cost(self, members: Tensor) -> Tensor:
        """[population]."""
        return self.score(members.div(SLOT, rounding_mode="trunc"), members)

    def score(self, slots: Tensor, members: Tensor | None = None) -> Tensor:
        """The same of whole or real slots. The trips have these members' ends, or full length."""
        self.clock.count(len(slots))
        since_s = torch.where(slots < PAD, slots * self.problem.service.step_s, -PAD)
        ends, opens_s = None, self._opens_s[:, :1]
        if members is not None and self.turns:
            row = torch.arange(2, device=self.device)[:, None]
            first, last = (members // (1 << bits) % (STATION + 1) for bits in (2 * BITS, BITS))
            ends = torch.stack([self._stations[row, first], self._stations[row, last]], -1)
            opens_s = self._opens_s[row, first]
        costs: Tensor = self.evaluator((since_s + opens_s).squeeze(1), ends)
        return costs

    def exact_cost(self, member: Tensor) -> float:
        """One member's cost in float64, on the bound's own tables. It waits for the device."""
        self.clock.count(-1)
        return float(self.on_the_cpu.cost(member.cpu()[None]))

    def reaches(self, member: Tensor, cost: float, bound: float) -> bool:
        """Whether a member of about this cost is at the bound. Rounding has no say in it."""
        return meets(cost * (1 - ROUNDING), bound) and meets(self.exact_cost(member), bound)

    def keeps_rules(self, member: Ints) -> bool:
        """By the rules' own check."""
        return not violations(self.problem, timetable_of(self.problem, member))

    def member(self, rows: Sequence[Ints] | Ints) -> Ints:
        """Rows of trips, padded to the width. Any beyond it are left out."""
        member = np.full((len(rows), self.width), NO_TRIP)
        for own, row in zip(member, rows, strict=True):
            own[: len(row)] = row[: self.width]
        return member

    def moved(self, values: Ints | Floats | Bools) -> Tensor:
        return torch.from_numpy(np.ascontiguousarray(values)).to(self.device)

    def reseed(self, generation: int) -> np.random.Generator:
        """Begin a generation's random numbers, on the device and on the host."""
        random = np.random.default_rng([self.settings.seed, generation, self.tensors_only])
        self.generator.manual_seed(int(random.integers(2**63)))
        return random

    def uniform(self, *shape: int) -> Tensor:
        """Random numbers in [0, 1)."""
        return torch.rand(shape, generator=self.generator, device=self.device)
