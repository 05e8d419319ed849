"""A run's summary: the figures that `--json` prints, and the sentences that go with them."""

import platform
from collections.abc import Mapping
from dataclasses import asdict
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from ttopt.model.problem import Problem
from ttopt.problems.problem_copy import resolved_settings
from ttopt.simulate.metrics import Evaluation

if TYPE_CHECKING:
    from ttopt.search.result import Result

FORMAT_VERSION = 1
UNITS = {"energy": "kJ", "wait": "min"}


def scores(problem: Problem, evaluation: Evaluation) -> dict[str, Any]:
    days = zip(problem.days, evaluation.days, strict=True)
    return {
        "metrics": dict(evaluation.metrics),
        "violations": [asdict(violation) for violation in evaluation.violations],
        "days": [{"name": day.name, "metrics": dict(metrics)} for day, metrics in days],
    }


def summary_of(result: "Result") -> dict[str, Any]:
    settings, problem = result.settings, result.problem
    before = scores(problem, result.baseline_evaluation)
    return {
        "format_version": FORMAT_VERSION,
        "name": problem.name,
        "method": settings.method,
        "objective": settings.objective,
        "seed": settings.seed,
        "device": result.device,
        "seconds": result.seconds,
        "evaluations": result.evaluations,
        "stopped": result.stopped,
        "cost": result.cost,
        "baseline_cost": result.baseline_evaluation.cost(settings.objective, settings.days),
        "lower_bound": result.lower_bound,
        "gap": result.gap,
        "optimal": result.optimal,
        "details": result.details,
        **scores(problem, result.evaluation),
        "baseline": before["metrics"],
        "baseline_violations": before["violations"],
        "baseline_days": before["days"],
        "train_hours": result.timetable.train_hours(problem.line),
        "baseline_train_hours": problem.baseline.train_hours(problem.line),
        "baseline_short_trips": int(problem.baseline.is_short(problem.line).sum()),
        "settings": {"search": settings.plain(), "problem": resolved_settings(problem)},
        "versions": {
            "ttopt": version("ttopt-metro"),
            "python": platform.python_version(),
            **{name: version(name) for name in ("torch", "numpy", "numba", "highspy")},
        },
    }


def proof(summary: Mapping[str, Any]) -> str:
    """What is proven about a run's timetable."""
    unit, details = UNITS[summary["objective"]], summary["details"]
    text = (
        "No timetable of full-length trips that keeps the rules costs less than "
        f"{summary['lower_bound']:,.0f} {unit}: the gap is {summary['gap']:.2%}."
    )
    if summary["optimal"]:
        return f"Proven optimal, up to the error of integrating by the minute. {text}"
    if details.get("must_overflow"):
        return f"Trains must overflow on this line, so this is the best timetable found. {text}"
    if roomy := details.get("bound_without_overflow"):
        text += f" None that leaves nobody behind costs less than {roomy:,.0f} {unit}."
    return f"This is the best timetable found. {text}"


def caveats(summary: Mapping[str, Any]) -> list[str]:
    """What a reader must know before comparing a run's before and after."""
    before, after, found = summary["baseline"], summary["metrics"], []
    trips = [f"{m['trips_up']} up and {m['trips_down']} down" for m in (before, after)]
    if trips[0] != trips[1]:
        found.append(f"Not like for like: the trips are {trips[0]} before, and {trips[1]} after.")
    if before["fleet"] != after["fleet"]:
        found.append(
            f"Not like for like: {before['fleet']} trains are needed before, and "
            f"{after['fleet']} after (with no empty running)."
        )
    if short := summary["baseline_short_trips"]:
        found.append(
            f"The baseline has short trips ({short} of {before['trips_up'] + before['trips_down']})"
            f", so train-hours compare better than trips: {summary['baseline_train_hours']:,.1f} "
            f"before, and {summary['train_hours']:,.1f} after. Its {before['fleet']} trains are "
            "worked out here, and are not the operator’s fleet."
        )
    if before["stranded"] >= 0.5:
        charge_min = summary["settings"]["problem"]["energy"]["stranded_min"]
        found.append(
            f"The baseline strands {before['stranded']:,.0f} passengers. Each is charged "
            f"{charge_min:g} min of waiting, which is part of “before”."
        )
    if "baseline" not in summary["settings"]["problem"]["service"]:
        found.append("The problem names no baseline, so “before” is evenly spaced trips.")
    if rules := sorted({violation["rule"] for violation in summary["baseline_violations"]}):
        found.append(f"The baseline breaks these rules: {', '.join(rules)}.")
    if summary["stopped"] == "interrupted":
        found.append("The search was interrupted.")
    return found + unserved(after)


def unserved(metrics: Mapping[str, float]) -> list[str]:
    """A sentence for each group of passengers that no train carries."""
    groups = {
        "outside_service": "reach their platform outside the service hours, and are not counted",
        "same_station": "have the same origin and destination, and are not counted",
        "stranded": "are still queueing when the service ends",
    }
    return [
        f"{metrics[name]:,.0f} passengers {text}."
        for name, text in groups.items()
        if metrics[name] >= 0.5
    ]
