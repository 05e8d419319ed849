"""What a result and a stored run share: their tables as DataFrames."""

from typing import TYPE_CHECKING, Any

from ttopt.figures.breakdown import breakdown
from ttopt.figures.loads import hourly_loads
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable

if TYPE_CHECKING:
    from pandas import DataFrame


class Framed:
    problem: Problem
    timetable: Timetable
    history: Any  # rows or columns

    def timetable_frame(self) -> "DataFrame":
        """A row a trip."""
        return self.timetable.to_frame(self.problem.line)

    def loads_frame(self) -> "DataFrame":
        """The rows of `loads.csv`."""
        from pandas import DataFrame

        return DataFrame(hourly_loads(self.problem.line, breakdown(self.problem, self.timetable)))

    def history_frame(self) -> "DataFrame":
        """A row for each gain of the search."""
        from pandas import DataFrame

        return DataFrame(self.history).astype({"generation": "int64", "evaluations": "int64"})
