"""A timetable as a planner says it: from 07:00 to 11:30, every 6 minutes."""

from typing import NamedTuple

import numpy as np

from ttopt.model.arrays import Floats
from ttopt.model.clock import clock, duration
from ttopt.model.line import DOWN, UP, Line
from ttopt.model.timetable import Timetable


class Band(NamedTuple):
    """A longest run of equal gaps, from its first departure to its last."""

    direction: int
    start_s: float
    end_s: float
    headway_s: float
    gaps: int

    def __str__(self) -> str:
        return f"{clock(self.start_s)}–{clock(self.end_s)}  every {duration(self.headway_s)}"


class Series(NamedTuple):
    """The departures of one direction whose gaps are read together."""

    direction: int
    station: int  # at which they are timed
    times_s: Floats  # in order
    route: str = ""

    def bands(self, tolerance_s: float = 0) -> list[Band]:
        found = []
        for run in runs_of(np.diff(self.times_s), tolerance_s):
            start_s, end_s = self.times_s[[run.start, run.stop]].tolist()
            gaps = run.stop - run.start
            headway_s = (end_s - start_s) / gaps
            found.append(Band(self.direction, start_s, end_s, headway_s, gaps))
        return found


def full_series(line: Line, timetable: Timetable) -> list[Series]:
    """The full-length trips at their first terminal: up, and then down."""
    full = timetable.take(~timetable.is_short(line))
    return [Series(UP, 0, full.up_s), Series(DOWN, len(line.stations) - 1, full.down_s)]


def bands(line: Line, timetable: Timetable, tolerance_s: float = 0) -> list[Band]:
    """The bands of the full-length trips."""
    return [band for each in full_series(line, timetable) for band in each.bands(tolerance_s)]


def runs_of(gaps_s: Floats, tolerance_s: float = 0) -> list[slice]:
    """The runs in which every gap is within the tolerance of the first."""
    starts = [0] if len(gaps_s) else []
    for index, gap_s in enumerate(gaps_s):
        if abs(gap_s - gaps_s[starts[-1]]) > tolerance_s + 1e-6:
            starts.append(index)
    return list(map(slice, starts, [*starts[1:], len(gaps_s)]))
