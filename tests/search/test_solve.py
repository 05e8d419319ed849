from dataclasses import replace

import numpy as np
import pytest
import torch

import ttopt
from helpers import feasible_problem
from ttopt.search.context import Context
from ttopt.search.paper_ga import PaperGa
from ttopt.search.settings import METHODS, SearchSettings


@pytest.fixture(scope="module")
def example():
    return ttopt.load()


def same(one, other):
    return np.array_equal(one.timetable.departure_s, other.timetable.departure_s)


@pytest.mark.filterwarnings("ignore:service.max_trips")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(5))
def test_every_result_keeps_every_rule(method, seed):
    problem = feasible_problem(seed, independent=False if method == "paper-ga" else None)
    result = ttopt.solve(problem, method, seed=seed, cold=seed % 2 == 0, generations=4)
    assert not ttopt.evaluate(problem, result.timetable).violations
    assert result.lower_bound <= result.cost
    costs = [point.cost for point in result.history]
    assert costs == sorted(costs, reverse=True)


@pytest.mark.filterwarnings("ignore:service.max_trips")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "changes",
    [
        {"demand.scale": 0},
        {"service.max_trips": 1, "service.first_within_s": 1800},
        {"service.min_headway_s": 600, "service.max_headway_s": 600},
        {"service.step_s": 1800, "service.max_headway_s": 1800},
        {"service.step_s": 15, "service.fleet": 1},
        {"service.max_headway_s": 86400, "service.max_trips": 500},
    ],
)
def test_degenerate_problems_are_solved(configs, method, changes):
    problem = ttopt.load(configs / "tiny/problem.toml", changes)
    result = ttopt.solve(problem, method, generations=2, cold=True)
    assert not result.evaluation.violations
    assert 0 <= result.lower_bound <= result.cost


@pytest.mark.parametrize("method", ["ga", "paper-ga", "gradient"])
@pytest.mark.parametrize("scale", [0, 1])  # with no demand, every timetable ties
def test_one_seed_gives_one_result_on_any_number_of_threads(example, method, scale):
    problem, threads = replace(example, demand_scale=scale), torch.get_num_threads()
    options = {"cold": True, "generations": 3, "seed": 7}
    first = ttopt.solve(problem, method, **options)
    try:
        torch.set_num_threads(1)
        assert same(first, ttopt.solve(problem, method, **options))
    finally:
        torch.set_num_threads(threads)


def test_a_cold_ga_comes_near_the_optimum(example):
    assert ttopt.solve(example, cold=True, generations=30).gap < 0.002


def test_a_cold_gradient_search_comes_near_the_optimum_and_reports_its_rounding(example):
    result = ttopt.solve(example, "gradient", cold=True, population=2, generations=150)
    assert result.gap < 0.005
    assert result.details["cost_before_rounding"] < result.details["cost_after_rounding"]
    assert result.details["cost_after_rounding"] == pytest.approx(result.cost, rel=5e-4)


def test_the_default_search_matches_the_best_known_on_an_oversaturated_line(configs):
    result = ttopt.solve(ttopt.load(configs / "yizhuang/crowded.toml"), generations=12)
    assert result.cost < 17_036_789 * 1.001


@pytest.mark.parametrize(("case", "saving"), [("green", 0.055), ("purple", 0.10)])
def test_independent_directions_beat_the_operated_service(data, case, saving):
    result = ttopt.solve(ttopt.load(data / f"cases/bengaluru-{case}/operated.toml"), generations=1)
    assert result.cost < result.baseline.energy_kj * (1 - saving)


def test_each_objective_wins_by_its_own_measure(example):
    energy, wait = (ttopt.solve(example, objective=name).metrics for name in ("energy", "wait"))
    assert energy.energy_kj < wait.energy_kj
    assert wait.wait_min < energy.wait_min


def test_the_worst_day_can_be_optimised(example):
    day = example.days[0]
    late = replace(day, start_s=day.start_s + 7200, end_s=day.end_s + 7200)
    problem = replace(example, days=(day, replace(late, passengers=day.passengers * 0.8)))
    mean, worst = (ttopt.solve(problem, days=days, generations=1) for days in ("mean", "worst"))
    assert worst.cost < mean.evaluation.cost(days="worst")
    assert mean.cost < worst.evaluation.cost()


def test_the_ga_is_never_worse_than_a_baseline_that_keeps_the_rules(example):
    best = ttopt.solve(example)
    problem = replace(example, given_baseline=best.timetable)
    assert ttopt.solve(problem, cold=True, time_limit=1e-3).cost <= best.cost


@pytest.mark.parametrize("method", METHODS)
def test_a_start_is_used(example, method):
    best = ttopt.solve(example)
    assert ttopt.solve(example, method, start=best.timetable, time_limit=1e-3).cost <= best.cost


def test_a_start_that_breaks_rules_is_repaired_with_a_warning(example, configs):
    start = ttopt.load_timetable(configs / "yizhuang/after.csv", example)
    with pytest.warns(UserWarning, match=r"breaks rules \(first, headway\)"):
        result = ttopt.solve(example, "paper-ga", start=start, generations=1)
    assert result.cost < 1.01 * ttopt.evaluate(example, start).cost()


def test_ctrl_c_returns_the_best_so_far(example):
    def interrupt(progress):
        if progress.generation == 2:
            raise KeyboardInterrupt

    result = ttopt.solve(example, cold=True, generations=50, progress=interrupt)
    assert result.stopped == "interrupted"
    assert same(result, ttopt.solve(example, cold=True, generations=2))


def test_the_papers_ga_keeps_a_feasible_population_of_40_for_100_generations(example):
    context = Context(example, SearchSettings(method="paper-ga"))
    method = PaperGa(context)
    state = first = method.begin()
    assert len(first["slots"].unique(dim=0)) == 40
    for generation in range(1, 101):
        assert not method.done(state, generation - 1)
        state = method.advance(state, generation)
        assert context.repair.kept(state["slots"]).all()
    assert method.done(state, 100)
    assert context.clock.evaluations == 40 * 101
    assert context.score(state["slots"]).mean() < 0.97 * context.score(first["slots"]).mean()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "gradeint"}, 'Did you mean "gradient"'),
        ({"time_limit": float("nan")}, "time limit is nan"),
        ({"population": 1}, "population is 1"),
        ({"seed": -1}, "seed is -1"),
        ({"device": "meta"}, "meta"),
    ],
)
def test_wrong_settings_are_named(example, options, message):
    with pytest.raises(ttopt.InputError, match=message):
        ttopt.solve(example, **options)


def test_the_papers_ga_refuses_independent_directions():
    with pytest.raises(ttopt.InputError, match="round trips only"):
        ttopt.solve(feasible_problem(0, independent=True), "paper-ga")


def test_a_step_too_fine_to_price_is_refused_with_one_that_is_not():
    with pytest.raises(ttopt.InputError, match="step of 2 s or more"):
        ttopt.solve(ttopt.load(overrides={"service.step_s": 1}))
