"""Other routes' trains on the line's track."""

import warnings
from collections.abc import Mapping
from itertools import groupby

import numpy as np

from ttopt.errors import InputError
from ttopt.gtfs.calendar import service_days
from ttopt.gtfs.day import TRIP_COLUMNS, Day, trips_of
from ttopt.gtfs.feed import Feed, holds, records
from ttopt.gtfs.patterns import Stations, parts_on
from ttopt.gtfs.routes import all_routes, on_rails
from ttopt.gtfs.stop_times import read_frequencies, read_stop_times
from ttopt.gtfs.stops import at_stations
from ttopt.gtfs.trip import Trip


def read_others(feed: Feed, day: Day, line: Stations) -> list[Trip]:
    """Their parts on the line. A fault in those routes' rows does not stop the import."""
    ours = at_stations(day.stops, {key: x for key, x in day.stations.items() if x in line})
    try:
        trips = _calling_at(feed, day, ours)
    except InputError as error:
        warnings.warn(
            f"Other routes' trains are left out, so a search will not keep clear of them. {error}",
            stacklevel=2,
        )
        return []
    # A train that also calls between two of our stations may well have a track of its own there.
    stretches = [
        trip.part([index for index, _ in calls])
        for trip in trips
        for on_ours, calls in groupby(enumerate(trip.stations), lambda call: call[1] in line)
        if on_ours
    ]
    return parts_on(stretches, line)


def _calling_at(feed: Feed, day: Day, ours: Mapping[str, str]) -> list[Trip]:
    kinds = {on_rails(route) for route in day.routes.values()}
    routes = {key for key, route in all_routes(feed).items() if on_rails(route) in kinds}
    table = feed.table("trips.txt")
    table = table.take(holds(table, "route_id", routes - day.routes.keys()))
    visited: dict[str, set[str]] = {trip_id: set() for trip_id in table.text("trip_id")}
    for chunk in feed.chunks("stop_times.txt") if visited else ():
        here = chunk.take(holds(chunk, "trip_id", visited) & holds(chunk, "stop_id", ours))
        for trip_id, stop_id in zip(here.text("trip_id"), here.text("stop_id"), strict=True):
            visited[trip_id].add(ours[stop_id])
    table = table.take(holds(table, "trip_id", {key for key, x in visited.items() if len(x) > 1}))
    days = service_days(feed, set(table.text("service_id")))
    running = {name for name in days if np.datetime64(day.date) in days[name]}
    rows = records(table.take(holds(table, "service_id", running)), "trip_id", TRIP_COLUMNS)
    if not rows:
        return []
    # A cell is trimmed, so no station of ours has a name that starts with a space.
    stations = {stop_id: f" {stop_id}" for stop_id in day.stops} | dict(ours)
    stop_times = read_stop_times(feed, rows, (), day.stops)
    return trips_of(feed, rows, stop_times, read_frequencies(feed, rows, ()), stations)
