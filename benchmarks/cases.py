"""The benchmark problems, and the peer set up for each."""

import os
import resource
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import ttopt
from benchmarks import peer
from ttopt.model.arrays import Floats, Ints
from ttopt.model.arrivals import platform_arrivals

CONFIGS = Path(__file__).parents[1] / "configs"

# The least energy that any search had found, in kJ.
BEST_KNOWN = {
    "yizhuang/problem": 3_664_179,
    "bengaluru-green/problem": 14_662_938,
    "yizhuang/crowded": 17_036_789,
    "bengaluru-purple/problem": 27_832_885,
}


def path_of(name: str) -> Path | None:
    """A bundled case, or a Bengaluru one if TTOPT_TEST_DATA names a folder with it."""
    for folder in CONFIGS, Path(os.environ.get("TTOPT_TEST_DATA", CONFIGS), "cases"):
        if (path := folder / f"{name}.toml").is_file():
            return path
    print(f"Skipping {name}: it needs TTOPT_TEST_DATA.", file=sys.stderr)
    return None


def problems() -> Iterator[tuple[str, ttopt.Problem]]:
    return ((name, ttopt.load(path)) for name in BEST_KNOWN if (path := path_of(name)))


def peer_for(problem: ttopt.Problem) -> Callable[[Ints], Floats]:
    """The peer, as a function of departures in minutes since the window opened."""
    stations, window_s = len(problem.line.stations), problem.service.end_s - problem.service.start_s
    times_s = np.arange(0.0, window_s + 1, 60)
    by_destination = np.stack(
        [
            arrivals.at(times_s)
            for direction in range(2)
            for arrivals in platform_arrivals(problem.flows(0, direction), stations, window_s)
        ]
    )
    spaces = [
        tuple(map(float, (space.free, space.standing, space.a0, space.a1, space.a2)))
        for space in (problem.vehicle, problem.platform)
    ]
    run_min = np.concatenate([route.run_s / 60 for route in problem.line.routes])
    tables = by_destination, by_destination.sum(2), run_min, float(problem.capacity), *spaces
    return lambda minutes: peer.energy_kj(minutes, *tables)


def peak_mb() -> int:
    """This process's peak resident memory."""
    status = Path("/proc/self/status")
    if status.is_file():  # Linux's ru_maxrss is inherited from the parent process
        return int(status.read_text().split("VmHWM:")[1].split()[0]) >> 10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 20
