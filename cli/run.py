"""`ttopt run`."""

from contextlib import nullcontext
from typing import Annotated, Any

import typer

from ttopt.errors import InputError

from . import common, searching
from .display import print_metrics, progress_bar

_STOPPED = {
    "bound": "it reached the lower bound",
    "stall": "it stopped improving",
    "generations": "it ran all its generations",
    "time-limit": "its time was up",
    "interrupted": "it was interrupted",
}


@searching.with_options()
def run(
    problem: common.ProblemPath = None,
    *,
    search: searching.Options,
    overrides: common.Overrides = None,
    out: common.OutFolder = None,
    force: common.Force = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the checkpoint in --out.")
    ] = False,
    as_json: common.AsJson = False,
) -> None:
    """Find a better timetable, and write it to a folder with its figures and a report."""
    from ttopt.problems.problem_file import load, load_timetable
    from ttopt.runs.summary import UNITS

    if resume and (out is None or force):
        raise InputError("--resume needs the run's folder as --out, and no --force.")
    changes = common.pairs(overrides, "--set")
    loaded = None if resume and not (problem or changes) else load(problem, changes)
    if (start := search.pop("start", None)) and loaded:
        search["start"] = load_timetable(start, loaded)

    unit = UNITS.get(search.get("objective", ""), "" if resume else "kJ")
    with progress_bar(unit, search.get("time_limit")) as watch:
        from ttopt.runs import single
        from ttopt.search.settings import SearchSettings

        with nullcontext(out) if out else single.fresh_folder("run") as folder:
            if loaded and not resume:
                summary = single.run(loaded, SearchSettings(**search), folder, force, watch)
            else:
                summary = single.resume(folder, loaded, search, watch)
    common.close(folder, summary, as_json, _print)
    if summary["stopped"] == "interrupted":
        common.err.print(f"To go on: ttopt run --out {folder} --resume")
        raise typer.Exit(130)


def _print(summary: dict[str, Any]) -> None:
    from ttopt.runs.summary import UNITS, caveats, proof

    columns = ("Before", summary["baseline"]), ("After", summary["metrics"])
    print_metrics(summary["name"], columns, change=True)
    lines, unit, details = caveats(summary), UNITS[summary["objective"]], summary["details"]
    if (days := len(summary["days"])) > 1:
        worst = summary["settings"]["search"]["days"] == "worst"
        lines.append(f"The figures are means over {days} days.")
        lines += [f"The worst day costs {summary['cost']:,.0f} {unit}."] * worst
    if "cost_before_rounding" in details:
        lines.append(
            f"The cost was {details['cost_before_rounding']:,.0f} {unit} before rounding to the "
            f"step, and {details['cost_after_rounding']:,.0f} after."
        )
    searched = (
        f"{summary['method']} on {summary['device']} scored {summary['evaluations']:,} timetables "
        f"in {summary['seconds']:.1f} s; {_STOPPED[summary['stopped']]}."
    )
    for line in *lines, proof(summary), searched:
        common.out.print(line)
