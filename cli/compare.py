"""`ttopt compare`."""

from typing import Annotated, Any

import typer

from . import common, searching, study
from .display import print_table


@searching.with_options("objective", "days", "device", "engine")
def compare(
    problem: common.ProblemPath = None,
    methods: Annotated[
        list[str] | None,
        typer.Option(
            "--method",
            metavar="ga|paper-ga|gradient|exact",
            help="A method to include. Repeatable.",
            show_default="all",
        ),
    ] = None,
    *,
    search: searching.Options,
    seeds: Annotated[int, typer.Option(help="How many seeds each method gets.")] = 3,
    seed: Annotated[int, typer.Option(help="The first seed.")] = 0,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="For each run.", show_default="15")
    ] = None,
    cold: Annotated[
        bool,
        typer.Option("--cold/--warm", help="Start from random timetables, or as `run` starts."),
    ] = True,
    overrides: common.Overrides = None,
    cluster: study.Cluster = None,
    out: study.StudyFolder = None,
    force: common.Force = False,
    as_json: common.AsJson = False,
) -> None:
    """Run every method at the same time limit over several seeds."""
    from ttopt.problems.problem_file import load
    from ttopt.search.settings import METHODS, SearchSettings
    from ttopt.studies.compare import compare as compared

    loaded = load(problem, common.pairs(overrides, "--set"))
    settings = SearchSettings(seed=seed, cold=cold, time_limit=time_limit, **search)
    with study.venue(out, force, cluster) as venue:
        folder, summary = compared(loaded, settings, venue, methods or METHODS, seeds)
    common.close(folder, summary, as_json, _print)


def _print(summary: dict[str, Any]) -> None:
    from ttopt.runs.summary import UNITS

    unit, seeds = UNITS[summary["objective"]], len(summary["seeds"])
    rows = [
        [
            row["method"],
            f"{row['cost']:,.0f}",
            *(f"{row[name]:.3%}" for name in ("gap", "best_gap", "worst_gap")),
            f"{row['seconds']:.1f}",
            f"{row['evaluations']:,.0f}",
        ]
        for row in summary["methods"]
    ]
    header = "Method", f"Cost ({unit})", "Gap", "Best", "Worst", "Seconds", "Evaluations"
    over = f"medians of {seeds} seeds" if seeds > 1 else "one seed"
    print_table(f"{summary['name']}: {over}", header, rows)
    common.out.print(
        f"The baseline costs {summary['baseline_cost']:,.0f} {unit}, and the lower bound is "
        f"{summary['lower_bound']:,.0f} {unit}."
    )
    for note in summary["notes"]:
        common.out.print(note)
