"""The search for short trips, against every timetable of small problems."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
import torch
from emulated_gpu import emulated
from short_trips import rows_of

import ttopt
from helpers import START_S, with_service
from ttopt import Timetable
from ttopt.model.demand import Demand
from ttopt.model.energy import Space
from ttopt.model.line import Line, Timing
from ttopt.model.service import Period, Service
from ttopt.rules.check import violations
from ttopt.rules.each.trips import running_s
from ttopt.search.settings import SearchSettings
from ttopt.search.solve import search
from ttopt.search.turns import without_turns

pytestmark = pytest.mark.filterwarnings("ignore:service.max_trips")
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


def every_row(problem, way):
    """One direction's trips, in every way that keeps them apart and ends with a full one."""
    route, (start_s, end_s) = problem.line.routes[way], problem.service.windows[way]
    middle = int(route.position(np.array(problem.service.turn_stations))[0])
    choices = [], [(0, 3)], [(0, middle)], [(middle, 3)], [(0, middle), (middle, 3)]
    rows, fixed = [[]], problem.fixed.take(problem.fixed.direction == way)
    for time_s in range(start_s, end_s + 1, 60):
        free_s = time_s + problem.service.headway_limits_s(way, np.array([time_s]))[0][0]
        rows = [
            row + [(time_s, free_s, *ends) for ends in more]
            for row in rows
            for more in choices[: 2 if time_s == end_s else 5][time_s == end_s :]
            if all(t[1] <= time_s or t[3] <= a or b <= t[2] for t in row for a, b in more)
            and sum(t[3] - t[2] for t in row) < 3 * problem.service.max_trips + 3
        ]
    for row in rows:
        times_s, _, first, last = np.array(row, dtype=np.int64).T
        ends = route.stations[first], route.stations[last]
        trips = Timetable(np.full(len(row), way), times_s + 1.0 * route.offset_s[first], *ends)
        yield trips.take(~trips.among(fixed)).joined(fixed)


def optimum(problem, objective):
    """The cheapest pair of rows that the rules' own check accepts."""
    cost, rows = (
        ttopt.Evaluator(problem, objective),
        [list(every_row(problem, way)) for way in (0, 1)],
    )
    costs, nets, times_s = np.zeros((3, *map(len, rows)))
    for own, shape in zip(rows, ((-1, 1), (1, -1)), strict=True):
        departures_s, ends = map(torch.from_numpy, rows_of(own))
        costs += cost(departures_s.long(), ends).numpy().reshape(shape)
        net = [np.bincount(t.first, minlength=4) - np.bincount(t.last, minlength=4) for t in own]
        nets += (np.array(net) @ [1, 30, 900, 0]).reshape(shape)
        times_s += np.reshape([running_s(problem.line, each) for each in own], shape)
    pairs, refused = np.argwhere((nets == 0) & (times_s <= 480 * problem.service.max_trips)), set()
    for up, down in pairs[costs[*pairs.T].argsort()].tolist():
        if ("up", up) not in refused and ("down", down) not in refused:
            timetable = rows[0][up].joined(rows[1][down])
            if not (broken := violations(problem, timetable)):
                return ttopt.evaluate(problem, timetable)
            refused |= {(v.direction, up if v.direction == "up" else down) for v in broken}
    raise AssertionError("no timetable keeps the rules")


@pytest.mark.parametrize(("seed", "rule"), list(enumerate(RULES)))
def test_the_search_finds_the_enumerated_optimum_and_the_bound_lies_below(seed, rule):
    problem, objective = small_problem(seed, rule), ("energy", "wait")[seed % 2]
    best, result = (
        optimum(problem, objective),
        ttopt.solve(problem, objective=objective, generations=10),
    )
    assert result.cost == pytest.approx(best.cost(objective), rel=1e-9)
    assert 0 < result.lower_bound <= result.cost


def keys(timetable):
    return sorted(zip(*(column.tolist() for column in vars(timetable).values()), strict=True))


@pytest.mark.parametrize("kind", ["cuda", "mps"])
def test_tensors_alone_turn_trains_on_a_gpu(kind):
    problem = with_service(small_problem(3, span=30), max_trips=8)
    with emulated(kind):
        result = ttopt.solve(problem, device=kind, generations=3, population=128)
    assert result.timetable.is_short(problem.line).any()
    assert result.cost < result.details["full_trips_cost"]


@pytest.mark.parametrize("method", ["ga", "exact"])
def test_allowing_turns_is_never_worse(method):
    problem = small_problem(3, span=30)
    full = ttopt.solve(without_turns(problem), method, generations=2, seed=5)
    result = ttopt.solve(problem, method, generations=2, seed=5)
    assert result.details["full_trips_cost"] == pytest.approx(full.cost)
    assert result.lower_bound < result.cost < full.cost


def test_a_resumed_search_ends_as_an_unbroken_one():
    problem, settings, seen = small_problem(3, span=30), SearchSettings(generations=4), []
    whole = search(problem, settings, seen.append)
    assert keys(search(problem, settings, resume=seen[2]).timetable) == keys(whole.timetable)


def test_under_hold_s_short_trips_repeat():
    problem = with_service(small_problem(3, span=60), options={"hold_s": 900}, max_trips=18)
    result = ttopt.solve(problem, generations=4)
    assert result.timetable.is_short(problem.line).sum() >= 6
    assert result.cost < result.details["full_trips_cost"]


@pytest.mark.parametrize("method", ["gradient", "paper-ga"])
def test_other_methods_refuse_turns(method):
    with pytest.raises(ttopt.InputError, match="turn_stations"):
        ttopt.solve(small_problem(0), method)
