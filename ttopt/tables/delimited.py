"""From delimited text to rows of cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.csv

from ttopt.errors import InputError
from ttopt.tables import limits
from ttopt.tables.grid import HEAD_ROWS, Grid, from_rows
from ttopt.tables.text import PADDING, header_key

_SEPARATORS = "\t;,|"
_SEPARATOR_LINE = re.compile(
    r'"?sep=([,;|: \t])"?[,;\t]*(?=\n)', re.IGNORECASE
)  # Excel's convention
_WRAPPED_ROW = re.compile(r'^"((?:[^"\n]|"")*)"[,;]*$', re.MULTILINE)
_QUOTE_FIX = 'Close the quotation mark, or remove it. Inside a quoted cell, write it twice ("").'


def split(texts: Iterator[str], name: str, expect: Collection[str]) -> tuple[str, Iterator[Grid]]:
    """The separator of a text that comes in pieces, and its rows."""
    blocks = _whole_lines(texts, name)
    first = next(blocks, "")
    if re.match(r'\s*(<[!?a-zA-Z][^,;\n]*>|[\[{]\s*[{"\[])', first):
        raise InputError(f"{name} holds HTML, XML or JSON, not a table. Save it as CSV or xlsx.")
    if first.startswith("```"):  # copied from Markdown with its fence
        first = re.sub(r"(?m)^```\w*$", "", first)
    if _is_wrapped(first):
        first, blocks = _unwrapped(first), map(_unwrapped, blocks)
    if declared := _SEPARATOR_LINE.match(first):
        separator, first = declared[1], first[declared.end() :]
    else:
        separator = _find_separator(first, expect)
    return separator, _grids(chain([first], blocks), separator, name)


def _is_wrapped(text: str) -> bool:
    """Whether each row is one quoted cell, as a spreadsheet saves rows that it failed to split."""
    lines = [line for line in text.split("\n", HEAD_ROWS)[:HEAD_ROWS] if line.strip(PADDING)]
    if len(lines) < 2 or not all(map(_WRAPPED_ROW.fullmatch, lines)):
        return False
    return any(all(mark in line.rstrip(",;") for line in lines) for mark in _SEPARATORS)


def _unwrapped(text: str) -> str:
    return _WRAPPED_ROW.sub(lambda row: row[1].replace('""', '"'), text)


def _whole_lines(texts: Iterator[str], name: str) -> Iterator[str]:
    """The same text in blocks of whole lines, each line ending in a line feed."""
    rest = ""
    for text in texts:
        text = rest + text
        cut = max(text.rfind("\n"), text.rfind("\r", 0, -1)) + 1  # a last CR may be half of CR LF
        block, rest = text[:cut], text[cut:]
        fix = "Check that it is a table."
        limits.refuse_above(limits.MAX_ROW_CHARACTERS, len(rest), "characters in a row", name, fix)
        if block:
            yield block.replace("\r\n", "\n").replace("\r", "\n") if "\r" in block else block
    if rest:
        yield rest.removesuffix("\r") + "\n"


def _find_separator(text: str, expect: Collection[str]) -> str:
    """The one that gives the expected headers, or else splits most rows under a row of words."""
    head = text[: limits.MAX_ROW_CHARACTERS].split("\n", HEAD_ROWS)[:HEAD_ROWS]
    lines = [line[:20_000] for line in head if line.strip(PADDING)]
    keys = set(map(header_key, expect))

    def merit(separator: str) -> tuple[int, float, bool, int]:
        rows = [next(_reader([line], separator)) for line in lines]
        body = [len(row) for row in rows[len(rows) // 2 :]]  # titles lie in the first half
        usual = Counter(body).most_common(1)[0][0]
        header = next(row for row in rows if len(row) == usual)
        return (
            max(len(keys.intersection(map(header_key, row))) for row in rows) if keys else 0,
            round(sum(width > 1 for width in body) / len(body), 1),
            not any(cell[:1].isdigit() for cell in header),
            usual,
        )

    present = [mark for mark in _SEPARATORS if any(mark in line for line in lines)]
    if len(present) == 1 and present != ["|"]:
        return present[0]
    return max(present if "," in present else [*present, ","], key=merit) if lines else ","


def _reader(lines: list[str], separator: str, strict: bool = False) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _grids(blocks: Iterator[str], separator: str, name: str) -> Iterator[Grid]:
    row, rest = 1, ""
    for block in filter(None, blocks):
        text, rest = rest + block, ""
        count = int(np.count_nonzero(np.frombuffer(text.encode(), np.uint8) == ord("\n")))  # quick
        grid = _even_rows(text, separator, row, count) or _ragged_rows(text, separator, row)
        if grid is None:
            grid, rest = _any_rows(text, separator, row, name)
        row += count - rest.count("\n")
        yield grid
    if rest:
        raise _unclosed(name, row, rest)


def _even_rows(text: str, separator: str, row: int, count: int) -> Grid | None:
    """The fastest way, for a block whose every line is one row of the same width."""
    last = text[text.rfind("\n", 0, -1) + 1 :]
    # pyarrow takes a quote after spaces for text, and the csv module for the start of a cell.
    indented = ' "' in text and (
        text[0] == " " or any(f'{before} "' in text for before in (separator, " ", "\n"))
    )
    if indented or len(last) > csv.field_size_limit():
        return None
    reader = csv.reader([last, "\n"], delimiter=separator)
    width = len(next(reader)) or 1
    if reader.line_num > 1:  # the last line's quote is still open
        return None
    if width > limits.MAX_COLUMNS:
        return None
    names = [str(place) for place in range(width)]
    content = text.encode()
    with suppress(pa.ArrowInvalid):
        table = pyarrow.csv.read_csv(
            pa.BufferReader(content),
            pyarrow.csv.ReadOptions(
                column_names=names, block_size=len(content) + 1, use_threads=False
            ),
            pyarrow.csv.ParseOptions(
                delimiter=separator, newlines_in_values=True, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), check_utf8=False
            ),
        )
        if table.num_rows == count:
            columns = [pa.concat_arrays(column.chunks) for column in table.columns]
            return Grid(columns, np.arange(row, row + count), np.full(count, width))
    return None


def _ragged_rows(text: str, separator: str, row: int) -> Grid | None:
    """For a block whose every line is one row: make the rows even by adding separators."""
    content = np.frombuffer(text.encode(), dtype=np.uint8)
    quoted = np.logical_xor.accumulate(content == ord('"'))
    ends = np.flatnonzero(content == ord("\n"))
    separators = np.flatnonzero((content == ord(separator)) & ~quoted)
    widths = np.diff(np.searchsorted(separators, ends), prepend=0) + 1
    if quoted[ends].any() or widths.max() * len(ends) > limits.MAX_SHEET_CELLS:
        return None
    even = np.insert(content, np.repeat(ends, widths.max() - widths), ord(separator))
    grid = _even_rows(even.tobytes().decode(), separator, row, len(ends))
    return replace(grid, widths=widths) if grid and len(grid.columns) == widths.max() else None


def _any_rows(text: str, separator: str, row: int, name: str) -> tuple[Grid, str]:
    """The rows, and the lines at the end whose quoted cell goes on in the next block."""
    lines = [*io.StringIO(text, newline="\n"), "\n"]  # only an open quote swallows this last line
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    records, rows, start = [], [], 0
    try:
        for record in reader:
            end = reader.line_num
            if end == len(lines):
                break
            if end > start + 1:  # a line break in a cell, or two stray quotes with rows between
                next(_reader(lines[start:end], separator, strict=True))
            records.append(record)
            rows.append(row + start)
            start = end
    except csv.Error:
        raise _unclosed(name, row + start, lines[start]) from None
    return from_rows(records, rows, name), "".join(lines[start:-1])


def _unclosed(name: str, row: int, text: str) -> InputError:
    line = text.partition("\n")[0][:60]
    return InputError(f"{name}, row {row}: a quotation mark is not closed in: {line}\n{_QUOTE_FIX}")
