"""Trains on the line's track that are not planned: other routes', and other service days'."""

import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import groupby

import numpy as np

from ttopt.errors import InputError
from ttopt.gtfs.calendar import Days, service_days
from ttopt.gtfs.day import TRIP_COLUMNS, Day, trips_of
from ttopt.gtfs.defects import Defect, repaired, warn_of_defects
from ttopt.gtfs.feed import Feed, holds, records
from ttopt.gtfs.layout import Layout
from ttopt.gtfs.nights import AFTER, BEFORE, among, days_beside, on_our_clock, warn_of_night_trains
from ttopt.gtfs.patterns import parts_on
from ttopt.gtfs.routes import all_routes, on_rails
from ttopt.gtfs.stop_times import StopTime, read_frequencies, read_stop_times
from ttopt.gtfs.stops import at_stations
from ttopt.gtfs.tracks import at_our_platforms, not_passing, warn_of_timed_trains
from ttopt.gtfs.trip import Trip
from ttopt.tables import Table


def read_others(feed: Feed, day: Day, line: Layout) -> list[Trip]:
    """Their parts on the line. A fault in their rows does not stop the import."""
    ours = parts_on(day.trips, line)
    stations = at_stations(
        day.stops, {key: x for key, x in day.stations.items() if x in line.stations}
    )
    reader, faults = _Reader(feed, day, stations), set()

    def read(whose: str, days: int, own: bool) -> list[Trip]:
        try:
            trips = reader.trips(days, own)
        except InputError as error:
            if str(error) not in faults:
                faults.add(str(error))
                warnings.warn(
                    f"{whose} are left out, so a search will not keep clear of them. {error}",
                    stacklevel=2,
                )
            return []
        trips = on_our_clock(trips, days) if days else trips
        return parts_on(trips, line) if own else at_our_platforms(_beside(trips, line), ours)

    others = read("Other routes' trains", 0, own=False)
    nightly: list[Trip] = []
    days_of: dict[int, int] = {}
    for days in days_beside(ours):
        when = f"of the day {'before' if days == BEFORE else 'after'}"
        parts = read(f"The line's trains {when}", days, own=True)
        parts += read(f"Other routes' trains {when}", days, own=False)
        for part in among(parts, ours, [*ours, *others]):
            (nightly if part.route_id in day.routes else others).append(part)
            days_of[id(part.whole)] = days
    if others:
        others = not_passing(others, ours)
        warn_of_timed_trains(others, ours)
    others += nightly
    nights = [days_of.get(key) for key in {id(part.whole) for part in others}]
    warn_of_night_trains(nights.count(BEFORE), nights.count(AFTER))
    kept = {part.trip_id for part in others} - day.stop_times.keys()
    warn_of_defects([x for key, x in reader.defects.items() if key in kept], feed.name)
    return others


def _beside(trips: Sequence[Trip], line: Layout) -> list[Trip]:
    """A train that calls between two of our stations may well have a track of its own there."""
    stretches = [
        trip.part([index for index, _ in calls])
        for trip in trips
        for on_ours, calls in groupby(
            enumerate(trip.stations), lambda call: call[1] in line.stations
        )
        if on_ours
    ]
    return parts_on(stretches, line)


class _Reader:
    """The trips that call at two of our stations. No trip's rows are read twice."""

    def __init__(self, feed: Feed, day: Day, ours: Mapping[str, str]) -> None:
        self.defects: dict[str, Defect] = {}
        self._feed, self._day, self._ours = feed, day, ours
        self._stop_times: dict[str, list[StopTime]] = dict(day.stop_times)
        self._trips: dict[tuple[bool, frozenset[str]], list[Trip]] = {}
        # A cell is trimmed, so no station of ours has a name that starts with a space.
        self._stations = {stop_id: f" {stop_id}" for stop_id in day.stops} | dict(ours)

    def trips(self, days: int, own: bool) -> list[Trip]:
        """Those of our own routes, or of the others, that run so many days after ours."""
        date = np.datetime64(self._day.date) + days
        table, services = self._own if own else self._others
        running = frozenset(name for name in services if date in services[name])
        if (own, running) not in self._trips:
            self._trips[own, running] = self._of_services(table, running)
        return self._trips[own, running]

    def _of_services(self, table: Table, running: frozenset[str]) -> list[Trip]:
        feed = self._feed
        rows = records(table.take(holds(table, "service_id", running)), "trip_id", TRIP_COLUMNS)
        if not rows:
            return []
        if unread := rows.keys() - self._stop_times.keys():
            self._stop_times |= read_stop_times(feed, unread, (), self._day.stops)
        stop_times = {key: self._stop_times[key] for key in rows if key in self._stop_times}
        stop_times, defects = repaired(stop_times, self._stations)
        self.defects |= {defect.trip_id: defect for defect in defects}
        return trips_of(feed, rows, stop_times, read_frequencies(feed, rows, ()), self._stations)

    @cached_property
    def _all(self) -> Table:
        return self._feed.table("trips.txt")

    @cached_property
    def _own(self) -> tuple[Table, dict[str, Days]]:
        table = self._all.take(holds(self._all, "route_id", self._day.routes))
        with warnings.catch_warnings(action="ignore"):  # reading the day gave them
            return table, service_days(self._feed, set(table.text("service_id")))

    @cached_property
    def _others(self) -> tuple[Table, dict[str, Days]]:
        feed, ours = self._feed, self._ours
        kinds = {on_rails(route) for route in self._day.routes.values()}
        routes = {key for key, route in all_routes(feed).items() if on_rails(route) in kinds}
        table = self._all.take(holds(self._all, "route_id", routes - self._day.routes.keys()))
        visited: dict[str, set[str]] = {trip_id: set() for trip_id in table.text("trip_id")}
        for chunk in feed.chunks("stop_times.txt") if visited else ():
            here = chunk.take(holds(chunk, "trip_id", visited) & holds(chunk, "stop_id", ours))
            for trip_id, stop_id in zip(here.text("trip_id"), here.text("stop_id"), strict=True):
                visited[trip_id].add(ours[stop_id])
        table = table.take(holds(table, "trip_id", {x for x in visited if len(visited[x]) > 1}))
        return table, service_days(feed, set(table.text("service_id")))
