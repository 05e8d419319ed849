"""The departure tables."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ttopt.model.clock import clock
from ttopt.model.line import Line
from ttopt.model.timetable import Timetable
from ttopt.report.case import Case
from ttopt.report.style import heading


class Departure(NamedTuple):
    minute: str
    second: str  # empty on the minute
    mark: str  # a short trip's footnote


class Hour(NamedTuple):
    hour: str
    before: list[Departure]
    after: list[Departure]


@dataclass(frozen=True)
class Board:
    """One direction's departures."""

    title: str
    origin: str
    hours: list[Hour]
    footnotes: dict[str, str]
    trips: list[tuple[str, str, str, str]]  # after: leaves, arrives, train, most on board


def board(case: Case, direction: int) -> Board:
    line, part = case.problem.line, case.breakdowns[1]
    marks: dict[tuple[int, int], str] = {}
    before, after = (_by_hour(line, timetable, direction, marks) for timetable in case.timetables)
    timetable = part.timetable
    arrival_s, trains = timetable.arrival_s(line), case.vehicles[1]
    return Board(
        heading(line, direction),
        line.stations[line.routes[direction].stations[0]],
        [Hour(f"{hour:02d}", before[hour], after[hour]) for hour in sorted({*before, *after})],
        {
            mark: f"from {line.stations[first]} to {line.stations[last]}"
            for (first, last), mark in marks.items()
        },
        [
            (
                clock(timetable.departure_s[trip]),
                clock(arrival_s[trip]),
                str(trains[trip]),
                f"{part.load[trip].max():,.0f}",
            )
            for trip in _in_order(timetable, direction)
        ],
    )


def _in_order(timetable: Timetable, direction: int) -> list[int]:
    order = np.argsort(timetable.departure_s, kind="stable")
    return [int(trip) for trip in order if timetable.direction[trip] == direction]


def _by_hour(
    line: Line, timetable: Timetable, direction: int, marks: dict[tuple[int, int], str]
) -> defaultdict[int, list[Departure]]:
    """Each hour's departures. A new kind of short trip adds its mark to `marks`."""
    hours, short = defaultdict(list), timetable.is_short(line)
    for trip in _in_order(timetable, direction):
        hour, minute, *second = clock(timetable.departure_s[trip]).split(":")
        ends = int(timetable.first[trip]), int(timetable.last[trip])
        mark = marks.setdefault(ends, _mark(len(marks))) if short[trip] else ""
        hours[int(hour)].append(Departure(minute, "".join(second), mark))
    return hours


def _mark(index: int) -> str:
    """a to z, then aa, bb and so on."""
    laps, letter = divmod(index, 26)
    return chr(ord("a") + letter) * (laps + 1)
