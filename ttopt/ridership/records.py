"""Reading counts between stations, trips or taps, a chunk at a time, into compact arrays."""

import re
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from ttopt.errors import InputError
from ttopt.model.arrays import Floats
from ttopt.ridership.columns import EXPECTED, Columns, tap_kinds, total_rows
from ttopt.ridership.ledger import Dropped, Ledger
from ttopt.ridership.names import Names, shown
from ttopt.ridership.when import OTHER_DAY, DayOptions, When, guess_end, guess_times
from ttopt.tables import ReadOptions, Table, limits, read_chunks

ROLES = (
    *("origin", "destination", "passengers", "date", "time", "hour", "minute", "end"),
    *("card", "station", "tap"),
)
MAX_NAMES = 50_000
NOT_A_TAP = "neither a tap in nor a tap out"
_UNREADABLE = "no readable date or time"
_MOST_UNREADABLE = 0.05  # of a file of fare-card records; beyond this its format is misunderstood


@dataclass(frozen=True, eq=False)
class Records:
    """The rows that may belong to the chosen day.

    `arrays` holds `day`, `start_s` and `end_s`; then `origin` and `destination`, or for taps
    `station`, `enters` and a hash of the `card`. Stations are indices into `names`.
    """

    columns: Columns
    when: When
    ledger: Ledger
    names: list[str]
    arrays: dict[str, np.ndarray]


def read_records(
    path: Path,
    names: Names,
    given: Mapping[str, str],
    tap_in: str | None,
    days: DayOptions,
    options: ReadOptions,
) -> Records:
    chunks = _chunks(path, options, names, given)
    first = next(chunks)
    if not len(first):
        raise InputError(f"{first.name} has no rows below its header. Check the export.")
    columns = _guess_columns(first, given, names, tap_in)
    when = When(columns, days)
    codes: dict[str, int] = {}
    dropped: dict[str, Dropped] = {}
    parts: dict[str, list[np.ndarray]] = defaultdict(list)
    rows, fault = 0, ""
    for table in chain([first], chunks):
        _refuse_stray_cells(table, columns)
        ledger = Ledger(table.name, table.rows, _passengers(table, columns), dropped)
        day, start_s, end_s, bad = when.read(table)
        arrays = {"rows": table.rows, "day": day, "start_s": start_s, "end_s": end_s}
        for role in ("origin", "destination", "station"):
            if role in columns:
                local, texts = table.labels(columns[role])
                places = [codes.setdefault(text, len(codes)) for text in texts]
                arrays[role] = np.array(places, dtype=np.int64)[local]
        if bad.any():
            marked = np.zeros_like(bad)
            marked[bad] = total_rows(table.take(bad))
            ledger.drop("a total", marked)
        fix = "Check the columns of the stations."
        limits.refuse_above(MAX_NAMES, len(codes), "station names", table.name, fix)
        compact: dict[str, np.ndarray] = {key: x.astype(np.int32) for key, x in arrays.items()}
        if "passengers" in columns:
            compact["passengers"] = ledger.passengers
        if "tap" in columns:
            compact |= _taps(table, columns, tap_in, ledger)
        if (bad & ledger.kept).any():
            fault = fault or when.fault(table, int((bad & ledger.kept).argmax()))
            if "passengers" in columns:
                raise InputError(fault)
        ledger.drop(_UNREADABLE, bad)
        when.note(day[ledger.kept])
        if when.wanted is not None:  # a tap's other half may lie a day away
            ledger.drop(OTHER_DAY, np.abs(day - when.wanted) > ("tap" in columns))
        for key, values in compact.items():
            parts[key].append(values[ledger.kept])
        rows += len(table)
    if fault and dropped[_UNREADABLE].rows > _MOST_UNREADABLE * rows:
        raise InputError(f"{fault} Such rows: {dropped[_UNREADABLE].rows:,} of {rows:,}.")
    if fault:
        warnings.warn(f"{fault} Such rows dropped: {dropped[_UNREADABLE].rows:,}.", stacklevel=2)
    whole = {key: np.concatenate(parts.pop(key)) for key in list(parts)}
    each = np.broadcast_to(0.5 if "tap" in columns else 1.0, len(whole["rows"]))
    ledger = Ledger(first.name, whole.pop("rows"), whole.pop("passengers", each), dropped)
    return Records(columns, when, ledger, list(codes), whole)


def _chunks(
    path: Path, options: ReadOptions, names: Names, given: Mapping[str, str]
) -> Iterator[Table]:
    expect = [*EXPECTED, *(header for header in given.values() if header and not header.isdigit())]
    try:
        yield from read_chunks(
            path, options, expect=expect, known=names.stations, header=None, ragged=True
        )
    except InputError as error:  # the reader may quote part of a row, and so its card
        message = re.sub(r"(?<=is not closed) in: .*\n", ". ", str(error))
        message = re.sub(r' after ".*"(?= is not in the encoding)', "", message, flags=re.DOTALL)
        message = re.sub(r'"([^"]*)"', lambda quoted: shown(quoted[1]), message)
        raise InputError(message) from None


def _guess_columns(
    table: Table, given: Mapping[str, str], names: Names, tap_in: str | None
) -> Columns:
    columns = Columns(table, given, ROLES)
    known = columns.stations(names)

    def stations(place: int) -> float:
        return 0 if columns.holds_times(place) else 1 + known(place)

    columns.by_header("card")
    if not {"station", "tap"} & set(columns.places):
        columns.by_header("origin", stations)
        columns.by_header("destination", stations)
    if {"origin", "destination"} & set(columns.places):
        columns.require("origin", "destination")
        columns.by_header("passengers", columns.holds_numbers)
        if "card" not in columns:  # a count column that is all faults is still the count
            columns.by_header("passengers")
    else:
        columns.by_cells("tap", columns.holds_taps)
        columns.by_header("station", stations)
        if not {"tap", "station"} & set(columns.places):
            why = "For a file with a row a tap, name the card, station and tap instead. "
            columns.require("origin", "destination", why=why)
        columns.require("tap", why="For counts at the gates, use ttopt import counts instead. ")
        columns.by_cells("station", known)
    guess_times(columns)
    if "hour" not in columns:
        columns.require("time", why="Times are H:MM; for whole hours use --column hour=HEADER. ")
    if "tap" in columns:
        taps = table.take(np.logical_or(*tap_kinds(table, columns["tap"], tap_in)))
        columns.by_cells("card", lambda i: _could_be_cards(taps, i) and not columns.holds_times(i))
        columns.require("station", "card")
    elif "card" not in columns and "passengers" in columns:
        guess_end(columns)
    return columns


def _could_be_cards(taps: Table, place: int) -> bool:
    """Whether a column is always filled, with many values, most of which come more than once."""
    values = len(taps.cells(place).unique())
    return max(2, len(taps) / 20) <= values <= 0.75 * len(taps) and not taps.is_empty(place).any()


def _passengers(table: Table, columns: Columns) -> Floats:
    if "passengers" not in columns:
        return np.full(len(table), 0.5 if "tap" in columns else 1.0)
    if "tap" in columns:
        raise InputError("A tap is one card's, so it has no count. Leave out --column passengers.")
    place = columns["passengers"]
    numbers, bad = table.try_numbers(place)
    for index in np.flatnonzero(bad | (numbers < 0) | (numbers > limits.MAX_PASSENGERS))[:1]:
        raise InputError(
            f"{table.where(index)}: {table.columns[place]} "
            f"{shown(table.cells(place)[index].as_py())} is not a number of passengers. Give "
            f"one from 0 to {limits.MAX_PASSENGERS:,.0f}."
        )
    return numbers


def _taps(
    table: Table, columns: Columns, tap_in: str | None, ledger: Ledger
) -> dict[str, np.ndarray]:
    enters, leaves = tap_kinds(table, columns["tap"], tap_in)
    ledger.drop(NOT_A_TAP, ~enters & ~leaves)
    ledger.drop("no card", table.is_empty(columns["card"]))
    cells = table.cells(columns["card"])
    rounded = pc.index(pc.match_substring_regex(cells, r"^\d[.,]\d{1,9}[eE]\+\d+$"), True).as_py()
    if rounded >= 0:
        raise InputError(
            f"{table.where(rounded)}: a spreadsheet has rounded the card number, so that cards can "
            "no longer be told apart. Use the original export."
        )
    cards = cells.to_numpy(zero_copy_only=False)
    return {"enters": enters, "card": pd.util.hash_array(cards, categorize=False)}


def _refuse_stray_cells(table: Table, columns: Columns) -> None:
    """Cells beyond the header have pushed the others aside. Taps out are often just longer."""
    if not table.has_header or "tap" in columns:
        return
    for place in reversed(range(len(table.columns))):
        if table.columns[place] != str(place + 1) or place in columns.places.values():
            return
        for index in np.flatnonzero(~table.is_empty(place))[:1]:
            raise InputError(
                f"{table.where(index)} has a cell in column {place + 1}, which has no header. Put "
                "quotes around a name or number that holds the separator, or add the header."
            )
