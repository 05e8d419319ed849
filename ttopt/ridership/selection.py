"""Choosing rows with --where."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ttopt.errors import InputError
from ttopt.ridership.columns import Columns
from ttopt.ridership.ledger import Dropped
from ttopt.ridership.names import plain
from ttopt.tables import Table, clean_text

_LISTED = 12


class Condition(NamedTuple):
    column: str
    value: str
    negated: bool


def condition(text: str) -> Condition:
    column, equals, value = text.partition("=")
    if not (equals and column.strip(" !")):
        raise InputError(f'--where "{text}" is not of the form COLUMN=VALUE or COLUMN!=VALUE.')
    return Condition(clean_text(column.removesuffix("!")), clean_text(value), column.endswith("!"))


class Selection:
    """A row is chosen if each named column has one of its values, and none that is negated."""

    def __init__(self, conditions: Sequence[Condition], columns: Columns) -> None:
        self._columns, self.left_out = columns, Dropped(0, passengers=None)
        self._by_place: dict[int, list[Condition]] = defaultdict(list)
        for x in conditions:
            self._by_place[columns.place(x.column, "--where")].append(x)
        # The columns whose values the user has spelled out, or all accepted with a lone `*`.
        self.settled = {
            place
            for place, each in self._by_place.items()
            if all(not x.negated and (x.value == "*" or "*" not in x.value) for x in each)
        }

    def of(self, chunks: Iterator[Table]) -> Iterator[Table]:
        """The chosen rows of each chunk that has any. Case is ignored, and `*` is any text."""
        unmet = {x: dict[str, None]() for each in self._by_place.values() for x in each}
        name, rows = self._columns.table.name, 0
        for table in chunks:
            chosen, rows = np.ones(len(table), dtype=np.bool_), rows + len(table)
            for place, conditions in self._by_place.items():
                codes, texts = table.labels(place)
                allowed = np.full(len(texts), all(x.negated for x in conditions))
                for x in sorted(conditions, key=lambda x: x.negated):
                    pattern = re.compile(".*".join(map(re.escape, plain(x.value).split("*"))))
                    fits = np.array([bool(pattern.fullmatch(plain(text))) for text in texts])
                    allowed[fits] = not x.negated
                    unmet.get(x, {}).update(dict.fromkeys(texts[: _LISTED + 1]))
                    if x.negated or fits.any():
                        unmet.pop(x, None)
                chosen &= allowed[codes]
            if not chosen.all():
                self.left_out.first_row = self.left_out.first_row or int(table.rows[~chosen][0])
                self.left_out.rows += int((~chosen).sum())
            if chosen.any():
                yield table if chosen.all() else table.take(chosen)
        for x, seen in unmet.items():
            values = ", ".join(map(self._columns.show, list(seen)[:_LISTED]))
            raise InputError(
                f'{name} has no row with "{x.value}" in column "{x.column}", for --where. The '
                f"column holds {values}{' and more' * (len(seen) > _LISTED)}."
            )
        if rows == self.left_out.rows:
            raise InputError(f"{name} has no row that meets every --where at once.")
