"""Choosing rows with --where."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ttopt.errors import InputError
from ttopt.model.arrays import Bools
from ttopt.ridership.columns import Columns
from ttopt.ridership.ledger import Dropped
from ttopt.ridership.names import plain
from ttopt.tables import Table, clean_text

_LISTED = 12


@dataclass(eq=False)
class Condition:
    column: str
    value: str
    negated: bool
    met: bool = False  # by any row so far
    seen: dict[str, None] = field(default_factory=dict)  # the column's first values

    @classmethod
    def parse(cls, text: str) -> "Condition":
        column, equals, value = text.partition("=")
        if not equals or not column.strip(" !"):
            raise InputError(f'--where "{text}" is not of the form COLUMN=VALUE or COLUMN!=VALUE.')
        return cls(clean_text(column.removesuffix("!")), clean_text(value), column.endswith("!"))

    def rows(self, table: Table, place: int) -> Bools:
        """Which rows hold the value, in any letter case. A `*` stands for any text."""
        pattern = re.compile(".*".join(map(re.escape, plain(self.value).split("*"))))
        codes, texts = table.labels(place)
        fits = np.array([bool(pattern.fullmatch(plain(text))) for text in texts], dtype=np.bool_)
        self.met |= bool(fits.any())
        self.seen |= dict.fromkeys(texts[: _LISTED + 1])
        return fits[codes]


class Selection:
    """A row is chosen if each named column has one of its values, and none that is negated."""

    def __init__(self, conditions: Sequence[Condition], columns: Columns) -> None:
        self._columns = columns
        self._by_place: dict[int, list[Condition]] = defaultdict(list)
        for condition in conditions:
            self._by_place[columns.place(condition.column, "--where")].append(condition)
        self.left_out = Dropped(0, passengers=None)

    @property
    def settled(self) -> set[int]:
        """The columns whose values the user has spelled out, or all accepted with a lone `*`."""
        return {
            place
            for place, conditions in self._by_place.items()
            if all(not x.negated and (x.value == "*" or "*" not in x.value) for x in conditions)
        }

    def of(self, chunks: Iterator[Table]) -> Iterator[Table]:
        """The chosen rows of each chunk that has any."""
        any_chosen = False
        for table in chunks:
            chosen = self._chosen(table)
            if not chosen.all():
                self.left_out.first_row = self.left_out.first_row or int(table.rows[~chosen][0])
                self.left_out.rows += int((~chosen).sum())
                table = table.take(chosen)
            if len(table):
                any_chosen = True
                yield table
        name = self._columns.table.name
        for condition in (x for each in self._by_place.values() for x in each if not x.met):
            values = [*map(self._columns.show, list(condition.seen)[:_LISTED])]
            more = " and more" if len(condition.seen) > _LISTED else ""
            if not condition.negated:
                raise InputError(
                    f'{name} has no row with "{condition.value}" in column "{condition.column}", '
                    f"for --where. The column holds {', '.join(values)}{more}."
                )
        if not any_chosen:
            raise InputError(f"{name} has no row that meets every --where at once.")

    def _chosen(self, table: Table) -> Bools:
        chosen = np.ones(len(table), dtype=np.bool_)
        for place, conditions in self._by_place.items():
            if wanted := [x.rows(table, place) for x in conditions if not x.negated]:
                chosen &= np.logical_or.reduce(wanted)
            for unwanted in (x.rows(table, place) for x in conditions if x.negated):
                chosen &= ~unwanted
        return chosen
