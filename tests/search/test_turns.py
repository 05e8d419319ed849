"""The search for short trips, against every timetable of small problems."""

from dataclasses import replace

import numpy as np
import pytest
from emulated_gpu import emulated
from enumeration import optimum
from short_trips import RULES, small_problem

import ttopt
from helpers import START_S, with_service
from ttopt import Timetable
from ttopt.search.clock import Clock
from ttopt.search.settings import SearchSettings
from ttopt.search.solve import search
from ttopt.search.turns import without_turns

pytestmark = pytest.mark.filterwarnings("ignore:service.max_trips")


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


def test_tensors_alone_turn_trains_on_a_gpu():
    problem = with_service(small_problem(3, span=30), max_trips=8)
    with emulated("mps"):
        result = ttopt.solve(problem, device="mps", engine="torch", generations=2, population=128)
    assert result.timetable.is_short(problem.line).any()
    assert result.cost < result.details["full_trips_cost"]


@pytest.mark.parametrize("method", ["ga", "exact"])
def test_allowing_turns_is_never_worse(method):
    problem = small_problem(3, span=30)
    full = ttopt.solve(without_turns(problem), method, generations=2, seed=5)
    result = ttopt.solve(problem, method, generations=2, seed=5)
    assert result.details["full_trips_cost"] == pytest.approx(full.cost)
    assert result.lower_bound < result.cost < full.cost


@pytest.mark.parametrize("engine", ["auto", "torch"])
def test_a_search_that_is_resumed_with_a_later_end_is_an_unbroken_one(engine):
    problem, seen = small_problem(3, span=30), []
    settings = SearchSettings(generations=4, engine=engine, population=16)
    search(problem, replace(settings, generations=2), seen.append)
    whole, parts = search(problem, settings), search(problem, settings, resume=seen[-1])
    assert (keys(parts.timetable), parts.evaluations) == (keys(whole.timetable), whole.evaluations)


def test_under_a_time_limit_full_trips_go_as_far_as_they_would_alone(configs, monkeypatch):
    """The clock here counts generations. Turning at the last station but one gains little."""
    ticks = []
    monkeypatch.setattr(Clock, "seconds_left", property(lambda _: 3 - len(ticks)))
    problem = ttopt.load(configs / "yizhuang/crowded.toml", {"service.directions": "independent"})
    turning = ttopt.solve(with_service(problem, turn_stations=(11,)), progress=ticks.append)
    ticks.clear()
    assert turning.cost <= ttopt.solve(problem, progress=ticks.append).cost


def test_a_problem_that_only_short_trips_can_solve():
    """Four fixed short trips go up, and the running time has no room for full ones back."""
    problem = with_service(small_problem(3, span=60), max_trips=13, fleet=None)
    times_s = START_S + 60.0 * np.array([9, 21, 33, 45])
    ends = np.zeros(4, dtype=int), np.full(4, 2)
    problem = replace(problem, given_fixed=Timetable(ends[0], times_s, *ends))
    with pytest.raises(ttopt.InfeasibleError):
        ttopt.solve(without_turns(problem))
    result = ttopt.solve(problem, generations=2)
    assert not result.evaluation.violations
    assert "full_trips_cost" not in result.details


@pytest.mark.parametrize("seed", [0, 3])
def test_under_hold_s_short_trips_repeat(seed):
    problem = with_service(small_problem(3, span=60), options={"hold_s": 900}, max_trips=18)
    result = ttopt.solve(problem, generations=4, seed=seed)
    assert result.timetable.is_short(problem.line).sum() >= 6
    assert result.cost < result.details["full_trips_cost"]


def test_the_papers_ga_refuses_turns():
    with pytest.raises(ttopt.InputError, match="turn_stations"):
        ttopt.solve(small_problem(0), "paper-ga")


@pytest.mark.parametrize("rule", RULES)
def test_the_gradient_search_keeps_the_rules_with_turns(rule):
    result = ttopt.solve(small_problem(3, rule), "gradient", generations=3, population=3)
    assert not result.evaluation.violations
    assert result.lower_bound <= result.cost
