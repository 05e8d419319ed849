"""One search for each combination of the values of some problem keys."""

import itertools
import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from ttopt.errors import InputError
from ttopt.problems.problem_file import load, load_timetable, parse_value
from ttopt.runs.findings import has_routes
from ttopt.search.settings import SearchSettings
from ttopt.simulate.metrics import evaluate
from ttopt.studies import turnbacks
from ttopt.studies.output import run_row, write_rows, write_summary
from ttopt.studies.points import Point, Summary, Venue, run_points
from ttopt.studies.profit import Prices, round_trips

MAX_POINTS = 1000
Values = dict[str, Any]

# The limits on a timetable. They change what may be run, but not what a given timetable costs.
_SHAPE_THE_DEFAULT_BASELINE = {
    f"service.{key}"
    for key in ("max_trips", "step_s", "first_within_s", "max_headway_s", "max_waiting")
}
_LIMITS = _SHAPE_THE_DEFAULT_BASELINE | {
    f"service.{key}"
    for key in (
        *("fleet", "min_headway_s", "load_factor", "safety_headway_s"),
        *("hold_s", "headways_s", "max_changes", "max_train_hours", "turn_stations"),
    )
}


def parse_vary(texts: Sequence[str]) -> dict[str, list[str]]:
    """Arguments of the form `table.key=A,B,C`. A comma in brackets or quotes does not divide."""
    vary: dict[str, list[str]] = {}
    for text in texts:
        key, _, listed = (part.strip() for part in text.partition("="))
        values = [""]
        for piece in re.findall(r""""[^"]*"|'[^']*'|\[[^\]]*\]|.""", listed, flags=re.DOTALL):
            if piece == ",":
                values.append("")
            else:
                values[-1] += piece
        if not key or not all(value.strip() for value in values):
            raise InputError(
                f'--vary "{text}" lacks a key or a value. Write it as service.max_trips=90,100,110.'
            )
        if key in vary:
            raise InputError(f"--vary names {key} twice. List all its values in one, with commas.")
        vary[key] = [value.strip() for value in values]
    return vary


def sweep(
    path: Path | None,
    vary: Mapping[str, Sequence[str]],
    settings: SearchSettings,
    prices: Prices,
    venue: Venue,
    overrides: Mapping[str, str] | None = None,
    start: Path | None = None,
    turnback: Sequence[str] = (),
) -> tuple[Path, Summary]:
    """Search at each point, as `ttopt run --set` would; return the folder and the summary.

    In place of `vary`, `turnback` names stations to try as a further place to turn trains.
    """
    fixed = dict(overrides or {})
    if turnback:
        if vary:
            raise InputError("--turnback makes a sweep of its own. Drop --vary, or use --set.")
        tried, fixed = turnbacks.candidates(path, fixed, turnback)
        vary = {turnbacks.KEY: tried}
    grid = _grid(vary, fixed)
    points, values, groups = [], {}, {}
    references: list[Summary] = []
    for name, texts in grid.items():
        problem = load(path, fixed | texts)
        begin = load_timetable(start, problem) if start else None
        points.append(Point(name, problem, replace(settings, start=begin)))
        values[name] = {key: parse_value(text) for key, text in texts.items()}
        conditions = {key: value for key, value in values[name].items() if key not in _LIMITS}
        if problem.service.windows != points[0].problem.service.windows:
            conditions |= {key: v for key, v in values[name].items() if key == turnbacks.KEY}
        if conditions not in (known := [reference["values"] for reference in references]):
            references.append({"values": conditions, **_reference(path, fixed, texts)})
            known.append(conditions)
        groups[name] = known.index(conditions)

    study = run_points("sweep", points, venue)
    problems = {point.name: point.problem for point in points}
    runs = []
    for name, run in study.runs.items():
        before, after = references[groups[name]], run["metrics"]
        saved_kj = before["metrics"]["energy_kj"] - after["energy_kj"]
        trips = (
            run["train_hours"] * 3600 / problems[name].pair_s
            if run.get("short_trips") or problems[name].service.offered
            else after["trips_up"]
        )
        account = prices.account(saved_kj, trips - before["trips"])
        runs.append(run | {"values": values[name], "group": groups[name], **account})
    for group, reference in enumerate(references):
        reference["most_profitable"] = _most_profitable([r for r in runs if r["group"] == group])
    infeasible = [
        {"values": values[name], "reason": reason} for name, reason in study.failures.items()
    ]
    _write_table(study.folder, values, runs, study.failures, list(prices.account(0, 0)))
    notes = _notes(references, runs, prices)
    content = {
        "name": points[0].problem.name,
        "method": settings.method,
        "objective": settings.objective,
        "vary": {key: [parse_value(text) for text in texts] for key, texts in vary.items()},
        "prices": asdict(prices),
        "groups": references,
        "most_profitable": references[0]["most_profitable"] if len(references) == 1 else None,
        "infeasible": infeasible,
        "notes": notes,
        "runs": runs,
    }
    if turnback:
        content["turnbacks"] = ranked = turnbacks.ranking(runs, parse_value(vary[turnbacks.KEY][0]))
        content["notes"] = [turnbacks.verdict(ranked), notes[0]]
    return study.folder, write_summary(study.folder, "sweep", content)


def label(values: Values) -> str:
    """A point's values, as `--set` takes them."""
    return ", ".join(f"{key}={shown(value)}" for key, value in values.items())


def shown(value: object) -> str:
    if isinstance(value, list):
        return json.dumps(value, ensure_ascii=False)
    return "none" if value is None else str(value)


def _grid(vary: Mapping[str, Sequence[str]], fixed: Values) -> dict[str, dict[str, str]]:
    """Each combination of values, under a name that is safe for a folder."""
    if not vary:
        raise InputError("Say what to vary, such as --vary service.max_trips=90,100,110.")
    for key, texts in vary.items():
        if key in fixed:
            raise InputError(f"{key} is given to both --set and --vary. Drop one.")
        parsed = [parse_value(text) for text in texts]
        for index, value in enumerate(parsed):
            if value in parsed[:index]:
                raise InputError(f"--vary gives {key} the value {texts[index]} twice. Drop one.")
    if (count := math.prod(map(len, vary.values()))) > MAX_POINTS:
        raise InputError(f"That is {count:,} points, and the limit is {MAX_POINTS:,}. Give fewer.")
    grid: dict[str, dict[str, str]] = {}
    for texts in itertools.product(*vary.values()):
        point = dict(zip(vary, texts, strict=True))
        words = "-".join(f"{key.rpartition('.')[2]}-{text}" for key, text in point.items())
        stem = re.sub(r"[^a-z0-9_.]+", "-", words.lower())[:100].strip("-.")
        names = itertools.chain([stem], (f"{stem}--{number}" for number in itertools.count(2)))
        grid[next(name for name in names if name not in grid)] = point
    return grid


def _reference(path: Path | None, fixed: Values, texts: Values) -> Summary:
    """The problem's own baseline, whatever the varied limits, scored as the point is."""
    kept = {key: text for key, text in texts.items() if key not in _SHAPE_THE_DEFAULT_BASELINE}
    problem = load(path, fixed | kept)
    return {
        "given_baseline": problem.given_baseline is not None,
        "trips": round_trips(problem, problem.baseline),
        "metrics": dict(evaluate(problem, problem.baseline).metrics),
    }


def _most_profitable(runs: Sequence[Summary]) -> Summary | None:
    """Of equally profitable points, the one that needs the fewest trains."""
    if not runs:
        return None
    best = max(runs, key=lambda run: (round(run["social_profit"], 2), -run["metrics"]["fleet"]))
    names = "folder", "values", "social_profit"
    return {name: best[name] for name in names} | {"trips": best["metrics"]["trips_up"]}


def _notes(groups: Sequence[Summary], runs: Sequence[Summary], prices: Prices) -> list[str]:
    first = groups[0]
    against = "the problem's baseline" if first["given_baseline"] else "evenly spaced trips"
    routes = any(map(has_routes, runs))  # then `trips` is a running time, and no count
    alike = not routes and all(group["trips"] == first["trips"] for group in groups)
    trips = f" ({first['trips']:.5g} each way)" * alike
    notes = [
        f"Social profit is for one day, against {against}{trips}, at a wage of {prices.wage:,.10g} "
        f"a day, a commuter share of {prices.commuter_share:g} and {prices.trip_cost:,.10g} a "
        "round trip. It puts no price on trains."
    ]
    if routes:
        notes[0] += " Trips are priced by their time, in round trips of the first route or pattern."
    if len(groups) > 1:
        notes.append(
            f"Profit is compared only between points with the same {', '.join(first['values'])}: "
            "the baseline is scored anew for each."
        )
    for group, reference in enumerate(groups):
        counts = {run["metrics"]["trips_up"] for run in runs if run["group"] == group}
        where = f"With {label(reference['values'])}, the" if len(groups) > 1 else "The"
        if len(counts) > 1 and (best := reference["most_profitable"]["trips"]) in (
            min(counts),
            max(counts),
        ):
            end = "fewest" if best == min(counts) else "most"
            notes.append(
                f"{where} most profitable point has the {end} trips tried, so the peak may lie "
                "beyond the sweep."
            )
        if (stranded := reference["metrics"]["stranded"]) >= 0.5:
            notes.append(
                f"{where} baseline strands {stranded:,.0f} passengers, so the profit depends on "
                "energy.stranded_min."
            )
    return notes


def _write_table(
    folder: Path,
    values: Mapping[str, Values],
    runs: Sequence[Summary],
    failures: Mapping[str, str],
    accounts: Sequence[str],
) -> None:
    figures = {run["folder"]: {name: run[name] for name in accounts} | run_row(run) for run in runs}
    rows = [
        {key: v if isinstance(v, int | float) else shown(v) for key, v in point.items()}
        | figures.get(name, {})
        | {"infeasible": failures.get(name)}
        for name, point in values.items()
    ]
    write_rows(folder / "sweep.csv", rows)
