from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ttopt
from helpers import any_timetable, random_problem
from ttopt.figures.stress import late, stress
from ttopt.model.demand import Demand
from ttopt.simulate.reference import Trips, arriving, costs, running, stops, totals


def mixed(seed, **options):
    """A problem with other routes' trips, and a timetable with short ones."""
    problem, rng = random_problem(seed, **options), np.random.default_rng(seed)
    timetable, size = any_timetable(problem, seed), len(problem.line.stations)
    ends = np.sort([rng.choice(size, 2, replace=False) for _ in timetable.direction])
    first, last = np.where(timetable.direction[:, None], ends[:, ::-1], ends).T
    others = any_timetable(problem, seed + 1)
    return replace(problem, given_others=others), replace(timetable, first=first, last=last)


@settings(max_examples=15)
@given(
    st.integers(0, 10**6), st.sampled_from(["energy", "wait"]), st.sampled_from(["mean", "worst"])
)
def test_a_scenario_costs_what_the_changed_problem_does(seed, objective, days):
    problem, timetable = mixed(seed)
    found = stress(problem, [timetable], objective, days)
    for name, changes in {
        "smooth": {"shape": "smooth"},
        "demand_plus_10": {"demand_scale": 1.1},
        "demand_minus_10": {"demand_scale": 0.9},
    }.items():
        alone = ttopt.evaluate(replace(problem, **changes), timetable).cost(objective, days)
        assert found[name] == pytest.approx([alone], rel=1e-7, abs=1e-6)


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_late_scenarios_run_together_as_they_do_alone(seed):
    problem, timetable = mixed(seed, days=1)
    trips, platforms = running(problem, timetable, 0), arriving(problem, 0, 0)
    delays_s = np.random.default_rng(seed).exponential(120, (3, len(trips.which)))
    times_s = late(trips, delays_s)

    def cost(times_s):
        run = stops(platforms, trips, problem.capacity, times_s, np.ones(len(times_s)))
        return costs(problem, totals(problem, run))["energy"].tolist()

    assert cost(times_s) == pytest.approx([cost(each[None])[0] for each in times_s])


def test_a_late_train_holds_up_only_those_on_its_track_and_never_misses_the_window():
    first, last = np.array([[0, 2, 1, 0], [2, 4, 3, 4]])
    leaves = (first[:, None] <= np.arange(5)) & (np.arange(5) < last[:, None])
    times_s, latest_s = np.array([0.0, 100, 200, 900]), np.full(4, 1000.0)
    trips = Trips(np.arange(4), times_s, first, last, leaves * 60, leaves, latest_s)
    assert late(trips, np.array([[300.0, 10, 0, 500]])).tolist() == [[300, 110, 300, 1000]]


def test_lateness_lengthens_the_wait_as_its_variance_says():
    problem = ttopt.load(overrides={"service.baseline": None, "service.max_trips": 108})
    day = Demand(*np.array([[0], [1], [5 * 3600], [23 * 3600]]), np.array([1000.0]))
    problem = replace(problem, days=(day,))
    found = stress(problem, [problem.baseline], "wait")
    for name, late_s in ("late_30_s", 30), ("late_60_s", 60):
        more_s = found[name][0] * 60 / 1000 - 600 / 2
        assert more_s == pytest.approx(late_s**2 / 600, rel=0.1)


def test_one_seed_gives_one_answer_and_equal_timetables_equal_luck():
    problem, timetable = mixed(5, days=2)
    found = stress(problem, [timetable, timetable], seed=7)
    assert found == stress(problem, [timetable, timetable], seed=7)
    assert all(a == b for a, b in found.values())
    assert found["late_60_s"] != stress(problem, [timetable, timetable], seed=8)["late_60_s"]
