"""The published trips that a new timetable replaces, and what they did beyond the line."""

import datetime as dt
import warnings
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

from ttopt.gtfs.calendar import Days, running_on, service_days
from ttopt.gtfs.day import TRIP_COLUMNS, Day, trips_of
from ttopt.gtfs.feed import Feed, optional, records, rows_with
from ttopt.gtfs.layout import Layout, Link
from ttopt.gtfs.patterns import parts_on
from ttopt.gtfs.rides import joined, once, read_links
from ttopt.gtfs.stop_times import read_frequencies, read_stop_times
from ttopt.gtfs.stops import at_stations
from ttopt.gtfs.trip import Run, Trip, counted


@dataclass(frozen=True)
class Replaced:
    """On days that have the same services."""

    dates: list[dt.date]
    trip_ids: set[str]
    beyond: Counter[Link]  # their trains on each link that is not the line's


def bound_to_line(
    rides: Sequence[Trip],
    repeats: Iterable[tuple[str, str]],
    layout: Layout,
    also: Collection[str] = (),
) -> set[str]:
    """The ids of the trips that go when the line's do, and of those that go with `also`.

    Trips go together if they make one ride, or if one repeats the other.
    """
    found = {*also, *(part.trip_id for part in parts_on(rides, layout))}
    groups = {*repeats, *(ride.trip_ids for ride in rides)}
    while touched := {ids for ids in groups if not found.isdisjoint(ids)}:
        found.update(*touched)
        groups -= touched
    return found


def replaced_trips(
    feed: Feed, day: Day, layout: Layout, days: Mapping[str, Days], chosen: Days
) -> list[Replaced]:
    """Each day is read as `day` was. The trips that are copied from that go wherever they run."""
    running, alike = running_on(days), defaultdict(list)
    for date in chosen.tolist():
        alike[running.get(date, frozenset())].append(date)
    table = rows_with(feed.table("trips.txt"), "route_id", day.routes)
    table = rows_with(table, "service_id", set[str]().union(*alike))
    rows = records(table, "trip_id", TRIP_COLUMNS)
    stop_times = dict(day.stop_times)
    if unread := rows.keys() - stop_times.keys():
        stop_times |= read_stop_times(feed, unread, (), day.stops)
    periods = read_frequencies(feed, rows, ())
    links = None if day.links is None else read_links(feed, rows)
    # A cell is trimmed, so no station of the day has a name that starts with a space.
    names = {key: f" {key}" for key in day.stops} | at_stations(day.stops, day.stations)
    copied, found = bound_to_line(day.trips, day.repeats, layout), []
    for services, dates in alike.items():
        own = {key: row for key, row in rows.items() if row["service_id"] in services}
        trips, repeats = once(trips_of(feed, own, stop_times, periods, names))
        rides = joined(trips, own, links)
        ids = bound_to_line(rides, repeats, layout, copied & own.keys())
        runs = (run for ride in rides if ride.trip_id in ids for run in ride.runs)
        found.append(Replaced(dates, ids, trains_beyond(runs, layout)))
    return found


def trains_beyond(runs: Iterable[Run], layout: Layout) -> Counter[Link]:
    """Portions that run together count once."""
    return Counter(run.link for run in set(runs) if run.link not in layout.ways)


def warn_of_changes_beyond(replaced: Sequence[Replaced], new: Counter[Link], day: Day) -> None:
    """Name the greatest loss of trains off the line, and the greatest gain."""
    for word, sign in ("fewer", 1), ("more", -1):
        changes = [
            (change, each.dates[0], link)
            for each in replaced
            for link in sorted(each.beyond | new)
            if (change := sign * (each.beyond[link] - new[link])) > 0 and each.trip_ids
        ]
        if changes:
            change, date, link = max(changes, key=lambda x: x[0])
            here, there = (
                x if x == x.strip() else day.stops[x.strip()].get("stop_name", x) for x in link
            )
            warnings.warn(
                f"Beyond the planned line, {word} trains now run on "
                f"{counted(len({x[2] for x in changes}), 'link')}: up to {change:,} {word} a day, "
                f'as from "{here}" to "{there}" on {date}. Nobody there was counted in the run.',
                stacklevel=2,
            )


def warn_of_shared_trains(feed: Feed, replaced: Sequence[Replaced]) -> None:
    """Trips that stay may have had their train from one that goes."""
    table, blocks = feed.table("trips.txt"), defaultdict[str, dict[str, str]](dict)
    columns = (optional(table, key) for key in ("block_id", "trip_id", "service_id"))
    for block_id, trip_id, service in zip(*columns, strict=True):
        blocks[block_id][trip_id] = service
    shared = [
        (each, {key: service for key, service in block.items() if key not in each.trip_ids})
        for each in replaced
        for block_id, block in blocks.items()
        if block_id and any(key in each.trip_ids for key in block)
    ]
    with warnings.catch_warnings(action="ignore"):  # they are about other routes
        days = service_days(feed, {service for _, rest in shared for service in rest.values()})
    running = running_on(days)
    if left := [
        key
        for each, rest in shared
        for key, service in rest.items()
        if any(service in running.get(date, ()) for date in each.dates)
    ]:
        warnings.warn(
            f'{counted(len(set(left)))}, such as "{left[0]}": unchanged, but in a block with '
            "replaced trips. The new blocks leave that work out, and nobody stays aboard for it.",
            stacklevel=2,
        )
