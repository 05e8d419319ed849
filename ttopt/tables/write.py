"""Writing CSV that is safe to open in a spreadsheet."""

import math
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from pathlib import Path

import numpy as np

from ttopt.tables.atomic import write_text
from ttopt.tables.text import guard

_NEEDS_QUOTES = re.compile(r'[",;|\t\r\n]')  # any separator that a spreadsheet may split at


def write_table(path: Path, columns: Mapping[str, Iterable[object]]) -> None:
    """Write equally long columns as UTF-8 CSV, whole or not at all.

    Text that starts like a formula gets a leading apostrophe, which `read_table` takes off again.
    Floats read back exactly. None and NaN become empty cells. A file that is not all ASCII starts
    with a byte-order mark, without which Excel garbles it.
    """
    write_text(path, table_text(columns))


def table_text(columns: Mapping[str, Iterable[object]]) -> str:
    cells = [[_cell(header), *_cells(values)] for header, values in columns.items()]
    text = "".join(",".join(row) + "\n" for row in zip(*cells, strict=True))
    return text if text.isascii() else "\ufeff" + text


def _cells(values: Iterable[object]) -> Iterable[str]:
    return map(_cell, values.tolist() if isinstance(values, np.ndarray) else values)


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float | np.floating):
        return "" if math.isnan(value) else repr(float(value)).removesuffix(".0")
    if isinstance(value, int | np.integer):
        return str(value)
    return _text(str(value))


@lru_cache(maxsize=4096)  # stations and times repeat
def _text(value: str) -> str:
    text = guard(value)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
