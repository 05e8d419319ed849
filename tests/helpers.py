"""Small random problems, and every timetable of them."""

import itertools
from dataclasses import replace
from functools import cache

import numpy as np
import torch

from ttopt import InfeasibleError, Problem, Timetable
from ttopt.model.demand import Demand
from ttopt.model.energy import Space
from ttopt.model.line import Line
from ttopt.model.service import Service
from ttopt.rules.check import violations
from ttopt.rules.lattice import Lattice, to_timetable

START_S = 6 * 3600


def random_problem(seed, *, span=40, independent=None, days=None, on_grid=False, **service):
    """A line of 2 to 6 stations, from nearly empty to hopelessly crowded.

    With `on_grid`, demand changes only at whole steps of every platform's clock.
    """
    rng = np.random.default_rng(seed)
    size, unit = int(rng.integers(2, 7)), 60 if on_grid else 1
    step_s = 60 if on_grid else int(rng.choice([20, 60, 60, 90]))

    def seconds(count, low, high):
        return tuple((rng.integers(low, high, count) // unit * unit).tolist())

    dwells, runs = [seconds(size, 0, 70) for _ in "ud"], [seconds(size - 1, 60, 150) for _ in "ud"]
    line = Line(tuple("ABCDEF"[:size]), *dwells, *runs, seconds(1, 0, 130)[0])
    independent = rng.random() < 0.4 if independent is None else independent
    down_s = START_S + (seconds(1, -200, 200)[0] if independent else line.leg_s(0))
    down_span = span + int(rng.integers(-2, 3)) * independent
    min_gap = int(rng.integers(1, 4))
    max_gap = min_gap + int(rng.integers(1, 5))
    rules = {
        "start_s": START_S,
        "end_s": START_S + span * step_s,
        "down_start_s": down_s,
        "down_end_s": down_s + down_span * step_s,
        "min_headway_s": min_gap * step_s,
        "max_headway_s": max_gap * step_s,
        "first_within_s": int(rng.choice([0, max_gap, max_gap, max_gap + 2])) * step_s,
        "max_trips": span // max_gap + int(rng.integers(1, 2 + span // 5)),
        "fleet": -(-line.cycle_s // (max_gap * step_s)) + int(rng.integers(0, 4)),
        "step_s": step_s,
        "directions": "independent" if independent else "round-trip",
    }

    def day():
        rows = 6 * size
        start_s = START_S + np.array(seconds(rows, -300, span * step_s + 600))
        end_s = start_s + np.array(seconds(rows, 60, span * step_s))
        crowd = rng.exponential(rng.choice([5, 30, 80]) * span / 40, rows)
        return Demand(*rng.integers(0, size, (2, rows)), start_s, end_s, crowd)

    shape = float(rng.choice([0.05, 0.5])), 0.01, str(rng.choice(["eq3", "eq3", "eq4"]))
    return Problem(
        name=f"random {seed}",
        line=line,
        days=tuple(day() for _ in range(days or int(rng.choice([1, 1, 2])))),
        service=Service(**rules | service),
        vehicle=Space(
            float(rng.integers(0, 15)), float(rng.integers(0, 20)), 1.5, 2.6, 6.7, *shape
        ),
        platform=Space(float(rng.integers(0, 40)), 60.0, 4.5, 7.8, 20.1, *shape),
        capacity=float(rng.integers(10, 70)),
        stranded_min=float(rng.choice([0, 5, 120, 120])),
        time_is=str(rng.choice(["entry", "exit"])),
    )


def feasible_problem(seed, **options):
    for attempt in itertools.count(seed * 1000):
        problem = random_problem(attempt, **options)
        try:
            Lattice.of(problem)
        except InfeasibleError:
            continue
        return problem


def with_service(problem, **changes):
    return replace(problem, service=replace(problem.service, **changes))


@cache
def every_timetable(problem):
    """Each timetable that keeps the rules, by trying every set of slots."""
    service = problem.service
    gaps = range(
        -(-service.min_headway_s // service.step_s), service.max_headway_s // service.step_s + 1
    )

    def rows(direction):
        start_s, end_s = service.windows[direction]
        span = (end_s - start_s) // service.step_s
        growing = [(slot,) for slot in range(service.first_within_s // service.step_s + 1)]
        for _ in range(service.max_trips):
            yield from (row for row in growing if row[-1] == span)
            growing = [
                (*row, row[-1] + gap) for row in growing for gap in gaps if row[-1] + gap <= span
            ]

    choices = itertools.product(*map(rows, range(1 if service.round_trip else 2)))
    timetables = (to_timetable(problem, np.array(c)) for c in choices if len(c[0]) == len(c[-1]))
    return [timetable for timetable in timetables if not violations(problem, timetable)]


def departures(timetables, dtype=torch.int64):
    """[population, 2, trips], padded with -1."""
    table = np.full((len(timetables), 2, max(map(len, timetables))), -1.0)
    for member, timetable in zip(table, timetables, strict=True):
        for row, times_s in zip(member, (timetable.up_s, timetable.down_s), strict=True):
            row[: len(times_s)] = times_s
    return torch.from_numpy(table).to(dtype)


def any_timetable(problem, seed, *, whole=True):
    """Trips at any times at all: together, far apart, outside the window."""
    rng, step_s, rows = np.random.default_rng(seed), problem.service.step_s, []
    for start_s, end_s in problem.service.windows:
        steps = rng.uniform(-2, (end_s - start_s) / step_s + 2, rng.integers(1, 14))
        rows.append(start_s + (steps.round() if whole else steps) * step_s)
    return Timetable.full_length(problem.line, *rows)
