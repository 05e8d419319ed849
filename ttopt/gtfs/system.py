"""A feed's whole network on one day: its stations, its lines, and the walks between them."""

import datetime as dt
import math
import re
import warnings
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations, pairwise
from pathlib import Path

import numpy as np

from ttopt.errors import InputError
from ttopt.gtfs.calendar import service_days
from ttopt.gtfs.day import TRIP_COLUMNS, trips_of
from ttopt.gtfs.feed import Feed, Record, holds, open_feed, optional, records
from ttopt.gtfs.layout import Link
from ttopt.gtfs.routes import all_routes, on_rails
from ttopt.gtfs.source import STOP_COLUMNS
from ttopt.gtfs.stop_times import read_frequencies, read_stop_times
from ttopt.gtfs.stops import SAME_NAME_M, metres_between, station_names, with_plain_degrees
from ttopt.gtfs.trip import Trip

WALK_M = 400  # riders may change between stations this near
WALK_S, WALK_S_A_METRE = 120, 1.5  # where the feed gives no time; metres as the crow flies
UNLISTED_S = 600  # on top, if the feed lists its interchanges and this is none
_TWIN_COLUMNS = "stop_name", "stop_code"  # near stations that agree in these are one
_NO_TRANSFER, _IN_SEAT = 3, (4, 5)
_NEAR_DEGREES = 0.01  # of latitude: stations further apart are not compared


@dataclass
class Station:
    """All that a file of ridership may call a station by."""

    names: set[str] = field(default_factory=set)
    ids: set[str] = field(default_factory=set)  # its own, its platforms' and its entrances'
    codes: set[str] = field(default_factory=set)
    routes: set[str] = field(default_factory=set)  # the ids and names of those that call
    hubs: set[str] = field(default_factory=set)  # shared by the stations of one interchange

    def add(self, other: "Station") -> None:
        for key, values in vars(other).items():
            getattr(self, key).update(values)


@dataclass(frozen=True)
class System:
    """Stations go by labels: their names, with an id where two have the same."""

    stations: dict[str, Station]
    trips: list[Trip]
    walks_s: dict[Link, float]
    other_ids: set[str]  # of stops that none of these trains call at, such as the buses'


def read_system(
    path: Path, dates: Sequence[str], like: Collection[Record], encoding: str | None
) -> System:
    """The routes on rails, or else those that are `like` these, on the first of the `dates`.

    If nothing runs on any of them, the feed's busiest day is taken.
    """
    with open_feed(path, encoding) as feed, warnings.catch_warnings(action="ignore"):
        routes = all_routes(feed)
        kinds = set(map(on_rails, like)) or {any(map(on_rails, routes.values()))}
        rows = _day(feed, {key for key in routes if on_rails(routes[key]) in kinds}, dates)
        stops = records(feed.table("stops.txt"), "stop_id", STOP_COLUMNS, strict=False)
        stops = {stop_id: with_plain_degrees(stop) for stop_id, stop in stops.items()}
        for stop in stops.values():
            if stop.get("parent_station") not in stops:
                stop.pop("parent_station", None)
        stop_times = read_stop_times(feed, rows, (), stops)
        calls = {
            (rows[key]["route_id"], tuple(x.stop_id for x in trip if not x.passes))
            for key, trip in stop_times.items()
        }
        labels = station_names(stops, {stop_ids for _, stop_ids in calls}, feed.name)
        trips = trips_of(feed, rows, stop_times, read_frequencies(feed, rows, ()), labels)
        if not trips:
            raise InputError(f"{feed.name} has no trip that calls at two stations.")
        stations = stations_of(stops, labels)
        for route_id, stop_ids in calls:
            route = routes[route_id]
            called = route.get("route_short_name") or route.get("route_long_name", "")
            for stop_id in stop_ids:
                stations[labels[stop_id]].routes |= {route_id, called, *re.split(r"[ _-]", called)}
        heads = {labels[key]: stops[stops[key].get("parent_station", key)] for key in labels}
        places = {labels[key]: stops[key] | heads[labels[key]] for key in labels}
        walks_s = _walks_s(feed, stations, places, {trip.stations for trip in trips})
    known = {key for station in stations.values() for key in station.ids | station.codes}
    every = {*stops, *(stop.get("stop_code", "") for stop in stops.values())}
    return System(stations, trips, walks_s, every - known)


def stations_of(stops: Mapping[str, Record], labels: Mapping[str, str]) -> dict[str, Station]:
    """The stations of the stops that have `labels`, with all that belongs to their parents."""
    stations = {label: Station(hubs={label}) for label in labels.values()}
    heads = {stops[key].get("parent_station", key): label for key, label in labels.items()}
    codes = {stops[key].get("stop_code") for key in labels}  # a platform's come before a parent's
    for key, stop in stops.items():
        if label := labels.get(key) or heads.get(stop.get("parent_station", key)):
            stations[label].ids.add(key)
            if key in labels or key in heads:
                stations[label].names.add(stop.get("stop_name", key))
            if "stop_code" in stop and (key in labels or stop["stop_code"] not in codes):
                stations[label].codes.add(stop["stop_code"])
    return stations


def _day(feed: Feed, routes: Collection[str], dates: Sequence[str]) -> dict[str, Record]:
    table = feed.table("trips.txt")
    table = table.take(holds(table, "route_id", routes))
    trips = Counter(table.text("service_id"))
    days = service_days(feed, trips)
    running: Counter[dt.date] = Counter()
    for service, count in trips.items():
        running.update(dict.fromkeys(days[service].tolist(), count))
    known = {str(day) for day in running}
    date = next((x for x in dates if x in known), max(running, key=running.__getitem__, default=""))
    services = {service for service in trips if np.datetime64(date) in days[service]}
    table = table.take(holds(table, "service_id", services))
    return records(table, "trip_id", TRIP_COLUMNS, strict=False)


def _walks_s(
    feed: Feed,
    stations: Mapping[str, Station],
    places: Mapping[str, Record],
    patterns: Collection[Sequence[str]],
) -> dict[Link, float]:
    """The walks of transfers.txt, and those between near stations. Also joins up the hubs."""
    listed = dict(_transfers(feed, stations))
    walks_s = {link: time_s for link, time_s in listed.items() if time_s < math.inf}
    hubs, unlisted_s = list(walks_s), UNLISTED_S * bool(walks_s)
    by_train = {link for pattern in patterns for link in pairwise(pattern)}
    north = {label: float(place.get("stop_lat", "nan")) for label, place in places.items()}
    for one, other in combinations(places, 2):
        if abs(north[one] - north[other]) < _NEAR_DEGREES:
            metres, ways = metres_between(places[one], places[other]), {(one, other), (other, one)}
            twins = all(places[one].get(x) == places[other].get(x, "") for x in _TWIN_COLUMNS)
            if (metres <= WALK_M or twins) and not ways & by_train:
                walk_s = WALK_S + WALK_S_A_METRE * metres + unlisted_s
                walks_s |= {link: listed.get(link[::-1], walk_s) for link in ways - listed.keys()}
                if twins or (metres <= SAME_NAME_M and not unlisted_s):
                    hubs += ways - listed.keys()
    for one, other in hubs:  # a hub is named by each of its stations and by their neighbours
        stations[one].hubs.add(other)
        stations[other].hubs.add(one)
    return {link: time_s for link, time_s in walks_s.items() if time_s < math.inf}


def _transfers(feed: Feed, stations: Mapping[str, Station]) -> Iterator[tuple[Link, float]]:
    """Between two stations, with the time that it takes: infinite if it is not possible."""
    label = {key: name for name, station in stations.items() for key in station.ids}
    limited = [f"{end}_{what}_id" for end in ("from", "to") for what in ("route", "trip")]
    for table in feed.chunks("transfers.txt") if "transfers.txt" in feed else ():
        texts = (optional(table, column) for column in ("from_stop_id", "to_stop_id", *limited))
        numbers = (
            table.try_numbers(column)[0] if column in table else np.full(len(table), np.nan)
            for column in ("transfer_type", "min_transfer_time")
        )
        for kind, time_s, one, other, *only in zip(*numbers, *texts, strict=True):
            if one in label and label.get(other, label[one]) != label[one] and kind not in _IN_SEAT:
                if kind != _NO_TRANSFER:
                    yield (label[one], label[other]), time_s if time_s >= 0 else WALK_S
                elif not any(only):
                    yield (label[one], label[other]), math.inf
