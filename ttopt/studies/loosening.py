"""A problem's limits, each loosened by a step that a planner would consider."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from ttopt.model.problem import Problem
from ttopt.model.stretch import Stretch
from ttopt.problems.problem_copy import resolved_settings

MORE_HOURS = "more-service"  # the lever that changes the budget of train-hours alone
MORE_SERVICE = 0.02  # of the train-hours or the trips
SHORTER_S, SHORTEST_S = 30, 90  # off a minimum headway; and the least that this may leave
LONGER = 0.2  # of a maximum headway
MORE_CHANGES, FEWEST_MORE = 0.25, 2
LESS_TIME = 0.25  # of a layover, or of the time for which a headway is held


@dataclass(frozen=True, eq=False)
class Lever:
    """`key` is the main one of those that change."""

    name: str  # of its run folder
    label: str
    problem: Problem
    key: str
    before: Any
    after: Any


def levers_of(problem: Problem) -> Iterator[Lever]:
    """One for each limit that the problem has, the likeliest to pay first."""
    was = _values(problem)
    for name, (loosen, keys) in _LIMITS.items():
        if found := loosen(problem):
            label, loosened = found
            now = _values(loosened)
            for key in [key for key in keys if was.get(key) != now.get(key)][:1]:
                yield Lever(name, label, loosened, key, was.get(key), now.get(key))


def _values(problem: Problem) -> dict[str, Any]:
    """By their keys. The stretches table is stood for by its limits."""
    settings = resolved_settings(problem)
    limits_s = [span.max_headway_s for each in problem.service.stretches for span in each.spans]
    values = {f"{name}.{k}": v for name in ("line", "service") for k, v in settings[name].items()}
    return values | {"service.stretches": limits_s}


def with_hours(problem: Problem, hours: float) -> Problem:
    """With so many train-hours to spend, and no more."""
    trips = hours * 3600 / problem.pair_s
    if counts_trips(problem):
        return _with(problem, max_trips=max(math.floor(trips + 1e-6), 1))
    most = max(problem.service.max_trips, math.ceil(trips - 1e-6))
    return _with_options(_with(problem, max_trips=most), max_train_hours=round(hours, 3))


def counts_trips(problem: Problem) -> bool:
    """Whether `max_trips` alone says how many train-hours there are."""
    by_hours = "max_train_hours" in problem.service.options
    return not (by_hours or problem.mixed or problem.line.timings)


def _with(problem: Problem, **changes: Any) -> Problem:
    return replace(problem, service=replace(problem.service, **changes))


def _with_options(problem: Problem, **changes: Any) -> Problem:
    return _with(problem, options={**problem.service.options, **changes})


Loosened = tuple[str, Problem] | None  # in words, and the problem


def _fleet(problem: Problem) -> Loosened:
    fleet = problem.service.fleet
    return None if fleet is None else ("One more train", _with(problem, fleet=fleet + 1))


def _service(problem: Problem) -> Loosened:
    """`max_trips` is a budget of running time too, so the two rise together."""
    trips, hours = problem.service.max_trips, problem.service.options.get("max_train_hours")
    more = math.ceil(trips * MORE_SERVICE)
    loosened = _with(problem, max_trips=trips + more)
    if hours is None:
        return f"{more} more trip{'s' * (more > 1)} each way", loosened
    hours = math.ceil(hours * (1 + MORE_SERVICE) * 100) / 100
    return f"{MORE_SERVICE:.0%} more train-hours", _with_options(loosened, max_train_hours=hours)


def _min_headway(problem: Problem) -> Loosened:
    """Gaps are whole steps, so a limit counts from the shortest gap that it allows."""
    service, step_s = problem.service, problem.service.step_s

    def shorter(least_s: int | None) -> int | None:
        if least_s is None:
            return None
        steps = math.ceil(least_s / step_s) - math.ceil(SHORTER_S / step_s)
        return min(least_s, max(steps, math.ceil(SHORTEST_S / step_s)) * step_s)

    periods = tuple(replace(x, min_headway_s=shorter(x.min_headway_s)) for x in service.periods)
    least_s = shorter(service.min_headway_s)
    return "Shorter minimum headways", _with(problem, min_headway_s=least_s, periods=periods)


def _max_headway(problem: Problem) -> Loosened:
    """Wherever one is set, for the tightest holds. One as long as the day is no limit."""
    service, step_s = problem.service, problem.service.step_s
    day_s = max(end_s - start_s for start_s, end_s in service.windows)

    def longer(most_s: int | None) -> int | None:
        if most_s is None or most_s >= day_s:
            return most_s
        return max(most_s // step_s + 1, round(most_s * (1 + LONGER) / step_s)) * step_s

    def widened(stretch: Stretch) -> Stretch:
        spans = (span._replace(max_headway_s=longer(span.max_headway_s)) for span in stretch.spans)
        return replace(stretch, spans=tuple(spans))

    most_s = longer(service.max_headway_s)
    follows = service.first_within_s == service.max_headway_s  # as it does by default
    return "Longer maximum headways", _with(
        problem,
        max_headway_s=most_s,
        first_within_s=most_s if follows else service.first_within_s,
        periods=tuple(replace(x, max_headway_s=longer(x.max_headway_s)) for x in service.periods),
        routes=tuple(map(widened, service.routes)),
        stretches=tuple(map(widened, service.stretches)),
    )


def _changes(problem: Problem) -> Loosened:
    def more(changes: int) -> int:
        return changes + max(math.ceil(changes * MORE_CHANGES), FEWEST_MORE)

    if (most := problem.service.options.get("max_changes")) is None:
        return None
    most = more(most) if isinstance(most, int) else list(map(more, most))
    return "More changes of headway", _with_options(problem, max_changes=most)


def _less(time_s: int) -> int:
    return round(time_s * (1 - LESS_TIME))


def _hold(problem: Problem) -> Loosened:
    if not (hold_s := problem.service.options.get("hold_s")):
        return None
    return f"Headways held {LESS_TIME:.0%} less long", _with_options(problem, hold_s=_less(hold_s))


def _layover(problem: Problem) -> Loosened:
    """It limits only what a fleet can run.

    A round trip's layover at the far end is no limit: it sets the times of the returns, and stays.
    """
    line, label = problem.line, f"Layovers {LESS_TIME:.0%} shorter"
    if problem.service.fleet is None:
        return None
    own_s = {here: _less(time_s) for here, time_s in line.turnaround_at_s}
    if problem.service.round_trip:
        if not line.turnarounds_s[0]:
            return None
        far = len(line.stations) - 1
        own_s[far], label = int(line.turnarounds_s[far]), f"{label} at {line.stations[0]}"
    shorter = replace(
        line, turnaround_s=_less(line.turnaround_s), turnaround_at_s=tuple(sorted(own_s.items()))
    )
    return label, replace(problem, line=shorter)


# By the name of its folder: how to loosen a limit, and the keys that may hold it.
_LIMITS: dict[str, tuple[Callable[[Problem], Loosened], tuple[str, ...]]] = {
    MORE_HOURS: (_service, ("service.max_train_hours", "service.max_trips")),
    "fleet": (_fleet, ("service.fleet",)),
    "max-headway": (
        _max_headway,
        ("service.max_headway_s", "service.period", "service.route", "service.stretches"),
    ),
    "changes": (_changes, ("service.max_changes",)),
    "hold": (_hold, ("service.hold_s",)),
    "min-headway": (_min_headway, ("service.min_headway_s", "service.period")),
    "layover": (_layover, ("line.turnaround_s", "line.turnaround_at_s")),
}
