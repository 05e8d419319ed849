"""Gradients in the demand and the rates, higher derivatives, and torch.func."""

from dataclasses import replace

import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from torch.autograd import forward_ad

import ttopt
from helpers import any_timetable, departures, random_problem
from ttopt.simulate.tensors import chunks

NAMES = "demand_scale", "vehicle_kj_per_min", "platform_kj_per_min"


def parameters():
    values = 1.3, [1.2, 3.0, 7.5], [4.0, 9.0, 18.0]
    return [torch.tensor(each, dtype=torch.float64, requires_grad=True) for each in values]


@pytest.fixture(scope="module")
def small():
    problem = random_problem(1, days=1)
    timetables = [any_timetable(problem, i, whole=False) for i in range(3)]
    return ttopt.Evaluator(problem), departures(timetables, torch.float64)


@pytest.mark.parametrize("others", [False, True])
@settings(max_examples=6)
@given(st.integers(0, 10**6), st.sampled_from(["energy", "wait"]), st.booleans())
def test_the_scale_and_the_rates_act_as_in_the_problem_and_match_differences(
    others, seed, objective, whole
):
    problem = replace(random_problem(seed), demand_scale=0.5)
    if others:
        problem = replace(problem, given_others=any_timetable(problem, seed + 1, whole=False))
    timetable = any_timetable(problem, seed, whole=whole)
    times = departures([timetable], torch.int64 if whole else torch.float64)
    cost = ttopt.Evaluator(problem, objective)

    def varied(*values):
        return cost(times, **dict(zip(NAMES, values, strict=True)))

    changed = replace(
        problem,
        demand_scale=0.5 * 1.3,
        vehicle=replace(problem.vehicle, a0=1.2, a1=3.0, a2=7.5),
        platform=replace(problem.platform, a0=4.0, a1=9.0, a2=18.0),
    )
    expected = ttopt.Evaluator(changed, objective, engine="torch")(times).item()
    assert varied(*parameters()).item() == pytest.approx(expected, rel=1e-5)
    assert torch.autograd.gradcheck(varied, parameters(), atol=1e-3, rtol=1e-4)


def test_chunks_add_up_the_gradients_of_what_they_share(small, monkeypatch):
    def slopes():
        leaves = small[1].clone().requires_grad_(), *parameters()
        cost = ttopt.Evaluator(small[0].problem)
        costs = cost(leaves[0], **dict(zip(NAMES, leaves[1:], strict=True)))
        return torch.autograd.grad(costs.square().sum(), leaves)

    whole = slopes()
    monkeypatch.setattr(chunks, "CPU_BYTES", 1)
    torch.testing.assert_close(slopes(), whole)


def test_plain_numbers_will_do_and_wrong_ones_are_named(small):
    cost, times = small
    torch.testing.assert_close(cost(times, demand_scale=1, vehicle_kj_per_min=None), cost(times))
    assert not cost(times, demand_scale=0).abs().max() > 1e-6
    for wrong, message in (
        ({"demand_scale": -1}, "0 or more"),
        ({"demand_scale": [1, 2]}, r"shape \[2\]"),
        ({"platform_kj_per_min": torch.ones(2)}, r"Expected \[3\]"),
    ):
        with pytest.raises(ttopt.InputError, match=message):
            cost(times, **wrong)


@pytest.mark.filterwarnings("ignore:`torch.jit.script`")  # forward mode's own
def test_second_and_forward_derivatives(small):
    cost, times = small
    leaf = times[:1].clone().requires_grad_()
    assert torch.autograd.gradgradcheck(cost, leaf, eps=1e-4, atol=1e-4, fast_mode=True)
    assert torch.autograd.functional.hessian(lambda x: cost(x).sum(), leaf).any()
    with forward_ad.dual_level():
        moved = cost(forward_ad.make_dual(times[:1], torch.ones_like(leaf)))
        slope = forward_ad.unpack_dual(moved).tangent
    expected = torch.autograd.grad(cost(leaf), leaf)[0].sum()
    assert slope.item() == pytest.approx(expected.item(), rel=1e-4)


@pytest.mark.filterwarnings("error")
def test_vmap_and_grad(small):
    cost, times = small

    def one(row):
        return cost(row[None])[0]

    for population in times, times.long():
        torch.testing.assert_close(torch.func.vmap(one)(population), cost(population))
    leaf = times.clone().requires_grad_()
    expected = torch.autograd.grad(cost(leaf).sum(), leaf)[0]
    found = torch.func.vmap(torch.func.grad(one))(times)
    torch.testing.assert_close(found, expected, rtol=1e-4, atol=1e-4)
    scales = torch.tensor([0.5, 2.0])
    found = torch.func.vmap(lambda scale: cost(times, demand_scale=scale))(scales)
    torch.testing.assert_close(found, torch.stack([cost(times, demand_scale=s) for s in scales]))


def test_torch_func_is_refused_beside_other_routes(small):
    problem = replace(small[0].problem, given_others=any_timetable(small[0].problem, 9))
    with pytest.raises(ttopt.InputError, match=r"torch\.func cannot"):
        torch.func.vmap(ttopt.Evaluator(problem))(small[1][:, None])
