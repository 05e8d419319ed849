"""The bound and the exact method, against every timetable of small lines."""

import os
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from enumeration import optimum
from operated import every_plan, operated_problem
from short_trips import RULES, small_problem
from trees import small_fork

import ttopt
from helpers import departures, every_timetable, feasible_problem
from ttopt.bound.relaxation import Relaxation
from ttopt.bound.tangents import Tangents
from ttopt.model.energy import Space
from ttopt.rules.lattice import Lattice
from ttopt.search.context import Context
from ttopt.search.settings import SearchSettings
from ttopt.simulate.curve import CURVE_ERROR
from ttopt.simulate.evaluator import scorer_of

SEEDS = int(os.environ.get("TTOPT_TEST_SEEDS", "0"))  # of each kind, in place of a quick few


@pytest.fixture
def thorough(monkeypatch):
    """A bound that is raised far shows a fault sooner."""
    monkeypatch.setattr("ttopt.bound.relaxation.ROUNDS", (200 if SEEDS else 30,) * 2)


def goal(seed):
    return "wait" if seed % 3 == 1 else "energy", "worst" if seed % 16 in (0, 4, 5) else "mean"


def relaxed(problem, objective="energy", days="mean"):
    weights = np.full(len(problem.days), 1 / len(problem.days))
    scorer = scorer_of(ttopt.Evaluator(problem, objective, days=days), fill=False)
    return Relaxation(scorer, Lattice.of(problem), weights).raised(np.inf)


def assert_true(problem, seed, least):
    """The bound, and the relaxation too, which it does not ask where it has better."""
    objective, days = goal(seed)
    bound = Context(problem, SearchSettings(objective=objective, days=days)).bound
    found = [bound.value] + ([relaxed(problem, objective, days)] if bound.of_paths else [])
    assert 0 <= max(found) <= least / (1 - CURVE_ERROR) + 1e-9


@cache
def small(seed):
    independent = seed % 3 == 0
    return feasible_problem(seed, span=8 if independent else 15, independent=independent)


def best_few(problem, objective, days, timetables=None):
    """The reference scores of the timetables that the fast path ranks first."""
    timetables = timetables or every_timetable(problem)
    planned = departures([each.take(~each.among(problem.fixed)) for each in timetables])
    costs = ttopt.Evaluator(problem, objective, days=days)(planned)
    return [ttopt.evaluate(problem, timetables[i]) for i in costs.argsort()[:5]]


@pytest.mark.parametrize("seed", range(SEEDS or 12))
def test_no_timetable_of_a_plain_line_undercuts_the_bound(seed, thorough):
    found = best_few(small(seed), *goal(seed))
    assert_true(small(seed), seed, min(each.cost(*goal(seed)) for each in found))


@pytest.mark.parametrize("seed", range(40, 40 + SEEDS) or [40, 41, 43, 117, 134])
def test_nor_does_one_under_an_operators_rules(seed, thorough):
    problem = next(x for i in range(99) if every_plan(x := operated_problem(seed + 1000 * i)))
    found = best_few(problem, *goal(seed), every_plan(problem))
    assert_true(problem, seed, min(each.cost(*goal(seed)) for each in found))


@pytest.mark.parametrize("seed", range(9, 9 + (SEEDS or 2)))
def test_nor_does_one_with_short_turns(seed, thorough):
    problem = small_problem(seed, RULES[seed % len(RULES)])
    assert_true(problem, seed, optimum(problem, *goal(seed)).cost(*goal(seed)))


@pytest.mark.parametrize("seed", range(SEEDS or 8))
def test_nor_does_one_with_branches(seed, thorough):
    forks = (small_fork(seed + 1600 * i) for i in range(99))
    problem, best = next((x, best) for x in forks if (best := optimum(x, *goal(seed))))
    assert relaxed(problem, *goal(seed)) > 0
    assert_true(problem, seed, best.cost(*goal(seed)))


@pytest.mark.parametrize("form", ["eq3", "eq4"])
def test_every_tangent_lies_under_its_curve_and_touches_it(form):
    space = Space(200, 500, 1.5, 2.6, 6.7, form=form)
    tangents, people = Tangents.of(space, 1500, 100, 4.5, 100), np.linspace(0, 1500, 1501)
    found = tangents.at(np.linspace(0, tangents.places[-1], 997)[:, None])
    above = space.kj_per_min(people) - found.rate * people + found.relief
    assert above.min() > -1e-6
    assert above.min(1).max() < 1e-3 * space.kj_per_min(1500)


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


@pytest.mark.parametrize(
    ("case", "best_known", "gap"),
    [
        ("bart/problem", 21_800_594, 0.035),
        ("bengaluru-purple/problem", 27_834_842, 0.055),
        ("bengaluru-green/operated", 15_010_000, 0.005),
    ],
)
def test_the_relaxation_is_close_on_real_lines(data, case, best_known, gap, monkeypatch):
    monkeypatch.setattr("ttopt.bound.relaxation.ROUNDS", (100, 100))
    problem = ttopt.load(data / "cases" / f"{case}.toml")
    assert best_known * (1 - gap) < relaxed(problem) < best_known


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "changes",
    [
        {"demand_scale": 0},
        {"demand_scale": 1e4},
        {"stranded_min": 0},
        {"platform": Space(0, 0, 0, 1, 2), "vehicle": Space(0, 0, 0, 1, 2)},
    ],
)
def test_the_relaxation_stands_extreme_values(changes):
    problem = replace(small(1), **changes)
    assert 0 <= relaxed(problem) <= best_few(problem, "energy", "mean")[0].cost()
