"""The bound and the exact method, against every timetable of small lines."""

from functools import cache

import pytest

import ttopt
from helpers import departures, every_timetable, feasible_problem
from ttopt.search.context import Context
from ttopt.search.settings import SearchSettings


@cache
def small(seed):
    independent = seed % 3 == 0
    return feasible_problem(seed, span=8 if independent else 15, independent=independent)


def best_few(problem, objective, days):
    """The reference scores of the timetables that the fast path ranks first."""
    timetables = every_timetable(problem)
    costs = ttopt.Evaluator(problem, objective, days=days)(departures(timetables))
    return [ttopt.evaluate(problem, timetables[i]) for i in costs.argsort()[:5]]


@pytest.mark.parametrize("objective", ["energy", "wait"])
@pytest.mark.parametrize("seed", range(30))
def test_no_timetable_undercuts_the_bound(seed, objective):
    problem, days = small(seed), "worst" if seed % 4 == 0 else "mean"
    bound = Context(problem, SearchSettings(objective=objective, days=days)).graph.bound
    least = min(found.cost(objective, days) for found in best_few(problem, objective, days))
    assert 0 <= bound <= least * (1 + 1e-9) + 1e-9


@pytest.mark.parametrize("seed", range(100, 110))
def test_exact_claims_only_what_is_true(seed):
    problem, objective = small(seed), "wait" if seed % 2 else "energy"
    result = ttopt.solve(problem, "exact", objective=objective, generations=12)
    least = min(found.cost(objective) for found in best_few(problem, objective, "mean"))
    assert result.lower_bound <= least + 1e-9
    assert result.cost == pytest.approx(least, rel=2e-3)
    assert not (result.optimal and result.metrics.left_behind)
    if result.details["must_overflow"]:
        timetables = every_timetable(problem)[:40]
        assert all(ttopt.evaluate(problem, each).metrics.left_behind for each in timetables)


def test_the_example_is_solved_to_proven_optimality_with_a_binding_fleet():
    result = ttopt.solve(ttopt.load(), "exact")
    assert result.optimal
    assert result.metrics.fleet == 10
    assert result.cost == pytest.approx(3_664_179, rel=1e-6)
    assert result.gap < 1e-4


def test_an_overflowing_timetable_can_be_the_better_one_and_is_not_called_optimal():
    changes = {"demand.scale": 3, "service.min_headway_s": 180, "service.fleet": 14}
    result = ttopt.solve(ttopt.load(overrides=changes), "exact", generations=12)
    assert result.lower_bound < result.cost < result.details["bound_without_overflow"]
    assert result.metrics.left_behind > 0
    assert not result.optimal
