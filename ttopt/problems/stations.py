"""The stations table: a line's stations in up order, with its run and dwell times."""

import warnings
from pathlib import Path

import numpy as np

from ttopt.errors import InputError, did_you_mean
from ttopt.model.arrays import Ints
from ttopt.model.line import Line
from ttopt.problems.given import Given, read_given
from ttopt.tables import ReadOptions, Table, clean_text, limits, quote, write_table

COLUMNS = ("station", "dwell_up_s", "dwell_down_s", "run_up_s", "run_down_s")
_TOTALS = {"total", "totals", "grand total", "sum", "合计", "总计"}


def read_stations(given: Given, options: ReadOptions = ReadOptions()) -> Line:
    """The line, with a turnaround of 0. Times are whole seconds, and runs are above 0."""
    table = read_given(given, options, expect=COLUMNS)
    table.require(*COLUMNS)
    fix = "Give one line, with one row for each station."
    limits.refuse_above(limits.MAX_STATIONS, len(table), "stations", table.name, fix)
    if len(table) < 2:
        raise InputError(f"{table.name} has fewer than two stations. {fix}")
    names = _names(table)
    links, inner = table.take(np.arange(len(table) - 1)), table.take(np.arange(1, len(table) - 1))
    dwells_s, runs_s = [], []
    for column in ("dwell_up_s", "dwell_down_s"):
        inner.numbers(column)  # only a terminal's may be empty
        dwells_s.append(_seconds(table, column, minimum=0, empty=0))
    for column in ("run_up_s", "run_down_s"):
        for index in np.flatnonzero(links.is_empty(column))[:1].tolist():
            raise InputError(
                f"{table.where(index)}: {column} is empty. Give the seconds between "
                f'"{names[index]}" and the next row, "{names[index + 1]}". '
                "Only the last station has no run times."
            )
        runs_s.append(_seconds(links, column, minimum=1))
        if _seconds(table, column, minimum=0, empty=0)[-1]:
            warnings.warn(
                f"{table.where(-1)}: the last station's {column} is not used. Both run times "
                "of a row are of the link to the next row.",
                stacklevel=2,
            )
    return Line(tuple(names), dwells_s[0], dwells_s[1], runs_s[0], runs_s[1])


def write_stations(path: Path, line: Line) -> None:
    def dwells(dwells_s: tuple[int, ...]) -> list[int | None]:
        return [dwells_s[0] or None, *dwells_s[1:-1], dwells_s[-1] or None]

    values = (
        line.stations,
        dwells(line.dwell_up_s),
        dwells(line.dwell_down_s),
        [*line.run_up_s, None],
        [*line.run_down_s, None],
    )
    write_table(path, dict(zip(COLUMNS, values, strict=True)))


def station_indices(table: Table, column: str, line: Line, *, empty: int | None = None) -> Ints:
    """A column of names as indices into `line.stations`. `empty` is the value of empty cells."""
    index_of = {clean_text(name): index for index, name in enumerate(line.stations)}
    if empty is not None:
        index_of[""] = empty
    codes, names = table.labels(column)
    for code, name in enumerate(names):
        if name not in index_of:
            where = table.where(int(np.argmax(codes == code)))
            if not name:
                raise InputError(f"{where}: {column} is empty. Name a station.")
            raise InputError(
                f'{where}: unknown station {quote(name)} under "{column}".{_hint(name, line)}'
            )
    return np.array([index_of[name] for name in names], dtype=np.int64)[codes]


def _hint(name: str, line: Line) -> str:
    padded = [known for known in line.stations if known.lstrip("0") == name.lstrip("0")]
    if padded and name.isdigit():
        return (
            f' Did you mean "{padded[0]}"? Spreadsheets drop leading zeros: '
            "format the column as text, in the stations table too."
        )
    if name.casefold() in _TOTALS:
        return " Delete the row of totals."
    return did_you_mean(name, line.stations) or (
        " Use a name from the stations table, which runs from "
        f'"{line.stations[0]}" to "{line.stations[-1]}".'
    )


def _names(table: Table) -> list[str]:
    names = table.text("station")
    first: dict[str, int] = {}
    for index, name in enumerate(names):
        if not name:
            raise InputError(f"{table.where(index)}: station is empty. Name it, or delete the row.")
        if first.setdefault(name, index) != index:
            zeros = " A spreadsheet may have dropped leading zeros." if name.isdigit() else ""
            raise InputError(
                f'{table.where(index)}: station "{name}" is also in row {table.rows[first[name]]}. '
                f"List each station once, under a name of its own.{zeros}"
            )
    if names[-1].casefold() in _TOTALS and not table.is_empty("run_up_s")[-1]:
        raise InputError(f'{table.where(-1)}: "{names[-1]}" is a row of totals. Delete it.')
    return names


def _seconds(table: Table, column: str, minimum: int, empty: int | None = None) -> tuple[int, ...]:
    times_s = table.integers(column, minimum=minimum, empty=empty)
    problem = f"is above the limit of {limits.LONGEST_RUN_S:,}. Give the time in seconds."
    table.refuse(times_s > limits.LONGEST_RUN_S, column, problem)
    return tuple(times_s.tolist())
