"""`ttopt evaluate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from . import common
from .display import print_metrics, print_table

_WORST_ROWS = 5


def evaluate(
    problem: common.ProblemPath = None,
    timetable: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Timetable to score.", show_default="the baseline"),
    ] = None,
    observed: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Counted loads to compare: from,to,start,end,passengers."
        ),
    ] = None,
    overrides: common.Overrides = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write loads.csv and bands.csv here.")
    ] = None,
    force: common.Force = False,
    as_json: common.AsJson = False,
) -> None:
    """Score a timetable, list the rules that it breaks, and check its loads against counts."""
    from ttopt.problems.problem_file import load, load_timetable
    from ttopt.runs.evaluation import assess

    loaded = load(problem, common.pairs(overrides, "--set"))
    trips = load_timetable(timetable, loaded) if timetable else loaded.baseline
    found = assess(loaded, trips, observed, out, force)
    if as_json:
        common.print_json(found)
    else:
        _print(loaded.name, timetable.name if timetable else "Baseline", found)
    if observed and found["observed"]["warning"]:
        common.warn(found["observed"]["warning"])
    if out:
        (common.err if as_json else common.out).print(
            f"Written to {out}: {', '.join(found['files'])}."
        )


def _print(title: str, name: str, found: dict[str, Any]) -> None:
    from ttopt.runs.summary import shown_violations, unserved

    metrics, trains = found["metrics"], {"fleet": found["trains"]}
    columns = [(name, metrics | trains)]
    if len(found["days"]) > 1:
        columns = [(day["name"], day["metrics"] | trains) for day in found["days"]]
        columns.append(("All days", metrics | trains))
    print_metrics(title, columns)
    lines = unserved(metrics)
    if found["trains"] != metrics["fleet"]:
        lines.append(
            "The trains are the fewest that could run these trips if trains may run empty."
        )
    broken = [
        f"Breaks the {v['rule']} rule ({v['direction']}): {v['message']}."
        for v in shown_violations(found["violations"], metrics["fleet"], found["trains"])
    ]
    for line in lines + (broken or ["It keeps every rule."]):
        common.out.print(line)
    if "observed" in found:
        _print_observed(found["observed"])


def _print_observed(found: dict[str, Any]) -> None:
    worst = sorted(found["rows"], key=lambda row: -abs(row["modelled"] - row["counted"]))
    rows = [
        [
            f"{row['from']} to {row['to']}",
            f"{row['start']}–{row['end']}" if row["start"] else "all day",
            *(f"{row[name]:,.0f}" for name in ("counted", "modelled")),
        ]
        for row in worst[:_WORST_ROWS]
    ]
    print_table("\nThe largest differences in load", ["Link", "Time", "Counted", "Model"], rows)
    common.out.print(
        f"Over {len(worst):,} counts, the model is {found['error']:.1%} off row by row, "
        f"and {found['bias']:+z.1%} in total."
    )
