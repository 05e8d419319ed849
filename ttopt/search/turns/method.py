"""The search for `turn_stations`: first with full trips alone, then annealing from that result."""

import math
import time
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import torch

from ttopt.bound.graph import meets
from ttopt.bound.sections import sections_bound
from ttopt.errors import InfeasibleError
from ttopt.model.arrays import Ints
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable
from ttopt.rules.check import violations
from ttopt.search.anneal import halting
from ttopt.search.context import Context
from ttopt.search.method import SMALL_GAIN, Method, State
from ttopt.search.turns.anneal import Outcome, Schedule, annealed, odds_of
from ttopt.search.turns.limits import limits_of, plan_of, timetable_of
from ttopt.search.turns.rescoring import Costs
from ttopt.search.turns.walk import Walker
from ttopt.simulate.jit import in_parallel
from ttopt.simulate.metrics import evaluate

FULL_SHARE = 0.4  # of a time limit, for the search with full trips
CHAINS = 2  # whatever the cores, so that one seed gives one result
MOVES = 20_000  # of a chain in a generation, at the most
MOVES_PER_TRIP, FEWEST_MOVES, MOST_MOVES = 7000, 150_000, 2_500_000  # of a chain in all
STEADY_MOVES = 4  # times as many under hold_s, where most fail before they are scored
FEWEST_GENERATIONS = 20
STEPS, COPIES, COPIES_ON_GPU = 200, 32, 512  # with tensors alone
HOT = 0.2  # the first temperature, as a share of the cost for each trip
COLD = 0.05  # the last, in units of what moving one trip one step costs
STRICT = 0.9  # from this progress on, the chains polish the best plan within the budget
FULL = "full."  # before the names of the other search's state


def without_turns(problem: Problem) -> Problem:
    return replace(problem, service=replace(problem.service, turn_stations=()))


class Turns(Method):
    """`full` searches the context's problem, which is this one without its turns.

    With a set number of generations the two searches go side by side, so that each has them all.
    """

    never_worse = True

    def __init__(self, context: Context, problem: Problem, full: Method) -> None:
        super().__init__(context)
        self._problem, self._full = problem, full
        self._gaps, self._trains = limits_of(problem)
        trips = 2 * context.trips
        self._room = max(2 * trips, len(problem.baseline), len(context.settings.start or ())) + 16
        moves = int(np.clip(MOVES_PER_TRIP * trips, FEWEST_MOVES, MOST_MOVES))
        self._generations = (
            STEPS if context.tensors_only else max(moves // MOVES, FEWEST_GENERATIONS)
        )
        self._moves = moves // self._generations * (STEADY_MOVES if self._gaps.hold else 1)
        self._generation_s, kernel = 0.0, context.kernel
        self._bound = sections_bound(
            problem, kernel.track, kernel.objective, lambda: context.has_used(1 / 4)
        )

    def begin(self) -> State:
        settings, full = self.context.settings, self._full.begin()
        state = {FULL + name: value for name, value in full.items()}
        state |= _numbers(searching=1, gain_at=0, gain=math.inf, progress=0, cost=math.inf, legal=0)
        state = self._with_full(state)
        for given in settings.start, None if settings.cold else self._problem.baseline:
            if given is not None and not violations(self._problem, given):
                state = self._offered(state, plan_of(self._problem, given, self._room))
        return state

    def advance(self, state: State, generation: int) -> State:
        side_by_side = self.context.settings.generations is not None
        if state["searching"]:
            state = self._with_full(self._full_generation(state, generation))
            if not side_by_side:
                return state
        return self._annealed(state, generation)

    def done(self, state: State, generation: int, stalled: int) -> str | None:
        if state["legal"] and self.reached(state):
            return "bound"
        return "stall" if state["progress"] >= 1 else None

    def finish(self, state: State) -> tuple[State, dict[str, Any]]:
        problem, goal = self._problem, (self.context.settings.objective, self.context.settings.days)
        best = evaluate(problem, self.timetable(state))
        if not state["legal"]:
            raise InfeasibleError(
                f"The search found no timetable for service.turn_stations: "
                f"{best.violations[0].message}. Check the trips of service.fixed."
            )
        timetable = self._full.timetable(_full_state(state))
        full = evaluate(problem, timetable)
        if not full.violations and full.cost(*goal) <= best.cost(*goal):  # by the reference
            state = state | {"best": self._placed(plan_of(problem, timetable, self._room))}
        return state, {"full_trips_cost": full.cost(*goal)}

    def timetable(self, state: State) -> Timetable:
        return timetable_of(self._problem, state["best"].cpu().numpy())

    def reached(self, state: State) -> bool:
        return meets(float(state["cost"]), self._bound)

    def proven(self, state: State) -> float:
        return self._bound

    def _full_generation(self, state: State, generation: int) -> State:
        context, settings = self.context, self.context.settings
        held_s = 0 if settings.generations else (settings.time_limit or 0) * (1 - FULL_SHARE)
        context.closing_s += held_s
        try:
            full = self._full.advance(_full_state(state), generation)
            late = context.seconds_left <= 0
        finally:
            context.closing_s -= held_s
        # The generation of the last gain, as `solve` counts it, or later.
        if (cost := float(full["costs"][0])) * (1 + SMALL_GAIN) < state["gain"]:
            state = state | _numbers(gain=cost, gain_at=generation)
        stalled = generation - int(state["gain_at"])
        over = not settings.generations and (late or self._full.done(full, generation, stalled))
        return state | {FULL + k: v for k, v in full.items()} | _numbers(searching=not over)

    def _with_full(self, state: State) -> State:
        full = _full_state(state)
        if (cost := float(full["costs"][0])) >= state["cost"] and state["legal"]:
            return state
        plan = plan_of(self._problem, self._full.timetable(full), self._room)
        return self._offered(state, plan, cost)

    def _offered(self, state: State, plan: Ints, cost: float | None = None) -> State:
        """With this plan as the best, if it is: first by the rules' own check, then by cost."""
        timetable, settings = timetable_of(self._problem, plan), self.context.settings
        if cost is None:
            cost = evaluate(self._problem, timetable).cost(settings.objective, settings.days)
        if state["legal"] and cost >= state["cost"]:
            return state
        legal = not violations(self._problem, timetable)
        if not legal and (state["legal"] or cost >= state["cost"]):
            return state
        costs = state[FULL + "costs"].new_full((1,), cost)
        return (
            state | {"best": self._placed(plan), "costs": costs} | _numbers(cost=cost, legal=legal)
        )

    def _annealed(self, state: State, generation: int) -> State:
        context, start = self.context, float(state["progress"])
        end = self._progress(start)
        if "plans" not in state:
            price = float(state["cost"]) / 4 / max(int(self._trains.spare_s[0]), 1)
            state = state | {"prices": torch.full((CHAINS,), price)} | _numbers(scale=state["cost"])
        plans = state.get("plans", state["best"][None]).expand(CHAINS, -1, -1)
        if start <= STRICT < end and state["legal"]:
            plans = state["best"].expand(CHAINS, -1, -1)
        each = max(min(float(state["scale"]), float(state["cost"])), 1e-9) / (2 * context.trips)
        hot, cold = HOT * each, COLD * each * (context.trips / self._gaps.spans.max()) ** 2
        hot, cold = (hot * (cold / hot) ** progress for progress in (start, end))
        odds = odds_of(self._gaps, self._trains)
        schedule = Schedule(self._moves, hot, cold, end > STRICT, odds)
        seeds = np.random.default_rng([context.settings.seed, generation]).integers(
            2**62, size=CHAINS
        )
        starts = zip(plans.cpu().numpy(), state["prices"].tolist(), seeds.tolist(), strict=True)
        outcomes = self._run([(plan, price, schedule, seed) for plan, price, seed in starts])
        for outcome in outcomes:
            context.evaluations += outcome.scored
            if outcome.cost < math.inf:
                state = self._offered(state, outcome.best, outcome.cost)
        return (
            state
            | _numbers(progress=end)
            | {
                "plans": self._placed(np.stack([outcome.plan for outcome in outcomes])),
                "prices": torch.tensor([outcome.price for outcome in outcomes]),
            }
        )

    def _progress(self, so_far: float) -> float:
        """How far the cooling is after the next generation. It hurries only if time is short."""
        context = self.context
        step = 1 / (context.settings.generations or self._generations)
        if not context.settings.generations:
            step = max(step, (1 - so_far) * self._generation_s / max(context.seconds_left, 1e-9))
        return 1.0 if so_far + step > 1 - 1e-9 else so_far + step

    def _run(self, chains: list[tuple[Ints, float, Schedule, int]]) -> list[Outcome]:
        outcomes: dict[int, Outcome] = {}
        halt = np.zeros(1, dtype=np.int64)

        def work(low: int, high: int) -> None:
            for index in range(low, high):
                outcomes[index] = annealed(costs, self._gaps, self._trains, *chains[index], halt)

        if self.context.tensors_only:
            began = time.perf_counter()
            for index, (plan, price, schedule, seed) in enumerate(chains):
                # Its steps are few, so one chain spends none of them beyond the budget.
                own = schedule._replace(strict=True) if index else schedule
                outcomes[index] = self._walker.stepped(plan, price, own, seed)
        else:
            costs = self._costs(chains[0][0])
            began = time.perf_counter()
            with halting(halt, self.context.seconds_left):
                in_parallel(work, len(chains))
        self._generation_s = time.perf_counter() - began
        return [outcomes[index] for index in range(len(chains))]

    def _costs(self, plan: Ints) -> Costs:
        """The annealer's tables. The first call compiles it, outside the search's clock."""
        kernel = self.context.kernel
        tables, track = kernel.tables, kernel.track_for(self._trains.stops)
        costs = Costs(
            track, tables.pairs, tables.spans, tables.stranded, kernel.objective.worst_day
        )
        if not self._generation_s:
            began, once = time.perf_counter(), Schedule(1, 1.0, 1.0, False, np.ones(1))
            annealed(
                costs, self._gaps, self._trains, plan, 1.0, once, 0, np.zeros(1, dtype=np.int64)
            )
            self.context.began += time.perf_counter() - began
        return costs

    @cached_property
    def _walker(self) -> Walker:
        context = self.context
        size = context.settings.population or (
            COPIES if context.device.type == "cpu" else COPIES_ON_GPU
        )
        return Walker(
            self._problem, context.evaluator, self._gaps, self._trains, min(size, COPIES_ON_GPU)
        )

    def _placed(self, plans: Ints) -> torch.Tensor:
        return torch.from_numpy(plans).to(self.context.device)


def _full_state(state: State) -> State:
    return {
        name.removeprefix(FULL): value for name, value in state.items() if name.startswith(FULL)
    }


def _numbers(**values: Any) -> State:
    return {name: torch.tensor(float(value), dtype=torch.float64) for name, value in values.items()}
