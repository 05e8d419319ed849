"""What a timetable fitted to one day's demand loses on another: Bengaluru's Green Line."""

from collections.abc import Iterator
from typing import Any

import ttopt
from benchmarks.cases import path_of

DAYS = {"6 August": "demand.csv", "13 August": "demand-2025-08-13.csv"}


def measure(device: str) -> Iterator[dict[str, Any]]:
    if not (path := path_of("bengaluru-green/problem")):
        return
    both = ttopt.load(path, {"demand.file": list(DAYS.values())})
    problems = {day: ttopt.load(path, {"demand.file": file}) for day, file in DAYS.items()}
    timetables = {"nothing (evenly spaced)": both.baseline}
    for label, problem in (problems | {"both": both}).items():
        timetables[label] = ttopt.solve(problem, "exact", device=device).timetable
    for label, timetable in timetables.items():
        scores = zip(DAYS, ttopt.evaluate(both, timetable).days, strict=True)
        yield {"fitted_to": label} | {f"kj_on_{day}": round(m.energy_kj) for day, m in scores}
