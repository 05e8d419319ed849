"""What an import gives."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ttopt.model.demand import Demand
from ttopt.model.line import Line
from ttopt.problems.demand import write_demand


@dataclass(frozen=True, eq=False)
class Imported:
    line: Line
    demand: Demand
    account: dict[str, Any]  # how the files were read, and what became of their rows

    def write(self, path: Path) -> dict[str, Any]:
        """Write the demand table, and return the account with the table's own figures."""
        write_demand(path, self.line, self.demand)
        return {
            "out": str(path),
            "demand_rows": len(self.demand.passengers),
            "passengers": round(float(self.demand.passengers.sum()), 2),
            **self.account,
        }
