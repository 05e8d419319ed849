"""The size of a run's page, and the time that writing it adds to the run.

    python benchmarks/report.py RUN_DIR

Each measurement is a fresh process that has loaded only what a run has loaded by its end, so
importing Altair is part of it. The first also bundles the scripts, as after an installation.
"""

import argparse
import os
import shutil
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import ttopt.runs.run_folder  # noqa: F401


def measure(folder: Path, cache: Path) -> tuple[float, float, int]:
    """Seconds on the clock, seconds of CPU with any child process, and bytes."""
    started, cpu = time.perf_counter(), sum(os.times()[:4])
    from ttopt.report import scripts, write_report

    scripts.CACHE = cache
    size = write_report(folder).stat().st_size
    return time.perf_counter() - started, sum(os.times()[:4]) - cpu, size


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, metavar="RUN_DIR")
    source = parser.parse_args().folder
    with (
        tempfile.TemporaryDirectory() as scratch,
        ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool,
    ):
        folder = shutil.copytree(source, Path(scratch, "run"))
        for name in "first", "second", "third":
            seconds, cpu_s, size = pool.submit(measure, folder, Path(scratch, "cache")).result()
            print(f"{name:7}{seconds:5.1f} s{cpu_s:6.1f} s of CPU{size / 1e6:6.2f} MB")


if __name__ == "__main__":
    main()
