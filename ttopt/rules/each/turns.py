"""`turn_stations`: where a planned trip may start and end, and how short trips repeat.

Clearance, the full trips' headways and the budgets are in the other rules' files.
"""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from ttopt.model.arrays import Ints
from ttopt.model.clock import clock, duration
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable
from ttopt.rules.rule import NEARLY_S, Departures, Rule


def stops(problem: Problem) -> Ints:
    """The stations where a planned trip may start or end, in up order."""
    return np.array([0, *problem.service.turn_stations, len(problem.line.stations) - 1])


def surplus(problem: Problem, timetable: Timetable) -> Ints:
    """How many more trips start than end at each station, beyond what the problem asks for.

    A fixed trip that no other can make up for, such as a run from the depot, counts as if it ran
    to the terminal. With empty running all fixed trips do: empty trains make up for them.
    """
    size, fixed, empty = len(problem.line.stations), problem.fixed, problem.line.empty_running
    found = np.bincount(timetable.first, minlength=size)
    found -= np.bincount(timetable.last, minlength=size)
    for station in np.setdiff1d(np.arange(size), [] if empty else stops(problem)):
        starts, ends = (fixed.direction[each == station] for each in (fixed.first, fixed.last))
        matched = 0 if empty else min(len(starts), len(ends))
        found[station] -= len(starts) - len(ends)
        np.add.at(found, starts[matched:] * (size - 1), 1)
        np.add.at(found, (1 - ends[matched:]) * (size - 1), -1)
    found[[0, -1]] -= np.array([1, -1]) * problem.service.options.get("trips_up_minus_down", 0)
    return found


class Turns(Rule):
    name = "turns"

    @property
    def active(self) -> bool:
        return bool(self.service.turn_stations)

    def in_direction(self, departures: Departures) -> Iterator[str]:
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
        if (more := surplus(self.problem, timetable)).any():
            worst = int(np.abs(more).argmax())
            verb = "start" if more[worst] > 0 else "end"
            yield (
                "both",
                f"trips do not balance at {np.count_nonzero(more)} stations; "
                f'{abs(more[worst])} too many {verb} at "{self.problem.line.stations[worst]}"',
            )


class Pattern(Rule):
    """`hold_s` with turns. A *cycle* is a full trip and the short ones before the next.

    A pattern is a longest run of equal cycles: the same length, and the same short trips at the
    same times within it. Each pattern but the day's last lasts at least `hold_s`.
    """

    name = "hold"

    @property
    def active(self) -> bool:
        return bool(self.service.turn_stations and self.options.get("hold_s"))

    def in_direction(self, departures: Departures) -> Iterator[str]:
        short = departures.trips.is_short(self.problem.line) & ~departures.fixed
        if not short.any():
            return  # the bands of the full trips are all there is
        gaps, free = departures.gaps(departures.steady)
        times_s, trips = departures.times_s[short], departures.trips.take(short)
        cycle = np.searchsorted(departures.times_s[departures.steady], times_s, "right") - 1
        if len(stray_s := trips.departure_s[(cycle < 0) | (cycle >= len(free))]):
            yield f"the short trip at {clock(stray_s[0])} is not between two full ones"
            return
        unit_s = self.service.step_s if self.tolerance_s else 1e-3
        shapes = [[(round(length_s / unit_s), 0, 0)] for length_s in gaps.length_s]
        since = np.round((times_s - gaps.after_s[cycle]) / unit_s)
        for index, *trip in sorted(zip(cycle, since, trips.first, trips.last, strict=True)):
            shapes[index].append(tuple(trip))
            free[index] = False
        runs = [list(run) for _, run in groupby(range(len(shapes)), shapes.__getitem__)]
        hold_s = self.options["hold_s"]
        brief = [
            (length_s, gaps.after_s[run[0]])
            for run in runs[:-1]
            if (length_s := gaps.length_s[run].sum()) < hold_s - NEARLY_S and not free[run].all()
        ]
        if brief:
            yield (
                f"{len(brief)} of {len(runs)} patterns of full and short trips last less than "
                f"{duration(hold_s)}; the shortest is {duration(min(brief)[0])}, from "
                f"{clock(min(brief)[1])}"
            )
