"""`ttopt evaluate`."""

from pathlib import Path
from typing import Annotated

import typer

from . import common
from .display import print_metrics


def evaluate(
    problem: common.ProblemPath = None,
    timetable: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Timetable to score.", show_default="the baseline"),
    ] = None,
    overrides: common.Overrides = None,
    as_json: common.AsJson = False,
) -> None:
    """Score a timetable, and list the rules that it breaks."""
    from ttopt.problems.problem_file import load, load_timetable
    from ttopt.runs.summary import scores, unserved
    from ttopt.simulate import metrics

    changes = common.pairs(overrides, "--set")
    loaded = load(problem, changes)
    trips = load_timetable(timetable, loaded) if timetable else loaded.baseline
    found = metrics.evaluate(loaded, trips)
    if as_json:
        common.print_json(scores(loaded, found))
        return
    columns = [(timetable.name if timetable else "Baseline", found.metrics)]
    if len(found.days) > 1:
        names = (day.name for day in loaded.days)
        columns = [*zip(names, found.days, strict=True), ("All days", found.metrics)]
    print_metrics(loaded.name, columns)
    broken = [f"Breaks the {v.rule} rule ({v.direction}): {v.message}." for v in found.violations]
    for line in unserved(found.metrics) + (broken or ["It keeps every rule."]):
        common.out.print(line)
