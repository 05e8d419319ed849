"""The operator's whole feed, with one line's trips replaced on chosen days."""

import datetime as dt
import warnings
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, count
from pathlib import Path
from typing import Any

import numpy as np

from ttopt.errors import InputError
from ttopt.gtfs.calendar import Days, days_of, service_days, service_rows
from ttopt.gtfs.day import TRIP_COLUMNS, Day, joined, read_day, trips_of
from ttopt.gtfs.details import Details, calendar_row, imported_source
from ttopt.gtfs.exporting import Names, figures
from ttopt.gtfs.feed import Feed, Record, holds, open_feed, records, rows_with
from ttopt.gtfs.layout import Layout
from ttopt.gtfs.operated import as_timetable
from ttopt.gtfs.patterns import parts_on
from ttopt.gtfs.portions import with_portions
from ttopt.gtfs.retiming import copies, part_at_turns, rows_of
from ttopt.gtfs.rewriting import (
    Archive,
    as_records,
    as_written,
    in_columns,
    new_archive,
    with_columns,
)
from ttopt.gtfs.source import Source
from ttopt.gtfs.stop_times import read_stop_times
from ttopt.gtfs.stops import at_stations
from ttopt.gtfs.trip import counted
from ttopt.gtfs.twins import trains_among
from ttopt.model.arrays import Bools
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable
from ttopt.tables import Table, clean_text

# The columns, beside trips.txt's own, that may name a trip.
_REFERENCES = {
    "stop_times.txt": ("trip_id",),
    "frequencies.txt": ("trip_id",),
    "transfers.txt": ("from_trip_id", "to_trip_id"),
    "attributions.txt": ("trip_id",),
    "translations.txt": ("record_id",),
}


@dataclass
class _Edits:
    gone: set[str] = field(default_factory=set)  # trips with no day left
    moved: set[str] = field(default_factory=set)  # trips that keep their other days
    unchanged: dict[str, str] = field(default_factory=dict)  # new ids of trips that do not move
    added: dict[str, list[Record]] = field(default_factory=lambda: defaultdict(list))  # by file


def merge_feed(
    path: Path,
    original: Path,
    problem: Problem,
    timetable: Timetable,
    details: Details,
    encoding: str | None = None,
) -> dict[str, Any]:
    """Write `original` with the timetable in place of the line's trips, and return its figures."""
    source, timetable = imported_source(problem, details), problem.completed(timetable)
    first = details.date or source.date
    assert first is not None
    chosen = days_of(calendar_row(first, details))
    with open_feed(original, encoding, whole=True) as feed:
        day = _model_day(feed, source, chosen[0].item())
        layout = _feeds_layout(feed, day, source, problem)
        edits, names = _Edits(), Names(source.route_ids[0], _unused(feed, first))
        _add_service(feed, edits, names.service_id, chosen)
        _take_out(feed, edits, day, layout, chosen, names.service_id)
        new = _put_in(feed, edits, day, layout, problem, timetable, names)
        replaced = len(edits.gone | edits.moved)
        with new_archive(path) as archive:
            for file in sorted({*feed.paths, *edits.added}):
                _write(archive, feed, file, edits)
    return figures(problem, new, first, details) | {"replaced": replaced}


def _model_day(feed: Feed, source: Source, first: dt.date) -> Day:
    """The imported day or, in a later edition of the feed, the first day to replace."""
    routes = list(source.routes)
    with warnings.catch_warnings(action="ignore"):  # the import gave them
        services = rows_with(feed.table("trips.txt"), "route_id", routes).text("service_id")
        if not services:
            raise InputError(
                f'{feed.name} has no trip of route "{routes[0]}". Give --into the feed that the '
                "line was imported from."
            )
        days = np.concatenate(list(service_days(feed, set(services)).values()))
        return read_day(feed, routes, source.date if np.datetime64(source.date) in days else first)


def _feeds_layout(feed: Feed, day: Day, source: Source, problem: Problem) -> Layout:
    """The line by the feed's names for its stations, which the user may have renamed."""
    names: list[str] = []
    for name in problem.line.stations:
        known = [day.stations[key] for key in source.platforms[name] if key in day.stations]
        if not known or known[0] in names:
            raise InputError(
                f'{feed.name} has no trip on {day.date} that calls at "{name}" (stop '
                f'"{source.platforms[name][0]}") as the imported one did. Give --into the feed '
                "that the line was imported from, or import this one."
            )
        names.append(known[0])
    return Layout(tuple(names), tuple((names[a], names[b]) for a, b in problem.line.links))


def _unused(feed: Feed, first: dt.date) -> str:
    """A service id that the feed does not have yet, nor any that starts like it."""
    files = [file for file in ("trips.txt", "calendar.txt", "calendar_dates.txt") if file in feed]
    used = {name for file in files for name in feed.table(file).labels("service_id")[1]}
    names = (f"ttopt-{first:%Y%m%d}{f'.{n}' * (n > 1)}" for n in count(1))
    return next(name for name in names if not any(name in other for other in used))


def _add_service(feed: Feed, edits: _Edits, name: str, days: Days) -> None:
    for file, row in service_rows(days, weekly="calendar.txt" in feed):
        edits.added[file].append({"service_id": name} | row)


def _take_out(
    feed: Feed, edits: _Edits, day: Day, layout: Layout, chosen: Days, service_id: str
) -> None:
    """Take the chosen days from the line's trips. Other routes may share their services."""
    table = rows_with(feed.table("trips.txt"), "route_id", day.routes)
    with warnings.catch_warnings(action="ignore"):
        days = service_days(feed, set(table.text("service_id")))
    table = rows_with(table, "service_id", {x for x in days if np.isin(days[x], chosen).any()})
    rows = records(table, "trip_id", TRIP_COLUMNS)
    stop_times = day.stop_times | read_stop_times(
        feed, rows.keys() - day.stop_times.keys(), (), day.stops
    )
    names = {key: f" {key}" for key in day.stops} | at_stations(day.stops, day.stations)
    rides = [
        replace(trip, block_id=f"{rows[trip.trip_id]['service_id']} {trip.block_id}")
        if trip.block_id
        else trip
        for trip in trips_of(feed, rows, stop_times, {}, names)
    ]
    parts, rests = parts_on(joined(rides), layout), set()
    on_line = {trip_id for part in parts for trip_id in (part.trip_id, *part.continued_as)}
    for trip_id, row in dict(zip(table.text("trip_id"), as_records(table), strict=True)).items():
        name = rows[trip_id]["service_id"]
        if trip_id in on_line and not len(rest := np.setdiff1d(days[name], chosen)):
            edits.gone.add(trip_id)
        elif trip_id in on_line:
            edits.moved.add(trip_id)
            edits.added["trips.txt"].append(row | {"service_id": f"{name}-except-{service_id}"})
            if name not in rests:
                rests.add(name)
                _add_service(feed, edits, f"{name}-except-{service_id}", rest)
    if idle := np.setdiff1d(chosen, np.concatenate(list(days.values()))).tolist():
        warnings.warn(
            f"The line had no trips on {counted(len(idle), 'chosen day')}, such as {idle[0]}. It "
            "now runs on those too, perhaps alone in the feed.",
            stacklevel=2,
        )


def _put_in(
    feed: Feed,
    edits: _Edits,
    day: Day,
    layout: Layout,
    problem: Problem,
    timetable: Timetable,
    names: Names,
) -> list[Record]:
    """Add the timetable's trips, and return their rows of trips.txt."""
    parts = parts_on(day.trips, layout)
    once = trains_among(parts)
    models = list(once.kept.values())
    published = as_timetable(models, layout.stations)
    if len(published) != len(problem.baseline) or not published.among(problem.baseline).all():
        warnings.warn(
            f"The line's trips on {day.date} in {feed.name} are not the run's baseline. Check "
            "that this is the feed that was imported.",
            stacklevel=2,
        )
    table = rows_with(feed.table("trips.txt"), "trip_id", day.stop_times)
    trips = dict(zip(table.text("trip_id"), as_records(table), strict=True))
    stop_times: dict[int, Record] = {}
    for chunk in feed.chunks("stop_times.txt"):
        table = rows_with(chunk, "trip_id", trips)
        stop_times |= zip(table.rows.tolist(), as_records(table), strict=True)
    made = with_portions(
        list(copies(problem.line, timetable, models, layout.stations)), parts, once
    )
    if beyond := sum(copy.leaves_the_line and not copy.published for copy in made):
        warnings.warn(
            f"{counted(beyond, 'new trip')} run on beyond the planned section, as the published "
            "ones do. Nothing was checked there, and they have no block_id.",
            stacklevel=2,
        )
    ids, blocks = names.trips(timetable), names.blocks(problem.line, timetable)
    runs = Counter(part.trip_id for part in day.trips)
    new, trains, listed = [], defaultdict(list), Counter[int]()
    for copy in made:
        block_id = blocks[copy.index]
        if copy.leaves_the_line or copy.coupled:
            ride = _numbered(ids[copy.index], listed[copy.index])
            block_id = f"{ride}-train" * bool(copy.model.continued_as)
        for trip, rows in rows_of(copy, day, trips, stop_times):
            trip_id, old_id = _numbered(ids[copy.index], listed[copy.index]), trip["trip_id"]
            listed[copy.index] += 1
            own = {"trip_id": trip_id, "service_id": names.service_id, "block_id": block_id}
            new.append(trip | own)
            trains[block_id].append(rows := [row | {"trip_id": trip_id} for row in rows])
            edits.added["stop_times.txt"] += rows
            if copy.published and runs[copy.model.trip_id] == 1:
                edits.unchanged[clean_text(old_id)] = trip_id
    for block_id in filter(None, trains):
        part_at_turns(trains[block_id])
    edits.added["trips.txt"] += new
    return new


def _numbered(trip_id: str, before: int) -> str:
    """The id of one of the feed's trips that together make a trip of the timetable."""
    return f"{trip_id}.{before + 1}" if before else trip_id


def _write(archive: Archive, feed: Feed, file: str, edits: _Edits) -> None:
    added = edits.added.get(file, [])
    if file not in feed:
        archive.write_records(file, added)
    elif added or _must_change(feed, file):
        chunks = feed.chunks(file)
        head = next(chunks)
        needed = {"trips.txt": ("block_id", "trip_headsign")}.get(file, ())
        columns = with_columns(head, [key for key in needed if any(x.get(key) for x in added)])
        kept = (
            row for table in chain([head], chunks) for row in _kept(table, file, edits, columns)
        )
        archive.write(file, columns, chain(kept, in_columns(added, columns)))
    else:
        archive.copy(file, feed.paths[file])


def _must_change(feed: Feed, file: str) -> bool:
    """Whether a file may name trips, or is in a code page and not in UTF-8 as GTFS requires."""
    if feed.options.encoding and file.endswith(".txt"):
        return True
    return any(key in next(feed.chunks(file)) for key in _REFERENCES.get(file, ()))


def _kept(table: Table, file: str, edits: _Edits, columns: list[str]) -> Iterator[Sequence[str]]:
    """The rows that stay, and then copies of the transfers between trips that keep their times."""
    out = edits.gone | edits.moved if file == "trips.txt" else edits.gone
    keys = ("trip_id",) if file == "trips.txt" else _REFERENCES.get(file, ())
    keys = tuple(key for key in keys if key in table)
    dropped = _naming(table, keys, out)
    for row in as_written(table.take(~dropped)):
        yield (*row, *[""] * (len(columns) - len(row)))
    if file == "transfers.txt":
        replaced = edits.gone | edits.moved
        stale = _naming(table, keys, replaced - edits.unchanged.keys())
        touched = _naming(table, keys, replaced)
        if "transfer_type" in table:  # staying aboard depends on the blocks, which are new
            stale |= touched & holds(table, "transfer_type", ("4", "5"))
        for cells in as_records(table.take(touched & ~stale)):
            ends = {key: edits.unchanged.get(clean_text(cells[key]), cells[key]) for key in keys}
            yield from in_columns([cells | ends], columns)
        if stale.any():
            warnings.warn(
                f"{counted(int(stale.sum()), 'transfer')} between single trips, such as "
                f"{table.where(int(stale.argmax()))}: not carried over to the new trips.",
                stacklevel=2,
            )


def _naming(table: Table, keys: Sequence[str], trip_ids: Collection[str]) -> Bools:
    found = np.zeros(len(table), dtype=np.bool_)
    for key in keys:
        found |= holds(table, key, trip_ids)
    if "record_id" in keys:
        found &= holds(table, "table_name", ("trips", "stop_times", "frequencies"))
    return found
