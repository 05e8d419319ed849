"""The trips of chosen routes on a chosen date."""

import datetime as dt
import warnings
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ttopt.errors import InputError
from ttopt.gtfs.calendar import list_days, service_days
from ttopt.gtfs.defects import repaired, warn_of_defects
from ttopt.gtfs.feed import Feed, Record, records, rows_with
from ttopt.gtfs.rides import Links, joined, once, read_links
from ttopt.gtfs.routes import chosen_routes
from ttopt.gtfs.seams import marked
from ttopt.gtfs.source import STOP_COLUMNS
from ttopt.gtfs.speeds import warn_of_speeds
from ttopt.gtfs.stop_times import StopTime, calls, read_frequencies, read_stop_times
from ttopt.gtfs.stops import station_names, with_plain_degrees
from ttopt.gtfs.trip import Trip, counted
from ttopt.tables import limits

TRIP_COLUMNS = ("route_id", "service_id", "direction_id", "block_id", "trip_headsign")


@dataclass(frozen=True)
class Day:
    date: dt.date
    routes: dict[str, Record]
    stops: dict[str, Record]  # all the feed's
    stations: dict[str, str]  # by stop id, where these trips call
    stop_times: dict[str, list[StopTime]]
    trips: list[Trip]
    repeats: list[tuple[str, str]]  # the ids of a trip that is left out, and of the one it repeats
    links: Links | None  # those that the trips were joined by


def read_day(
    feed: Feed, route_names: Sequence[str], date: dt.date | None, *, linked_trips: bool = True
) -> Day:
    """Raises InputError, with the choices, if the route or the date is missing or unknown."""
    routes = chosen_routes(feed, route_names)
    table = feed.table("trips.txt")
    listed, table = set(table.text("trip_id")), rows_with(table, "route_id", routes)
    rows = records(table, "trip_id", TRIP_COLUMNS)
    for column in "trip_id", "service_id":
        table.refuse(table.is_empty(column), column, "is empty. Give the id.")
    if not rows:
        names = '" or "'.join(routes)
        raise InputError(f'{table.name} has no trip of route "{names}". Choose another route.')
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
    rows = {trip_id: row for trip_id, row in rows.items() if row["service_id"] in running}
    for route_id in sorted(routes.keys() - {row["route_id"] for row in rows.values()}):
        warnings.warn(f'Route "{route_id}" has no trip on {date}.', stacklevel=2)

    table = feed.table("stops.txt")
    stops = records(table, "stop_id", STOP_COLUMNS, strict=False)
    stops = {stop_id: with_plain_degrees(stop) for stop_id, stop in stops.items()}
    stop_times = read_stop_times(feed, rows, listed, stops)
    patterns = {tuple(x.stop_id for x in trip if not x.passes) for trip in stop_times.values()}
    used = {stop_id for pattern in patterns for stop_id in pattern}
    used |= {stops[stop_id].get("parent_station", stop_id) for stop_id in used}
    records(rows_with(table, "stop_id", used), "stop_id", STOP_COLUMNS)  # refuses faults in ours
    stations = station_names(stops, patterns, table.name)
    count, fix = len(set(stations.values())), "Choose the routes of one line."
    limits.refuse_above(limits.MAX_STATIONS, count, "stations", feed.name, fix)
    stop_times, defects = repaired(stop_times, stations)
    warn_of_defects(defects, feed.name)
    trips = trips_of(feed, rows, stop_times, periods, stations)
    _check_usable(feed, rows, trips)
    warn_of_speeds(trips, stops, feed.name)
    trips, repeats = once(trips)
    _warn_of_repeats(repeats, rows)
    links = read_links(feed, rows) if linked_trips else None
    return Day(
        date, routes, stops, stations, stop_times, joined(trips, rows, links), repeats, links
    )


def trips_of(
    feed: Feed,
    rows: Mapping[str, Record],
    stop_times: Mapping[str, list[StopTime]],
    periods: Mapping[str, list[range]],
    stations: Mapping[str, str],
) -> list[Trip]:
    """Every run of these trips that calls at two stations or more."""
    count = sum(sum(map(len, periods.get(trip_id, ()))) or 1 for trip_id in rows)
    fix = "Check headway_secs in frequencies.txt."
    limits.refuse_above(limits.MAX_TRIPS, count, "trips on that day", feed.name, fix)
    runs: list[tuple[list[Trip], int]] = []
    for trip_id, row in rows.items():
        made = calls(stop_times.get(trip_id, []), stations)
        if len(made) < 2:
            continue
        direction_id, block_id, headsign = (row.get(key, "") for key in TRIP_COLUMNS[2:])
        trip = Trip(trip_id, row["route_id"], direction_id, block_id, made, headsign)
        first_s = stop_times[trip_id][0].departure_s  # also where nobody boards there
        runs += [
            ([trip.later(start_s - first_s) for start_s in period], period.step)
            for period in periods.get(trip_id, ())
        ] or [([trip], 0)]
    return marked(runs)


def _check_usable(feed: Feed, trip_ids: Collection[str], trips: list[Trip]) -> None:
    usable, file = {trip.trip_id for trip in trips}, f"{feed.name}/stop_times.txt"
    unusable = [trip_id for trip_id in trip_ids if trip_id not in usable]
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


def _warn_of_repeats(repeats: Sequence[tuple[str, str]], rows: Mapping[str, Record]) -> None:
    if repeats:
        twin, original = (f'"{key}" of service "{rows[key]["service_id"]}"' for key in repeats[0])
        warnings.warn(
            f"{counted(len(repeats))}, such as {twin}: left out, for repeating another's stations "
            f"and times, here those of {original}.",
            stacklevel=2,
        )
