"""The files that hold a run's figures in detail: its bands, its loads, and its breakdowns."""

import hashlib
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary
from zipfile import BadZipFile

import numpy as np

from ttopt import __version__
from ttopt.figures.breakdown import Breakdown, breakdown
from ttopt.figures.loads import hourly_loads
from ttopt.figures.series import banded
from ttopt.model.clock import clock
from ttopt.model.line import DIRECTIONS
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable
from ttopt.tables import write_table
from ttopt.tables.atomic import replacing

if TYPE_CHECKING:
    from ttopt.search.result import Result

BANDS, LOADS, BREAKDOWN = FIGURES = "bands.csv", "loads.csv", "breakdown.npz"
_KNOWN: "WeakKeyDictionary[Result, tuple[Breakdown, Breakdown]]" = WeakKeyDictionary()


def breakdowns_of(result: "Result") -> tuple[Breakdown, Breakdown]:
    """Of the baseline and of the result, each simulated once."""
    if result not in _KNOWN:
        problem = result.problem
        _KNOWN[result] = breakdown(problem, problem.baseline), breakdown(problem, result.timetable)
    return _KNOWN[result]


def write_figures(folder: Path, result: "Result") -> None:
    """Write FIGURES into a folder that already has the run's problem and timetable."""
    problem, parts = result.problem, breakdowns_of(result)
    write_bands(folder / BANDS, problem, parts[1].timetable)
    write_table(folder / LOADS, hourly_loads(problem.line, parts[1]))
    arrays: dict[str, Any] = {"sources": _digest(folder)}
    for side, part in enumerate(parts):
        for name, value in vars(part).items():
            trips = isinstance(value, Timetable)
            arrays[f"{side}.{name}"] = np.stack(list(vars(value).values())) if trips else value
    with replacing(folder / BREAKDOWN) as scratch:
        np.savez(scratch, **arrays)


def write_bands(path: Path, problem: Problem, timetable: Timetable) -> None:
    """With several routes or patterns, a row also says whose band it is, and where it is timed."""
    rows = [(each, band) for each, bands in banded(problem, timetable) for band in bands]
    found = [band for _, band in rows]
    columns: dict[str, Any] = {
        "direction": [DIRECTIONS[band.direction] for band in found],
        "start": [clock(band.start_s) for band in found],
        "end": [clock(band.end_s) for band in found],
        "headway_s": [round(band.headway_s, 3) for band in found],
        "gaps": [band.gaps for band in found],
    }
    if not problem.has_full_trips:
        columns["station"] = [problem.line.stations[each.station] for each, _ in rows]
        if problem.service.routes:
            columns["route"] = [each.route for each, _ in rows]
    write_table(path, columns)


def stored_breakdowns(folder: Path) -> tuple[Breakdown, Breakdown] | None:
    """Those that the run saved, unless they are missing, damaged, or of files since edited."""
    with (
        suppress(OSError, ValueError, KeyError, EOFError, BadZipFile),
        (folder / BREAKDOWN).open("rb") as file,
    ):
        stored = np.load(file)
        if stored["sources"] == _digest(folder):
            return _restored(stored, 0), _restored(stored, 1)
    return None


def _restored(stored: Any, side: int) -> Breakdown:
    values = {field.name: stored[f"{side}.{field.name}"] for field in fields(Breakdown)}
    for name in "timetable", "others":
        direction, _, first, last = values[name].astype(np.int64)
        values[name] = Timetable(direction, values[name][1], first, last)
    return Breakdown(**values)


def _digest(folder: Path) -> str:
    """Of all that the breakdowns follow from."""
    digest = hashlib.sha256(__version__.encode())
    for path in folder / "timetable.csv", *sorted((folder / "problem").glob("[!.]*.*")):
        digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()
