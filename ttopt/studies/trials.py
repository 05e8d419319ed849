"""A study whose searches are chosen one by one, and share one time limit."""

import time
import warnings
from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from pathlib import Path

from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable
from ttopt.search.result import Result
from ttopt.search.settings import SearchSettings
from ttopt.simulate.metrics import Evaluation, evaluate
from ttopt.studies.points import Outcome, Point, Summary, Venue, attempt, run_points

# Times, in scorings of a timetable by the reference simulator, and in seconds beside those.
WRITING, WRITING_S = 8, 0.4  # a run's folder and its page
SHORTEST, SHORTEST_S = 30, 0.3  # a search that gets beyond its preparations
MOST_SHARE = 0.1  # of the limit, to which a search is lengthened for that
FEW_GENERATIONS = 4  # a search that the clock stops before so many has barely begun


def broken_rules(evaluation: Evaluation) -> list[str]:
    """The step is the search's own grid, and no fault in a published timetable that a run kept."""
    return sorted({violation.rule for violation in evaluation.violations} - {"step"})


class Trials:
    """Searches that each begin from a given timetable. `settings.time_limit` is for all."""

    def __init__(
        self, kind: str, settings: SearchSettings, venue: Venue, draw: Callable[[Path], object]
    ) -> None:
        assert settings.time_limit and venue.folder
        self._kind, self._settings, self._venue, self._draw = kind, settings, venue, draw
        self._limit_s, self._began = settings.time_limit, time.perf_counter()
        self.folder, self.search_s, self._beside_s = venue.folder, 0.0, 0.0
        self.runs: dict[str, Summary] = {}
        self.timetables: dict[str, Timetable] = {}
        self.failures: dict[str, str] = {}
        self.hurried: set[str] = set()
        self._points: list[Point] = []

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began

    def share_out(self, searches: int, problem: Problem, timetable: Timetable) -> None:
        """Set the length of a search. Fewer that can find something beat many that cannot."""
        began, began_cpu = time.perf_counter(), time.thread_time()
        evaluate(problem, timetable)
        self._beside_s = WRITING * (time.perf_counter() - began) + WRITING_S
        shortest_s = SHORTEST * (time.thread_time() - began_cpu) + SHORTEST_S
        least_s = min(shortest_s, self._limit_s * MOST_SHARE)
        self.search_s = float(f"{max(self.fair_s(searches), least_s):.3g}")

    def fair_s(self, searches: int) -> float:
        """How long each may be, if so many are to use the time that is left."""
        return (self._limit_s - self.seconds) / searches - self._beside_s

    def has_time(self, searches: float) -> bool:
        return self.seconds + searches * (self.search_s + self._beside_s) <= self._limit_s

    def run(self, name: str, problem: Problem, start: Timetable, seconds: float = 0) -> bool:
        """Search, and write the folder. False if there is no timetable; `failures` says why."""
        began = self.seconds
        settings = replace(self._settings, start=start, time_limit=seconds or self.search_s)
        points = [*self._points, Point(name, problem, settings)]
        force = self._venue.force and not self._points
        with warnings.catch_warnings(action="ignore"):  # they are of starts and limits that we set
            study = run_points(
                self._kind, points, Venue(folder=self.folder, force=force, runner=self._searched)
            )
        if name in study.failures:
            self.failures[name] = study.failures[name]
            self._venue.say(f"{name}: no timetable was found")
            return False
        self._points, run = points, study.runs[name]
        self.runs[name] = run
        self._draw(self.folder / name)
        self._beside_s = max(self.seconds - began - min(run["seconds"], self.search_s), 0)
        self._venue.say(f"{name}: cost {run['cost']:,.0f}, {run['train_hours']:,.1f} train-hours")
        return True

    def _searched(self, points: Sequence[Point]) -> Generator[tuple[Point, Outcome], None, None]:
        for point in points:
            assert point.settings.start is not None
            at_start = evaluate(point.problem, point.settings.start)
            if isinstance(outcome := attempt(point), Result):
                outcome = _no_worse(outcome, point.settings.start, at_start)
                self.timetables[point.name] = outcome.timetable
                if (
                    outcome.stopped == "time-limit"
                    and outcome.history[-1].generation < FEW_GENERATIONS
                ):
                    self.hurried.add(point.name)
            yield point, outcome


def _no_worse(result: Result, start: Timetable, at_start: Evaluation) -> Result:
    """A search keeps its start only as nearly as its own grid allows."""
    cost = at_start.cost(result.settings.objective, result.settings.days)
    if cost >= result.cost or broken_rules(at_start):
        return result
    return replace(
        result,
        timetable=start,
        evaluation=at_start,
        lower_bound=min(result.lower_bound, cost),
        optimal=result.optimal and not at_start.metrics.left_behind,
        details={},
    )
