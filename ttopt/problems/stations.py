"""The stations table: a line's stations in up order, with its run and dwell times."""

import warnings
from itertools import pairwise
from pathlib import Path

import numpy as np

from ttopt.errors import InputError, did_you_mean
from ttopt.model import tree
from ttopt.model.arrays import Ints
from ttopt.model.line import Line
from ttopt.problems.given import Given, read_given
from ttopt.tables import ReadOptions, Table, clean_text, limits, quote, write_table

COLUMNS = ("station", "dwell_up_s", "dwell_down_s", "run_up_s", "run_down_s")
_TOTALS = {"total", "totals", "grand total", "sum", "合计", "总计"}


def read_stations(given: Given, options: ReadOptions = ReadOptions()) -> Line:
    """The line, with a turnaround of 0. Times are whole seconds, and runs are above 0.

    A row without run times ends a stretch. A name that is repeated is a junction.
    """
    table = read_given(given, options, expect=COLUMNS)
    table.require(*COLUMNS)
    fix = "Give one line, with one row for each station."
    limits.refuse_above(limits.MAX_STATIONS, len(table), "stations", table.name, fix)
    if len(table) < 2:
        raise InputError(f"{table.name} has fewer than two stations. {fix}")
    names, ends = _names(table), table.is_empty("run_up_s") & table.is_empty("run_down_s")
    ends[-1] = True
    rows, runs_s = np.flatnonzero(~ends), []
    for column in ("run_up_s", "run_down_s"):
        for index in rows[table.is_empty(column)[rows]][:1].tolist():
            raise _no_run(table, names, index, column)
        runs_s.append(_seconds(table.take(rows), column, minimum=1))
        if _seconds(table, column, minimum=0, empty=0)[-1]:
            warnings.warn(
                f"{table.where(-1)}: the last station's {column} is not used. Both run times "
                "of a row are of the link to the next row.",
                stacklevel=2,
            )
    stations, links = _tree(table, names, rows)
    station, dwells_s = [stations.index(name) for name in names], []
    for column in ("dwell_up_s", "dwell_down_s"):
        table.take(~(ends | np.roll(ends, 1))).numbers(column)  # only a stretch's ends may be empty
        longest_s = np.zeros(len(stations), dtype=np.int64)
        np.maximum.at(longest_s, station, _seconds(table, column, minimum=0, empty=0))
        dwells_s.append(tuple(longest_s.tolist()))
    if sorted(links) == list(pairwise(range(len(stations)))):  # one row, in whatever parts
        runs_s, links = (
            [tuple(x for _, x in sorted(zip(links, own, strict=True))) for own in runs_s],
            (),
        )
    return Line(stations, dwells_s[0], dwells_s[1], runs_s[0], runs_s[1], branched=links)


def write_stations(path: Path, line: Line) -> None:
    rows, runs_s = [], iter(zip(line.run_up_s, line.run_down_s, strict=True))
    for stretch in line.stretches:
        for here in stretch:
            dwells_s = line.dwell_up_s[here], line.dwell_down_s[here]
            given_s = [dwell_s or (None if line.terminals[here] else 0) for dwell_s in dwells_s]
            onward_s = (None, None) if here == stretch[-1] else next(runs_s)
            rows.append((line.stations[here], *given_s, *onward_s))
    write_table(path, dict(zip(COLUMNS, zip(*rows, strict=True), strict=True)))


def named_station(name: str, line: Line, where: str) -> int:
    """The station of a name in the problem file."""
    known = [clean_text(station) for station in line.stations]
    if clean_text(name) not in known:
        hint = did_you_mean(name, line.stations) or " Use a name from the stations table."
        raise InputError(f'{where} names the unknown station "{name}".{hint}')
    return known.index(clean_text(name))


def no_way(line: Line, first: int, last: int) -> str:
    """Why no trip has these ends."""
    start, end = line.stations[first], line.stations[last]
    reason = "they are one station" if first == last else "it would have to turn back at a junction"
    return f'no train runs from "{start}" to "{end}": {reason}.'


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
    for index in (index for index, name in enumerate(names) if not name):
        raise InputError(f"{table.where(index)}: station is empty. Name it, or delete the row.")
    if names[-1].casefold() in _TOTALS and not table.is_empty("run_up_s")[-1]:
        raise InputError(f'{table.where(-1)}: "{names[-1]}" is a row of totals. Delete it.')
    return names


def _tree(
    table: Table, names: list[str], rows: Ints
) -> tuple[tuple[str, ...], tuple[tuple[int, int], ...]]:
    """The stations in up order, and the links from each of these rows to the next."""
    number = [names.index(name) for name in names]
    links = [(number[row], number[row + 1]) for row in rows]
    if (link := tree.closing_a_loop(links)) is not None:
        index = next(row for row in (rows[link] + 1, rows[link]) if number[row] < row)
        zeros = " A spreadsheet may have dropped leading zeros." if names[index].isdigit() else ""
        raise InputError(
            f'{table.where(index)}: station "{names[index]}" is also in row '
            f"{table.rows[number[index]]}, and the links between them make a loop. A line must be "
            f"a tree: give each station a name of its own, and repeat only a junction's.{zeros}"
        )
    joined = {0, *(new for *_, new in tree.spanning(links, 0))} if 0 in rows else set()
    for index in (index for index, own in enumerate(number) if own not in joined):
        raise _no_run(table, names, max(index - 1, 0), "run_up_s")
    order = tree.in_up_order(links)
    placed = tuple((order.index(low), order.index(high)) for low, high in links)
    return tuple(names[here] for here in order), placed


def _no_run(table: Table, names: list[str], index: int, column: str) -> InputError:
    return InputError(
        f'{table.where(index)}: {column} is empty. Give the seconds between "{names[index]}" and '
        f'the next row, "{names[index + 1]}". A row with no run times ends a stretch, and a line '
        "must be one tree: a branch's rows must name the junction where it joins the rest."
    )


def _seconds(table: Table, column: str, minimum: int, empty: int | None = None) -> tuple[int, ...]:
    times_s = table.integers(column, minimum=minimum, empty=empty)
    problem = f"is above the limit of {limits.LONGEST_RUN_S:,}. Give the time in seconds."
    table.refuse(times_s > limits.LONGEST_RUN_S, column, problem)
    return tuple(times_s.tolist())
