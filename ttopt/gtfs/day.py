"""The trips of chosen routes on a chosen date."""

import datetime as dt
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ttopt.errors import InputError, did_you_mean
from ttopt.gtfs.calendar import list_days, service_days
from ttopt.gtfs.feed import Feed, Record, records, rows_with
from ttopt.gtfs.source import ROUTE_COLUMNS, STOP_COLUMNS
from ttopt.gtfs.stop_times import calls, read_frequencies, read_stop_times
from ttopt.gtfs.stops import station_names
from ttopt.gtfs.trip import Trip, counted
from ttopt.tables import clean_text, limits

_MODES = {"1": "metro", "0": "tram", "2": "rail", "12": "monorail", "3": "bus", "4": "ferry"}


@dataclass(frozen=True)
class Day:
    date: dt.date
    routes: dict[str, Record]
    stops: dict[str, Record]
    trips: list[Trip]


def read_day(feed: Feed, route_names: Sequence[str], date: dt.date | None) -> Day:
    """Raises InputError, with the choices, if the route or the date is missing or unknown."""
    routes = _chosen(records(feed.table("routes.txt"), "route_id", ROUTE_COLUMNS), route_names)
    table = feed.table("trips.txt")
    listed, table = set(table.text("trip_id")), rows_with(table, "route_id", routes)
    rows = records(table, "trip_id", ("route_id", "service_id", "direction_id", "block_id"))
    for column in "trip_id", "service_id":
        table.refuse(table.is_empty(column), column, "is empty. Give the id.")
    for route_id in routes.keys() - {row["route_id"] for row in rows.values()}:
        raise InputError(f'{table.name} has no trip of route "{route_id}". Choose another route.')
    periods = read_frequencies(feed, rows, listed)
    runs: Counter[str] = Counter()
    for trip_id, row in rows.items():
        runs[row["service_id"]] += sum(map(len, periods.get(trip_id, ()))) or 1
    days = service_days(feed, runs)
    running = {name for name in days if date and np.datetime64(date) in days[name]}
    if date is None or not running:
        start = f"No trip runs on {date}. " if date else ""
        raise InputError(
            f"{start}Choose a day with --date YYYY-MM-DD. The service of route "
            f"{' and '.join(routes)}:\n{list_days(days, runs)}"
        )
    count = sum(runs[name] for name in running)
    fix = "Check headway_secs in frequencies.txt."
    limits.refuse_above(limits.MAX_TRIPS, count, "trips on that day", feed.name, fix)
    rows = {trip_id: row for trip_id, row in rows.items() if row["service_id"] in running}
    for route_id in sorted(routes.keys() - {row["route_id"] for row in rows.values()}):
        warnings.warn(f'Route "{route_id}" has no trip on {date}.', stacklevel=2)
    stops = records(feed.table("stops.txt"), "stop_id", STOP_COLUMNS)
    return Day(date, routes, stops, _trips(feed, rows, listed, periods, stops))


def route_label(route: Record) -> str:
    return " ".join(route[key] for key in ("route_short_name", "route_long_name") if key in route)


def _chosen(routes: dict[str, Record], names: Sequence[str]) -> dict[str, Record]:
    """The routes with these ids. A short name serves too, if no route has it as its id."""
    chosen: dict[str, Record] = {}
    for name in map(clean_text, names):
        named = [key for key, route in routes.items() if route.get("route_short_name") == name]
        if name not in routes and not named:
            raise _choice(f'There is no route "{name}".{did_you_mean(name, routes)} ', routes)
        chosen |= {key: routes[key] for key in ([name] if name in routes else named)}
    if not chosen:
        raise _choice("", routes)
    return chosen


def _choice(reason: str, routes: dict[str, Record]) -> InputError:
    order = {code: rank for rank, code in enumerate(_MODES)}
    width = max(map(len, routes), default=0)
    lines = [
        f"  {key:<{width}}  {_MODES.get(route.get('route_type', ''), ''):<8}  {route_label(route)}"
        for key, route in sorted(
            routes.items(), key=lambda item: order.get(item[1].get("route_type", ""), len(order))
        )
    ]
    return InputError(
        f"{reason}Choose a route with --route ID, and repeat it if each direction has its own id. "
        f"The feed has {counted(len(routes), 'route')}:\n" + "\n".join(lines)
    )


def _trips(
    feed: Feed,
    rows: Mapping[str, Record],
    listed: set[str],
    periods: Mapping[str, list[range]],
    stops: Mapping[str, Record],
) -> list[Trip]:
    stop_times = read_stop_times(feed, rows, listed, stops)
    used = {row.stop_id for trip in stop_times.values() for row in trip if not row.passes}
    stations = station_names(stops, used, f"{feed.name}/stops.txt")
    fix = "Choose the routes of one line."
    limits.refuse_above(
        limits.MAX_STATIONS, len(set(stations.values())), "stations", feed.name, fix
    )
    file = f"{feed.name}/stop_times.txt"
    trips: list[Trip] = []
    unusable = []
    for trip_id, row in rows.items():
        made = calls(stop_times[trip_id], stations, file) if trip_id in stop_times else ()
        trip = Trip(
            trip_id, row["route_id"], row.get("direction_id", ""), row.get("block_id", ""), made
        )
        if len(made) < 2:
            unusable.append(trip_id)
        elif trip_id in periods:
            trips += [trip.leaving_at(time_s) for period in periods[trip_id] for time_s in period]
        else:
            trips.append(trip)
    if not trips:
        raise InputError(
            f"{file} has fewer than two stations for every trip of that day, such as "
            f'"{unusable[0]}". Check that its trip_id matches trips.txt.'
        )
    if unusable:
        warnings.warn(
            f'{counted(len(unusable))}, such as "{unusable[0]}": left out, for having fewer than '
            f"two stations in {file}.",
            stacklevel=2,
        )
    return trips
