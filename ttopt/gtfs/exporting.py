"""From a timetable to a feed of its line alone."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from ttopt.gtfs.details import Details, calendar_row, completed
from ttopt.gtfs.feed import Record
from ttopt.gtfs.rewriting import new_archive
from ttopt.gtfs.source import Source
from ttopt.gtfs.stops import sign_name
from ttopt.gtfs.workings import workings_of
from ttopt.model.clock import clock
from ttopt.model.fleet import vehicles
from ttopt.model.line import DIRECTIONS, Line
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable


@dataclass(frozen=True)
class Names:
    """The new ids. The route keeps them apart when feeds are merged; GTFS recommends ASCII."""

    route_id: str
    service_id: str

    def trips(self, timetable: Timetable) -> dict[int, str]:
        """By index: the up trips and then the down trips, each in order of time."""
        order = timetable.in_order
        numbers = np.arange(1, len(order) + 1) - timetable.direction[order] * len(timetable.up_s)
        return {
            index: f"{self._prefix}-{DIRECTIONS[timetable.direction[index]]}-{number}"
            for index, number in zip(order.tolist(), numbers, strict=True)
        }

    def blocks(self, line: Line, timetable: Timetable) -> list[str]:
        """A block is one train's day."""
        return [f"{self._prefix}-train-{train}" for train in vehicles(line, timetable)]

    @property
    def _prefix(self) -> str:
        return f"{quote(self.route_id)}-{self.service_id}"


def export_feed(
    path: Path, problem: Problem, timetable: Timetable, details: Details
) -> dict[str, Any]:
    """Write a zipped feed of this line alone, and return what it holds in figures."""
    source = completed(problem, details)
    assert source.date is not None
    calendar = calendar_row(source.date, details)
    names = Names(source.route_ids[0], f"ttopt-{calendar['start_date']}")
    trips, stop_times = _trips(problem.line, problem.completed(timetable), source, names)
    used = {trip["route_id"] for trip in trips}
    files = {
        "agency.txt": source.agencies,
        "stops.txt": list(source.stops.values()),
        "routes.txt": [row for key, row in source.routes.items() if key in used],
        "calendar.txt": [{"service_id": names.service_id} | calendar],
        "trips.txt": trips,
        "stop_times.txt": stop_times,
    }
    with new_archive(path) as archive:
        for name, rows in files.items():
            archive.write_records(name, rows)
    return figures(problem, trips, source.date, details)


def figures(
    problem: Problem, trips: Sequence[Mapping[str, str]], first: dt.date, details: Details
) -> dict[str, Any]:
    return {
        "stations": len(problem.line.stations),
        "trips": len(trips),
        "blocks": len({trip["block_id"] for trip in trips} - {""}),
        "start_date": str(first),
        "end_date": str(details.until or first),
    }


def _trips(
    line: Line, timetable: Timetable, source: Source, names: Names
) -> tuple[list[Record], list[Record]]:
    """The rows of trips.txt and stop_times.txt."""
    blocks, (arrival_s, departure_s) = names.blocks(line, timetable), timetable.calls_s(line)
    trips, stop_times, workings = [], [], list(workings_of(line, timetable, source))
    for index, trip_id in names.trips(timetable).items():
        direction, working = timetable.direction[index], workings[index]
        order = line.routes[direction].stations
        for sequence, here in enumerate(order[np.isfinite(arrival_s[index, order])], 1):
            usual = source.platforms[line.stations[here]][direction]
            stop_id = working.instead.get(usual, usual)
            stop_times.append(
                {
                    "trip_id": trip_id,
                    "arrival_time": clock(arrival_s[index, here], seconds=True),
                    "departure_time": clock(departure_s[index, here], seconds=True),
                    "stop_id": stop_id,
                    "stop_sequence": str(sequence),
                    "timepoint": "1",
                }
            )
        trips.append(
            {
                "route_id": working.route_id,
                "service_id": names.service_id,
                "trip_id": trip_id,
                "trip_headsign": working.headsign
                or sign_name(source.stops, stop_id, line.stations[here]),
                "direction_id": working.direction_id,
                "block_id": blocks[index],
            }
        )
    return trips, stop_times
