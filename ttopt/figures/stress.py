"""What timetables cost on a day that is not the one they were planned for."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ttopt.model.arrays import Floats
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable
from ttopt.simulate.reference import Trips, arriving, costs, running, stops, totals

LATE_S = {"late_30_s": 30, "late_60_s": 60}
SCALES = {"demand_plus_10": 1.1, "demand_minus_10": 0.9}
SCENARIOS = ("smooth", *LATE_S, *SCALES)
DRAWS = 16  # of each lateness, shared among the days
_LATE_CELL_S = 30.0  # its error is far below that of the draws


def stress(
    problem: Problem,
    timetables: Sequence[Timetable],
    objective: str = "energy",
    days: str = "mean",
    seed: int = 0,
) -> dict[str, list[float]]:
    """Each scenario's cost for each timetable. A scenario changes one thing in the problem."""
    draws = -(-DRAWS // len(problem.days))
    scale = np.r_[np.ones(draws * len(LATE_S)), list(SCALES.values()), 1]
    cell_s = np.where(np.arange(len(scale)) < draws * len(LATE_S), _LATE_CELL_S, 1)
    # The last scenario is the smooth one, which needs arrivals of its own if the problem has steps.
    batches = [(problem, slice(None))]
    if problem.shape != "smooth":
        batches = [(problem, slice(-1)), (replace(problem, shape="smooth"), slice(-1, None))]
    found = np.zeros((len(scale), len(timetables), len(problem.days)))
    for day, direction in np.ndindex(len(problem.days), 2):
        platforms = [arriving(shaped, day, direction) for shaped, _ in batches]
        for number, timetable in enumerate(timetables):
            trips = running(problem, problem.completed(timetable), direction)
            random = np.random.default_rng([seed, day, direction])
            unit = _exponential(random, draws, len(trips.which))
            delays_s = np.zeros((len(scale), len(trips.which)))
            delays_s[: draws * len(LATE_S)] = np.vstack([s * unit for s in LATE_S.values()])
            times_s = late(trips, delays_s)
            for arrivals, (_, part) in zip(platforms, batches, strict=True):
                run = stops(arrivals, trips, problem.capacity, times_s[part], scale[part])
                summed = totals(problem, run, cell_s[part])
                found[part, number, day] += costs(problem, summed)[objective]
    drawn, single = np.split(found, [draws * len(LATE_S)])
    each = [single[-1], *(part.mean(0) for part in np.split(drawn, len(LATE_S))), *single[:-1]]
    overall = np.max(each, axis=2) if days == "worst" else np.mean(each, axis=2)
    return dict(zip(SCENARIOS, overall.tolist(), strict=True))


def late(trips: Trips, delays_s: Floats) -> Floats:
    """Times [scenarios, trips]: never before the trip ahead at a platform, nor after the window."""
    times_s, leaves = np.minimum(trips.times_s + delays_s, trips.latest_s), trips.run_s > 0
    edges_s = np.where(leaves, trips.latest_s[:, None], np.inf)
    behind_s = np.minimum.accumulate(edges_s[::-1])[::-1]  # a trip holds up none past its window
    ahead_s = np.zeros((leaves.shape[1], len(times_s)))  # at each platform
    for trip, own in enumerate(leaves):
        times_s[:, trip] = np.minimum(times_s[:, trip], behind_s[trip, own].min())
        ahead_s[own] = times_s[:, trip] = np.maximum(times_s[:, trip], ahead_s[own].max(0))
    return times_s


def _exponential(random: np.random.Generator, draws: int, trips: int) -> Floats:
    """Of mean 1. A trip has one draw from each equal slice of probability, to steady the mean."""
    slices = random.permuted(np.tile(np.arange(draws)[:, None], trips), axis=0)
    drawn: Floats = -np.log1p(-(slices + random.random((draws, trips))) / draws)
    return drawn
