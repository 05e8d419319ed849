"""Reading counts at the gates, from wide tables, long tables or daily totals."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ttopt.errors import InputError
from ttopt.model.arrays import Bools, Floats, Ints
from ttopt.model.clock import clock
from ttopt.ridership.binning import require_length_s
from ttopt.ridership.columns import HEADERS, Columns, tap_kinds, total_rows
from ttopt.ridership.fitting import Counts
from ttopt.ridership.ledger import Ledger
from ttopt.ridership.lines import HOW_TO_ALIAS, Matches, match_names
from ttopt.ridership.names import BLANK, UNKNOWN, Names
from ttopt.ridership.spans import HOUR_S, OPEN, parse_span, spacing_s
from ttopt.ridership.when import DayOptions, When, guess_end, guess_times
from ttopt.tables import Table, limits
from ttopt.tables.times import DAY_S

ROLES = ("station", "entries", "exits", "date", "time", "hour", "minute", "end", "total", "tap")


@dataclass(frozen=True, eq=False)
class Gates:
    counts: Counts  # daily totals have one interval, with no length
    account: dict[str, Any]

    @property
    def daily(self) -> bool:
        return bool(self.account["form"] == "daily")


def has_exits(table: Table, given: Mapping[str, str]) -> bool:
    """Whether a table of entries holds the exits too."""
    columns = Columns(table, given, ROLES)
    columns.by_header("exits", columns.holds_numbers)
    columns.by_cells("tap", columns.holds_taps)
    both_ways = "tap" in columns and tap_kinds(table, columns["tap"], None)[1].any()
    return "exits" in columns or bool(both_ways and columns.is_open("exits"))


def read_gates(
    table: Table,
    side: str,
    names: Names,
    given: Mapping[str, str],
    days: DayOptions,
    interval_s: int | None,
) -> Gates:
    """One day's `entries` or `exits`, as `side` says, at the line's stations."""
    if not len(table):
        raise InputError(f"{table.name} has no rows below its header. Check the export.")
    columns, wide = _guess_columns(table, side, names, given)
    when = When(columns, days)
    places = list(wide) or [columns[side]]
    values = np.stack([_counted(table, place) for place in places], axis=1)
    ledger = Ledger(table.name, table.rows, values.sum(1))
    codes, texts = table.labels(columns["station"])
    station = np.array(names.find(texts), dtype=np.int64)[codes]
    day, start_s, end_s, bad = when.read(table)
    ledger.drop("a total", total_rows(table) & (bad | (station < 0)))
    ledger.drop("no station", station == BLANK)
    if "tap" in columns:
        enters, leaves = tap_kinds(table, columns["tap"], None)
        table.refuse(ledger.kept & ~enters & ~leaves, columns["tap"], 'is neither "in" nor "out".')
        ledger.drop(*(("exits", leaves) if side == "entries" else ("entries", enters)))

    for index in np.flatnonzero(bad & ledger.kept)[:1]:
        raise InputError(when.fault(table, int(index)))
    if wide:  # a row is one day of service, so its date stays
        start_s, end_s = _header_intervals(table.name, list(wide.values()), interval_s)
        _, start_s, end_s = when.to_service_day(np.zeros_like(start_s), start_s, end_s)
    else:
        end_s = _row_ends(table.name, start_s, end_s, ledger.kept, interval_s)
        start_s, end_s = start_s[:, None], end_s[:, None]
    start_s, end_s = np.broadcast_to(start_s, values.shape), np.broadcast_to(end_s, values.shape)
    when.note(day[ledger.kept])
    date = when.choose(day, ledger, ledger.kept)
    day_passengers = float(ledger.passengers.sum(where=ledger.kept))
    _, matches = match_names(names, texts, [codes], ledger, ledger.kept)
    ledger.drop("a station not on the line", station == UNKNOWN)
    kept = ledger.kept
    _check_stations(ledger, side, names, matches, station[kept])
    _check_cells(table.take(kept), columns, places, ledger.passengers[kept])
    _warn_of_repeats(table.take(kept), columns, places, codes[kept], start_s[kept, 0])

    account = {
        "form": "wide" if wide else "long" if when.clock_role else "daily",
        "columns": columns.summary(),
        "date": date,
        **ledger.summary(),
        "day_passengers": day_passengers,
        "respelled": matches.respelled,
    }
    keys, interval = np.unique(start_s[kept] * 2**32 + end_s[kept], return_inverse=True)
    passengers = np.zeros((len(names.stations), len(keys)))
    np.add.at(passengers, (station[kept, None], interval.reshape(-1, len(places))), values[kept])
    counts = Counts(passengers, *np.divmod(keys, 2**32))
    refuse_overlap(table.name, counts.start_s, counts.end_s)
    return Gates(counts, account)


def refuse_overlap(name: str, start_s: Ints, end_s: Ints) -> None:
    """The intervals are in order of their starts."""
    for i in np.flatnonzero(start_s[1:] < end_s[:-1])[:1]:
        one, other = (f"{clock(start_s[j])}-{clock(end_s[j])}" for j in (i, i + 1))
        raise InputError(
            f"{name}: the intervals {one} and {other} overlap, so passengers would count twice. "
            "Delete any subtotals, and give all stations the same intervals."
        )


def _guess_columns(
    table: Table, side: str, names: Names, given: Mapping[str, str]
) -> tuple[Columns, dict[int, tuple[int, int]]]:
    """The columns, and for a wide table the interval of each column of counts."""
    other = "exits" if side == "entries" else "entries"
    columns = Columns(table, {role: x for role, x in given.items() if role != other}, ROLES)
    known = columns.stations(names)
    columns.by_header("station", lambda place: 1 + known(place))
    columns.by_cells("station", lambda place: 0 if columns.holds_numbers(place) else known(place))
    columns.require("station", why="Each row holds the counts of one station. ")
    if names.find([columns.header("station")])[0] >= 0:
        raise InputError(
            f"{table.name} has a station, {columns.quoted([columns['station']])}, in its header "
            "row. Give it the headers station and entries, and each station its own rows."
        )
    columns.by_cells("tap", columns.holds_taps)
    spans = {
        place: span
        for place in columns.spare()
        if (span := parse_span(table.columns[place]))
        and not (table.columns[place] == str(place + 1) and table.is_empty(place).all())
    }
    if len(spans) > 1 and not {side, "time", "hour"} & set(columns.places):
        columns.by_header("total")
        columns.by_header("date")
        columns.by_cells("date", columns.holds_days)
        return columns, spans
    columns.by_header(side)
    if side not in columns and columns.named(HEADERS[other][0]):
        columns.require(side)
    columns.by_header(side, like="passengers")
    columns.require(side, why="A wide table has times such as 7:00-8:00 as its headers. ")
    guess_times(columns)
    guess_end(columns)
    return columns, {}


def _row_ends(name: str, start_s: Ints, end_s: Ints, kept: Bools, interval_s: int | None) -> Ints:
    if (end_s[kept] == OPEN).any():
        length_s = interval_s or require_length_s(name, spacing_s(start_s[kept]))
        return np.where(end_s == OPEN, start_s + length_s, end_s)
    if interval_s:
        raise InputError(f"{name} has its own intervals, or none. Leave out --interval.")
    return end_s


def _header_intervals(
    name: str, spans: list[tuple[int, int]], interval_s: int | None
) -> tuple[Ints, Ints]:
    start_s, end_s = np.array(spans, dtype=np.int64).T
    closed = (start_s != OPEN) & (end_s != OPEN)
    if closed.any():
        length_s = interval_s or int(np.median((end_s - start_s)[closed]))
    else:
        length_s = interval_s or require_length_s(name, spacing_s(start_s[start_s != OPEN]))
    start_s = np.where(start_s == OPEN, np.maximum(end_s - length_s, 0), start_s)
    end_s = np.where(end_s == OPEN, start_s + length_s, end_s)
    # Columns that run on from the evening into the small hours are the same day's night.
    falls = [i for i, (a, b) in enumerate(pairwise(start_s), 1) if b < a]
    if len(falls) == 1 and start_s[falls[0] - 1] >= 18 * HOUR_S and end_s[-1] <= 6 * HOUR_S:
        start_s[falls[0] :] += DAY_S
        end_s[falls[0] :] += DAY_S
    return start_s, end_s


def _check_stations(
    ledger: Ledger, side: str, names: Names, matches: Matches, station: Ints
) -> None:
    """A station without counts spoils the estimate for all, so a name may not just be missed."""
    present = set(station.tolist())
    missing = [name for place, name in enumerate(names.stations) if place not in present]
    listed = ", ".join(f'"{name}"' for name in missing)
    if missing and matches.unknown:
        raise InputError(
            f"{ledger.name} has no {side} for {listed}. It has names that the line lacks:"
            f"{matches.describe_unknown(missing, most=60)}\nIf those stations go by other "
            f"names there, {HOW_TO_ALIAS}. If one was closed, give it a row of zeros."
        )
    if not ledger.passengers.sum(where=ledger.kept):
        raise InputError(f"{ledger.name} has no {side} on this line.{ledger.reasons()}")
    if missing:
        warnings.warn(f"{ledger.name} has no {side} for {listed}: taken as 0.", stacklevel=4)
    if matches.unknown:
        warnings.warn(
            f"{ledger.name} has {side} at stations that the line lacks, which are dropped:"
            f"{matches.describe_unknown(())}\nRiders who change from or to other lines pass no "
            "gate of this one there. Add them to the interchange's counts if you know them.",
            stacklevel=4,
        )


def _check_cells(table: Table, columns: Columns, places: list[int], sums: Floats) -> None:
    if "total" in columns:
        total = columns["total"]
        wrong = ~table.is_empty(total) & (np.abs(_counted(table, total) - sums) > 0.5)
        problem = (
            f"is not the sum of the row's counts, {sums[wrong.argmax()]:,.10g}. Check the row and "
            "the headers of its intervals, or leave the total out with --column total=."
        )
        table.refuse(wrong, total, problem)
        return
    empty = np.stack([table.is_empty(place) for place in places], axis=1)
    if empty.any():
        warnings.warn(
            f"{table.where(int(empty.any(1).argmax()))}: a count is empty, and is taken as 0. "
            f"Such cells: {empty.sum():,}.",
            stacklevel=4,
        )
    unread = [i for i in columns.spare() if i not in places and columns.holds_numbers(i)]
    if len(places) > 1 and unread:
        warnings.warn(
            f"{table.name}: {columns.quoted(unread)} is no interval of the day, and is not read.",
            stacklevel=4,
        )


def _warn_of_repeats(
    table: Table, columns: Columns, places: list[int], name: Ints, start_s: Ints
) -> None:
    """Rows for several gates or tickets add up. Those for several days or times must not."""
    _, firsts = np.unique(name * 2**32 + start_s, return_index=True)
    if len(firsts) < len(table):
        repeat = int(np.setdiff1d(np.arange(len(table)), firsts)[0])
        varied = [i for i in columns.spare() if i not in places and len(table.labels(i)[1]) > 1]
        hint = f" If one of {columns.quoted(varied)} is a date or a time, name it with --column."
        warnings.warn(
            f"{table.where(repeat)} repeats an earlier row's station and time. Such rows are "
            f"added up.{hint if varied else ''}",
            stacklevel=4,
        )


def _counted(table: Table, place: int) -> Floats:
    """A column of counts. An empty cell is nobody."""
    passengers = table.numbers(place, minimum=0, empty=0)
    problem = f"is above the limit of {limits.MAX_PASSENGERS:,.0f}. Check the cell."
    table.refuse(passengers > limits.MAX_PASSENGERS, place, problem)
    return passengers
