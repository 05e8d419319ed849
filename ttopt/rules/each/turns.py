"""`turn_stations`: where a planned trip may start and end. And the trips' balance at each station.

Clearance, the full trips' headways, `hold_s` and the budgets are in the other rules' files.
"""

from collections.abc import Iterator

import numpy as np

from ttopt.model.arrays import Ints
from ttopt.model.clock import clock
from ttopt.model.patterns import stops
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable
from ttopt.rules.rule import Departures, Rule


def surplus(problem: Problem, timetable: Timetable) -> Ints:
    """How many more trips start than end at each station."""
    size = len(problem.line.stations)
    return np.bincount(timetable.first, None, size) - np.bincount(timetable.last, None, size)


def allowed_surplus(problem: Problem) -> Ints:
    """[2, stations]: the least and the most of it that the problem asks for.

    On routes and stretches, a station may be as far out as the fixed trips leave it; or, with
    empty running, as the baseline does.

    Otherwise a fixed trip that no other can make up for, such as a run from the depot, counts as if
    it ran to the terminal. With empty running all fixed trips do: empty trains make up for them.
    """
    size, fixed, empty = len(problem.line.stations), problem.fixed, problem.line.empty_running
    found, main = np.zeros(size, dtype=np.int64), list(problem.main_ends)
    found[main] = np.array([1, -1]) * problem.service.options.get("trips_up_minus_down", 0)
    if problem.service.offered:
        given = problem.baseline if empty and problem.given_baseline is not None else fixed
        ends = [found, surplus(problem, given)]
        return np.stack([np.min(ends, 0), np.max(ends, 0)])
    for station in np.setdiff1d(np.arange(size), [] if empty else stops(problem)):
        starts, ends = (fixed.direction[each == station] for each in (fixed.first, fixed.last))
        matched = 0 if empty else min(len(starts), len(ends))
        found[station] += len(starts) - len(ends)
        np.add.at(found, starts[matched:] * (size - 1), -1)
        np.add.at(found, (1 - ends[matched:]) * (size - 1), 1)
    return np.stack([found, found])


class Turns(Rule):
    name = "turns"

    @property
    def active(self) -> bool:
        return self.problem.mixed

    def in_direction(self, departures: Departures) -> Iterator[str]:
        if self.service.offered:
            return  # the route rule says where and when
        trips, planned = departures.trips, ~departures.fixed
        ends = np.stack([trips.first, trips.last], 1)[planned]
        if (elsewhere := ~np.isin(ends, stops(self.problem))).any():
            yield (
                f"{elsewhere.any(1).sum()} of {len(ends)} trips start or end where trains may not "
                f'turn; the first at "{self.problem.line.stations[ends[elsewhere][0]]}"'
            )
        start_s, end_s = self.service.windows[departures.direction]
        outside = (departures.times_s < start_s) | (departures.times_s > end_s)
        if len(times_s := trips.departure_s[outside & planned & trips.is_short(self.problem.line)]):
            yield f"{len(times_s)} short trips run outside the window, from {clock(times_s[0])}"

    def overall(self, timetable: Timetable) -> Iterator[tuple[str, str]]:
        more = surplus(self.problem, timetable)
        if (more := more - more.clip(*allowed_surplus(self.problem))).any():
            worst = int(np.abs(more).argmax())
            verb = "start" if more[worst] > 0 else "end"
            yield (
                "both",
                f"trips do not balance at {np.count_nonzero(more)} stations; "
                f'{abs(more[worst])} too many {verb} at "{self.problem.line.stations[worst]}"',
            )
