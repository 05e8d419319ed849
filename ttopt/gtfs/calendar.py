"""On which days a feed's services run."""

import datetime as dt
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from ttopt.errors import InputError
from ttopt.gtfs.feed import Feed, Record, records, rows_with
from ttopt.gtfs.trip import counted

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
Days = NDArray[np.datetime64]
_LISTED_DAYS = 4


def service_days(feed: Feed, services: Collection[str]) -> dict[str, Days]:
    """The days of each service: calendar.txt, and then the exceptions in calendar_dates.txt."""
    if "calendar.txt" not in feed and "calendar_dates.txt" not in feed:
        raise InputError(
            f"{feed.name} has neither calendar.txt nor calendar_dates.txt. Add one, to say on "
            "which days its trips run."
        )
    days = regular_days(feed, services)
    none = np.array([], dtype="datetime64[D]")
    if "calendar_dates.txt" in feed:
        table = rows_with(feed.table("calendar_dates.txt"), "service_id", services)
        dates, kinds = table.dates("date"), table.integers("exception_type")
        table.refuse(~np.isin(kinds, (1, 2)), "exception_type", "must be 1 (added) or 2 (removed).")
        codes, names = table.labels("service_id")
        for code, name in enumerate(names):
            added, removed = (dates[(codes == code) & (kinds == kind)] for kind in (1, 2))
            both = (codes == code) & np.isin(dates, np.intersect1d(added, removed))
            table.refuse(both, "date", f'is both added to "{name}" and removed. Keep one row.')
            days[name] = np.setdiff1d(np.union1d(days.get(name, none), added), removed)
    for name in sorted(set(services) - set(days)):
        warnings.warn(
            f'{feed.name}: service_id "{name}" is in no calendar, so its trips never run.',
            stacklevel=2,
        )
    return {name: days.get(name, none) for name in services}


def list_days(days: Mapping[str, Days], trips: Mapping[str, int]) -> str:
    """A line for each number of trips a day, with the days that have it."""
    every = np.unique(np.concatenate(list(days.values())))
    totals = sum(np.isin(every, days[name]) * count for name, count in trips.items())
    lines = []
    for total in np.unique(totals)[::-1] if len(every) else ():
        dates = every[totals == total]
        if len(dates) <= _LISTED_DAYS:
            when = ", ".join(f"{date} ({date.item():%a})" for date in dates)
        else:
            week = np.unique((dates - np.datetime64("2001-01-01")).astype(np.int64) % 7)  # a Monday
            names = ", ".join(WEEKDAYS[day][:3].title() for day in week)
            when = f"{len(dates):,} days from {dates[0]} to {dates[-1]} ({names})"
        lines.append(f"  {counted(total)}: {when}")
    return "\n".join(lines) or "  none: the feed's calendars give it no day"


def days_of(week: Record) -> Days:
    """The days of a row for calendar.txt."""
    first, last = (dt.date.fromisoformat(week[key]) for key in ("start_date", "end_date"))
    span = np.arange(np.datetime64(first), np.datetime64(last) + 1)
    flags = [int(week[day]) for day in WEEKDAYS]
    return span[np.is_busday(span, flags)] if any(flags) else span[:0]


def service_rows(days: Days, *, weekly: bool) -> Iterator[tuple[str, Record]]:
    """(file, row) for a service on these days: with few exceptions to a week, or each listed."""
    span = np.arange(days[0], days[-1] + 1)
    week = {"start_date": f"{days[0].item():%Y%m%d}", "end_date": f"{days[-1].item():%Y%m%d}"}
    for number, name in enumerate(WEEKDAYS):
        each = span[np.is_busday(span, np.arange(7) == number)]
        week[name] = str(int(weekly and 2 * np.isin(each, days).sum() > len(each)))
    if len(regular := days_of(week)):
        yield "calendar.txt", week
    for kind, dates in ("1", np.setdiff1d(days, regular)), ("2", np.setdiff1d(regular, days)):
        for date in dates.tolist():
            yield "calendar_dates.txt", {"date": f"{date:%Y%m%d}", "exception_type": kind}


def parse_date(text: str, option: str) -> dt.date:
    try:
        return dt.date.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f'{option} "{text}" is not a date. Write it as YYYY-MM-DD.') from None


def running_on(days: Mapping[str, Days]) -> dict[dt.date, frozenset[str]]:
    """The services of each day that has any."""
    found = defaultdict(set)
    for name, dates in days.items():
        for date in dates.tolist():
            found[date].add(name)
    return {date: frozenset(names) for date, names in found.items()}


def regular_days(feed: Feed, services: Collection[str]) -> dict[str, Days]:
    """The days of the services in calendar.txt, before any exception."""
    if "calendar.txt" not in feed:
        return {}
    table = rows_with(feed.table("calendar.txt"), "service_id", services)
    records(table, "service_id", (*WEEKDAYS, "start_date", "end_date"))  # refuses contradictions
    first, last = table.dates("start_date"), table.dates("end_date")
    table.refuse(last < first, "end_date", "is before start_date. Correct one of them.")
    flags = [table.integers(weekday, minimum=0) for weekday in WEEKDAYS]
    for weekday, runs in zip(WEEKDAYS, flags, strict=True):
        table.refuse(runs > 1, weekday, "must be 1 (runs) or 0 (does not).")
    days = {}
    for index, name in enumerate(table.text("service_id")):
        span = np.arange(first[index], last[index] + 1)
        week = [int(runs[index]) for runs in flags]
        days[name] = span[np.is_busday(span, week)] if any(week) else span[:0]
    return days
