"""What the stress test and the page add to a run, with one day of demand and with thirty.

    python benchmarks/report.py [PROBLEM]

The thirty days are the problem's first, each at its own scale. A page is written by a fresh process
that has loaded only what a run has loaded by its end. Times are seconds of CPU.
"""

import argparse
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import ttopt
from ttopt.figures.stress import stress
from ttopt.runs.run_folder import write_run


def page(folder: Path) -> tuple[float, int]:
    started = time.process_time()
    from ttopt.report import write_report

    size = write_report(folder).stat().st_size
    return time.process_time() - started, size


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("problem", type=Path, nargs="?", metavar="PROBLEM")
    problem = ttopt.load(parser.parse_args().problem)
    first = problem.days[0]
    result = ttopt.solve(replace(problem, days=(first,)), generations=5)
    print("days  stress  whole folder    page      MB")
    with (
        tempfile.TemporaryDirectory() as scratch,
        ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool,
    ):
        for count in 1, 30:
            scales = np.linspace(1, 0.8, count)
            days = tuple(replace(first, passengers=(first.passengers * s).round(2)) for s in scales)
            many, folder = replace(problem, days=days), Path(scratch, str(count))
            timetables = result.timetable, many.baseline
            after, before = (ttopt.evaluate(many, timetable) for timetable in timetables)
            times = [time.process_time()]
            stress(many, timetables)
            times.append(time.process_time())
            scored = replace(result, problem=many, evaluation=after, baseline_evaluation=before)
            write_run(folder, scored)
            stress_s, folder_s = np.diff([*times, time.process_time()])
            page_s, size = pool.submit(page, folder).result()
            print(f"{count:4}{stress_s:8.2f}{folder_s:14.2f}{page_s:8.2f}{size / 1e6:8.2f}")


if __name__ == "__main__":
    main()
