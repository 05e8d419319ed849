"""One run as the charts need it: its two timetables, each simulated at most once."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np

from ttopt.errors import InputError
from ttopt.model.arrays import Floats
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable
from ttopt.runs.run_folder import HISTORY, StoredRun, read_summary
from ttopt.runs.summary import summary_of
from ttopt.simulate.breakdown import Breakdown, breakdown

if TYPE_CHECKING:
    from ttopt.search.result import Result

Run: TypeAlias = "StoredRun | Result"
SIDES = ("Before", "After")


@dataclass(frozen=True, eq=False)
class Case:
    """Pairs are (before, after)."""

    problem: Problem
    timetable: Timetable
    summary: dict[str, Any]
    history: dict[str, Floats]

    @cached_property
    def timetables(self) -> tuple[Timetable, Timetable]:
        return self.problem.baseline, self.problem.completed(self.timetable)

    @cached_property
    def breakdowns(self) -> tuple[Breakdown, Breakdown]:
        before, after = self.timetables
        return breakdown(self.problem, before), breakdown(self.problem, after)

    @cached_property
    def span_s(self) -> tuple[float, float]:
        """From the start of service to the last arrival, with any trip that lies outside it."""
        starts_s = [start_s for start_s, _ in self.problem.service.windows]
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
        if isinstance(run, StoredRun):
            summary, history = run.summary, run.history
        else:
            summary = summary_of(run)
            history = {k: np.array([getattr(p, k) for p in run.history], float) for k in HISTORY}
        _CASES[run] = Case(run.problem, run.timetable, summary, history)
    return _CASES[run]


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
