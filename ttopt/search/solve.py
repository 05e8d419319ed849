"""The loop that drives every method: history, stopping, and the final scores."""

import time
import warnings
from collections.abc import Callable
from contextlib import nullcontext

import torch

from ttopt.bound.graph import meets
from ttopt.errors import InputError
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable
from ttopt.rules.lattice import to_timetable, unusable_trips
from ttopt.search.context import Context, trimmed
from ttopt.search.exact import Exact
from ttopt.search.ga import Ga
from ttopt.search.gradient import Gradient
from ttopt.search.method import Method, State
from ttopt.search.paper_ga import PaperGa
from ttopt.search.result import Progress, Result, Snapshot
from ttopt.search.settings import SearchSettings
from ttopt.search.warmup import warm_up
from ttopt.simulate.jit import one_tensor_thread
from ttopt.simulate.metrics import evaluate

SMALL_GAIN = 2e-5  # a search that gains less than this share has stalled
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
    device: str = "auto",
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
        device=device,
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
    context = Context(problem, settings)
    method = _METHODS[settings.method](context)
    if context.device.type == "meta":
        raise InputError('A search needs values, which the device "meta" does not hold.')
    if note := unusable_trips(problem, context.lattice, context.trips):
        warnings.warn(note, stacklevel=2)
    context.began += warm_up()
    scoring_began = time.perf_counter()
    baseline = evaluate(problem, problem.baseline)
    context.closing_s = 2 * (time.perf_counter() - scoring_began)
    context.graph.bound  # noqa: B018 (worked out now, so that it falls inside the time limit)
    if resume is None:
        snapshot = _snapshot(context, method.begin(), None)
    else:
        snapshot = _restored(context, resume)

    try:
        watch(snapshot)
        while not (stopped := _reason(context, method, snapshot)):
            state = method.advance(snapshot.state, snapshot.now.generation + 1)
            snapshot = _snapshot(context, state, snapshot)
            watch(snapshot)
    except KeyboardInterrupt:
        stopped = "interrupted"

    state, details = method.finish(snapshot.state)
    last = snapshot.now._replace(
        seconds=context.seconds, evaluations=context.evaluations, cost=float(state["costs"][0])
    )
    timetable = to_timetable(problem, trimmed(state["slots"][0]))
    found, goal = evaluate(problem, timetable), (settings.objective, settings.days)
    if found.violations:
        raise RuntimeError(f"A fault in ttopt: the search broke a rule. {found.violations}")
    if method.never_worse and not baseline.violations and baseline.cost(*goal) < found.cost(*goal):
        timetable, found = problem.baseline, baseline
    bound = method.proven(state)
    proven = meets(last.cost, bound) and meets(found.cost(*goal), bound * (1 + GRID_ERROR))
    return Result(
        problem=problem,
        settings=settings,
        timetable=timetable,
        evaluation=found,
        baseline_evaluation=baseline,
        lower_bound=bound * (1 - 1e-9),  # for rounding in the last digits
        optimal=proven
        and not (found.metrics.left_behind or timetable.is_short(problem.line).any()),
        device=str(context.device),
        seconds=context.seconds,
        evaluations=context.evaluations,
        stopped=stopped,
        history=(*snapshot.history, last),
        details=details,
    )


def _snapshot(context: Context, state: State, before: Snapshot | None) -> Snapshot:
    generation, history = (before.now.generation + 1, before.history) if before else (0, ())
    now = Progress(generation, context.seconds, context.evaluations, float(state["costs"][0]))
    if not history or now.cost < history[-1].cost * (1 - 1e-7):
        history = (*history, now)
    return Snapshot(state, context.generator.get_state(), now, history)


def _restored(context: Context, snapshot: Snapshot) -> Snapshot:
    context.generator.set_state(snapshot.random)
    context.evaluations = snapshot.now.evaluations
    context.began = time.perf_counter() - snapshot.now.seconds
    # A lone number stays on the host, in float64.
    state = {k: v.to(context.device) if v.ndim else v for k, v in snapshot.state.items()}
    return Snapshot(state, snapshot.random, snapshot.now, snapshot.history)


def _reason(context: Context, method: Method, snapshot: Snapshot) -> str | None:
    generation, wanted = snapshot.now.generation, context.settings.generations
    if wanted is None:
        near = snapshot.now.cost + abs(snapshot.now.cost) * SMALL_GAIN
        stalled = generation - next(p.generation for p in snapshot.history if p.cost <= near)
        reason = method.done(snapshot.state, generation, stalled)
    else:
        reason = "generations" if generation >= wanted else None
    return reason or ("time-limit" if context.seconds_left <= 0 else None)
