"""From a sheet of an xlsx, xls, xlsb or ods workbook to rows of cells."""

import datetime as dt
import re
import warnings
import zipfile
from collections.abc import Collection
from typing import IO

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from ttopt.errors import InputError, did_you_mean
from ttopt.model.clock import clock
from ttopt.tables import limits
from ttopt.tables.grid import HEAD_ROWS, Grid, from_rows
from ttopt.tables.options import how_to_set
from ttopt.tables.text import header_key

# A time of 24:00 or later is stored as a date just after one of the spreadsheets' days zero.
_DAYS_ZERO = (dt.datetime(1899, 12, 31), dt.datetime(1904, 1, 1))
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"[^>/]*>')
_ERROR_CELL = re.compile(rb'<c r="(\w+)"[^>]* t="e"[^>]*>.*?<v>(.*?)</v>', re.DOTALL)
_FIX = "Save the table alone as CSV."


def read_sheet(
    file: IO[bytes], name: str, sheet: str | None, expect: Collection[str]
) -> tuple[str, Grid, frozenset[str]]:
    """The name for messages, the rows, and the texts of the fractions stored as numbers."""
    try:
        book = CalamineWorkbook.from_filelike(file)
        sheet = _named(book, sheet, name) if sheet else _only(book, name, expect)
        content = book.get_sheet_by_name(sheet)
        values = content.to_python(skip_empty_area=False)
    except CalamineError as error:
        raise InputError(
            f"{name} cannot be read as a workbook ({error}). Save it again, with no password."
        ) from None
    if len(book.sheet_names) > 1:
        name = f'{name}, sheet "{sheet}"'
    for (top, left), (bottom, _) in content.merged_cell_ranges or ():
        # A label merged down several rows belongs to each. A number would be counted many times.
        for row in values[top + 1 : bottom + 1]:
            if left < len(row) and not isinstance(values[top][left], int | float):
                row[left] = values[top][left]
    records = [[_text(value) for value in row] for row in values]
    stored = frozenset(
        repr(x) for row in values for x in row if isinstance(x, float) and not x.is_integer()
    )
    return name, from_rows(records, range(1, len(records) + 1), name), stored


def inspect(archive: zipfile.ZipFile, name: str) -> None:
    """Before loading a zipped workbook, refuse a huge one, and warn of cells such as #N/A."""
    size = sum(member.file_size for member in archive.infolist())
    limits.refuse_above(limits.MAX_WORKBOOK_BYTES, size, "bytes when unpacked", name, _FIX)
    for member in archive.namelist():
        if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
            continue
        xml = archive.read(member)
        _refuse_sparse(xml, name)
        if b' t="e"' in xml and (error := _ERROR_CELL.search(xml)):
            cell, value = (part.decode(errors="replace") for part in error.groups())
            warnings.warn(
                f"{name}: cell {cell} of a sheet shows {value}. Such cells are read as empty.",
                stacklevel=2,
            )


def _refuse_sparse(xml: bytes, name: str) -> None:
    """A sheet is loaded as one rectangle, so one stray cell far away can exhaust the memory."""
    stated = re.search(rb'dimension ref="\w+:([A-Z]+)(\d+)"', xml[:4096])
    if stated and _column_number(stated[1]) * int(stated[2]) <= limits.MAX_SHEET_CELLS:
        return
    letters, height = {b"A"}, 0
    for cell in _FILLED_CELL.finditer(xml):
        letters.add(cell[1])
        height = max(height, int(cell[2]))
    cells = max(map(_column_number, letters)) * height
    fix = "Delete stray cells far from the table, or save the table alone as CSV."
    limits.refuse_above(limits.MAX_SHEET_CELLS, cells, "cells in a sheet", name, fix)


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(letters[::-1]))


def _named(book: CalamineWorkbook, sheet: str, name: str) -> str:
    sheets = book.sheet_names
    numbered = [(str(number), title) for number, title in enumerate(sheets, 1)]
    titles = dict([*numbered, *((title.strip().casefold(), title) for title in sheets)])
    if sheet.strip().casefold() not in titles:
        raise InputError(
            f'{name} has no sheet "{sheet}". Its sheets are: {", ".join(sheets)}.'
            + did_you_mean(sheet, sheets)
        )
    return titles[sheet.strip().casefold()]


def _only(book: CalamineWorkbook, name: str, expect: Collection[str]) -> str:
    """The one visible sheet with anything in it, or the one with most of the expected headers."""
    sheets = [
        sheet.name
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    ]
    if len(sheets) == 1:
        return sheets[0]
    keys, matches = set(map(header_key, expect)), {}
    for sheet in sheets:
        if head := book.get_sheet_by_name(sheet).to_python(nrows=HEAD_ROWS):
            matches[sheet] = max(len(keys & {header_key(str(x)) for x in row}) for row in head)
    best = [sheet for sheet, count in matches.items() if count == max(matches.values())]
    if not best:
        raise InputError(f"{name} is empty. Check that it was saved with its table.")
    if len(best) > 1:
        raise InputError(
            f"{name} has several sheets that could hold the table: {', '.join(best)}. "
            f"Choose one, such as {how_to_set('sheet', best[0])}."
        )
    return best[0]


def _text(value: object) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, dt.timedelta):
        return clock(value.total_seconds(), seconds=True)
    if isinstance(value, dt.time):
        return _text(dt.datetime.combine(_DAYS_ZERO[0], value))
    if isinstance(value, dt.datetime):
        for zero in _DAYS_ZERO:
            if 0 <= (value - zero).total_seconds() <= limits.LATEST_CLOCK_S:
                return _text(value - zero)
        rounded = (value + dt.timedelta(seconds=0.5)).replace(microsecond=0)
        return rounded.isoformat(" ")
    if isinstance(value, dt.date) and value.year <= _DAYS_ZERO[-1].year:
        return _text(dt.datetime.combine(value, dt.time()))
    return str(value)
