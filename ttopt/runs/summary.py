"""A run's summary: the figures that `--json` prints, and the sentences that go with them."""

import platform
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from ttopt.model.problem import Problem
from ttopt.problems.problem_copy import resolved_settings
from ttopt.runs.figures import breakdowns_of
from ttopt.runs.findings import findings, has_routes
from ttopt.simulate.metrics import Evaluation

if TYPE_CHECKING:
    from ttopt.search.result import Result

FORMAT_VERSION = 1
LITTLE_GAIN = 0.015  # from short turns
WIDE_GAP = 0.05
UNITS = {"energy": "kJ", "wait": "min"}
_STOPPED = {
    "bound": "it reached the lower bound",
    "stall": "it stopped improving",
    "generations": "it ran all its generations",
    "time-limit": "its time was up",
    "interrupted": "it was interrupted",
}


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
    summary = {
        "format_version": FORMAT_VERSION,
        "name": problem.name,
        "method": settings.method,
        "objective": settings.objective,
        "seed": settings.seed,
        "device": result.device,
        "engine": settings.engine,
        "seconds": result.seconds,
        "evaluations": result.evaluations,
        "stopped": result.stopped,
        "cost": result.cost,
        "baseline_cost": result.baseline_evaluation.cost(settings.objective, settings.days),
        "lower_bound": result.lower_bound,
        "gap": result.gap,
        "optimal": bool(result.optimal),  # JSON refuses NumPy's own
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
    return summary | findings(problem, *breakdowns_of(result), summary)


def proof(summary: Mapping[str, Any]) -> str:
    """What is proven about a run's timetable."""
    unit, details = UNITS[summary["objective"]], summary["details"]
    service = summary["settings"]["problem"]["service"]
    turns, broken = "turn_stations" in service, {v["rule"] for v in summary["baseline_violations"]}
    on_step = service.get("tolerance_s") or "step" in broken
    routes = has_routes(summary)
    kind = "" if routes else f" of {'full or short' if turns else 'full-length'} trips"
    text = (
        f"No timetable{kind}"
        f"{' on the step' if on_step else ''} that keeps the rules costs less than "
        f"{summary['lower_bound']:,.0f} {unit}: the gap is {summary['gap']:.2%}."
    )
    if summary["gap"] > WIDE_GAP:
        text += " If the bound is loose here, far less is left to gain."
    if details.get("kept_baseline"):
        kept = "The search found nothing better than the baseline, and returned it."
        return f"{kept} {text}" if summary["lower_bound"] else kept
    if summary["cost"] and not summary["lower_bound"]:
        return "This is the best timetable found. No bound says how much is left to gain."
    if summary["optimal"]:
        return f"Proven optimal, up to the error of integrating by the minute. {text}"
    if details.get("must_overflow"):
        return f"Trains must overflow on this line, so this is the best timetable found. {text}"
    return f"This is the best timetable found. {text}"


def effort(summary: Mapping[str, Any]) -> str:
    """What the search did, and why it ended."""
    details = summary["details"]
    text = (
        f"{summary['method']}, with seed {summary['seed']}, scored {summary['evaluations']:,} "
        f"timetables in {summary['seconds']:.1f} s on {summary['device']}; "
        f"{_STOPPED[summary['stopped']]}."
    )
    if "cost_after_mending" in details:
        text += (
            f" From a start at {details['cost_at_start']:,.0f} {UNITS[summary['objective']]}, the "
            f"descent reached {details['cost_before_rounding']:,.0f}. That was "
            f"{details['cost_after_rounding']:,.0f} after rounding to the step, and "
            f"{details['cost_after_mending']:,.0f} after mending any rules that rounding broke."
        )
    return text


def over_days(summary: Mapping[str, Any]) -> list[str]:
    """What the figures mean, if there are several days of demand."""
    if (days := len(summary["days"])) == 1:
        return []
    found = [f"Figures and loads are means over {days} days; a single day may be fuller."]
    if summary["settings"]["search"]["days"] == "worst":
        found.append(
            f"The search and its gap are for the worst day, which costs {summary['cost']:,.0f} "
            f"{UNITS[summary['objective']]}."
        )
    return found


def trains(summary: Mapping[str, Any]) -> tuple[int | None, int]:
    """The trains to show, before and after. An older summary has no count for short trips."""
    plain = None if summary["baseline_short_trips"] else summary["baseline"]["fleet"]
    return summary.get("baseline_trains", plain), summary.get("trains", summary["metrics"]["fleet"])


def shown_violations(
    violations: Sequence[Mapping[str, str]], fleet: int, shown: int | None
) -> list[Mapping[str, str]]:
    """The violations, without a count of trains that only the ban on empty running makes."""
    instead = {
        "message": "it needs too many trains if none may run empty"
        + f"; with service.empty_running = true it needs {shown}" * (shown is not None)
    }
    return [{**v, **instead} if v["rule"] == "fleet" and shown != fleet else v for v in violations]


def baseline_violations(summary: Mapping[str, Any]) -> list[Mapping[str, str]]:
    fleet = summary["baseline"]["fleet"]
    return shown_violations(summary["baseline_violations"], fleet, trains(summary)[0])


def caveats(summary: Mapping[str, Any]) -> list[str]:
    """What a reader must know before comparing a run's before and after."""
    before, after, found = summary["baseline"], summary["metrics"], []
    trips = [f"{m['trips_up']} up and {m['trips_down']} down" for m in (before, after)]
    short = summary["baseline_short_trips"], summary.get("short_trips", 0)
    if any(short) or has_routes(summary):
        why = f"Some trips are short ({short[0]} before, {short[1]} after)"
        found.append(
            f"{'Trips differ in length' if has_routes(summary) else why}, so train-hours compare "
            f"better than trips: {summary['baseline_train_hours']:,.1f} before, and "
            f"{summary['train_hours']:,.1f} after."
        )
    elif trips[0] != trips[1]:
        found.append(f"Not like for like: the trips are {trips[0]} before, and {trips[1]} after.")
    found += _gain_of_turning(summary)
    was, now = trains(summary)
    if was not in (None, before["fleet"]):
        found.append(
            f"The baseline’s {was} trains are the fewest that could run it if trains may run "
            "empty, and not the operator’s fleet."
        )
    elif was not in (None, now):
        found.append(f"Not like for like: {was} trains are needed before, and {now} after.")
    if now != after["fleet"] and not summary["details"].get("kept_baseline"):
        found.append(
            f"The {now} trains after assume empty running. The vehicles in timetable.csv do not, "
            "unless you set service.empty_running = true."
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


def _gain_of_turning(summary: Mapping[str, Any]) -> list[str]:
    full = summary["details"].get("full_trips_cost")
    if not full or summary["details"].get("kept_baseline") or summary["stopped"] == "interrupted":
        return []
    gain, against = 1 - summary["cost"] / full, "the best timetable found with full trips alone"
    if gain < 5e-5:
        return [f"Turning trains early gains nothing here on {against}."]
    if gain < LITTLE_GAIN:
        return [
            f"Turning trains early gains only {gain:.2%} on {against}, which is simpler to run. "
            "Short turns pay where the middle of the line is crowded and trains are scarce."
        ]
    return [f"Turning trains early gains {gain:.1%} on {against}."]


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
