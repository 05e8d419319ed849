"""What it costs in accuracy that passengers ride by one set of run times.

    python -m benchmarks.run_times PROBLEM [PROBLEM ...]

For problems with `line.run_times`: the mean wait for the next direct train, with trains timed by
the stations table as the model has them, and by the run times of their hour.
"""

import sys
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import ttopt
from ttopt.model.arrays import Floats

SAMPLES = 240  # arrivals in each row of demand


def waits_s(problem: ttopt.Problem, timetable: ttopt.Timetable, timed: bool) -> Floats:
    """[rows of demand, samples]; infinite where no train comes."""
    line, day = problem.line if timed else replace(problem.line, timings=()), problem.days[0]
    trips = timetable.joined(problem.others)
    _, leaves_s = trips.calls_s(line)
    share = (np.arange(SAMPLES) + 0.5) / SAMPLES
    come_s = day.start_s[:, None] + share * (day.end_s - day.start_s)[:, None]
    found = np.full(come_s.shape, np.inf)
    for a, b in set(zip(day.origin, day.destination, strict=True)):
        serves = (trips.direction == (b < a)) & ~np.isnan(leaves_s[:, [a, b]]).any(1)
        times_s, rows = (
            np.append(np.sort(leaves_s[serves, a]), np.inf),
            (day.origin == a) & (day.destination == b),
        )
        found[rows] = times_s[np.searchsorted(times_s, come_s[rows])] - come_s[rows]
    return found


def measure(paths: list[str]) -> Iterator[dict[str, Any]]:
    for path in paths:
        problem = ttopt.load(path)
        timetables = problem.baseline, ttopt.solve(problem, generations=40).timetable
        each = np.array(
            [[waits_s(problem, t, timed) for t in timetables] for timed in (False, True)]
        )
        weight = problem.days[0].passengers[:, None] * (each < 3600).all((0, 1))
        model, timed = (each.clip(max=3600) * weight).sum((2, 3))
        yield {
            "case": problem.name,
            "baseline_error_pct": round(100 * (model[0] / timed[0] - 1), 2),
            "result_error_pct": round(100 * (model[1] / timed[1] - 1), 2),
            "gain_by_model_pct": round(100 * (1 - model[1] / model[0]), 2),
            "gain_as_timed_pct": round(100 * (1 - timed[1] / timed[0]), 2),
        }


if __name__ == "__main__":
    print(pd.DataFrame(measure(sys.argv[1:])).to_string(index=False))
