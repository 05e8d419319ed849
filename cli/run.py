"""`ttopt run`."""

from contextlib import nullcontext
from functools import partial
from typing import Annotated

import typer

from ttopt.errors import InputError

from . import common, searching
from .display import print_run, progress_bar
from .screen import Screen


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
    screen = Screen(limited=not as_json)
    with screen.listening():
        loaded = None if resume and not (problem or changes) else load(problem, changes)
        if (start := search.pop("start", None)) and loaded:
            search["start"] = load_timetable(start, loaded)

        common.prepare_report()
        unit = UNITS.get(search.get("objective", ""), "" if resume else "kJ")
        with progress_bar(screen, unit, search.get("time_limit")) as watch:
            from ttopt.runs import single
            from ttopt.search.settings import SearchSettings

            with nullcontext(out) if out else single.fresh_folder("run") as folder:
                if loaded and not resume:
                    settings = SearchSettings(**search)
                    summary = single.run(loaded, settings, folder, force, watch, screen.heard)
                else:
                    summary = single.resume(folder, loaded, search, watch, screen.heard)
    go_on = f"To go on: ttopt run --out {folder} --resume" * (summary["stopped"] == "interrupted")
    screen.reserve(f"{common.written(folder)}\n{go_on}".strip())
    common.close(folder, summary, as_json, partial(print_run, screen))
    for text in summary["warnings"] if as_json else ():
        common.warn(text)
    if go_on:
        common.err.print(go_on)
        raise typer.Exit(130)
