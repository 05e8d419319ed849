"""What GTFS requires and a timetable lacks. It comes from the source feed or from the user."""

import datetime as dt
import zoneinfo
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import numpy as np

from ttopt.errors import InputError, did_you_mean
from ttopt.gtfs.calendar import WEEKDAYS
from ttopt.gtfs.feed import Record, records, rows_with
from ttopt.gtfs.source import Source, read_source
from ttopt.gtfs.stops import with_plain_degrees
from ttopt.gtfs.workings import route_workings
from ttopt.model.problem import Problem
from ttopt.tables import read_table

_METRO = "1"
_AGENCY_OPTIONS = {
    "agency_name": "--agency-name NAME",
    "agency_url": "--agency-url URL",
    "agency_timezone": "--timezone ZONE, such as Asia/Shanghai",
}


@dataclass(frozen=True)
class Details:
    """What the user gives. Each replaces the source feed's value."""

    agency_name: str | None = None
    agency_url: str | None = None
    timezone: str | None = None
    route_name: str | None = None
    coordinates: Path | None = None  # a table of station, lat, lon
    date: dt.date | None = None
    until: dt.date | None = None
    days: str | None = None  # such as "mon-fri" or "sat,sun"


def completed(problem: Problem, details: Details) -> Source:
    """The line's source with the details filled in. An InputError names all that is missing."""
    stations = problem.line.stations
    source = _blank(problem) if problem.gtfs is None else _imported(problem.gtfs, stations)
    used = {stop_id for name in stations for stop_id in source.stop_ids(name)}
    used |= {source.stops[stop_id].get("parent_station", stop_id) for stop_id in used}
    source.stops = {key: with_plain_degrees(x) for key, x in source.stops.items() if key in used}
    source.date = details.date or source.date
    named = sorted({route["agency_id"] for route in source.routes.values() if "agency_id" in route})
    agencies = source.agencies or [{"agency_id": key} for key in named] or [{}]
    source.agencies = [agency | _agency(details) for agency in agencies]
    for route in source.routes.values():
        route.setdefault("route_type", _METRO)
        if name := _one_line(details.route_name):
            route["route_long_name"] = name
    if details.coordinates:
        for name, place in _coordinates(details.coordinates, stations).items():
            for stop_id in source.stop_ids(name):
                source.stops[stop_id] |= place
                source.stops[source.stops[stop_id].get("parent_station", stop_id)] |= place
    if missing := list(_missing(source)):
        raise InputError(
            "GTFS requires more than this run can tell. Add:\n  " + "\n  ".join(missing)
        )
    return source


def imported_source(problem: Problem, details: Details) -> Source:
    """The source of a line that goes back into its own feed, where only the days are open."""
    if problem.gtfs is None:
        raise InputError(
            "This line did not come from `ttopt import gtfs`, so it has no trips in that feed to "
            "replace. Leave out --into."
        )
    if replace(details, date=None, until=None, days=None) != Details():
        raise InputError(
            "With --into, the feed keeps its own agency, route names and coordinates. Leave out "
            "the options that set them."
        )
    source = _imported(problem.gtfs, problem.line.stations)
    if not (source.date or details.date):
        raise InputError("The run's gtfs.json has no date. Add --date YYYY-MM-DD.")
    return source


def calendar_row(first: dt.date, details: Details) -> Record:
    """The days on which the timetable runs, as calendar.txt's cells."""
    last = details.until or first
    if last < first:
        raise InputError(f"--until {last} is before the first day, {first}. Set --date too.")
    wanted = set(range(7)) if details.days is None else _weekdays(details.days)
    wanted &= {(first.weekday() + day) % 7 for day in range(min((last - first).days + 1, 7))}
    if not wanted:
        raise InputError(
            f'No day from {first} to {last} is one of --days "{details.days}". Set --until.'
        )
    flags = {name: str(int(day in wanted)) for day, name in enumerate(WEEKDAYS)}
    return flags | {"start_date": f"{first:%Y%m%d}", "end_date": f"{last:%Y%m%d}"}


def _imported(content: Mapping[str, Any], stations: tuple[str, ...]) -> Source:
    source = read_source(content)
    if unknown := [name for name in stations if name not in source.platforms]:
        raise InputError(
            f'The imported feed has no station "{unknown[0]}". If you renamed it, rename it under '
            '"platforms" in the run\'s gtfs.json too; if it is new, add it and its stop there.'
            + did_you_mean(unknown[0], source.platforms.keys() - set(stations))
        )
    return source


def _blank(problem: Problem) -> Source:
    """A line that came from no feed: a station's id is its place in the line, as a route's is."""
    ids = {name: str(number) for number, name in enumerate(problem.line.stations, 1)}
    names = dict.fromkeys(route.route for route in problem.service.routes)
    route_ids = {name: str(number) for number, name in enumerate(names, 1)}
    named = {key: {"route_short_name": _one_line(name)} for name, key in route_ids.items()}
    platforms = {name: (key, key) for name, key in ids.items()}
    return Source(
        date=None,
        agencies=[{"agency_id": "1"}],
        routes={
            key: {"route_id": key, "agency_id": "1"} | named.get(key, {}) for key in named or ["1"]
        },
        route_ids=("1", "1"),
        stops={key: {"stop_id": key, "stop_name": _one_line(name)} for name, key in ids.items()},
        platforms=platforms,
        workings=route_workings(problem.line, problem.service.routes, route_ids, platforms),
    )


def _one_line(text: str | None) -> str:
    """GTFS allows no tabs or line breaks in a value."""
    return " ".join((text or "").split())


def _agency(details: Details) -> Record:
    name, url, zone = map(_one_line, (details.agency_name, details.agency_url, details.timezone))
    if url and not _is_url(url):
        raise InputError(
            f'--agency-url "{url}" is not a full web address. Start it with https://, and write '
            "spaces as %20."
        )
    zones = zoneinfo.available_timezones() if zone else set()
    if zones and zone not in zones:  # a system with no zone database cannot check
        raise InputError(
            f'--timezone "{zone}" is not in the tz database.'
            + (did_you_mean(zone, zones) or " Give a name such as Asia/Shanghai.")
        )
    return {key: x for key, x in zip(_AGENCY_OPTIONS, (name, url, zone), strict=True) if x}


def _is_url(text: str) -> bool:
    try:
        parts = urlsplit(text)
    except ValueError:
        return False
    return parts.scheme in ("http", "https") and bool(parts.hostname) and " " not in text


def _coordinates(path: Path, stations: tuple[str, ...]) -> dict[str, Record]:
    north, east = ("lat", "latitude", "stop_lat"), ("lon", "longitude", "stop_lon", "lng")
    names = ("station", "stop_name")
    table = read_table(path, expect=(*names, *north, *east), known=stations)
    station, lat, lon = (table.find(*headers) or headers[0] for headers in (names, north, east))
    table.require(station, lat, lon)
    listed = records(table, station, (lat, lon))
    if absent := [name for name in stations if name not in listed]:
        near = did_you_mean(absent[0], listed.keys() - set(stations))
        raise InputError(
            f'{table.name} has no row for "{absent[0]}".{near.replace("Did you mean", "Is it")} '
            f"Give every station of the line; {len(absent)} of {len(stations)} are missing."
        )
    table = rows_with(table, station, stations)
    places: dict[str, Record] = {name: {} for name in stations}
    for key, column, limit in ("stop_lat", lat, 90), ("stop_lon", lon, 180):
        degrees = table.numbers(column)
        fix = "Give WGS84 degrees, and check that the two columns are not swapped."
        table.refuse(np.abs(degrees) > limit, column, f"is not between -{limit} and {limit}. {fix}")
        for name, value in zip(table.text(station), degrees, strict=True):
            places[name][key] = np.format_float_positional(value, trim="0")
    return places


def _missing(source: Source) -> Iterator[str]:
    for key, option in _AGENCY_OPTIONS.items():
        if any(key not in agency for agency in source.agencies):
            yield option
    if any(not {"route_short_name", "route_long_name"} & x.keys() for x in source.routes.values()):
        yield "--route-name NAME"
    if any(not {"stop_lat", "stop_lon"} <= stop.keys() for stop in source.stops.values()):
        yield "--coordinates FILE, a table with the columns station, lat, lon"
    if nameless := [key for key, stop in source.stops.items() if "stop_name" not in stop]:
        yield f'a stop_name for stop "{nameless[0]}", in the run\'s gtfs.json'
    if source.date is None:
        yield "--date YYYY-MM-DD, the first day of service (and --until for the last)"


def _weekdays(text: str) -> set[int]:
    def day(word: str) -> int:
        word = word.strip().casefold()
        for number, name in enumerate(WEEKDAYS):
            if len(word) >= 3 and name.startswith(word):
                return number
        raise InputError(f'--days "{text}" is not understood. Write, say, mon-fri or sat,sun.')

    days: set[int] = set()
    for part in text.split(","):
        first, dash, last = part.partition("-")
        start, end = day(first), day(last if dash else first)
        days.update((start + later) % 7 for later in range((end - start) % 7 + 1))
    return days
