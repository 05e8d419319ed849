"""The account of a file's rows: each is kept, or dropped under one named reason."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ttopt.model.arrays import Bools, Floats


@dataclass
class Dropped:
    first_row: int
    rows: int = 0
    passengers: float | None = 0.0  # None if the rows were not read as counts


@dataclass(eq=False)
class Ledger:
    """`kept` marks the rows still in use. A row is counted under the first reason that fits it.

    The ledgers of a file's chunks share one `dropped`. Rows are those of the long form, and
    `per_unit` of them are reported as one `unit`: a row of the file, or a cell.
    """

    name: str  # of the file
    rows: NDArray[np.integer]  # their numbers in it
    passengers: Floats
    dropped: dict[str, Dropped] = field(default_factory=dict)
    unit: str = "row"
    per_unit: int = 1

    def __post_init__(self) -> None:
        self.kept: Bools = np.ones(len(self.rows), dtype=np.bool_)

    def drop(self, reason: str, unwanted: Bools) -> None:
        going = unwanted & self.kept
        if going.any():
            first_row = int(self.rows[going.argmax()])
            tally = self.dropped.setdefault(reason, Dropped(first_row))
            tally.first_row = min(tally.first_row, first_row)
            tally.rows += int(going.sum()) // self.per_unit
            if tally.passengers is not None:
                tally.passengers += float(self.passengers.sum(where=going))
            self.kept &= ~going

    def summary(self) -> dict[str, Any]:
        rows = int(self.kept.sum()) // self.per_unit
        passengers = float(self.passengers.sum(where=self.kept))
        return {
            "file": self.name,
            "unit": self.unit,
            "rows": rows + sum(tally.rows for tally in self.dropped.values()),
            "kept": {"rows": rows, "passengers": passengers},
            "dropped": {reason: vars(tally) for reason, tally in self.dropped.items()},
        }

    def reasons(self) -> str:
        """Why rows were dropped, as a sentence with a leading space."""
        tallies = "; ".join(f"{why}: {tally.rows:,}" for why, tally in self.dropped.items())
        return f" Rows dropped, by reason: {tallies}." if tallies else ""
