"""The counts in a table's cells, and the rows that hold none."""

from dataclasses import dataclass

import numpy as np

from ttopt.errors import InputError
from ttopt.model.arrays import Bools, Floats
from ttopt.ridership.columns import ENDS, NOBODY, Columns, marked
from ttopt.ridership.layout import Layout
from ttopt.ridership.ledger import warn
from ttopt.ridership.words import has_total, side_of
from ttopt.tables import Table, limits

_LARGEST_READING = 2.0**53


@dataclass(eq=False)
class Cells:
    """Reads the counts of a file's chunks. Arrays are in the long form."""

    columns: Columns
    layout: Layout
    running: bool  # whether the counts are running totals, where an empty cell is NaN and not 0
    gates: bool
    _first_empty: str = ""
    _empty: int = 0

    def counts(self, table: Table) -> tuple[Floats, Bools]:
        """The counts, and which of them are faulty. Those are 0."""
        found = np.stack([table.try_numbers(i)[0] for i in self.layout.places], axis=1).ravel()
        good = (found >= 0) & (found <= self._limit)
        if good.all() or not (self.gates or self.layout.across):
            return np.where(good, found, 0), ~good
        nobody = self._nobody(table)
        return np.where(good, found, np.where(nobody & self.running, np.nan, 0)), ~good & ~nobody

    def refuse(self, table: Table, faulty: Bools) -> None:
        for index in np.flatnonzero(faulty)[:1].tolist():
            row, place = index // self.layout.width, self.layout.places[index % self.layout.width]
            cell = table.cells(place)[row].as_py()
            fix = f"Give one from 0 to {self._limit:,.0f}."
            if cell == table.columns[place]:
                fix = "If another table starts here, give each a file or a sheet of its own."
            elif table.try_numbers(place)[0][row] > self._limit:
                fix += " For running totals, add --counter COLUMN."
            raise InputError(
                f"{table.where(row)}: {table.columns[place]} {self.columns.show(cell)} is not a "
                f"number of passengers. {fix}"
            )

    def check(self, table: Table, counts: Floats, used: Bools) -> None:
        """Hold the `used` rows to their total, or else note their empty cells."""
        rows = self.layout.rows_with(used)
        if "total" in self.columns:
            place, sums = self.columns["total"], counts.reshape(len(table), -1).sum(1)
            total = table.try_numbers(place)[0]
            rounding = np.clip(0.02 * total, 0.5, 0.5 * self.layout.width)  # of averages
            wrong = rows & (np.abs(total - sums) > rounding)
            problem = (
                f"is not the sum of the row's counts, {sums[wrong.argmax()]:,.10g}. Check the row "
                "and the headers of its counts, or leave the total out with --column total=."
            )
            table.refuse(wrong, place, problem)
        elif self.gates and not self.running and (empty := self._nobody(table) & used).any():
            first = table.where(int(empty.argmax()) // self.layout.width)
            self._first_empty = self._first_empty or first
            self._empty += int(empty.sum())

    def warn(self) -> None:
        if self._empty:
            warn(
                f"{self._first_empty}: a count is empty, and is taken as 0. Such cells: "
                f"{self._empty:,}."
            )
        if self.layout.across == "time" and "total" not in self.columns:
            # Numbers to the left of the stations' names are codes, not counts.
            last = max(self.columns.places_of(*ENDS))
            if unread := [place for place in self.columns.numeric(".*") if place > last]:
                warn(
                    f"{self.columns.table.name}: {self.columns.quoted(unread)} is no interval of "
                    "the day, and is not read. To read a named one, add --period NAME=H:MM-H:MM."
                )

    def totals(self, table: Table) -> Bools:
        """Which rows are marked as a total, in one of their first cells or in place of a name."""
        names = self.columns.places_of(*ENDS, "time", "hour")
        places = {*range(min(len(table.columns), 3)), *names}
        found = [marked(table, place, has_total) for place in places]
        if self.layout.is_matrix:
            found.append(marked(table, names[0], side_of))
        return np.asarray(np.any(found, axis=0))

    def notes(self, table: Table) -> Bools:
        """Which rows under a table of counts have only some words in their first cell."""
        rest = [table.is_empty(place) for place in range(1, len(table.columns))]
        worded = marked(table, 0, lambda text: " " in text and self.layout.places)
        return np.asarray(np.all([worded, *rest], axis=0))

    def refuse_strays(self, table: Table) -> None:
        """Cells beyond the header have pushed the others aside."""
        named = len(table.headings[-1]) if self.layout.across else 0
        for place in reversed(range(named, len(table.columns) * table.has_header)):
            if table.columns[place] != str(place + 1) or place in self.columns.places.values():
                return
            for index in np.flatnonzero(~table.is_empty(place))[:1]:
                raise InputError(
                    f"{table.where(index)} has a cell in column {place + 1}, which has no header. "
                    "Put quotes around a name or number that holds the separator, or add a header."
                )

    @property
    def _limit(self) -> float:
        return _LARGEST_READING if self.running else limits.MAX_PASSENGERS

    def _nobody(self, table: Table) -> Bools:
        found = [marked(table, place, NOBODY.__contains__) for place in self.layout.places]
        return np.stack(found, axis=1).ravel()
