"""One run as the charts need it: its two timetables, each simulated at most once."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np

from ttopt.errors import InputError
from ttopt.figures.breakdown import Breakdown, breakdown
from ttopt.figures.loads import Passages
from ttopt.figures.trains import counting_line
from ttopt.model.arrays import Floats, Ints
from ttopt.model.fleet import vehicles
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable
from ttopt.problems.problem_file import load, read_settings
from ttopt.runs.figures import breakdowns_of, stored_breakdowns
from ttopt.runs.findings import findings
from ttopt.runs.run_folder import HISTORY, PROBLEM, StoredRun, read_history, read_run, read_summary
from ttopt.runs.summary import summary_of

if TYPE_CHECKING:
    from ttopt.search.result import Result

Run: TypeAlias = "StoredRun | Result"


@dataclass(frozen=True, eq=False)
class Case:
    """Pairs are (before, after). Demand is read from the breakdowns, never from the problem."""

    problem: Problem
    breakdowns: tuple[Breakdown, Breakdown]
    summary: dict[str, Any]
    history: dict[str, Floats]

    @property
    def timetables(self) -> list[Timetable]:
        return [part.timetable for part in self.breakdowns]

    @cached_property
    def passages(self) -> list[Passages]:
        return [Passages.of(self.problem.line, part) for part in self.breakdowns]

    @cached_property
    def vehicles(self) -> list[Ints]:
        return [vehicles(counting_line(self.problem, trips), trips) for trips in self.timetables]

    @cached_property
    def span_s(self) -> tuple[float, float]:
        """From the start of service to the last arrival, with any trip that lies outside it."""
        service = self.problem.service
        starts_s = [each.spans[0].start_s for each in service.offered]
        starts_s = starts_s or [start_s for start_s, _ in service.windows]
        arrivals_s = [timetable.arrival_s(self.problem.line) for timetable in self.timetables]
        departures_s = [timetable.departure_s for timetable in self.timetables]
        times_s = np.concatenate([starts_s, *departures_s, *arrivals_s])
        return float(times_s.min()), float(times_s.max())


_CASES: "WeakKeyDictionary[Run, Case]" = WeakKeyDictionary()


def case_of(run: Run) -> Case:
    if not hasattr(run, "timetable"):
        raise InputError(
            f"A chart needs a run, and got a {type(run).__name__}. "
            "Give it what ttopt.solve or ttopt.read_run returns."
        )
    if run not in _CASES:
        problem = run.problem
        if isinstance(run, StoredRun):
            parts = breakdown(problem, problem.baseline), breakdown(problem, run.timetable)
            _CASES[run] = Case(problem, parts, run.summary, run.history)
        else:
            history = {k: np.array([getattr(p, k) for p in run.history], float) for k in HISTORY}
            _CASES[run] = Case(problem, breakdowns_of(run), summary_of(run), history)
    return _CASES[run]


def read_case(folder: Path, summary: dict[str, Any]) -> Case:
    """A run's folder. What it does not hold, being older or edited, is worked out again."""
    if "losses" in summary and (parts := stored_breakdowns(folder)):
        return Case(with_one_day(folder), parts, summary, read_history(folder))
    case = case_of(read_run(folder))
    if "losses" in summary:
        return case
    return replace(case, summary=summary | findings(case.problem, *case.breakdowns, summary))


def with_one_day(folder: Path) -> Problem:
    """A run's problem with only its first day, since a month of them is slow to read."""
    first = read_settings(folder / PROBLEM).demand.file[:1]
    with warnings.catch_warnings(action="ignore"):  # the run gave them, and of every day
        return load(folder / PROBLEM, {"demand.file": first})


def read_study(folder: Path, kind: str) -> dict[str, Any]:
    summary = read_summary(folder)
    if summary.get("kind") != kind:
        raise InputError(
            f"{folder} holds a {summary.get('kind', 'run')}, and this chart needs a folder that "
            f"`ttopt {kind}` wrote. To chart one run, open it with ttopt.read_run."
        )
    return summary


def per_passenger(totals: Mapping[str, float], name: str) -> float:
    """0 when there are no passengers."""
    return totals[name] / totals["passengers"] if totals["passengers"] else 0.0
