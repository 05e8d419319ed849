"""Finding the layout of a table, and the role of each of its other columns."""

from functools import partial

import numpy as np

from ttopt.errors import InputError
from ttopt.ridership import words
from ttopt.ridership.columns import Columns, tap_kinds
from ttopt.ridership.doubts import doubt_count
from ttopt.ridership.layout import Layout, find_wide, shared_words
from ttopt.ridership.names import Names, fold
from ttopt.ridership.reading import Reading
from ttopt.ridership.spans import parse_span
from ttopt.ridership.words import HEADERS, OTHER_SIDE
from ttopt.tables import Table

_WHEN = ("date", "time", "hour", "minute", "end")
_TRIP_ROLES = ("origin", "destination", "passengers", *_WHEN, "total", "card", "station", "tap")
_GATE_ROLES = ("station", "entries", "exits", *_WHEN, "total", "tap", "direction")
ROLES = {"passengers": _TRIP_ROLES, "entries": _GATE_ROLES, "exits": _GATE_ROLES}  # by `side`


def find_roles(table: Table, side: str, names: Names, reading: Reading) -> tuple[Columns, Layout]:
    shared = shared_words(table, reading.columns)
    elsewhere = {OTHER_SIDE.get(side), *shared.keys() & ROLES[side]}
    given = {role: header for role, header in reading.columns.items() if role not in elsewhere}
    columns = Columns(table, given, ROLES[side])
    columns.aside.update(columns.named(words.MADE_ON))
    layout = find_wide(columns, side, shared, names, reading)
    if not layout.across and side in shared:
        raise InputError(
            f'{table.name}: apart from "{shared[side]}", the headers that hold it are no times or '
            "stations. Name one column, or give the periods with --period NAME=H:MM-H:MM."
        )
    if reading.origins and not layout.is_matrix:
        raise InputError(
            f"--origins is for import demand and a matrix, with a row and a column for each "
            f"station. {table.name} is not read as one. If its headers are other names for the "
            "stations, add --aliases FILE."
        )
    if side == "passengers":
        _trip_roles(columns, layout, names)
    else:
        _gate_roles(columns, side, names)
    if not layout.across:
        paired = side in OTHER_SIDE and _set_other_side_aside(columns, side, reading)
        layout = Layout(columns.places_of(side), paired=paired)
    _time_roles(columns, layout, reading)
    if side == "passengers":
        _finish_trip_roles(columns, reading)
    else:
        if mark := reading.tap_in:
            columns.by_cells("tap", lambda i: columns.share(i, lambda x: fold(x) == fold(mark)) > 0)
            columns.require("tap", why=f'No column holds "{mark}", which --tap-in gives. ')
        elif not layout.paired:
            columns.by_cells("tap", columns.holds_taps)
        columns.by_header("direction", lambda place: 1 / (1 + place))
    if side in columns:
        doubt_count(columns, side)
    return columns, layout


def _trip_roles(columns: Columns, layout: Layout, names: Names) -> None:
    known = partial(columns.stations, names)

    def stations(place: int) -> float:
        return 0 if columns.holds_times(place) else 1 + known(place)

    if layout.is_matrix:
        for role in "origin", "destination":
            columns.by_cells(role, known)
            columns.require(role, why="Each row of a matrix names its station. ")
        return
    columns.by_header("card")
    if not columns.places_of("station", "tap"):
        columns.by_header("origin", stations)
        columns.by_header("destination", stations)
    for role in {"origin", "destination"} & (columns.places.keys() - columns.given):
        beside = columns[role] + 1  # one header over a column of codes and one of names
        unnamed = beside in columns.spare() and columns.table.columns[beside] == str(beside + 1)
        if unnamed and known(beside) > known(columns[role]):
            columns.places[role] = beside
    if layout.across:
        columns.require("origin", "destination", why="For gates, use ttopt import counts instead. ")
    elif columns.places_of("origin", "destination"):
        columns.require("origin", "destination")
        columns.by_header("passengers", columns.holds_numbers)
        if "card" not in columns:  # a count column that is all faults is still the count
            columns.by_header("passengers")
    else:
        columns.by_cells("tap", columns.holds_taps)
        columns.by_header("station", stations)
        if not columns.places_of("tap", "station"):
            why = "For a file with a row a tap, name the card, station and tap instead. "
            columns.require("origin", "destination", why=why)
        columns.require("tap", why="For counts at the gates, use ttopt import counts instead. ")
        columns.by_cells("station", known)
        if "passengers" in columns:
            raise InputError("A tap has no count. Leave out --column passengers.")


def _finish_trip_roles(columns: Columns, reading: Reading) -> None:
    spread = "" in reading.spans_s or reading.profile
    if "hour" not in columns and ("tap" in columns or not spread):
        why = (
            "Times are H:MM; for whole hours use --column hour=HEADER. For a day's totals, add "
            "--period H:MM-H:MM or --profile FILE; for named periods, --period NAME=H:MM-H:MM. "
        )
        columns.require("time", why=why)
    if "tap" in columns:
        table = columns.table
        taps = table.take(np.logical_or(*tap_kinds(table, columns["tap"], reading.tap_in)))
        columns.by_cells("card", lambda i: _could_be_cards(taps, i) and not columns.holds_times(i))
        columns.require("station", "card")


def _could_be_cards(taps: Table, place: int) -> bool:
    """Whether a column is always filled, with many values, most of which come more than once."""
    values = len(taps.cells(place).unique())
    return max(2, len(taps) / 20) <= values <= 0.75 * len(taps) and not taps.is_empty(place).any()


def _gate_roles(columns: Columns, side: str, names: Names) -> None:
    known = partial(columns.stations, names)
    columns.by_header("station", lambda place: 1 + known(place))
    columns.by_cells("station", lambda i: 0 if columns.holds_numbers(i) else known(i))
    columns.require("station", why="For other names of stations, add --aliases FILE. ")
    for place in columns.places_of("station"):
        if (header := columns.header("station")) != str(place + 1) and names.find([header])[0] >= 0:
            raise InputError(
                f"{columns.table.name} has a station, {columns.quoted([place])}, in its header "
                "row. If it has no header, give its columns by number, such as "
                f"--column station=1 --column time=2 --column {side}=3."
            )
    columns.by_header(side)
    if not columns.named(*HEADERS[OTHER_SIDE[side]]):
        columns.by_header(side, like="passengers")
    why = "For a column an interval, give the word that the headers share, or --period. "
    columns.require(side, why=why)


def _set_other_side_aside(columns: Columns, side: str, reading: Reading) -> bool:
    """Whether the table has a column for the gates' other side."""
    other = OTHER_SIDE[side]
    places = columns.numeric(*HEADERS[other])
    header = reading.columns.get(other, "")
    if header in columns.table or (header.isdecimal() and int(header) <= len(columns.table.raw)):
        places.append(columns.place(header, f"--column {other}"))
    columns.aside.update(places)
    return bool(places)


def _time_roles(columns: Columns, layout: Layout, reading: Reading) -> None:
    """Find the columns of the date and the time, as far as there are any."""
    if (periods := reading.named_periods) and "hour" not in columns:
        columns.by_cells("time", lambda i: columns.share(i, lambda x: fold(x) in periods))
        columns.require("time", why="No column or header holds the names that --period gives. ")
    # The time of entry, or of nothing in particular, comes before an hour; that of exit after.
    preferred = columns.named(*HEADERS["time"][:2])
    if "hour" not in columns and any(map(columns.holds_times, preferred)):
        columns.by_header("time", columns.holds_times)
    if "time" not in columns:
        columns.by_header("hour", lambda i: columns.share(i, parse_span) >= 0.5)
    if "hour" in columns:
        columns.by_header("minute", columns.holds_numbers)
    else:
        columns.by_header("time", columns.holds_times)
        columns.by_cells("time", columns.holds_times)
        columns.by_header("time", columns.holds_odd_times)
    if not (columns.places_of("time", "hour") or "" in reading.spans_s or reading.profile):
        for place in [i for i in columns.named(words.PERIOD) if columns.is_open("time")][-1:]:
            listed = ", ".join(map(columns.show, columns.sample.labels(place)[1][:20]))
            raise InputError(
                f"{columns.table.name} names its periods in column {columns.quoted([place])}: "
                f"{listed}. Give the times of each with --period NAME=H:MM-H:MM."
            )
    if "time" in columns and columns.time_kind(columns["time"]) == "stamp":
        columns.places.pop("date", None)
    else:
        columns.by_header("date", lambda i: columns.share(i, bool) > 0)
        columns.by_cells("date", columns.holds_days)
    if "time" not in columns or not layout.places or "card" in columns or reading.counters:
        return  # only the intervals of counts have ends
    if columns.says("time", *HEADERS["end"]):
        raise InputError(
            f'{columns.table.name} gives only where its intervals end, in "{columns.header("time")}'
            '". Add a column with their starts.'
        )
    kinds = ("clock", "stamp", "date")
    columns.by_header("end", lambda i: columns.time_kind(i) in kinds or columns.holds_odd_times(i))
