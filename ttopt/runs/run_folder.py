"""A run's folder. It holds its own copy of the problem, so it can be moved and opened alone."""

import hashlib
import itertools
import shutil
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ttopt.errors import InputError
from ttopt.figures.framed import Framed
from ttopt.inputs import input_at, protected, refuse_input
from ttopt.model.arrays import Floats
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable
from ttopt.problems.problem_copy import file_names, resolved_settings, write_problem
from ttopt.problems.problem_file import files_of, load, read_json
from ttopt.problems.timetable import read_timetable, write_timetable
from ttopt.runs.figures import FIGURES, write_figures
from ttopt.runs.fingerprint import fingerprint
from ttopt.runs.summary import FORMAT_VERSION, summary_of
from ttopt.tables import read_table, write_table
from ttopt.tables.atomic import refuse_existing, remove, replacing, write_json

if TYPE_CHECKING:
    from ttopt.search.result import Result

CHECKPOINT = "checkpoint.npz"
PROBLEM = Path("problem", "problem.toml")
TIMETABLE = "timetable.csv"
RESULTS = ("summary.json", "report.html", TIMETABLE, "history.csv", *FIGURES, CHECKPOINT)
HISTORY = ("generation", "seconds", "evaluations", "cost")


@dataclass(frozen=True, eq=False)
class StoredRun(Framed):
    folder: Path
    problem: Problem
    timetable: Timetable
    summary: dict[str, Any]
    history: dict[str, Floats]  # a column each: generation, seconds, evaluations, cost


def write_run(folder: str | PathLike[str], result: "Result", *, force: bool = False) -> None:
    """Save a result as a run folder. A folder that is not empty needs `force`.

    Even then, no file is replaced that the problem or the starting timetable was read from.
    """
    with protected(files_of(result.problem, result.settings.start)):
        begin_run(Path(folder), result.problem, force)
        finish_run(Path(folder), result)


def check_folder(folder: Path, problem: Problem, force: bool) -> None:
    """Refuse, before any search, a folder that could not take the run."""
    check_results(folder)
    if not _is_copy(folder, problem):
        refuse_input(*(folder / PROBLEM.parent / name for name in file_names(problem)))
    refuse_existing(folder, force)


def check_results(folder: Path, names: Iterable[str] = RESULTS) -> None:
    """Refuse a folder in which these files cannot be written."""
    nearest = next(path for path in (folder, *folder.parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file. Name a folder to write.")
    for path in (folder / name for name in names):
        if path.is_dir():
            raise InputError(f"{path} is a folder, where a file must go. Choose another place.")
        refuse_input(path)


def _is_copy(folder: Path, problem: Problem) -> bool:
    """Whether the problem was read from the folder's own copy, which can then stay as it is."""
    if not input_at(folder / PROBLEM):
        return False
    with warnings.catch_warnings(action="ignore"), suppress(InputError):
        copy = load(folder / PROBLEM)
        same = resolved_settings(copy) == resolved_settings(problem) and copy.gtfs == problem.gtfs
        alone = {source.parent for source in copy.sources} == {copy.sources[0].parent}
        return same and alone and fingerprint(copy) == fingerprint(problem)
    return False


def begin_run(folder: Path, problem: Problem, force: bool) -> None:
    """Claim the folder, clear away a former run's results, and write the problem."""
    check_folder(folder, problem, force)
    try:
        (folder / PROBLEM.parent).mkdir(parents=True, exist_ok=force)
    except FileExistsError:
        raise InputError(f"Another run has just taken {folder}. Choose another place.") from None
    remove(*(folder / name for name in RESULTS))
    if not _is_copy(folder, problem):
        write_problem(folder / PROBLEM.parent, problem)


def finish_run(folder: Path, result: "Result", notices: Sequence[str] = ()) -> dict[str, Any]:
    """Write the results and return the summary. It goes last, and so marks a whole folder.

    `notices` are the warnings given on the way. The list is read last, and may grow until then.
    """
    with _keeping_edits(folder):
        write_timetable(folder / TIMETABLE, result.problem.line, result.timetable)
    columns = {name: [getattr(point, name) for point in result.history] for name in HISTORY}
    columns["seconds"] = np.round(columns["seconds"], 3).tolist()
    write_table(folder / "history.csv", columns)
    write_figures(folder, result)
    summary = summary_of(result) | {"timetable_sha256": _digest(folder / TIMETABLE)}
    summary["notices"] = list(notices)
    write_json(folder / "summary.json", summary)
    return summary


@contextmanager
def _keeping_edits(folder: Path) -> Iterator[None]:
    """Set the timetable aside before the block replaces it, unless it is as a run wrote it."""
    path, written = folder / TIMETABLE, None
    with suppress(InputError):
        written = read_json(folder / "summary.json", own=True).get("timetable_sha256")
    if not path.is_file() or _digest(path) == written:
        yield
        return
    kept = next(
        aside
        for name in numbered("timetable-edited")
        if not (aside := folder / f"{name}.csv").exists()
    )
    with replacing(kept) as scratch:
        shutil.copyfile(path, scratch)
    yield
    if _digest(kept) == _digest(path):
        remove(kept)
    else:
        edited = "was edited" if written else "may have been edited"
        warnings.warn(f"{path} {edited}. That version is kept as {kept}.", stacklevel=1)


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def numbered(stem: str) -> Iterator[str]:
    """Names to try until one is free."""
    return itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))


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
    with warnings.catch_warnings(action="ignore"):  # the run gave them
        problem = load(folder / PROBLEM)
    timetable = problem.completed(read_timetable(folder / TIMETABLE, problem.line))
    return StoredRun(folder, problem, timetable, summary, read_history(folder))
