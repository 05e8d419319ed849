"""The problem that users hold: the model's, and the way to make one from DataFrames."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ttopt.model import problem

if TYPE_CHECKING:
    from pandas import DataFrame


class Problem(problem.Problem):
    """A line, its demand and its service rules. Make one with `ttopt.load` or `from_frames`."""

    @staticmethod
    def from_frames(
        stations: "DataFrame",
        demand: "DataFrame | Sequence[DataFrame] | Mapping[Any, DataFrame]",
        settings: Mapping[str, Any],
        *,
        baseline: "DataFrame | None" = None,
        fixed: "DataFrame | None" = None,
        others: "DataFrame | None" = None,
        run_times: "DataFrame | None" = None,
        stretches: "DataFrame | None" = None,
        excused: "DataFrame | None" = None,
    ) -> "Problem":
        """A problem from frames with the tables' columns, checked as their files would be.

        `settings` is a dict like the problem file, without the file names. Several days of demand
        go in a list, or in a dict by their names.
        """
        from ttopt.problems.frames import from_frames

        trips = {"baseline": baseline, "fixed": fixed, "others": others, "excused": excused}
        tables = {"stations": stations, "run_times": run_times, "stretches": stretches}
        return from_frames(demand, settings, **tables, **trips)
