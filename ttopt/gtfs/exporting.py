"""From a timetable to a feed."""

import csv
import io
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from ttopt.gtfs.details import Details, calendar_row, completed
from ttopt.gtfs.feed import Record
from ttopt.gtfs.source import Source
from ttopt.model.clock import clock
from ttopt.model.fleet import vehicles
from ttopt.model.line import DIRECTIONS
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable
from ttopt.tables.atomic import replacing


def export_feed(
    path: Path, problem: Problem, timetable: Timetable, details: Details
) -> dict[str, Any]:
    """Write a zipped feed of this line alone, and return what it holds in figures."""
    source = completed(problem, details)
    assert source.date is not None
    calendar = calendar_row(source.date, details)
    service_id = f"ttopt-{calendar['start_date']}"
    trips, stop_times = _trips(problem, problem.completed(timetable), source, service_id)
    files = {
        "agency.txt": source.agencies,
        "stops.txt": list(source.stops.values()),
        "routes.txt": list(source.routes.values()),
        "calendar.txt": [{"service_id": service_id} | calendar],
        "trips.txt": trips,
        "stop_times.txt": stop_times,
    }
    with replacing(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for name, rows in files.items():
            member = zipfile.ZipInfo(name)  # with no date, so that one run gives one file
            member.external_attr = 0o100644 << 16
            archive.writestr(member, _csv(rows), zipfile.ZIP_DEFLATED)
    return {
        "stations": len(problem.line.stations),
        "trips": len(trips),
        "blocks": len({trip["block_id"] for trip in trips}),
        "start_date": str(source.date),
        "end_date": str(details.until or source.date),
    }


def _trips(
    problem: Problem, timetable: Timetable, source: Source, service_id: str
) -> tuple[list[Record], list[Record]]:
    """The rows of trips.txt and stop_times.txt. A block is one train's day."""
    line = problem.line
    trains, clock_s = vehicles(line, timetable), timetable.clock_s(line)
    # The route keeps new ids apart when feeds are merged. GTFS recommends ASCII for them.
    prefix = f"{quote(source.route_ids[0])}-{service_id}"
    trips, stop_times = [], []
    numbers = [0, 0]
    for index in np.lexsort((timetable.departure_s, timetable.direction)):
        direction = timetable.direction[index]
        route = line.routes[direction]
        numbers[direction] += 1
        trip_id = f"{prefix}-{DIRECTIONS[direction]}-{numbers[direction]}"
        first, last = route.position(np.array([timetable.first[index], timetable.last[index]]))
        for position in range(first, last + 1):
            stop_id = source.platforms[line.stations[route.stations[position]]][direction]
            arrival_s = (route.offset_s if position == first else route.arrival_s)[position]
            departure_s = (route.arrival_s if position == last else route.offset_s)[position]
            stop_times.append(
                {
                    "trip_id": trip_id,
                    "arrival_time": clock(clock_s[index] + arrival_s, seconds=True),
                    "departure_time": clock(clock_s[index] + departure_s, seconds=True),
                    "stop_id": stop_id,
                    "stop_sequence": str(position - first + 1),
                    "timepoint": "1",
                }
            )
        trips.append(
            {
                "route_id": source.route_ids[direction],
                "service_id": service_id,
                "trip_id": trip_id,
                "trip_headsign": _station_name(source.stops, stop_id),
                "direction_id": str(direction),
                "block_id": f"{prefix}-train-{trains[index]}",
            }
        )
    return trips, stop_times


def _station_name(stops: Mapping[str, Record], stop_id: str) -> str:
    return stops[stops[stop_id].get("parent_station", stop_id)]["stop_name"]


def _csv(rows: list[Record]) -> str:
    """For machines, so unlike `write_table` with no byte-order mark and no guard on formulas."""
    text = io.StringIO()
    columns = list(dict.fromkeys(column for row in rows for column in row))
    writer = csv.DictWriter(text, columns, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()
