import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plain_loop import plain_metrics

import ttopt
from helpers import any_timetable, random_problem
from ttopt.figures.breakdown import breakdown
from ttopt.model.demand import Demand
from ttopt.simulate.reference import simulate

seeds = st.integers(0, 10**6)
EIGHT = 8 * 3600


def with_demand(problem, *rows):
    columns = [np.array(column) for column in zip(*rows, strict=True)]
    return replace(problem, days=(Demand(*columns[:4], columns[4].astype(float)),))


def with_short_trips(problem, timetable, seed):
    size, rng = len(problem.line.stations), np.random.default_rng(seed)
    ends = np.sort([rng.choice(size, 2, replace=False) for _ in timetable.direction])
    first, last = np.where(timetable.direction[:, None], ends[:, ::-1], ends).T
    return replace(timetable, first=first, last=last)


@pytest.fixture
def tiny(configs):
    return ttopt.load(configs / "tiny/problem.toml")


@pytest.mark.parametrize(
    ("name", "energy_kj", "wait_min", "left_behind", "stranded"),
    [
        ("timetable.csv", 9975, 1950, 70, 0),
        ("late.csv", 24680.96, 4350, 120, 10),
        ("overrun.csv", 75135, 10350, 70, 70),
    ],
)
def test_the_case_that_can_be_checked_on_paper(
    tiny, configs, name, energy_kj, wait_min, left_behind, stranded
):
    metrics = ttopt.evaluate(tiny, ttopt.load_timetable(configs / "tiny" / name, tiny)).metrics
    found = metrics.energy_kj, metrics.wait_min, metrics.left_behind, metrics.stranded
    assert found == pytest.approx((energy_kj, wait_min, left_behind, stranded), abs=0.01)


def test_every_published_score_is_met(data):
    entries = json.loads((data / "cases/expected.json").read_text())
    assert entries
    for entry in entries:
        problem = ttopt.load(data / "cases" / entry["problem"])
        timetable = ttopt.load_timetable(data / "cases" / entry["timetable"], problem)
        metrics = ttopt.evaluate(problem, timetable).metrics
        found = {name: metrics[name] for name in entry["metrics"]}
        assert found == pytest.approx(entry["metrics"], rel=1e-6, abs=0.01), entry["timetable"]


def test_four_routes_on_a_tree_score_as_published(data):
    problem = ttopt.load(data / "cases/bart/problem.toml")
    for name, expected in json.loads((data / "cases/bart/expected.json").read_text()).items():
        found = ttopt.evaluate(problem, ttopt.load_timetable(data / "cases/bart" / name, problem))
        assert {key: found.metrics[key] for key in expected} == pytest.approx(expected, 1e-5, 0.02)
        assert bool(found.violations) == (name == "published.csv")


def test_riders_alight_before_others_board(tiny):
    rows = [(0, 1, EIGHT, EIGHT + 60, 30), (0, 2, EIGHT, EIGHT + 60, 70)]
    problem = with_demand(tiny, *rows, (1, 2, EIGHT + 300, EIGHT + 360, 30))
    run = simulate(problem, ttopt.Timetable.full_length(problem.line, [EIGHT + 600]), 0, 0)
    assert run.load[0] == pytest.approx([100, 100])
    assert not run.left_behind.any()


def test_those_whom_a_short_trip_cannot_take_keep_their_place(tiny):
    problem = with_demand(tiny, (0, 2, EIGHT, EIGHT + 60, 90), (0, 1, EIGHT + 60, EIGHT + 120, 150))
    times_s = np.array([EIGHT + 300.0, EIGHT + 600.0])
    trips = ttopt.Timetable(np.array([0, 0]), times_s, np.array([0, 0]), np.array([1, 2]))
    run = simulate(problem, trips, 0, 0)
    assert run.load == pytest.approx(np.array([[100, 0], [100, 90]]))
    assert run.left_behind[:, 0] == pytest.approx([50, 40])


def test_exit_times_are_moved_back_by_the_ride(tiny):
    entry = with_demand(tiny, (0, 2, EIGHT, EIGHT + 600, 60))
    exit_ = replace(with_demand(tiny, (0, 2, EIGHT + 300, EIGHT + 900, 60)), time_is="exit")
    assert ttopt.evaluate(exit_, tiny.baseline) == ttopt.evaluate(entry, tiny.baseline)


@given(seeds)
def test_passengers_are_conserved_and_trains_never_overfill(seed):
    problem = random_problem(seed, days=1)
    timetable = with_short_trips(problem, any_timetable(problem, seed, whole=False), seed)
    metrics = ttopt.evaluate(problem, timetable).metrics
    runs = [simulate(problem, timetable, 0, direction) for direction in (0, 1)]
    boarded = sum(taken[-1].sum() for run in runs for taken in run.boarded)
    assert boarded + metrics.stranded == pytest.approx(metrics.passengers)
    counted = metrics.passengers + metrics.outside_service + metrics.same_station
    assert counted == pytest.approx(problem.days[0].passengers.sum())
    for run in runs:
        assert (run.load <= problem.capacity + 1e-6).all()
        assert run.load[run.left_behind > 0] == pytest.approx(problem.capacity)


@given(seeds, st.sampled_from(["steps", "smooth"]), st.booleans())
def test_it_agrees_with_a_plain_loop(seed, shape, short):
    problem = replace(random_problem(seed, days=1), shape=shape)
    timetable = any_timetable(problem, seed)
    if short:
        timetable = with_short_trips(problem, timetable, seed)
    metrics, plain = ttopt.evaluate(problem, timetable).metrics, plain_metrics(problem, timetable)
    assert {name: metrics[name] for name in plain} == pytest.approx(plain, rel=1e-7, abs=1e-5)


@given(seeds)
def test_the_breakdown_adds_up_to_the_metrics(seed):
    problem = random_problem(seed)
    timetable = with_short_trips(problem, any_timetable(problem, seed), seed)
    metrics, parts = ttopt.evaluate(problem, timetable).metrics, breakdown(problem, timetable)
    periods = parts.period(rush=True), parts.period(rush=False)
    for name in "passengers", "energy_kj", "wait_min":
        assert sum(getattr(p, name) for p in periods) == pytest.approx(metrics[name], abs=1e-4)
    assert parts.left_behind.sum() == pytest.approx(metrics.left_behind)
    assert parts.pair_passengers.sum() == pytest.approx(metrics.passengers)
    assert parts.pair_wait_min.sum() == pytest.approx(metrics.wait_min, abs=1e-4)


def test_waiting_belongs_to_the_period_of_arrival(tiny):
    nine = 9 * 3600
    problem = ttopt.load(
        overrides={"service.end": "10:00", "demand.rush_hours": [["07:00", "09:00"]]}
    )
    problem = with_demand(problem, (0, 1, nine - 600, nine + 600, 20))
    parts = breakdown(problem, ttopt.Timetable.full_length(problem.line, [nine + 600]))
    assert parts.period(rush=True).wait_min == pytest.approx(10 * 15)
    assert parts.period(rush=False).wait_min == pytest.approx(10 * 5)


def test_a_rush_hour_may_end_inside_a_half_hour():
    problem = ttopt.load(overrides={"demand.rush_hours": [["07:10", "08:05"]]})
    parts = breakdown(with_demand(problem, (0, 1, EIGHT, EIGHT + 1800, 30)), problem.baseline)
    assert parts.period(rush=True).passengers == pytest.approx(5)
    starts_s, passengers = parts.every(1800, parts.passengers[0, 0])
    assert passengers[starts_s == EIGHT] == pytest.approx([30])


@pytest.mark.parametrize(
    ("peaks", "hours"),
    [([], []), ([10], [[10, 12]]), ([6, 19], [[6, 8], [19, 21]])],
)
def test_rush_hours_are_found_in_the_demand(peaks, hours):
    problem = ttopt.load()
    rows = [(0, 1, hour * 3600, hour * 3600 + 7200, 900) for hour in peaks]
    problem = with_demand(problem, (0, 1, 5 * 3600, 23 * 3600, 1800), *rows)
    assert (breakdown(problem, problem.baseline).rush_hours_s / 3600).tolist() == hours


def test_days_are_simulated_alone():
    problem = random_problem(3, days=3)
    found = ttopt.evaluate(problem, problem.baseline)
    alone = [ttopt.evaluate(replace(problem, days=(d,)), problem.baseline) for d in problem.days]
    assert found.days == tuple(day.metrics for day in alone)
    assert found.metrics.energy_kj == pytest.approx(np.mean([day.cost() for day in alone]))
    assert found.metrics.max_load == max(day.metrics.max_load for day in alone)
    assert found.cost(days="worst") == max(day.cost() for day in alone)
