"""From a feed, a route and a date to a problem's folder."""

import datetime as dt
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ttopt.gtfs.day import Day, read_day, route_label
from ttopt.gtfs.feed import Feed, open_feed, records
from ttopt.gtfs.operated import Operated, operated
from ttopt.gtfs.patterns import choose_line, on_line
from ttopt.gtfs.problem_text import problem_text
from ttopt.gtfs.service_limits import Limits, service_limits
from ttopt.gtfs.source import AGENCY_COLUMNS, Source
from ttopt.model.line import DOWN, UP
from ttopt.problems.stations import write_stations
from ttopt.problems.timetable import write_timetable
from ttopt.tables.atomic import refuse_existing, write_json, write_text

FILES = ("stations.csv", "baseline.csv", "gtfs.json", "problem.toml")


@dataclass(frozen=True)
class ImportedLine:
    name: str
    operated: Operated
    limits: Limits
    source: Source

    def write(self, folder: Path, force: bool = False) -> None:
        """Write FILES. Anything else in the folder, such as the demand, is left alone."""
        paths = [folder / name for name in FILES]
        for path in paths:
            refuse_existing(path, force)
        stations, baseline, source, problem = paths
        write_stations(stations, self.operated.line)
        write_timetable(baseline, self.operated.line, self.operated.timetable, vehicle=False)
        write_json(source, self.source.model_dump(mode="json"))
        write_text(problem, problem_text(self.name, self.operated, self.limits))

    def summary(self) -> dict[str, Any]:
        line, trips, service = self.operated.line, self.operated.trips, self.limits.service
        return {
            "name": self.name,
            "stations": len(line.stations),
            "terminals": [line.stations[0], line.stations[-1]],
            "trips": len(self.operated.timetable),
            "trips_up": len(trips[UP]),
            "trips_down": len(trips[DOWN]),
            "full_length": int((~self.operated.timetable.is_short(line)).sum()),
            "max_trips": service.max_trips,
            "fleet": service.fleet,
            "min_headway_s": service.min_headway_s,
            "max_headway_s": service.max_headway_s,
            "turnaround_s": line.turnaround_s,
            "turnaround_assumed": not self.operated.turnaround_known,
        }


def import_line(
    path: Path,
    routes: Sequence[str],
    date: dt.date | None,
    *,
    pattern: int | None = None,
    section: tuple[str, str] | None = None,
    encoding: str | None = None,
) -> ImportedLine:
    """Read one line's day. Where a choice is still open, the InputError lists what there is."""
    with open_feed(path, encoding) as feed:
        day = read_day(feed, routes, date)
        stations = choose_line(day.trips, pattern, section)
        service = operated(on_line(day.trips, stations), stations)
        source = _source(feed, day, service)
    label = " / ".join(route_label(route) or key for key, route in source.routes.items())
    return ImportedLine(f"{label}, {date}", service, service_limits(service), source)


def _source(feed: Feed, day: Day, service: Operated) -> Source:
    """The most used route id of each direction, and the most used stop of each platform."""
    route_ids = [
        Counter(trip.route_id for trip in way).most_common(1)[0][0] for way in service.trips
    ]
    stop_ids: list[dict[str, str]] = []
    for way in service.trips:
        uses = Counter((call.station, call.stop_id) for trip in way for call in trip.calls)
        stop_ids.append(dict(pair for pair, _ in reversed(uses.most_common())))
    platforms = {name: (stop_ids[UP][name], stop_ids[DOWN][name]) for name in service.line.stations}
    kept = [
        key
        for pair in platforms.values()
        for stop_id in pair
        for key in (day.stops[stop_id].get("parent_station"), stop_id)
        if key
    ]
    routes = {route_id: day.routes[route_id] for route_id in route_ids}
    agencies = {}
    if "agency.txt" in feed:
        agencies = records(feed.table("agency.txt"), "agency_id", AGENCY_COLUMNS)
    named = {route.get("agency_id") for route in routes.values()}
    return Source(
        date=day.date,
        agencies=[row for key, row in agencies.items() if key in named or len(agencies) == 1],
        routes=routes,
        route_ids=(route_ids[UP], route_ids[DOWN]),
        stops={key: day.stops[key] for key in kept},
        platforms=platforms,
    )
