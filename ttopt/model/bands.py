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


def bands(line: Line, timetable: Timetable, tolerance_s: float = 0) -> list[Band]:
    """The bands of the full-length trips at their first terminal: up, and then down."""
    full, found = timetable.take(~timetable.is_short(line)), []
    for direction, times_s in (UP, full.up_s), (DOWN, full.down_s):
        for run in runs_of(np.diff(times_s), tolerance_s):
            start_s, end_s = times_s[[run.start, run.stop]].tolist()
            gaps = run.stop - run.start
            found.append(Band(direction, start_s, end_s, (end_s - start_s) / gaps, gaps))
    return found


def runs_of(gaps_s: Floats, tolerance_s: float = 0) -> list[slice]:
    """The runs in which every gap is within the tolerance of the first."""
    starts = [0] if len(gaps_s) else []
    for index, gap_s in enumerate(gaps_s):
        if abs(gap_s - gaps_s[starts[-1]]) > tolerance_s + 1e-6:
            starts.append(index)
    return list(map(slice, starts, [*starts[1:], len(gaps_s)]))
