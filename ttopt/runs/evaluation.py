"""One given timetable: its scores, its loads, and those loads against counts."""

from pathlib import Path
from typing import Any

from ttopt.figures.breakdown import breakdown
from ttopt.figures.loads import hourly_loads
from ttopt.figures.trains import trains_shown
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable
from ttopt.runs.figures import BANDS, LOADS, write_bands
from ttopt.runs.observed import compare_loads
from ttopt.runs.run_folder import check_results
from ttopt.runs.summary import scores
from ttopt.simulate.metrics import evaluate
from ttopt.tables import write_table
from ttopt.tables.atomic import refuse_existing

COMPARED = "loads-compared.csv"


def assess(
    problem: Problem, timetable: Timetable, counts: Path | None, out: Path | None, force: bool
) -> dict[str, Any]:
    """What `ttopt evaluate --json` prints. With `out`, it also writes the tables there."""
    names = [LOADS, BANDS, *[COMPARED] * bool(counts)]
    if out:
        check_results(out, names)
        for name in names:
            refuse_existing(out / name, force)
    found = scores(problem, evaluate(problem, timetable))
    found["trains"] = trains_shown(problem, timetable)
    if counts or out:
        part = breakdown(problem, timetable)
    if counts:
        found["observed"] = compare_loads(counts, problem, part)
    if out:
        write_table(out / LOADS, hourly_loads(problem.line, part))
        write_bands(out / BANDS, problem, timetable)
        if counts:
            rows = found["observed"]["rows"]
            write_table(out / COMPARED, {name: [row[name] for row in rows] for name in rows[0]})
        found["files"] = names
    return found
