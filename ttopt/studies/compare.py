"""Every method on one problem, at one time limit, over several seeds."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from statistics import median

from ttopt.errors import InputError
from ttopt.model.problem import Problem
from ttopt.rules.lattice import Lattice, varying_keys
from ttopt.search.settings import METHODS, PLAIN_ONLY, SearchSettings
from ttopt.studies.output import Row, run_row, write_rows, write_summary
from ttopt.studies.points import Point, Summary, Venue, run_points

TIME_LIMIT_S = 15.0
MAX_SEEDS = 1000


def compare(
    problem: Problem,
    settings: SearchSettings,
    venue: Venue,
    methods: Sequence[str] = METHODS,
    seeds: int = 3,
) -> tuple[Path, Summary]:
    """Run each method with `seeds` seeds from `settings.seed` on; return the folder and summary."""
    if not 1 <= seeds <= MAX_SEEDS:
        raise InputError(f"The number of seeds is {seeds}. Give 1 to {MAX_SEEDS:,}.")
    Lattice.of(problem)  # explains impossible rules once, and not for each run
    settings = replace(settings, time_limit=settings.time_limit or TIME_LIMIT_S)
    methods, notes = list(dict.fromkeys(methods)), [_start_note(settings.cold)]
    able = [method for method in methods if method not in PLAIN_ONLY]
    if able and able != methods and (keys := varying_keys(problem)):
        unable = " and ".join(method for method in methods if method not in able)
        notes.append(f"Left out: {unable}, which cannot keep {', '.join(keys)}.")
        methods = able
    if "paper-ga" in methods and len(methods) > 1 and not problem.service.round_trip:
        methods.remove("paper-ga")
        notes.append("paper-ga is left out: it plans round trips, and these are independent.")
    numbers = range(settings.seed, settings.seed + seeds)
    points = [
        Point(f"{method}-seed-{seed}", problem, replace(settings, method=method, seed=seed))
        for seed in numbers
        for method in methods
    ]
    study = run_points("compare", points, venue)
    runs = sorted(study.runs.values(), key=lambda run: methods.index(run["method"]))
    bound = max(run["lower_bound"] for run in runs)
    aim, words = bound, "the highest lower bound that any run proved"
    if not bound and (best := min(run["cost"] for run in runs)):
        aim, words = best, "the best timetable of any run, as none proved a lower bound"
    notes += [
        f"Each run has at most {settings.time_limit:g} s, and ends sooner if its method is done.",
        f"Gaps here are to {words}.",
        *(f"{name} did not run: {reason}" for name, reason in study.failures.items()),
    ]
    shared = [run | {"lower_bound": bound, "gap": _gap(run["cost"], aim)} for run in runs]
    rows = [{"method": run["method"], "seed": run["seed"], **run_row(run)} for run in shared]
    write_rows(study.folder / "compare.csv", rows)
    ran = dict.fromkeys(run["method"] for run in runs)
    content = {
        "name": problem.name,
        "objective": settings.objective,
        "time_limit": settings.time_limit,
        "seeds": list(numbers),
        "cold": settings.cold,
        "baseline_cost": runs[0]["baseline_cost"],
        "lower_bound": bound,
        "methods": [_over_seeds([row for row in rows if row["method"] == name]) for name in ran],
        "notes": notes,
        "runs": runs,
    }
    return study.folder, write_summary(study.folder, "compare", content)


def _start_note(cold: bool) -> str:
    if cold:
        return (
            "Cold starts: no method is given the baseline or the shortest path to begin from "
            "(exact works that path out, as its method). `ttopt run` starts warm."
        )
    return (
        "Warm starts, as in `ttopt run`: all but paper-ga begin from the baseline and the shortest "
        "path, which may be optimal already, so this says little about the searches themselves."
    )


def _gap(cost: float, bound: float) -> float:
    return max(1 - bound / cost, 0.0) if cost else 0.0


def _over_seeds(rows: Sequence[Row]) -> Row:
    """One method's medians, with its best and worst."""
    figures: Row = {"method": rows[0]["method"], "runs": len(rows)}
    for name in "cost", "gap", "seconds", "evaluations":
        figures[name] = median(row[name] for row in rows)
    for name in "cost", "gap":
        values = [row[name] for row in rows]
        figures |= {f"best_{name}": min(values), f"worst_{name}": max(values)}
    return figures
