"""What a trip is called in a feed: its route, its headsign and its platforms."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

import numpy as np

from ttopt.gtfs.day import Day
from ttopt.gtfs.operated import Operated
from ttopt.gtfs.source import Halt, Source, Working
from ttopt.gtfs.stop_times import StopTime
from ttopt.gtfs.stops import sign_name
from ttopt.gtfs.trip import Trip
from ttopt.model.arrays import Ints
from ttopt.model.line import DOWN, UP, Line
from ttopt.model.stretch import Stretch
from ttopt.model.timetable import Timetable

Platforms = Mapping[str, tuple[str, str]]
_RESTRICTED = "1", "2", "3"  # the pickup and drop-off types other than the regular one


def published_workings(service: Operated, platforms: Platforms, day: Day) -> list[Working]:
    """Of the line's trips. Those that follow each other between the same ends make a spell."""
    found: dict[str, Working] = {}
    for direction in UP, DOWN:
        trips = sorted(service.going(direction), key=lambda x: (x.stations, x.calls[0].departure_s))
        each = [(_working(x, direction, platforms, day), x.calls[0].departure_s) for x in trips]
        for working, alike in groupby(each, lambda pair: pair[0]):
            times_s = [time_s for _, time_s in alike]
            known = found.setdefault(working.model_dump_json(), working.model_copy(deep=True))
            known.spells_s.append((times_s[0], times_s[-1]))
    return list(found.values())


def route_workings(
    line: Line, routes: Sequence[Stretch], route_ids: Mapping[str, str], platforms: Platforms
) -> list[Working]:
    """Of a problem's own routes, which have these ids."""
    return [
        Working(
            route_id=route_ids[route.route],
            direction_id=str(route.direction),
            first=platforms[line.stations[route.first]][route.direction],
            last=platforms[line.stations[route.last]][route.direction],
            spells_s=[(span.start_s, span.end_s) for span in route.spans],
        )
        for route in routes
    ]


def workings_of(line: Line, timetable: Timetable, source: Source) -> Iterator[Working]:
    """For each trip, the nearest in time with its ends; or else with as much of its way as any.

    It has a headsign only if it ends where the trip does.
    """
    station = {x: here for here, name in enumerate(line.stations) for x in source.platforms[name]}
    spells = [
        (working, (station[working.first], station[working.last], *spell_s))
        for working in source.workings
        if {working.first, working.last} <= station.keys()
        for spell_s in working.spells_s
    ]
    first, last, start_s, end_s = np.array([x for _, x in spells], np.int64).reshape(-1, 4).T
    old = Timetable((first > last).astype(np.int64), start_s.astype(np.float64), first, last)
    links, old_s = old.links(line), old.clock_s(line)
    for index, clock_s in enumerate(timetable.clock_s(line)):
        direction, ends = (
            timetable.direction[index],
            (timetable.first[index], timetable.last[index]),
        )
        shared = (links & line.used(*ends)).sum(1) * (old.direction == direction)
        if not shared.any():
            yield Working(
                route_id=source.route_ids[direction], direction_id=str(direction), first="", last=""
            )
            continue
        away_s = np.maximum(old_s - clock_s, clock_s - old_s - (end_s - start_s)).clip(min=0)
        best = np.lexsort((away_s, unlike_ends(old, *ends), -shared))[0]
        working = spells[best][0]
        yield working if last[best] == ends[1] else working.model_copy(update={"headsign": ""})


def unlike_ends(trips: Timetable, first: int, last: int) -> Ints:
    """How many of its two ends each trip has elsewhere."""
    unlike: Ints = (trips.first != first).astype(np.int64) + (trips.last != last)
    return unlike


def _working(trip: Trip, way: int, platforms: Platforms, day: Day) -> Working:
    used = [(platforms[call.station][way], call.stop_id) for call in trip.calls]
    end = trip.calls[-1]
    headsign = trip.headsign if trip.whole.stations[-1] == end.station else ""
    return Working(
        route_id=trip.route_id,
        direction_id=trip.direction_id if trip.direction_id in ("0", "1") else str(way),
        headsign=headsign or sign_name(day.stops, end.stop_id, end.station),
        first=used[0][0],
        last=used[-1][0],
        instead={usual: own for usual, own in used if own != usual},
        halts={platforms[name][way]: halts for name, halts in _halts(trip, day)},
    )


def _halts(trip: Trip, day: Day) -> Iterator[tuple[str, list[Halt]]]:
    """At each station where it does more than make one call that is open to all."""
    places = {
        row.row: (key, place)
        for key in trip.trip_ids
        for place, row in enumerate(day.stop_times[key])
    }
    for call in trip.calls:
        (key, first), (next_key, last) = (places[row] for row in call.rows)
        rows = [row for row in day.stop_times[key][first : last + 1] if not row.passes]
        if key != next_key:  # riders alight from one of the feed's trips, and board the next
            ends = day.stop_times[key][first], day.stop_times[next_key][last]
            rows = [ends[0]._replace(access=(ends[1].access[0], ends[0].access[1]))]
        if len(rows) > 1 or not set(rows[0].access).isdisjoint(_RESTRICTED):
            yield call.station, [_halt(row, rows) for row in rows]


def _halt(row: StopTime, rows: Sequence[StopTime]) -> Halt:
    pickup, drop_off = (kind * (kind in _RESTRICTED) for kind in row.access)
    halt = Halt(stop_id=row.stop_id, pickup_type=pickup, drop_off_type=drop_off)
    if len(rows) > 1:
        halt.arrival_s = row.arrival_s - rows[0].arrival_s
        halt.departure_s = row.departure_s - rows[0].arrival_s
    return halt
