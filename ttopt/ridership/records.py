"""The long form, to which every layout of ridership is brought."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ttopt.ridership.columns import Columns
from ttopt.ridership.layout import Layout
from ttopt.ridership.ledger import Ledger
from ttopt.ridership.when import When


@dataclass(eq=False)
class Records:
    """The counts, trips or taps of a file that belong to the chosen day.

    `arrays` holds `day`, `start_s` and `end_s`; then `origin` and `destination`, or `station`, as
    indices into `names`. Until they are made into trips and counts, taps also have `enters` and a
    hash of the `card`, and running totals their `reading` and a hash of the `counter`. `marks`
    holds the values of the spare columns that could tell kinds of row apart, and `arrays` their
    indices, under the column's place.
    """

    side: str  # what is counted: `passengers` between stations, or `entries` or `exits`
    columns: Columns
    layout: Layout
    when: When
    ledger: Ledger
    settled: bool  # whether the user has chosen several values of one column
    names: dict[str, int] = field(default_factory=dict)
    marks: dict[int, dict[str, int]] = field(default_factory=dict)
    arrays: dict[str | int, np.ndarray] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)  # for the account

    @property
    def taps(self) -> bool:
        return self.side == "passengers" and "tap" in self.columns

    @property
    def comparable(self) -> bool:
        """Whether there are counts or marks by which rows could be told to overlap."""
        return bool(self.layout.places or self.marks)

    def account(self, form: str) -> dict[str, Any]:
        columns, places = self.columns.summary(), self.layout.places
        if self.layout.across:
            first, last = (self.columns.table.columns[i] for i in (places[0], places[-1]))
            columns[self.side] = f"{first} ... {last}"
        return {"form": form, "columns": columns, **self.facts, **self.ledger.summary()}
