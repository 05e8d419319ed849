"""Reading a table from any file, whole or in chunks."""

import zipfile
import zlib
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa

from ttopt.errors import InputError, did_you_mean
from ttopt.tables import limits
from ttopt.tables.delimited import split
from ttopt.tables.encoding import decode
from ttopt.tables.grid import Grid
from ttopt.tables.header import find_header
from ttopt.tables.options import ReadOptions
from ttopt.tables.source import Source
from ttopt.tables.table import Table
from ttopt.tables.text import clean_text, filled, from_ints, strings
from ttopt.tables.unpack import blocks, unpack


def read_table(
    source: Path | str | bytes,
    options: ReadOptions = ReadOptions(),
    *,
    name: str | None = None,
    expect: Collection[str] = (),
    known: Collection[str] = (),
    header: bool | None = True,
    ragged: bool = False,
) -> Table:
    """Read delimited text (also gzipped or zipped), a workbook or a parquet file.

    source: a path, or the file's bytes.
    name: what messages call the file. Default: the path.
    expect: headers that the table may have. They tell the header row from titles, and the right
        sheet from the others. None is required: see Table.require.
    known: texts that cells may hold, such as the line's stations. They identify a code page,
        and a header that is made of them.
    header: True if there is a header row, False if there is none, None to tell from the rows.
    ragged: let rows have more cells than the header, as they always may without one. Shorter rows
        are always filled up with empty cells.
    """
    size = (limits.MAX_TABLE_ROWS, limits.MAX_UNPACKED_BYTES)
    return joined(list(_read(source, options, name, expect, known, header, ragged, *size)))


def joined(chunks: Sequence[Table]) -> Table:
    """Chunks of one file as one table."""
    last = chunks[-1]  # the widest
    if len(chunks) == 1:
        return last
    parts = [_widen(list(chunk.raw), len(last.columns), len(chunk)) for chunk in chunks]
    return replace(
        last,
        rows=np.concatenate([chunk.rows for chunk in chunks]),
        raw=tuple(pa.concat_arrays(column) for column in zip(*parts, strict=True)),
    )


def read_chunks(
    source: Path | str | bytes,
    options: ReadOptions = ReadOptions(),
    *,
    name: str | None = None,
    expect: Collection[str] = (),
    known: Collection[str] = (),
    header: bool | None = True,
    ragged: bool = False,
) -> Iterator[Table]:
    """Like `read_table`, in chunks of about 8 MB of text or 250,000 parquet rows.

    There is always a first chunk, even with no rows. A workbook is one chunk. Later chunks have
    the first one's columns, and more only if ragged rows bring them.
    """
    size = (limits.MAX_STREAMED_ROWS, limits.MAX_STREAMED_BYTES)
    return _read(source, options, name, expect, known, header, ragged, *size)


def _read(
    content: Path | str | bytes,
    options: ReadOptions,
    name: str | None,
    expect: Collection[str],
    known: Collection[str],
    header: bool | None,
    ragged: bool,
    max_rows: int,
    max_bytes: int,
) -> Iterator[Table]:
    content = Path(content) if isinstance(content, str) else content
    name = name or (str(content) if isinstance(content, Path) else "The table")
    source = Source(name, options.decimal)
    with _explained(content, name), ExitStack() as stack:
        kind, file = unpack(content, name, max_bytes, stack)
        headings = None
        if kind == "parquet":
            from ttopt.tables.parquet import read_parquet

            headers, source.stored_columns, grids = read_parquet(file, name, max_rows)
            headings = [headers]
        elif kind == "workbook":
            from ttopt.tables.workbook import read_sheet

            source.name, grid, source.stored_numbers = read_sheet(file, name, options.sheet, expect)
            grids = iter([grid])
        else:
            texts = decode(blocks(file, name, max_bytes), name, options.encoding, known)
            source.separator, grids = split(texts, name, expect)
        grids = _with_content(grids, name, max_rows)
        if headings is None:
            headings, grids = _take_header(grids, source.name, expect, known, header)
        yield from _tables(grids, source, headings, ragged or not headings)


@contextmanager
def _explained(content: Path | bytes, name: str) -> Iterator[None]:
    """Turn the errors of opening and unpacking into messages."""
    try:
        yield
    except FileNotFoundError:
        near = ""
        if isinstance(content, Path) and content.parent.is_dir():
            near = did_you_mean(content.name, (path.name for path in content.parent.iterdir()))
        raise InputError(f"{name} does not exist. Check the path.{near}") from None
    except IsADirectoryError:
        raise InputError(f"{name} is a folder. Name a table in it.") from None
    except (PermissionError, NotADirectoryError) as error:
        raise InputError(f"{name} cannot be opened ({error.strerror}). Check the path.") from None
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, pa.ArrowInvalid) as error:
        raise InputError(
            f"{name} is damaged or cut short ({error}). Copy or export it again."
        ) from None


def _with_content(grids: Iterator[Grid], name: str, max_rows: int) -> Iterator[Grid]:
    for grid in grids:
        last = int(grid.rows.max(initial=0))
        limits.refuse_above(max_rows, last, "rows", name, "Split it, for example by day.")
        used = grid.without_empty_rows()
        if len(used.rows):
            yield used


def _take_header(
    grids: Iterator[Grid],
    name: str,
    expect: Collection[str],
    known: Collection[str],
    header: bool | None,
) -> tuple[list[list[str]], Iterator[Grid]]:
    """The rows down to the header, none if there is no header, and the rows below."""
    first = next(grids, None)
    if first is None:
        raise InputError(f"{name} is empty. Check that it was saved with its table.")
    head = first.head()
    index = None if header is False else find_header(head, expect, bool(header), known)
    if index is None:
        return [], chain([first], grids)
    return head[: index + 1], chain([first.take(np.arange(index + 1, len(first.rows)))], grids)


def _tables(
    grids: Iterator[Grid], source: Source, headings: list[list[str]], ragged: bool
) -> Iterator[Table]:
    headers = headings[-1] if headings else []
    width = len(headers)
    nothing = np.zeros(0, dtype=np.int64)
    for grid in chain([next(grids, Grid([], nothing, nothing))], grids):
        if ragged:
            width = max(width, int(grid.widths.max(initial=0)))
        for cells in grid.columns[width:]:
            for index in np.flatnonzero(filled(cells))[:1].tolist():
                raise InputError(
                    f'{source.name}, row {grid.rows[index]}: "{cells[index].as_py()[:80]}" lies '
                    f"beyond the header's {width} columns. Put quotes around a name or number "
                    f'that holds a "{source.separator}", or give the column a header.'
                )
        columns = _column_names([*headers, *[""] * (width - len(headers))])
        raw = _widen(grid.columns[:width], width, len(grid.rows))
        yield Table(
            source, columns, grid.rows, bool(headers), tuple(raw), tuple(map(tuple, headings))
        )


def _column_names(headers: list[str]) -> tuple[str, ...]:
    """An unnamed column is called by its number: "3", or "column 3" if that is a header."""
    return tuple(
        clean_text(header) or (f"column {number}" if str(number) in headers else str(number))
        for number, header in enumerate(headers, 1)
    )


def _widen(columns: list[pa.Array], width: int, length: int) -> list[pa.Array]:
    if len(columns) == width:
        return columns
    empty = strings([""]).take(from_ints(np.zeros(length, dtype=np.int64)))
    return [*columns, *[empty] * (width - len(columns))]
