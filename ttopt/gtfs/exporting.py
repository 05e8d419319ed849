"""From a timetable to a feed of its line alone."""

import datetime as dt
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from ttopt.gtfs.blocks import Leg, part_at_turns
from ttopt.gtfs.details import Details, calendar_row, completed
from ttopt.gtfs.feed import Record
from ttopt.gtfs.rewriting import new_archive
from ttopt.gtfs.source import Source, Working
from ttopt.gtfs.stops import sign_name
from ttopt.gtfs.trip import counted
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
    def beyond(self) -> str:
        """What a trip that keeps off the line is called."""
        return f"{self._prefix}-beyond"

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
    legs = _legs(problem.line, problem.completed(timetable), source, names)
    trips, stop_times = [leg.trip for leg in legs], [row for leg in legs for row in leg.rows]
    used = {trip["route_id"] for trip in trips}
    files = {
        "agency.txt": source.agencies,
        "stops.txt": list(source.stops.values()),
        "routes.txt": [row for key, row in source.routes.items() if key in used],
        "calendar.txt": [{"service_id": names.service_id} | calendar],
        "trips.txt": trips,
        "stop_times.txt": stop_times,
    }
    if source.cut_trips:
        warnings.warn(
            f"This feed holds the planned line alone. The import cut {counted(source.cut_trips)} "
            "to fit it, and the rest of that service is missing. To keep it, add --into FEED.",
            stacklevel=2,
        )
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


def _legs(line: Line, timetable: Timetable, source: Source, names: Names) -> list[Leg]:
    blocks, (arrival_s, departure_s) = names.blocks(line, timetable), timetable.calls_s(line)
    legs, workings = {}, list(workings_of(line, timetable, source))
    for index, trip_id in names.trips(timetable).items():
        direction, working = timetable.direction[index], workings[index]
        order = line.routes[direction].stations
        way, calls = order[np.isfinite(arrival_s[index, order])].tolist(), []
        for here in way:
            usual = source.platforms[line.stations[here]][direction]
            times_s = arrival_s[index, here], departure_s[index, here]
            calls.append(_rows(working, usual, *times_s, here == way[0], here == way[-1]))
        rows = [
            {"trip_id": trip_id} | row | {"stop_sequence": str(sequence), "timepoint": "1"}
            for sequence, row in enumerate(chain(*calls), 1)
        ]
        trip = {
            "route_id": working.route_id,
            "service_id": names.service_id,
            "trip_id": trip_id,
            "trip_headsign": working.headsign
            or sign_name(source.stops, rows[-1]["stop_id"], line.stations[way[-1]]),
            "direction_id": working.direction_id,
            "block_id": blocks[index],
        }
        legs[index] = Leg(trip, rows, slice(len(calls[0]) - 1, len(rows) - len(calls[-1]) + 1))
    trains = defaultdict(list)
    for index in timetable.departure_s.argsort(kind="stable").tolist():
        trains[blocks[index]].append(legs[index])
    part_at_turns(trains.values())
    return list(legs.values())


def _rows(
    working: Working, usual: str, arrival_s: float, departure_s: float, starts: bool, ends: bool
) -> list[Record]:
    """A trip's rows at one station, where the timetable has no stand if it `starts` or `ends`."""
    halts, rows = working.halts_at(usual), []
    arrival_s = max(arrival_s - starts * halts[-1].departure_s, 0)
    departure_s += ends * halts[-1].departure_s
    for halt in halts:
        leaves_s = departure_s if halt is halts[-1] else arrival_s + halt.departure_s
        row = {
            "arrival_time": clock(min(arrival_s + halt.arrival_s, departure_s), seconds=True),
            "departure_time": clock(min(leaves_s, departure_s), seconds=True),
            "stop_id": halt.stop_id,
            # That nobody boards where a published trip ends says nothing of one that goes on.
            "pickup_type": halt.pickup_type * (ends or usual != working.last),
            "drop_off_type": halt.drop_off_type * (starts or usual != working.first),
        }
        rows.append({column: cell for column, cell in row.items() if cell})
    return rows
