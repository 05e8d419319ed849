"""Rows of cells, before any of them is taken for a header."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pyarrow as pa

from ttopt.model.arrays import Bools, Ints
from ttopt.tables import limits
from ttopt.tables.text import filled, from_ints, read_cell, strings

HEAD_ROWS = 200  # the separator and the header are told from this many rows


@dataclass(frozen=True, eq=False)
class Grid:
    """Some rows of a file. Short rows are filled up with empty cells."""

    columns: list[pa.Array]  # strings, none null
    rows: Ints  # numbers in the file, from 1
    widths: Ints  # cells that each row really has

    def take(self, index: Ints) -> "Grid":
        if len(index) == len(self.rows):
            return self
        chosen = from_ints(index)
        return Grid([x.take(chosen) for x in self.columns], self.rows[index], self.widths[index])

    def without_empty_rows(self) -> "Grid":
        used: Bools = np.zeros(len(self.rows), dtype=np.bool_)
        for cells in self.columns:
            used |= filled(cells)
            if used.all():
                break
        return self.take(np.flatnonzero(used))

    def head(self) -> list[list[str]]:
        columns = [cells[:HEAD_ROWS].to_pylist() for cells in self.columns]
        return [
            [read_cell(cell) for cell in row[:width]]
            for row, width in zip(zip(*columns, strict=True), self.widths, strict=False)
        ]


def from_rows(records: Sequence[Sequence[str]], rows: Sequence[int], name: str) -> Grid:
    widths = np.fromiter(map(len, records), np.int64, len(records))
    width = int(widths.max(initial=0))
    limits.refuse_above(limits.MAX_COLUMNS, width, "columns", name, "Delete those not needed.")
    fix = f"Check row {rows[int(np.argmax(widths))] if width else 1}, which is the widest."
    limits.refuse_above(limits.MAX_SHEET_CELLS, width * len(rows), "cells", name, fix)
    starts = np.cumsum(widths) - widths
    cells = strings([*chain.from_iterable(records), ""])
    columns = [
        cells.take(from_ints(np.where(place < widths, starts + place, len(cells) - 1)))
        for place in range(width)
    ]
    return Grid(columns, np.array(rows, dtype=np.int64), widths)
