"""The account of an import: each row is kept, or dropped under one named reason."""

import warnings
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ttopt.errors import InputError
from ttopt.model.arrays import Bools, Floats
from ttopt.model.demand import Demand
from ttopt.problems.demand import write_demand
from ttopt.ridership.network import Network
from ttopt.tables.atomic import write_text
from ttopt.tables.write import table_text

Guesses = dict[str, tuple[str, str]]  # an alias table: a station and a note for each name


def warn(message: str) -> None:
    warnings.warn(message, stacklevel=2)


class UnmatchedError(InputError):
    """The import cannot go on without aliases. The arguments are the message and the guesses."""


@dataclass
class Dropped:
    first_row: int | None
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
    per_unit: float = 1

    def __post_init__(self) -> None:
        self.kept: Bools = np.ones(len(self.rows), dtype=np.bool_)

    def drop(self, reason: str, unwanted: Bools) -> None:
        going = unwanted & self.kept
        if going.any():
            first_row = int(self.rows[going.argmax()])
            tally = self.dropped.setdefault(reason, Dropped(first_row))
            tally.first_row = min(tally.first_row or first_row, first_row)
            tally.rows += int(going.sum() // self.per_unit)
            if tally.passengers is not None:
                tally.passengers += float(self.passengers.sum(where=going))
            self.kept &= ~going

    def summary(self) -> dict[str, Any]:
        rows = int(self.kept.sum() // self.per_unit)
        passengers = float(self.passengers.sum(where=self.kept))
        return {
            "file": self.name,
            "unit": self.unit,
            "rows": rows + sum(tally.rows for tally in self.dropped.values()),
            "passengers_read": passengers + sum(x.passengers or 0 for x in self.dropped.values()),
            "kept": {"rows": rows, "passengers": passengers},
            "dropped": {reason: vars(tally) for reason, tally in self.dropped.items()},
        }

    def reasons(self) -> str:
        """Why rows were dropped, as a sentence with a leading space."""
        tallies = "; ".join(f"{why}: {tally.rows:,}" for why, tally in self.dropped.items())
        return f" Rows dropped, by reason: {tallies}." if tallies else ""


@dataclass(frozen=True, eq=False)
class Imported:
    network: Network
    demand: Demand
    account: dict[str, Any]  # how the files were read, and what became of their rows
    guesses: Guesses

    def write(self, path: Path) -> dict[str, Any]:
        """Write the demand table, and return the account with the table's own figures."""
        line = self.network.line
        write_demand(path, line, self.demand)
        used = np.union1d(self.demand.origin, self.demand.destination)
        return {
            "out": str(path),
            "demand_rows": len(self.demand.passengers),
            "passengers": round(float(self.demand.passengers.sum()), 2),
            **self.account,
            "empty_stations": [x for i, x in enumerate(line.stations) if i not in used],
            "network": self.network.feed and str(self.network.feed),
            "aliases": str(write_guesses(path, self.guesses)) if self.guesses else None,
        }


def write_guesses(beside: Path, guesses: Guesses) -> Path:
    """Write an alias table, under a name that replaces no file."""
    stations, notes = zip(*guesses.values(), strict=True)
    text = table_text({"alias": list(guesses), "station": stations, "note": notes})
    paths = (beside.with_name(f"{beside.stem}-aliases{f'-{n}' * (n > 1)}.csv") for n in count(1))
    path = next(x for x in paths if not x.exists() or x.read_bytes() == text.encode())
    if not path.exists():
        write_text(path, text)
    return path
