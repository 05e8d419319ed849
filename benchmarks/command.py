"""The whole of `ttopt run` on the example, report included, as a ratio to importing torch.

    python -m benchmarks.command

The first run has empty caches, as after an installation. Warm runs alternate with the import, so
that both meet the same load, and their medians are compared.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

IMPORT = "-c", "import torch"
_COMMAND = """
import pathlib, ttopt_cli.main
{}
ttopt_cli.main.main()
"""
RUN = "-c", _COMMAND.format(""), "run"
_NO_SCRIPTS = "from ttopt.report import scripts; scripts.CACHE = pathlib.Path('scripts')"
FIRST_RUN = "-c", _COMMAND.format(_NO_SCRIPTS), "run"


def timed(arguments: tuple[str, ...], scratch: str) -> tuple[float, float]:
    """A process's seconds on the clock, and of CPU."""
    kernels = {"NUMBA_CACHE_DIR": str(Path(scratch, "kernels"))}
    began, cpu_s = time.perf_counter(), sum(os.times()[2:4])
    command = sys.executable, *arguments
    subprocess.run(command, cwd=scratch, env=os.environ | kernels, capture_output=True, check=True)
    return time.perf_counter() - began, sum(os.times()[2:4]) - cpu_s


def measure(repeats: int = 5) -> Iterator[dict[str, object]]:
    with tempfile.TemporaryDirectory() as scratch:
        first = timed(FIRST_RUN, scratch)
        pairs = [(timed(IMPORT, scratch), timed(RUN, scratch)) for _ in range(repeats)]
    torch, warm = (tuple(map(median, zip(*each, strict=True))) for each in zip(*pairs, strict=True))
    for name, (seconds, cpu_s) in {
        "import torch": torch,
        "warm run": warm,
        "first run": first,
    }.items():
        yield {
            "process": name,
            "seconds": round(seconds, 2),
            "ratio": round(seconds / torch[0], 2),
            "cpu_s": round(cpu_s, 2),
            "cpu_ratio": round(cpu_s / torch[1], 2),
        }


if __name__ == "__main__":
    for row in measure():
        print(row)
