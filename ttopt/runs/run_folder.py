"""A run's folder. It holds its own copy of the problem, so it can be moved and opened alone."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ttopt.errors import InputError
from ttopt.model.arrays import Floats
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable
from ttopt.problems.problem_copy import write_problem
from ttopt.problems.problem_file import load, read_json
from ttopt.problems.timetable import read_timetable, write_timetable
from ttopt.runs.summary import FORMAT_VERSION, summary_of
from ttopt.tables import read_table, write_table
from ttopt.tables.atomic import refuse_existing, write_json

if TYPE_CHECKING:
    from ttopt.search.result import Result

CHECKPOINT = "checkpoint.npz"
PROBLEM = Path("problem", "problem.toml")
HISTORY = ("generation", "seconds", "evaluations", "cost")


@dataclass(frozen=True, eq=False)
class StoredRun:
    folder: Path
    problem: Problem
    timetable: Timetable
    summary: dict[str, Any]
    history: dict[str, Floats]  # a column each: generation, seconds, evaluations, cost


def write_run(folder: str | PathLike[str], result: "Result", *, force: bool = False) -> None:
    """Save a result as a run folder. A folder that is not empty needs `force`."""
    begin_run(Path(folder), result.problem, force)
    finish_run(Path(folder), result)


def begin_run(folder: Path, problem: Problem, force: bool) -> None:
    """Claim the folder, clear away a former run's results, and write the problem."""
    refuse_existing(folder, force)
    try:
        (folder / PROBLEM.parent).mkdir(parents=True, exist_ok=force)
    except FileExistsError:
        raise InputError(f"Another run has just taken {folder}. Choose another place.") from None
    for name in "summary.json", "report.html", "timetable.csv", "history.csv", CHECKPOINT:
        (folder / name).unlink(missing_ok=True)
    write_problem(folder / PROBLEM.parent, problem)


def finish_run(folder: Path, result: "Result") -> dict[str, Any]:
    """Write the results and return the summary. It goes last, and so marks a whole folder."""
    summary = summary_of(result)
    write_timetable(folder / "timetable.csv", result.problem.line, result.timetable)
    columns = {name: [getattr(point, name) for point in result.history] for name in HISTORY}
    columns["seconds"] = np.round(columns["seconds"], 3).tolist()
    write_table(folder / "history.csv", columns)
    write_json(folder / "summary.json", summary)
    return summary


def read_summary(folder: Path) -> dict[str, Any]:
    path = folder / "summary.json"
    if not path.is_file():
        unfinished = (folder / CHECKPOINT).is_file()
        advice = f"Finish it with: ttopt run --out {folder} --resume" if unfinished else ""
        advice = advice or "Name a folder that `ttopt run` wrote."
        raise InputError(f"{folder} holds no finished run: it has no summary.json. {advice}")
    summary = read_json(path)
    if summary.get("format_version") != FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {summary.get('format_version')}, and this ttopt reads "
            f"{FORMAT_VERSION}. If a newer ttopt wrote it, upgrade."
        )
    return summary


def read_history(folder: Path) -> dict[str, Floats]:
    table = read_table(folder / "history.csv", expect=HISTORY)
    return {name: table.numbers(name) for name in HISTORY}


def read_run(folder: str | PathLike[str]) -> StoredRun:
    """Open a run folder."""
    folder = Path(folder)
    summary = read_summary(folder)
    if "metrics" not in summary:
        raise InputError(f"{folder} holds several runs. Name the folder of one of them.")
    problem = load(folder / PROBLEM)
    timetable = problem.completed(read_timetable(folder / "timetable.csv", problem.line))
    return StoredRun(folder, problem, timetable, summary, read_history(folder))
