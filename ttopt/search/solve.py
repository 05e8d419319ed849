"""The loop that drives every method: history, stopping, and the final scores."""

import time
import warnings
from collections.abc import Callable
from contextlib import nullcontext, suppress

import torch

from ttopt.bound.graph import meets
from ttopt.errors import InfeasibleError, InputError
from ttopt.jit import one_tensor_thread
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable
from ttopt.rules.lattice import varying_keys
from ttopt.rules.measures.plan import rows_of
from ttopt.rules.plain import unusable_trips
from ttopt.search.clock import Clock
from ttopt.search.context import Context
from ttopt.search.exact import Exact
from ttopt.search.ga import Ga
from ttopt.search.gradient.method import Gradient
from ttopt.search.method import Method, State
from ttopt.search.paper_ga import PaperGa
from ttopt.search.result import Progress, Result, Snapshot
from ttopt.search.settings import PLAIN_ONLY, SearchSettings
from ttopt.search.turns import Turns, without_turns
from ttopt.search.with_gpu import WithGpu
from ttopt.simulate.curve import CURVE_ERROR
from ttopt.simulate.metrics import Evaluation, evaluate

GRID_ERROR = 5e-4  # the most by which an optimum's reported cost may exceed the bound

_METHODS: dict[str, type[Method]] = {
    "ga": Ga,
    "paper-ga": PaperGa,
    "gradient": Gradient,
    "exact": Exact,
}


def solve(
    problem: Problem,
    method: str = "ga",
    *,
    objective: str = "energy",
    days: str = "mean",
    device: str | torch.device = "auto",
    engine: str = "auto",
    seed: int = 0,
    time_limit: float | None = None,
    cold: bool = False,
    start: Timetable | None = None,
    population: int | None = None,
    generations: int | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Find a timetable that keeps every rule, or raise InfeasibleError with the reason.

    The search ends when its method is done (or after exactly `generations`), or at `time_limit`
    seconds. Ctrl-C ends it too, and returns the best so far with `stopped == "interrupted"`.
    `progress` is called after each generation.
    """
    settings = SearchSettings(
        method=method,
        objective=objective,
        days=days,
        device=str(device),
        engine=engine,
        seed=seed,
        time_limit=time_limit,
        cold=cold,
        start=start,
        population=population,
        generations=generations,
    )
    return search(problem, settings, watch=lambda snapshot: progress and progress(snapshot.now))


def search(
    problem: Problem,
    settings: SearchSettings,
    watch: Callable[[Snapshot], object] = lambda _: None,
    resume: Snapshot | None = None,
) -> Result:
    small = (settings.population or 0) < _METHODS[settings.method].threads_from
    with torch.no_grad(), one_tensor_thread() if small else nullcontext():
        return _search(problem, settings, watch, resume)


def _search(
    problem: Problem,
    settings: SearchSettings,
    watch: Callable[[Snapshot], object],
    resume: Snapshot | None,
) -> Result:
    _refuse_unkept(problem, settings.method)
    began = time.perf_counter()
    baseline = evaluate(problem, problem.baseline)
    scoring_s = time.perf_counter() - began
    # The step is the search's own grid, and no reason to reject a timetable that is in service.
    runnable = all(broken.rule == "step" for broken in baseline.violations)
    may_keep = _METHODS[settings.method].never_worse and runnable
    turns = problem.mixed
    clock = Clock(settings.time_limit)
    scorings = 4 if turns and problem.has_full_trips else 1.5  # at the end; `Turns` makes two more
    clock.began, clock.closing_s = began, scorings * scoring_s
    try:
        method = method_for(problem, settings, clock)
    except InfeasibleError as error:
        if not may_keep or problem.given_baseline is None or baseline.violations:
            raise
        warnings.warn(f"The baseline is returned, for on the step: {error}", stacklevel=2)
        return _baseline_alone(problem, settings, baseline, time.perf_counter() - began, watch)
    context = method.context
    if not turns and (note := _unusable_trips(context)):
        warnings.warn(note, stacklevel=2)
    snapshot = (
        _snapshot(clock, method.begin(), None) if resume is None else _restored(method, resume)
    )
    try:
        watch(snapshot)
        while not (stopped := _reason(method, snapshot)):
            state = method.advance(snapshot.state, snapshot.now.generation + 1)
            snapshot = _snapshot(clock, state, snapshot)
            watch(snapshot)
    except KeyboardInterrupt:
        stopped = "interrupted"

    state, details = method.finish(snapshot.state)
    last = snapshot.now._replace(
        seconds=clock.seconds, evaluations=clock.evaluations, cost=float(state["costs"][0])
    )
    timetable = method.timetable(state)
    found, goal = evaluate(problem, timetable), (settings.objective, settings.days)
    if found.violations:
        raise RuntimeError(f"A fault in ttopt: the search broke a rule. {found.violations}")
    bound = max(method.proven(state), context.bound.value)
    proven = method.reached(state) and meets(found.cost(*goal), bound * (1 + GRID_ERROR))
    if may_keep and baseline.cost(*goal) <= found.cost(*goal) * (1 + 1e-12):
        proven &= meets(found.cost(*goal), baseline.cost(*goal))
        timetable, found, details = problem.baseline, baseline, details | {"kept_baseline": True}
        bound = min(bound, found.cost(*goal))  # the bound knows only the search's own timetables
    return Result(
        problem=problem,
        settings=settings,
        timetable=timetable,
        evaluation=found,
        baseline_evaluation=baseline,
        lower_bound=bound * (1 - CURVE_ERROR),
        optimal=bool(proven) and not found.metrics.left_behind,
        device=str(context.device),
        seconds=clock.seconds,
        evaluations=clock.evaluations,
        stopped=stopped,
        history=(*snapshot.history, last),
        details=details,
    )


def method_for(problem: Problem, settings: SearchSettings, clock: Clock) -> Method:
    """The method; for `ga` and `exact`, with the searches that go beside it."""
    kind, full = _METHODS[settings.method], None
    if problem.mixed and problem.has_full_trips and issubclass(kind, Ga):
        with suppress(InfeasibleError):  # then only short trips make a timetable
            full = Context(without_turns(problem), settings, clock)
        if (
            full
            and full.start
            and full.start.is_short(problem.line).sum() > problem.fixed.is_short(problem.line).sum()
        ):
            full.start = None
    context = Context(problem, settings, clock, [full.feasible] if full else [])
    if context.device.type == "meta":
        raise InputError('A search needs values, which the device "meta" does not hold.')
    # Worked out now, so that they fall inside the time limit.
    _ = full and full.bound.of_paths, context.bound.value
    if not issubclass(kind, Ga):
        return kind(context)
    gpu = context.device.type != "cpu" and settings.engine == "auto"
    own = context.on_the_cpu if gpu else context
    method: Method = Ga(own) if context.turns else kind(own)
    if full:
        method = Turns(kind(full.on_the_cpu if gpu else full), Ga(own))
    return WithGpu(method, context) if gpu else method


def _refuse_unkept(problem: Problem, method: str) -> None:
    if method in PLAIN_ONLY and (keys := varying_keys(problem)):
        raise InputError(f"{method} cannot keep {', '.join(keys)}. Use ga, exact or gradient.")


def _unusable_trips(context: Context) -> str | None:
    if context.lattice.plain:
        return unusable_trips(context.problem, context.lattice.plain, context.trips)
    if context.trips >= context.lattice.max_trips - 1:
        return None
    return (
        f"service.max_trips is {context.problem.service.max_trips}, but the other rules leave no "
        f"room for {context.lattice.max_trips - context.trips} of them. The search plans no more."
    )


def _baseline_alone(
    problem: Problem,
    settings: SearchSettings,
    baseline: Evaluation,
    seconds: float,
    watch: Callable[[Snapshot], object],
) -> Result:
    """The result when the baseline keeps the rules, and no timetable of the search's kind does."""
    now = Progress(0, seconds, 1, baseline.cost(settings.objective, settings.days))
    watch(Snapshot({}, now, (now,)))
    return Result(
        problem=problem,
        settings=settings,
        timetable=problem.baseline,
        evaluation=baseline,
        baseline_evaluation=baseline,
        lower_bound=0.0,
        optimal=False,
        device="cpu",
        seconds=seconds,
        evaluations=1,
        stopped="stall",
        history=(now,),
        details={"kept_baseline": True},
    )


def _snapshot(clock: Clock, state: State, before: Snapshot | None) -> Snapshot:
    generation, history = (before.now.generation + 1, before.history) if before else (0, ())
    now = Progress(generation, clock.seconds, clock.evaluations, float(state["costs"][0]))
    if not history or now.cost < history[-1].cost * (1 - 1e-7):
        history = (*history, now)
    return Snapshot(state, now, history)


def _restored(method: Method, snapshot: Snapshot) -> Snapshot:
    """A state that is not this release's begins again, with its best timetable."""
    context, state = method.context, snapshot.state
    if not state:
        state = method.begin()
    if snapshot.best is not None:
        member = context.member(rows_of(context.problem, snapshot.best))
        state = (
            method.offered(state, context.moved(member)) if context.keeps_rules(member) else state
        )
    context.clock.evaluations = snapshot.now.evaluations
    context.clock.began = time.perf_counter() - snapshot.now.seconds
    return Snapshot(state, snapshot.now, snapshot.history)


def _reason(method: Method, snapshot: Snapshot) -> str | None:
    generation, wanted = snapshot.now.generation, method.context.settings.generations
    if wanted is None:
        reason = method.done(snapshot.state, generation)
    else:
        reason = "generations" if generation >= wanted else None
    return reason or ("time-limit" if method.context.clock.seconds_left <= 0 else None)
