"""The three simulators on lines with branches, routes, and riders who change trains."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from emulated_gpu import emulated
from hypothesis import given, settings
from hypothesis import strategies as st
from plain_loop import plain_metrics
from short_trips import rows_of
from trees import any_tree_trips, random_tree, route, tree_problem, trips

import ttopt
from ttopt.figures.stress import stress

seeds = st.integers(0, 10**6)


def population(timetables, whole=True):
    times_s, ends = map(torch.from_numpy, rows_of(timetables))
    return times_s.long() if whole else times_s, ends


@settings(max_examples=18)
@given(seeds, st.sampled_from(["steps", "smooth"]))
def test_the_reference_is_the_plain_loop(seed, shape):
    problem = replace(random_tree(seed), shape=shape)
    problem = replace(problem, given_others=any_tree_trips(problem, seed + 1, most=3))
    timetable = any_tree_trips(problem, seed)
    found = ttopt.evaluate(problem, timetable).metrics
    for name, value in plain_metrics(problem, timetable).items():
        assert found[name] == pytest.approx(value, rel=2e-4, abs=1e-6), name
    everyone = problem.days[0].passengers.sum()
    assert found.passengers + found.outside_service == pytest.approx(everyone)


@settings(max_examples=18)
@given(seeds, st.sampled_from(["energy", "wait"]), st.booleans())
def test_the_fast_simulators_are_the_reference(seed, objective, beside):
    problem = random_tree(seed)
    if beside:
        others = any_tree_trips(problem, seed + 9, whole=False, most=4)
        problem = replace(
            problem, given_others=replace(others, departure_s=others.departure_s.round())
        )
    timetables = [any_tree_trips(problem, seed + i, most=25) for i in range(4)]
    expected = [ttopt.evaluate(problem, each).cost(objective) for each in timetables]
    expected = pytest.approx(expected, rel=1e-9 if objective == "wait" else 3e-4)
    for options in {}, {"engine": "torch"}, {"dense": True}:
        cost = ttopt.Evaluator(problem, objective, cell_s=10, **options)
        assert cost(*population(timetables)).tolist() == expected, options


@pytest.mark.parametrize("seed", [1, 2, 5])
def test_floats_have_the_gradient_of_their_cost_on_a_gpu_too(seed):
    problem = random_tree(seed)
    timetable = any_tree_trips(problem, seed, whole=False)
    times_s, ends = population([timetable], whole=False)
    cost = ttopt.Evaluator(problem, cell_s=10)
    found = cost(times_s.requires_grad_(), ends)
    assert found.item() == pytest.approx(ttopt.evaluate(problem, timetable).cost(), rel=3e-4)
    (slope,), way = torch.autograd.grad(found.sum(), times_s), torch.rand_like(times_s)
    later, earlier = (cost(times_s.detach() + 1e-4 * x * way, ends).item() for x in (1, -1))
    assert (slope * way).sum().item() == pytest.approx((later - earlier) / 2e-4, rel=1e-3)
    with emulated():
        on_gpu = ttopt.Evaluator(problem, device="cuda", cell_s=10)
        assert on_gpu(times_s.detach(), ends).item() == pytest.approx(found.item(), rel=3e-4)


def test_full_length_trips_need_no_ends_and_carry_nobody_outside_their_routes_window():
    flows = [("A", "D", 0, 60, 60), ("A", "B", 0, 60, 60)]
    problem = tree_problem(["ABCD"], [route("AD", 10, 30, 10, 30), route("AB")], flows)
    timetable = trips(problem, ("AD", 5, 20, 30, 40), ("DA", 5, 20, 30, 40))
    expected = ttopt.evaluate(problem, timetable).metrics
    assert (expected.passengers, expected.stranded) == pytest.approx((80, 30))
    for engine in "auto", "torch":
        cost = ttopt.Evaluator(problem, "wait", engine=engine)
        assert cost(population([timetable])[0]).item() == pytest.approx(expected.wait_min)


def test_a_rider_between_two_branches_changes_at_the_junction_and_counts_once():
    problem = tree_problem(["ABC", "DB"], [route("AC"), route("DC")], [("A", "D", 0, 10, 10)])
    found = ttopt.evaluate(problem, trips(problem, ("AC", 10), ("CD", 20))).metrics
    # Five minutes at A. They are taken to reach B from 06:01 to 06:11, and leave it at 06:21.
    assert (found.passengers, found.stranded, found.wait_min) == pytest.approx((10, 0, 50 + 150))
    assert found.vehicle_kj == pytest.approx(2 * 10 * 1.5)


@pytest.mark.parametrize("shape", ["steps", "smooth"])
def test_riders_change_only_while_no_route_takes_them_through_and_all_legs_run(shape):
    routes = [route("AC", 0, 20), route("AB", 0, 60), route("BC", 1, 41)]
    problem = replace(tree_problem(["ABC"], routes, [("A", "C", 0, 60, 60)]), shape=shape)
    found = ttopt.evaluate(problem, trips(problem, ("AC", 20), ("AB", 40), ("BC", 41))).metrics
    assert (found.passengers, found.outside_service, found.stranded) == pytest.approx((40, 20, 0))
    assert found.wait_min == pytest.approx(20 * 10 + 20 * (10 + 10))


def test_the_stranded_wait_only_until_their_platform_closes():
    problem = tree_problem(
        ["ABC", "DB"], [route("AC"), route("DC", 0, 20)], [("D", "C", 0, 60, 60)]
    )
    found = ttopt.evaluate(problem, trips(problem, ("AC", 60))).metrics
    assert (found.stranded, found.wait_min) == pytest.approx((20, 20 * (10 + 120)))


def test_the_stress_test_makes_trains_late_on_a_tree():
    problem = tree_problem(["ABC", "DB"], [route("AC"), route("DC")], [("D", "C", 0, 60, 30)])
    timetable = trips(problem, ("AC", 30, 60), ("DC", *range(5, 61, 5)))
    found, usual = stress(problem, [timetable], "wait"), ttopt.evaluate(problem, timetable)
    assert found["demand_plus_10"][0] == pytest.approx(1.1 * usual.cost("wait"))
    assert usual.cost("wait") < found["late_30_s"][0] < found["late_60_s"][0] < 1.2 * 75


def test_trips_on_a_tree_need_ends_that_a_train_can_join():
    problem = tree_problem(["ABC", "DB"], [route("AC"), route("DC")], [("A", "C", 0, 60, 30)])
    cost, times_s = ttopt.Evaluator(problem), torch.full((1, 2, 1), 30_000)
    with pytest.raises(ttopt.InputError, match="has branches"):
        cost(times_s)
    assert problem.line.stations == ("A", "D", "B", "C")
    with pytest.raises(ttopt.InputError, match='from "A" to "D" without turning back'):
        cost(times_s, torch.from_numpy(np.array([[[[0, 1]], [[3, 0]]]])))
