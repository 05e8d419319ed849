import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from helpers import feasible_problem
from ttopt.rules.check import violations
from ttopt.rules.lattice import to_timetable
from ttopt.search import operators
from ttopt.search.anneal import annealed
from ttopt.search.context import Context, trimmed
from ttopt.search.settings import SearchSettings

seeds = st.integers(0, 10**6)


def prepared(seed, **settings):
    context = Context(feasible_problem(seed), SearchSettings(seed=seed, **settings))
    return context, operators.random_population(context, 12)


def keeps_rules(context, member):
    return not violations(context.problem, to_timetable(context.problem, trimmed(member)))


@given(seeds)
def test_the_batched_check_agrees_with_the_plain_one(seed):
    context, slots = prepared(seed)
    changed = operators.shift(context, operators.move_trip(context, slots)).sort().values
    assert context.rules.kept(changed).tolist() == [keeps_rules(context, m) for m in changed]


@given(seeds)
def test_repair_reaches_the_rules_from_anywhere_and_leaves_good_timetables_alone(seed):
    context, slots = prepared(seed)
    rules, lean = context.rules, context.uniform(12, 1, 1).double()
    assert all(keeps_rules(context, member) for member in slots)
    starting = rules.placed(slots, lean)
    assert torch.equal(rules.repaired(slots, starting, lean).long(), slots)
    wild = (context.uniform(*slots.shape) * 60 - 10).long()
    assert rules.kept(rules.repaired(wild, starting, lean).floor().long()).all()


@given(seeds, st.sampled_from(["mean", "worst"]))
def test_annealing_keeps_the_rules_and_ends_in_a_local_optimum(seed, days):
    context, slots = prepared(seed, days=days)
    starting = context.rules.placed(slots, context.uniform(12, 1, 1))
    start = context.kernel, context.lattice, trimmed(slots[0]), starting[0, :, 0].numpy()
    found, _ = annealed(*start, 5_000, 1.0, 0, np.zeros(1, dtype=np.int64))
    member = context.padded(found)
    assert keeps_rules(context, member)
    cost, before = context.score(torch.stack([member, slots[0]]))
    assert cost <= before * (1 + 1e-9)
    nudges = torch.eye(member.numel(), dtype=torch.int64).view(-1, *member.shape)
    near = torch.cat([member + nudges, member - nudges])
    near = near[
        context.rules.kept(near) & (context.rules.starting(near) <= starting[0]).all(1)[:, 0]
    ]
    assert (context.score(near) >= cost * (1 - 1e-4)).all()


def test_survivors_put_repeats_last_and_keep_the_order_of_ties():
    slots, costs = operators.survivors(torch.arange(5), torch.tensor([2.0, 1, 1, 3, 1]), 4)
    assert slots.tolist() == [1, 0, 3, 2]
    assert costs.tolist() == pytest.approx([1, 2, 3, 1])
