import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from helpers import feasible_problem
from ttopt.rules.check import violations
from ttopt.rules.lattice import to_timetable
from ttopt.search.context import Context
from ttopt.search.evolve import operators
from ttopt.search.settings import SearchSettings

seeds = st.integers(0, 10**6)


def prepared(seed, **settings):
    context = Context(feasible_problem(seed), SearchSettings(seed=seed, **settings))
    return context, operators.random_population(context, 12)


def keeps_rules(context, member):
    return not violations(context.problem, to_timetable(context.problem, member.numpy()))


@given(seeds)
def test_the_batched_check_agrees_with_the_plain_one(seed):
    context, slots = prepared(seed)
    changed = operators.shift(context, operators.move_trip(context, slots)).sort().values
    assert context.repair.kept(changed).tolist() == [keeps_rules(context, m) for m in changed]


@given(seeds)
def test_repair_reaches_the_rules_from_anywhere_and_leaves_good_timetables_alone(seed):
    context, slots = prepared(seed)
    rules, lean = context.repair, context.uniform(12, 1, 1).double()
    assert all(keeps_rules(context, member) for member in slots)
    starting = rules.placed(slots, lean)
    assert torch.equal(rules.repaired(slots, starting, lean).long(), slots)
    wild = (context.uniform(*slots.shape) * 60 - 10).long()
    assert rules.kept(rules.repaired(wild, starting, lean).floor().long()).all()


def test_survivors_put_repeats_last_and_keep_the_order_of_ties():
    slots, costs = operators.survivors(torch.arange(5), torch.tensor([2.0, 1, 1, 3, 1]), 4)
    assert slots.tolist() == [1, 0, 3, 2]
    assert costs.tolist() == pytest.approx([1, 2, 3, 1])
