"""Random trips with ends of their own."""

import itertools
from dataclasses import replace

import numpy as np

import ttopt
from helpers import START_S, with_service
from ttopt import Timetable
from ttopt.model.demand import Demand
from ttopt.model.energy import Space
from ttopt.model.line import Line, Timing
from ttopt.model.service import Period, Service


def any_trips(problem, seed, *, short=True, whole=True, most=14):
    """Trips in distinct slots, some outside the window; unless `whole`, anywhere near them."""
    rng, line, step_s, parts = np.random.default_rng(seed), problem.line, problem.service.step_s, []
    far = len(line.stations) - 1
    for way, (route, (start_s, end_s)) in enumerate(
        zip(line.routes, problem.service.windows, strict=True)
    ):
        slots = rng.permutation(np.arange(-1, (end_s - start_s) // step_s + 2))
        for slot in slots[: rng.integers(1, most)]:
            first, last = np.sort(rng.permutation(far + 1)[:2])
            first, last = (first, last) if short and rng.random() < 0.6 else (0, far)
            time_s = start_s + (slot + (0 if whole else rng.random())) * step_s
            parts.append((way, time_s + route.offset_s[first], *route.stations[[first, last]]))
    direction, times_s, first, last = map(np.array, zip(*parts, strict=True))
    return Timetable(direction, times_s.astype(float), first, last)


def beside_given_trips(problem, seed):
    """The problem with fixed trips on the step, and more of them and other routes' off it."""
    on, off, others = (any_trips(problem, seed + i, whole=i == 1, most=5) for i in (1, 2, 3))
    off, others = (replace(trips, departure_s=trips.departure_s.round()) for trips in (off, others))
    return replace(problem, given_fixed=on.joined(off), given_others=others)


def rows_of(timetables):
    """Departures [population, 2, trips] padded with -1, and ends [population, 2, trips, 2]."""
    times_s = np.full((len(timetables), 2, max(map(len, timetables))), -1.0)
    ends = np.zeros((*times_s.shape, 2), dtype=np.int64)
    for member, timetable in enumerate(timetables):
        for way in range(2):
            own = timetable.take(timetable.direction == way)
            times_s[member, way, : len(own)] = own.departure_s
            ends[member, way, : len(own)] = np.stack([own.first, own.last], 1)
    return times_s, ends


RULES = "plain", "period", "fixed", "unbalanced", "others", "empty", "timed", "hold", "changes"


def small_problem(seed, rule="plain", span=7):
    """Four stations, of which the middle two are busiest; trains may turn at the third."""
    rng = np.random.default_rng(seed)
    line = Line(tuple("ABCD"), (0,) * 4, (0,) * 4, (60, 60, 120), (60, 60, 120), 0)
    origin, destination = np.array(list(itertools.permutations(range(4), 2)) * 2).T
    start_s = START_S + 60 * rng.integers(-2, span, len(origin))
    crowd = rng.exponential(40, len(origin)) / np.where(np.maximum(origin, destination) < 3, 1, 8)
    end_s = START_S + span * 60
    service = Service(
        *(START_S, end_s) * 2,
        min_headway_s=120,
        max_headway_s=360,
        first_within_s=240,
        max_trips=int(rng.integers(3, 5)) * span // 8 + (rule in ("fixed", "unbalanced")) + 1,
        fleet=int(rng.integers(4, 6)),
        directions="independent",
        turn_stations=(2,),
    )
    problem = ttopt.Problem(
        name="small",
        line=line,
        days=(
            Demand(origin, destination, start_s, start_s + 300 * (span // 7), crowd * (span // 7)),
        ),
        service=service,
        vehicle=Space(20, 30, 1.5, 2.6, 6.7),
        platform=Space(30, 60, 4.5, 7.8, 20.1),
        capacity=float(rng.integers(40, 120)),
        stranded_min=10,
    )

    def trips(*rows):
        way, since_s, first, last = map(np.array, zip(*rows, strict=True))
        return Timetable(way, START_S + since_s.astype(float), first, last)

    slower = tuple(Timing(way, START_S + 180, (0,) * 4, (90, 70, 150)) for way in (0, 1))
    return {
        "plain": problem,
        "period": with_service(problem, periods=(Period(START_S, START_S + 180, 180, None, 0),)),
        "fixed": replace(
            problem, given_fixed=trips((0, 100, 1, 3), (1, 420, 3, 0), (1, 900, 3, 1))
        ),
        "unbalanced": replace(problem, given_fixed=trips((0, -900, 2, 3))),
        "others": replace(problem, given_others=trips((0, 130, 2, 3), (1, 300, 1, 0))),
        "empty": replace(problem, line=replace(line, empty_running=True)),
        "timed": replace(
            with_service(problem, options={"max_train_hours": 0.46}),
            line=replace(line, timings=slower, turnaround_at_s=((2, 70),)),
        ),
        "hold": with_service(problem, options={"hold_s": 180}),
        "changes": with_service(problem, options={"max_changes": 0}),
    }[rule]
