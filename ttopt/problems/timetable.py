"""The timetable table: one row a trip."""

import warnings
from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from ttopt.errors import InputError
from ttopt.model.arrays import Ints
from ttopt.model.clock import clock
from ttopt.model.columns import timetable_columns
from ttopt.model.line import DIRECTIONS, DOWN, UP, Line
from ttopt.model.timetable import Timetable
from ttopt.problems.given import Given, read_given
from ttopt.problems.stations import no_way, station_indices
from ttopt.tables import ReadOptions, Table, header_key, limits, write_table
from ttopt.tables.times import DAY_S

COLUMNS = ("departure", "direction", "from", "to")
_NOT_GIVEN = -1
_SMALL_HOURS_S, _EVENING_S = 3 * 3600, 21 * 3600


def read_timetable(given: Given, line: Line, options: ReadOptions = ReadOptions()) -> Timetable:
    """Exactly the trips of the file, in its order: no return trips are added.

    A trip with no direction takes it from `from` and `to`, and is otherwise up. An empty `from`
    or `to` is the terminal.
    """
    table = read_given(given, options, expect=COLUMNS, known=line.stations)
    table.require("departure")
    limits.refuse_above(limits.MAX_TRIPS, len(table), "trips", table.name, "Give one day's trips.")
    if not len(table):
        raise InputError(f"{table.name} has no trips. Add a row for each departure.")
    _warn_of_misspelt_headers(table)
    departure_s = table.clocks("departure")
    first, last = (
        station_indices(table, column, line, empty=_NOT_GIVEN)
        if column in table
        else np.full(len(table), _NOT_GIVEN)
        for column in ("from", "to")
    )
    if line.branched:
        _refuse_open_ends(table, first, last)
    far = len(line.stations) - 1
    direction = _directions(table, first, last, far)
    first = np.where(first == _NOT_GIVEN, direction * far, first)
    last = np.where(last == _NOT_GIVEN, (1 - direction) * far, last)
    _refuse_contradictions(table, line, direction, first, last)
    _warn_of_midnight(table, departure_s, direction)
    return Timetable(direction, departure_s.astype(np.float64), first, last)


def write_timetable(
    path: Path, line: Line, timetable: Timetable, *, vehicle: bool = True, why: Sequence[str] = ()
) -> None:
    """`why` gives each trip a remark, for people to read."""
    columns = timetable_columns(line, timetable, vehicle=vehicle)
    if why:
        columns["why"] = [why[trip] for trip in timetable.in_order]
    needless = ["departure_s"] + (
        [] if line.branched or timetable.is_short(line).any() else ["from", "to"]
    )
    write_table(path, {name: cells for name, cells in columns.items() if name not in needless})


def _refuse_open_ends(table: Table, first: Ints, last: Ints) -> None:
    for index in np.flatnonzero((first == _NOT_GIVEN) | (last == _NOT_GIVEN))[:1].tolist():
        raise InputError(
            f"{table.where(index)}: the line has branches, so each trip needs its first and last "
            'station, under "from" and "to".'
        )


def _directions(table: Table, first: Ints, last: Ints, far: int) -> Ints:
    both = (first != _NOT_GIVEN) & (last != _NOT_GIVEN)
    implied = np.where(np.where(both, last < first, (first == far) | (last == 0)), DOWN, UP)
    if "direction" not in table:
        return implied
    codes, texts = table.labels("direction")
    words = [text.casefold() for text in texts]
    unknown = np.array([word not in (*DIRECTIONS, "") for word in words])[codes]
    table.refuse(unknown, "direction", 'is unknown. Write "up" or "down".')
    given = np.array([DIRECTIONS.index(word) if word else _NOT_GIVEN for word in words])[codes]
    if (given == DOWN).any():  # then an empty cell may as well mean "as above", like a merged one
        settled = both | np.isin(first, (0, far)) | np.isin(last, (0, far))
        for index in np.flatnonzero((given == _NOT_GIVEN) & ~settled)[:1].tolist():
            raise InputError(f'{table.where(index)}: direction is empty. Write "up" or "down".')
    return np.where(given == _NOT_GIVEN, implied, given)


def _refuse_contradictions(
    table: Table, line: Line, direction: Ints, first: Ints, last: Ints
) -> None:
    for index in np.flatnonzero(~line.joins(first, last) & (first != last))[:1].tolist():
        raise InputError(f"{table.where(index)}: {no_way(line, first[index], last[index])}")
    backwards = np.where(direction == UP, last <= first, last >= first)
    for index in np.flatnonzero(backwards)[:1].tolist():
        start, end = line.stations[first[index]], line.stations[last[index]]
        raise InputError(
            f'{table.where(index)}: no {DIRECTIONS[direction[index]]} trip runs from "{start}" to '
            f'"{end}". Up is from "{line.stations[0]}" towards "{line.stations[-1]}". '
            "Correct direction, from or to."
        )


def _warn_of_misspelt_headers(table: Table) -> None:
    """Other columns are ignored, so a misspelt optional one would change the trips unseen."""
    missing = [column for column in COLUMNS if column not in table]
    for header in table.columns:
        key = header_key(header)
        for meant in get_close_matches(key, missing, n=1, cutoff=0.75) or [
            column for column in missing if key in (f"{column}station", f"{column}stop", column[:3])
        ]:
            warnings.warn(
                f'{table.name}: the column "{header}" is ignored. Did you mean "{meant}"?',
                stacklevel=3,
            )


def _warn_of_midnight(table: Table, departure_s: Ints, direction: Ints) -> None:
    wrapped = (departure_s[1:] < _SMALL_HOURS_S) & (departure_s[:-1] >= _EVENING_S)
    wrapped &= direction[1:] == direction[:-1]
    for index in (np.flatnonzero(wrapped)[:1] + 1).tolist():
        time_s = departure_s[index]
        warnings.warn(
            f"{table.where(index)}: {clock(time_s)} follows {clock(departure_s[index - 1])}, and "
            f"is read as early that day. For after midnight, write {clock(time_s + DAY_S)}.",
            stacklevel=3,
        )
