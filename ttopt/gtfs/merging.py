"""The operator's whole feed, with one line's trips replaced on chosen days."""

import datetime as dt
import hashlib
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import count, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ttopt.errors import InputError
from ttopt.gtfs.calendar import Days, days_of, service_days, service_rows
from ttopt.gtfs.day import Day, read_day
from ttopt.gtfs.details import Details, calendar_row, imported_source
from ttopt.gtfs.exporting import Names, figures
from ttopt.gtfs.feed import Feed, open_feed, optional, rows_with
from ttopt.gtfs.holidays import days_to_replace
from ttopt.gtfs.layout import Layout
from ttopt.gtfs.new_trips import inherited_links, new_trips
from ttopt.gtfs.references import Edits, write_feed
from ttopt.gtfs.replaced import (
    Replaced,
    replaced_trips,
    trains_beyond,
    warn_of_changes_beyond,
    warn_of_shared_trains,
)
from ttopt.gtfs.rewriting import as_records, new_archive
from ttopt.gtfs.rides import read_links
from ttopt.gtfs.source import Source
from ttopt.gtfs.trip import Run, counted
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable

_VERSION_BYTES = 4  # of the digest that tells one export's feed_version from another's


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
        services, days = _services(feed, source)
        # A later edition of the feed may not have the imported day.
        served = np.concatenate(list(days.values()))
        model = source.date if np.datetime64(source.date) in served else chosen[0].item()
        with warnings.catch_warnings(action="ignore"):  # the import gave them
            day = read_day(feed, list(source.routes), model, linked_trips=source.linked_trips)
        layout = _feeds_layout(feed, day, source, problem)
        chosen = days_to_replace(feed, services, days, chosen, day.date)
        replaced = replaced_trips(feed, day, layout, days, chosen)
        edits, names = Edits(), Names(source.route_ids[0], _unused(feed, first))
        _add_service(feed, edits, names.service_id, chosen)
        _take_out(feed, edits, replaced, days, names.service_id)
        links = read_links(feed, day.stop_times) if day.links is None else day.links
        legs, pairs = new_trips(feed, day, layout, problem, timetable, names, links)
        for leg in legs:
            edits.added["trips.txt"].append(leg.trip)
            edits.added["stop_times.txt"] += leg.rows
            edits.copies.setdefault(leg.model_id, []).append(leg)
        edits.links = inherited_links(pairs, day, links)
        digest = hashlib.shake_128(repr(edits.added).encode()).hexdigest(_VERSION_BYTES)
        edits.version = f"ttopt-{digest}"
        runs = (Run.between(*calls) for leg in legs for calls in pairwise(leg.calls))
        warn_of_changes_beyond(replaced, trains_beyond(runs, layout), day)
        warn_of_shared_trains(feed, replaced)
        _warn_of_validity(feed, chosen)
        with new_archive(path) as archive:
            write_feed(archive, feed, edits)
    summary = figures(problem, [leg.trip for leg in legs], first, details)
    return summary | {"replaced": len(edits.gone | edits.moved)}


def _services(feed: Feed, source: Source) -> tuple[dict[str, str], dict[str, Days]]:
    """The service of each of the routes' trips, and the days of each service."""
    table = rows_with(feed.table("trips.txt"), "route_id", source.routes)
    if not len(table):
        raise InputError(
            f'{feed.name} has no trip of route "{next(iter(source.routes))}". Give --into the feed '
            "that the line was imported from."
        )
    services = dict(zip(table.text("trip_id"), table.text("service_id"), strict=True))
    with warnings.catch_warnings(action="ignore"):  # the import gave them
        return services, service_days(feed, set(services.values()))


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


def _add_service(feed: Feed, edits: Edits, name: str, days: Days) -> None:
    for file, row in service_rows(days, weekly="calendar.txt" in feed):
        edits.added[file].append({"service_id": name} | row)


def _take_out(
    feed: Feed, edits: Edits, replaced: Sequence[Replaced], days: Mapping[str, Days], new: str
) -> None:
    """Take their days from the replaced trips. Other routes may share their services."""
    lost = defaultdict(list)
    for number, each in enumerate(replaced):
        for trip_id in each.trip_ids:
            lost[trip_id].append(number)
    table = rows_with(feed.table("trips.txt"), "trip_id", lost)
    rows = zip(table.text("service_id"), as_records(table), strict=True)
    rests: dict[str, dict[tuple[int, ...], str]] = defaultdict(dict)  # "" where no day is left
    for trip_id, (name, row) in dict(zip(table.text("trip_id"), rows, strict=True)).items():
        if (key := tuple(lost[trip_id])) not in (known := rests[name]):
            dates = np.array([x for number in key for x in replaced[number].dates], "datetime64[D]")
            rest = np.setdiff1d(days[name], dates)
            known[key] = f"{name}-except-{new}{f'-{len(known) + 1}' * bool(known)}" * bool(
                len(rest)
            )
            if known[key]:
                _add_service(feed, edits, known[key], rest)
        if known[key]:
            edits.moved.add(trip_id)
            edits.added["trips.txt"].append(row | {"service_id": known[key]})
        else:
            edits.gone.add(trip_id)


def _warn_of_validity(feed: Feed, chosen: Days) -> None:
    if "feed_info.txt" not in feed:
        return
    table = feed.table("feed_info.txt")
    for column, word, beyond in (
        ("feed_start_date", "before", np.less),
        ("feed_end_date", "after", np.greater),
    ):
        with suppress(ValueError, IndexError):  # the date is optional, and only reported
            date = dt.date.fromisoformat(optional(table, column)[0])
            if outside := int(beyond(chosen, np.datetime64(date)).sum()):
                warnings.warn(
                    f"The line now runs on {counted(outside, 'day')} {word} the feed's {column}, "
                    f"{date}, which is left as it is. Journey planners may ignore those days.",
                    stacklevel=2,
                )
