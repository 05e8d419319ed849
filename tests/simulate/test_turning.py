"""The evaluator with each trip's own ends, on both engines."""

from dataclasses import replace

import pytest
import torch
from emulated_gpu import emulated
from hypothesis import given, settings
from hypothesis import strategies as st
from short_trips import any_trips, beside_given_trips, rows_of

import ttopt
from helpers import random_problem

seeds = st.integers(0, 10**6)
engines = st.sampled_from(["auto", "torch"])


def population(timetables, whole=False):
    times_s, ends = map(torch.from_numpy, rows_of(timetables))
    return times_s.long() if whole else times_s, ends


@settings(max_examples=20)
@given(seeds, engines, st.booleans(), st.booleans())
def test_waiting_is_exact_when_demand_changes_only_on_the_grid(seed, engine, whole, beside):
    problem = random_problem(seed, on_grid=True, independent=True)
    problem = beside_given_trips(problem, seed) if beside else problem
    timetables = [any_trips(problem, seed + i, whole=whole).joined(problem.fixed) for i in (0, 7)]
    found = ttopt.Evaluator(problem, "wait", engine=engine)(*population(timetables, whole))
    expected = [ttopt.evaluate(problem, each).cost("wait") for each in timetables]
    assert found.tolist() == pytest.approx(expected)


@settings(max_examples=10)
@given(seeds, st.booleans())
def test_energy_converges_to_the_reference_with_the_fixed_trips_added(seed, short):
    problem = beside_given_trips(random_problem(seed, independent=True), seed)
    planned = any_trips(problem, seed, short=short, whole=False)
    times_s, ends = population([planned])
    found = ttopt.Evaluator(problem, cell_s=5)(times_s, ends if short else None)
    expected = ttopt.evaluate(problem, planned.joined(problem.fixed)).cost()
    assert found.item() == pytest.approx(expected, rel=2e-4)


@settings(max_examples=20)
@given(seeds, st.sampled_from(["energy", "wait"]), st.booleans(), st.sampled_from([0.1, 0.4, 1]))
def test_every_path_agrees_on_any_mix_of_patterns_and_roles(seed, objective, short, scale):
    """Light demand leaves most of a day to the pair table, and heavy demand none of it."""
    problem = random_problem(seed, on_grid=True, independent=True, max_headway_s=1200)
    problem = beside_given_trips(replace(problem, demand_scale=scale), seed)
    timetables = [any_trips(problem, seed + i, short=short, most=30) for i in range(5)]
    timetables[0] = timetables[0].joined(problem.fixed)
    timetables[1] = timetables[1].joined(problem.fixed).joined(problem.fixed)
    times_s, ends = population(timetables, whole=True)
    whole = [each.joined(problem.fixed.take(~problem.fixed.among(each))) for each in timetables]
    expected = [ttopt.evaluate(problem, each).cost(objective) for each in whole]
    expected = pytest.approx(expected, rel=1e-9 if objective == "wait" else 2e-4)
    for options in {}, {"engine": "torch"}, {"dense": True}:
        cost = ttopt.Evaluator(problem, objective, cell_s=10, **options)
        assert cost(times_s, ends).tolist() == expected
        assert cost(times_s.double(), ends).tolist() == expected


@settings(max_examples=15)
@given(seeds)
def test_the_sparse_scan_finds_the_gradient_that_the_dense_one_does(seed):
    problem = beside_given_trips(random_problem(seed, on_grid=True, independent=True), seed)
    times_s, ends = population([any_trips(problem, seed + i, whole=False) for i in range(3)])
    own, plain = (
        torch.autograd.grad(cost(times_s.requires_grad_(), ends).sum(), times_s)[0]
        for cost in (ttopt.Evaluator(problem, dense=dense) for dense in (False, True))
    )
    torch.testing.assert_close(own, plain, rtol=1e-4, atol=1e-4)


@settings(max_examples=5)
@given(seeds)
def test_gradients_match_finite_differences(seed):
    problem = beside_given_trips(random_problem(seed, independent=True), seed)
    times_s, ends = population([any_trips(problem, seed, whole=False, most=8)])
    cost, limits = ttopt.Evaluator(problem), {"eps": 1e-4, "atol": 1e-4, "rtol": 1e-4}
    inputs = times_s.requires_grad_(), ends
    assert torch.autograd.gradcheck(cost, inputs, fast_mode=True, **limits)


@pytest.mark.parametrize(("kind", "dense"), [("cuda", True), ("cuda", None), ("mps", None)])
def test_a_gpu_gives_the_same_costs_and_one_gradient_and_a_dense_scan_hardly_waits(kind, dense):
    problem = beside_given_trips(random_problem(4, independent=True), 4)
    times_s, ends = population([any_trips(problem, i, whole=False, most=5) for i in range(3)])
    expected, gradients = ttopt.Evaluator(problem)(times_s, ends), []
    with emulated(kind) as gpu:
        cost = ttopt.Evaluator(problem, device=kind, dense=dense)
        times_s, ends = times_s.float().to(kind).requires_grad_(), ends.to(kind)
        for _ in range(2):
            before = gpu.syncs
            found = cost(times_s, ends)
            gradient = torch.autograd.grad(found.sum(), times_s)[0]
            waits = gpu.syncs - before
            gradients.append(gradient.tolist())
        assert waits <= 2 or not dense
        assert found.tolist() == pytest.approx(expected.tolist(), rel=1e-4)
    assert gradients[0] == gradients[1]


def test_purple_with_short_turns_agrees_with_the_reference(data):
    folder = data / "cases/bengaluru-purple"
    problem = ttopt.load(folder / "short-turns.toml")
    timetable = ttopt.load_timetable(folder / "short-turns.csv", problem)
    for engine, dtype in ("auto", torch.float64), ("torch", torch.float32):
        cost = ttopt.Evaluator(problem, engine=engine, dtype=dtype)
        assert cost(*population([timetable], True)).item() == pytest.approx(26_591_853, rel=5e-4)


def test_wrong_ends_are_named():
    problem = random_problem(4, independent=True)
    times_s, ends = population([any_trips(problem, 4)])
    with pytest.raises(ttopt.InputError, match=r"ends\[0, 0, 0\]"):
        ttopt.Evaluator(problem)(times_s, ends.flip(-1))
    with pytest.raises(ttopt.InputError, match="shape"):
        ttopt.Evaluator(problem)(times_s, ends[..., 0])
