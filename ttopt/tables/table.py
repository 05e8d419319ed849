"""A table of text, and its columns as numbers, times and dates."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ttopt.errors import InputError, did_you_mean
from ttopt.model.arrays import Bools, Floats, Ints
from ttopt.tables.clocks import NO_TIME, parse_clocks, plain_clocks
from ttopt.tables.dates import parse_stamps
from ttopt.tables.numbers import parse_number, parse_numbers
from ttopt.tables.source import Source
from ttopt.tables.text import distinct, filled, from_ints, header_key, quote, read_cells
from ttopt.tables.times import DAY_S, parse_clock

Dates = NDArray[np.datetime64]


@dataclass(frozen=True, eq=False)
class Table:
    """Rows of a file, without its titles, header and empty rows. Every cell is trimmed text.

    A column is named by its header, in any letter case and with any spaces or punctuation, or by
    its place from 0. A column with no header is called by its number from 1: "1", "2", ...

    `numbers`, `clocks`, `dates` and `datetimes` raise InputError at the first bad cell. Their
    `try_` twins return the values and a mask of the bad rows, empty cells among them. Both kinds
    raise where a value could be read in two ways.
    """

    source: Source
    columns: tuple[str, ...]  # the headers as written
    rows: Ints  # each row's number in the file, from 1, as an editor or spreadsheet shows it
    has_header: bool
    raw: tuple[pa.Array, ...] = field(repr=False)  # untrimmed: use `cells`
    headings: tuple[tuple[str, ...], ...] = ()  # the titles, then the header with its empty cells

    @property
    def name(self) -> str:
        """The file, as messages call it."""
        return self.source.name

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: str) -> bool:
        return header_key(column) in self._keys

    def find(self, *names: str) -> str | None:
        """The header, as written, of the first of these names that the table has."""
        return next((self.columns[self.place(name)] for name in names if name in self), None)

    def require(self, *names: str) -> None:
        """Raise InputError unless the table has all these columns."""
        missing = [name for name in names if name not in self]
        if missing:
            needed = set(map(header_key, names))
            spare = [header for header in self.columns if header_key(header) not in needed]
            near = did_you_mean(missing[0], spare).replace("Did you mean", "Is it")
            raise InputError(
                f"{self.name} has no column {' or '.join(map(quote, missing))}.{near} Its header "
                f"row has: {', '.join(map(quote, self.columns[:30]))}. "
                f"It needs: {', '.join(names)}."
            )

    def place(self, column: str | int) -> int:
        """Where a column is, from 0. Raises InputError if it is missing or there twice."""
        if isinstance(column, int):
            return column
        self.require(column)
        places = [i for i, key in enumerate(self._keys) if key == header_key(column)]
        if len({self.columns[i].casefold() for i in places}) > 1:  # such as "1-11" and "11-1"
            places = [i for i in places if self.columns[i] == column] or places
        if len(places) > 1:
            raise InputError(
                f'{self.name} has the column "{column}" twice, as columns {places[0] + 1} and '
                f"{places[1] + 1}. Delete or rename one."
            )
        return places[0]

    def take(self, rows: Bools | Ints) -> "Table":
        """The rows that a mask or a list of indices picks. They keep their numbers."""
        index = np.arange(len(self))[rows]
        chosen = from_ints(index)
        return replace(self, rows=self.rows[index], raw=tuple(x.take(chosen) for x in self.raw))

    def where(self, index: int) -> str:
        """`demand.csv, row 214`, for the row at this index."""
        return f"{self.name}, row {self.rows[index]}"

    def refuse(self, bad: Bools, column: str | int, problem: str) -> None:
        """If any row is bad, raise InputError: `FILE, row N: COLUMN "VALUE" ` and the problem."""
        if bad.any():
            index = int(np.argmax(bad))
            value = self.cells(column)[index].as_py()
            raise InputError(f"{self._cell(index, column)} {quote(value)} {problem}")

    def cells(self, column: str | int) -> pa.Array:
        """A pyarrow string array with no nulls: for columns of many values, like card numbers."""
        return read_cells(self.raw[self.place(column)])

    def labels(self, column: str | int) -> tuple[Ints, list[str]]:
        """`codes, texts`, where row i holds `texts[codes[i]]`: the quick way to map names."""
        return distinct(self.cells(column))

    def text(self, column: str | int) -> list[str]:
        codes, texts = self.labels(column)
        return [texts[code] for code in codes.tolist()]

    def is_empty(self, column: str | int) -> Bools:
        return ~filled(self.raw[self.place(column)])

    def try_numbers(self, column: str | int) -> tuple[Floats, Bools]:
        """Finite numbers, NaN in the bad rows, and the mask of those."""
        codes, texts = self.labels(column)
        if self.place(column) in self.source.stored_columns:
            numbers = np.array([parse_number(text, ".") for text in texts], dtype=np.float64)
        else:
            numbers = parse_numbers(
                texts, self.source, lambda i: self._cell(int(np.argmax(codes == i)), column)
            )
        return numbers[codes], np.isnan(numbers)[codes]

    def numbers(
        self, column: str | int, *, empty: float | None = None, minimum: float = -math.inf
    ) -> Floats:
        """Finite numbers. An empty cell is an error, unless `empty` gives its value."""
        numbers, bad = self.try_numbers(column)
        blank = self._blank(column, empty is not None, "a number")
        mark = f' with the decimal mark "{self.source.decimal}"' if self.source.decimal else ""
        self.refuse(bad & ~blank, column, f"is not a number{mark}. Write digits only, such as 12.")
        self.refuse(numbers < minimum, column, f"is too small. Give {minimum:g} or more.")
        return numbers if empty is None else np.where(blank, empty, numbers)

    def integers(
        self, column: str | int, *, empty: int | None = None, minimum: float = -math.inf
    ) -> Ints:
        """Like `numbers`, but whole. `12.0` is whole."""
        numbers = self.numbers(column, empty=empty, minimum=minimum)
        whole = np.rint(numbers)
        self.refuse(np.abs(numbers - whole) > 1e-9, column, "is not a whole number. Round it.")
        self.refuse(np.abs(whole) > 2**53, column, "is too large. Check the cell.")
        return whole.astype(np.int64)

    def try_clocks(self, column: str | int) -> tuple[Ints, Bools]:
        """Seconds after midnight, -1 in the bad rows, and the mask of those."""
        cells = self.cells(column)
        times_s = plain_clocks(cells)
        if times_s is None:
            codes, texts = distinct(cells)
            times_s = parse_clocks(texts)[codes]
        return times_s, times_s == NO_TIME

    def clocks(self, column: str | int, *, empty: int | None = None) -> Ints:
        """Seconds after midnight; hours may pass 24. `empty` is the value of empty cells."""
        times_s, bad = self.try_clocks(column)
        blank = self._blank(column, empty is not None, "a time such as 8:30")
        for index in np.flatnonzero(bad & ~blank)[:1].tolist():
            try:
                parse_clock(self.cells(column)[index].as_py()[:80])
            except ValueError as error:
                raise InputError(f"{self._cell(index, column)} {error}") from None
        return times_s if empty is None else np.where(blank, empty, times_s)

    def try_dates(self, column: str | int, *, day_first: bool | None = None) -> tuple[Dates, Bools]:
        """datetime64[D], NaT in the bad rows, and the mask of those. A time of day is left off.

        `day_first` settles 01/02/2024. Without it, the file's other dates so far must, or else
        AmbiguousDateError is raised.
        """
        days, _, bad = self._stamps(column, day_first)
        return np.where(bad, np.datetime64("NaT"), days.astype("datetime64[D]")), bad

    def dates(self, column: str | int, *, day_first: bool | None = None) -> Dates:
        dates, bad = self.try_dates(column, day_first=day_first)
        self.refuse(bad, column, "is not a date. Write it as YYYY-MM-DD.")
        return dates

    def try_datetimes(
        self, column: str | int, *, day_first: bool | None = None
    ) -> tuple[Dates, Bools]:
        """datetime64[s] on the clock as written (an offset is left off), NaT in the bad rows.

        A bare date is midnight if other cells have a time, and bad if none has.
        """
        days, times_s, bad = self._stamps(column, day_first)
        bad = bad | bool((times_s == NO_TIME).all())
        seconds = np.where(bad, 0, days) * DAY_S + np.maximum(times_s, 0)
        return np.where(bad, np.datetime64("NaT"), seconds.astype("datetime64[s]")), bad

    def datetimes(self, column: str | int, *, day_first: bool | None = None) -> Dates:
        stamps, bad = self.try_datetimes(column, day_first=day_first)
        self.refuse(bad, column, "is not a date with a time. Write it as YYYY-MM-DD HH:MM:SS.")
        return stamps

    @cached_property
    def _keys(self) -> list[str]:
        return [header_key(header) for header in self.columns]

    def _cell(self, index: int, column: str | int) -> str:
        header = self.columns[self.place(column)]
        return f"{self.where(index)}: {'column ' if header.isdigit() else ''}{header}"

    def _blank(self, column: str | int, allowed: bool, wanted: str) -> Bools:
        blank = self.is_empty(column)
        if blank.any() and not allowed:
            raise InputError(
                f"{self._cell(int(np.argmax(blank)), column)} is empty. Give {wanted}."
            )
        return blank

    def _stamps(self, column: str | int, day_first: bool | None) -> tuple[Ints, Ints, Bools]:
        return parse_stamps(
            self.cells(column), self.source, day_first, lambda index: self._cell(index, column)
        )
