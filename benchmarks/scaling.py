"""Time and memory when one dimension of the crowded Yizhuang case grows tenfold."""

import multiprocessing
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import ttopt
from benchmarks.cases import CONFIGS, peak_mb
from benchmarks.rate import backward, forward, like_a_search, off_the_grid, seconds_in_turns
from ttopt.model.demand import Demand
from ttopt.model.line import Line

POPULATION, GRADIENT_POPULATION = 4096, 64
GROWN = "base", "stations", "trips", "population", "days", "population 100,000"


def more_stations(problem: ttopt.Problem) -> ttopt.Problem:
    """Each link cut in ten, and each flow shared among ten pairs of nearby stations."""
    line, day = problem.line, problem.days[0]
    size = 10 * (len(line.stations) - 1) + 1
    runs = [np.diff(np.interp(np.arange(size) / 10, range(len(r.offset_s)), r.offset_s).round())
            for r in line.routes]  # fmt: skip
    up, down = (tuple(int(s) for s in run) for run in (runs[0], runs[1][::-1]))
    names = tuple(map(str, range(size)))
    near = np.tile(np.arange(10) - 5, len(day.origin))
    ends = ((10 * end.repeat(10) + near).clip(0, size - 1) for end in (day.origin, day.destination))
    spread = Demand(
        *ends, day.start_s.repeat(10), day.end_s.repeat(10), day.passengers.repeat(10) / 10
    )
    return replace(
        problem,
        line=Line(names, (0,) * size, (0,) * size, up, down, line.turnaround_s),
        days=(spread,),
        platform=replace(problem.platform, free=20, standing=80, a=0.5, c=0.01),
        given_baseline=None,
    )


def more_trips(problem: ttopt.Problem) -> ttopt.Problem:
    """A tenth of the step, the headways and the train."""
    headways = {"min_headway_s": 18, "max_headway_s": 90, "first_within_s": 90}
    return replace(
        problem,
        service=replace(problem.service, step_s=6, max_trips=1050, fleet=140, **headways),
        vehicle=replace(problem.vehicle, free=25.6, standing=120.4, a=0.5, c=0.01),
        capacity=problem.capacity / 10,
        given_baseline=None,
    )


def grown(dimension: str) -> ttopt.Problem:
    problem = ttopt.load(CONFIGS / "yizhuang/crowded.toml")
    if dimension == "days":
        day = problem.days[0]
        days = (replace(day, passengers=day.passengers * s) for s in np.linspace(0.98, 1.02, 10))
        return replace(problem, days=tuple(days))
    change = {"stations": more_stations, "trips": more_trips}.get(dimension)
    return change(problem) if change else problem


def _one(dimension: str, device: str) -> dict[str, Any]:
    problem, size = grown(dimension), POPULATION
    size = {"population": 10 * size, "population 100,000": 100_000}.get(dimension, size)
    good = ttopt.solve(problem, device="cpu", generations=11).timetable.up_s
    departures = like_a_search(problem, size, good)

    def prepared() -> ttopt.Evaluator:
        cost = ttopt.Evaluator(problem, device=device)
        forward(cost, departures[:1])
        return cost

    cost, tensors = prepared(), ttopt.Evaluator(problem, device=device, engine="torch")
    few = off_the_grid(departures[: GRADIENT_POPULATION * size // POPULATION]).to(cost.dtype)
    departures, few = departures.to(cost.device), few.to(cost.device)
    works = {
        "setup_ms": prepared,
        "score_ms": partial(forward, cost, departures),
        "torch_ms": partial(forward, tensors, departures),
        "gradient_ms": partial(backward, tensors, few),
    }
    times_s = seconds_in_turns(*works.values())
    row = {
        "grown": dimension,
        "stations": len(problem.line.stations),
        "trips": len(good),
        "population": size,
        "days": len(problem.days),
        **{key: round(1e3 * each_s, 1) for key, each_s in zip(works, times_s, strict=True)},
        "peak_mb": peak_mb(),
    }
    if size == 100_000:
        began = time.perf_counter()
        forward(cost, departures.to(cost.dtype))
        row |= {"float_s": round(time.perf_counter() - began, 1), "peak_mb": peak_mb()}
    return row


def measure(device: str) -> Iterator[dict[str, Any]]:
    for dimension in GROWN:  # a new process each, for its own peak of memory
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            yield pool.submit(_one, dimension, device).result()
