"""The stretches table: the longest gap between our trips over a stretch, by the time of day."""

from itertools import pairwise
from pathlib import Path

import numpy as np

from ttopt.errors import InputError
from ttopt.model.clock import clock
from ttopt.model.line import Line
from ttopt.model.stretch import Span, Stretch
from ttopt.problems.given import Given, read_given
from ttopt.problems.stations import no_way, station_indices
from ttopt.tables import ReadOptions, write_table

COLUMNS = ("from", "to", "start", "end", "max_headway_s")


def read_stretches(
    given: Given, line: Line, options: ReadOptions = ReadOptions()
) -> tuple[Stretch, ...]:
    """Rows with the same `from` and `to` are one stretch. Their times are at `from`."""
    table = read_given(given, options, expect=COLUMNS, known=line.stations)
    table.require(*COLUMNS)
    if not len(table):
        raise InputError(f"{table.name} has no rows. Add some, or take out service.stretches.")
    first, last = (station_indices(table, column, line) for column in COLUMNS[:2])
    for index in np.flatnonzero(~line.joins(first, last))[:1].tolist():
        raise InputError(f"{table.where(index)}: {no_way(line, first[index], last[index])}")
    start_s, end_s = table.clocks("start"), table.clocks("end")
    table.refuse(end_s < start_s, "end", "is before start. Past midnight, keep counting: 25:00.")
    most_s = table.integers("max_headway_s", empty=0)
    table.refuse((most_s < 1) & ~table.is_empty("max_headway_s"), "max_headway_s", "is below 1.")
    rows: dict[tuple[int, int], list[int]] = {}
    for index, ends in enumerate(zip(first.tolist(), last.tolist(), strict=True)):
        rows.setdefault(ends, []).append(index)
    found = []
    for ends, own in rows.items():
        own.sort(key=lambda index: (start_s[index], end_s[index]))
        for earlier, later in pairwise(own):
            if start_s[later] < end_s[earlier]:
                raise InputError(
                    f"{table.where(later)}: its times overlap those of row {table.rows[earlier]}, "
                    "on the same stretch. Begin it where that one ends."
                )
        spans = (Span(int(start_s[x]), int(end_s[x]), int(most_s[x]) or None) for x in own)
        found.append(Stretch(*ends, tuple(spans)))
    return tuple(found)


def write_stretches(path: Path, line: Line, stretches: tuple[Stretch, ...]) -> None:
    rows = [
        (line.stations[each.first], line.stations[each.last], clock(start_s), clock(end_s), most_s)
        for each in stretches
        for start_s, end_s, most_s in each.spans
    ]
    write_table(path, dict(zip(COLUMNS, zip(*rows, strict=True), strict=True)))
