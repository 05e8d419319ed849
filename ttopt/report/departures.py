"""The departure tables."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ttopt.figures.routes import far_ends, origins, route_names
from ttopt.model.arrays import Floats, Ints
from ttopt.model.clock import clock
from ttopt.model.line import DOWN, UP, Line
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable
from ttopt.report.case import Case
from ttopt.report.style import heading

_Kind = tuple[str, int, int]  # a trip's route, if it has one, and its ends


class Departure(NamedTuple):
    minute: str
    second: str  # empty on the minute
    mark: str  # its footnote


class Hour(NamedTuple):
    hour: str
    before: list[Departure]
    after: list[Departure]


@dataclass(frozen=True)
class Board:
    """The departures from one terminal."""

    title: str
    origin: str
    hours: list[Hour]
    footnotes: dict[str, str]
    trips: list[tuple[str, str, str, str]]  # after: leaves, arrives, train, most on board
    noted: str  # what a trip with a footnote is called


def boards(case: Case) -> list[Board]:
    """One for each terminal at which a direction begins: the up ones, and then the down ones."""
    line = case.problem.line
    return [board(case, way, origin) for way in (UP, DOWN) for origin in origins(line, way)]


def board(case: Case, direction: int, origin: int) -> Board:
    """A trip that starts inside the line is listed under the first terminal behind it."""
    line, part = case.problem.line, case.breakdowns[1]
    marks: dict[_Kind, str] = {}
    listed = [_listed(line, trips, direction, origin) for trips in case.timetables]
    marked = [
        _marks(case.problem, trips.take(own), direction, origin, marks)
        for trips, own in zip(case.timetables, listed, strict=True)
    ]
    before, after = (
        _by_hour(case.timetables[side].departure_s[listed[side]], marked[side]) for side in (0, 1)
    )
    timetable = part.timetable
    arrival_s, trains = timetable.arrival_s(line), case.vehicles[1]
    return Board(
        heading(line, direction, origin),
        line.stations[origin],
        [Hour(f"{hour:02d}", before[hour], after[hour]) for hour in sorted({*before, *after})],
        {
            mark: f"{route}, " * bool(route)
            + f"from {line.stations[first]} to {line.stations[last]}"
            for (route, first, last), mark in marks.items()
        },
        [
            (
                clock(timetable.departure_s[trip]) + f" {mark}" * bool(mark and line.branched),
                clock(arrival_s[trip]),
                str(trains[trip]),
                f"{part.load[trip].max():,.0f}",
            )
            for trip, mark in zip(listed[1], marked[1], strict=True)
        ],
        "marked" if line.branched else "short",
    )


def _listed(line: Line, trips: Timetable, direction: int, origin: int) -> Ints:
    """The trips on a terminal's board, in order of time."""
    terminals, onward = (
        np.array(origins(line, direction)),
        line.above.T if direction else line.above,
    )
    behind = terminals[onward[np.ix_(terminals, trips.first)].argmax(0)]
    own = np.flatnonzero((trips.direction == direction) & (behind == origin))
    return own[trips.departure_s[own].argsort(kind="stable")]


def _marks(
    problem: Problem, trips: Timetable, direction: int, origin: int, marks: dict[_Kind, str]
) -> list[str]:
    """Each trip's footnote, unless the board's title gives its ends. A new kind joins `marks`."""
    titled = [origin, *far_ends(problem.line, direction, origin)]
    kinds = zip(route_names(problem, trips), trips.first.tolist(), trips.last.tolist(), strict=True)
    return [
        "" if list(kind[1:]) == titled else marks.setdefault(kind, _mark(len(marks)))
        for kind in kinds
    ]


def _by_hour(times_s: Floats, marks: list[str]) -> defaultdict[int, list[Departure]]:
    hours = defaultdict(list)
    for time_s, mark in zip(times_s, marks, strict=True):
        hour, minute, *second = clock(time_s).split(":")
        hours[int(hour)].append(Departure(minute, "".join(second), mark))
    return hours


def _mark(index: int) -> str:
    """a to z, then aa, bb and so on."""
    laps, letter = divmod(index, 26)
    return chr(ord("a") + letter) * (laps + 1)
