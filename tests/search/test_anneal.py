"""The annealer: what it keeps up to date from move to move is what a fresh look finds."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from operated import solvable
from short_trips import RULES, small_problem
from trees import KINDS, routed_problem

import ttopt
from helpers import feasible_problem, with_service
from ttopt.model.fleet import trains_needed
from ttopt.rules.check import violations
from ttopt.rules.lattice import PAD
from ttopt.rules.measures.faults import FLEET, STRICT
from ttopt.rules.measures.plan import COUNTS, SLOT, full_trips, timetable_of
from ttopt.search.anneal.loop import NOW, PROPOSE, SETTLE, SIMULATE, Schedule
from ttopt.search.anneal.moves import choice
from ttopt.search.context import Context
from ttopt.search.evolve import operators
from ttopt.search.settings import SearchSettings

pytestmark = pytest.mark.filterwarnings("ignore:service.max_trips")
NAMES = "SHIFT EVEN CARRY ADD DROP REBAND RESPACE SWAP TURN SPLIT REPAINT SINGLE".split()  # noqa: SIM905


def only(chain, *moves):
    odds = np.isin(choice.MOVES, moves).cumsum() / len(moves)
    chain.walk = chain.walk._replace(odds=odds)
    return chain


@cache
def starts():
    """Contexts with every kind of rule and role, each with a member that has been searched for."""
    turning = [small_problem(seed, rule, span=42) for seed, rule in enumerate(RULES)]
    turning[RULES.index("timed")].service.options["max_train_hours"] = 2.5
    turning[RULES.index("changes")].service.options["max_changes"] = 6
    contexts = [Context(problem, SearchSettings()) for problem in turning]
    contexts += [
        Context(routed_problem(seed, rule), SearchSettings()) for seed, rule in enumerate(KINDS)
    ]
    contexts += [solvable(seed, days=("mean", "worst")[seed % 2]) for seed in range(16)]
    found = []
    for context in contexts:
        chain = context.annealer.chain(context.feasible, 1e3)
        chain.run(Schedule(SIMULATE, 1500, 100.0, 1.0, 0.2, 1e-2))
        found.append((context, chain.best))
    return found


@pytest.mark.parametrize("name", NAMES)
def test_every_move_keeps_the_cost_and_the_faults_that_a_full_rescoring_finds(name):
    assert len(NAMES) == len(choice.MOVES)
    changed = 0
    for seed, (context, member) in enumerate(starts()):
        move = getattr(choice, name)
        if not context.turns and choice.SWAP <= move <= choice.REPAINT:
            continue
        if context.problem.service.offered and move == choice.REPAINT:
            continue
        # So hot that every move is accepted, and with a rule broken so that others may follow.
        start = member.copy()
        start[0, 1] += (seed % 2) * (start[0, 0] // SLOT - start[0, 1] // SLOT) * SLOT
        chain = only(context.annealer.chain(np.sort(start), 0.0, seed), move, choice.SHIFT)
        chain.walk.fines[:] = 1e-9
        for turn in range(6):
            chain = only(chain, move) if turn % 2 else only(chain, move, choice.SHIFT)
            before = chain.plan.copy()
            chain.run(Schedule(SIMULATE, 15, 1e12, 1e12, 0.0, 0.0))
            if chain.plan[COUNTS, :2].max() > context.width:
                break
            changed += turn % 2 and not np.array_equal(before, chain.plan)
            now = context.annealer.members(chain.plan)
            broken = violations(context.problem, timetable_of(context.problem, now))
            if all(each.rule != "route" for each in broken):  # or some trip carries nobody
                cost = float(context.cost(context.moved(now[None])))
                assert chain.walk.costs[NOW] == pytest.approx(cost)
            fresh = context.annealer.chain(now).looked_at()
            assert chain.walk.tally[NOW].tolist() == fresh.walk.tally[NOW].tolist()
            assert chain.faults[:FLEET].tolist() == fresh.faults[:FLEET].tolist()
            trains = trains_needed(context.problem.line, timetable_of(context.problem, now))
            assert (chain.faults[FLEET] > 0) == (trains > context.problem.service.fleet)
            assert chain.faults.any() == bool(broken)
    assert changed


@given(st.integers(0, 10**6), st.sampled_from(["mean", "worst"]))
def test_annealing_keeps_the_rules_and_ends_in_a_local_optimum(seed, days):
    context = Context(feasible_problem(seed), SearchSettings(seed=seed, days=days))
    start = operators.members_of(context, operators.random_population(context, 1))
    nudge = context.nudge(before := float(context.cost(start)))
    chain = context.annealer.chain(start[0].numpy(), 30 * nudge, seed)
    chain.run(Schedule(SIMULATE, 5_000, nudge, 1e-4 * nudge, 0.0, 1e-3))
    assert context.keeps_rules(chain.best)
    slots = torch.from_numpy(chain.best // SLOT)
    cost = context.score(slots[None])
    assert cost <= before * (1 + 1e-9)
    nudges = torch.eye(slots.numel(), dtype=torch.int64).view(-1, *slots.shape) * (slots < PAD)
    near = torch.cat([slots + nudges, slots - nudges])
    assert (context.score(near[context.repair.kept(near)]) >= cost * (1 - 1e-4)).all()


def batch_of(context, member, size):
    batch = np.zeros((size + 1, COUNTS + 1, context.annealer.room), dtype=np.int64)
    chain = context.annealer.chain(member)
    batch[0] = chain.plan
    count = chain.run(Schedule(PROPOSE, 20 * size, 1.0, 1.0, 0.0, 0.0), None, batch)
    return batch[1 : count + 1]


@pytest.fixture(scope="module")
def example():
    return Context(ttopt.load(overrides={"service.fleet": None}), SearchSettings(device="cpu"))


def test_changes_that_do_not_overlap_are_all_accepted_and_their_gains_add_up(example):
    trips = set(range(10, 1081, 10)) - {20, 40, 60, 80} - {10, 30, 50, 70, 90}
    trips |= {15, 29, 43, 57, 71, 85}
    changes = [({200}, {201}), ({200, 210}, {198, 209}), (set(), {305}), ({700}, {703})]
    trips = trips - {300, 310} | {298, 312}

    def member(*which):
        out, into = (set().union(*(changes[i][side] for i in which)) for side in (0, 1))
        return example.member(full_trips(example.problem, np.array([sorted(trips - out | into)])))

    trips -= {1000}
    trips = trips - {990, 1010} | {993, 1007}
    members = np.stack([member(), *map(member, range(4))])
    costs = example.cost(example.moved(members)).numpy()
    batch = np.stack([example.annealer.chain(each).plan for each in members])
    chain = example.annealer.chain(members[0])
    chain.run(Schedule(SETTLE, 4, 1e12, 1e12, 0.0, 0.0), None, batch, costs)
    assert np.array_equal(example.annealer.members(chain.plan), member(0, 2, 3))
    together = example.cost(example.moved(member(0, 2, 3)[None]))
    assert chain.walk.costs[NOW] == pytest.approx(float(together))


def test_moves_also_add_and_drop_trips(example):
    slots = np.linspace(10, 1080, 100).astype(np.int64)[None]
    batch = batch_of(example, example.member(full_trips(example.problem, slots)), 400)
    assert set(batch[:, COUNTS, 0].tolist()) == {99, 100, 101}
    assert len(np.unique(example.annealer.members(batch), axis=0)) > 300


HELD = {"service.hold_s": 3600}


@pytest.mark.parametrize(
    "rules",
    [HELD, {"service.max_changes": 6}, HELD | {"service.directions": "independent"}],
    ids=["hold", "changes", "two rows"],
)
def test_moves_on_bands_end_the_day_on_time_and_many_keep_the_rules(rules):
    context = Context(ttopt.load(overrides=rules), SearchSettings(device="cpu", cold=True))
    members = np.unique(context.annealer.members(batch_of(context, context.feasible, 400)), axis=0)
    faults = np.array([context.annealer.chain(member).looked_at().faults for member in members])
    assert (faults[:, :STRICT] == 0).all(1).mean() > 0.8
    assert (faults == 0).all(1).sum() > 20


def test_the_ga_chooses_its_empty_runs():
    """Riders go up early and down late. A cold start's even timetable has no use for empty runs."""
    problem = small_problem(3, span=90)
    problem = with_service(problem, turn_stations=(), fleet=3, max_trips=16, max_headway_s=1200)
    day, dwell_s = problem.days[0], (0, 90, 90, 0)
    start_s = problem.service.start_s + 2700 * (day.origin > day.destination)
    line = replace(problem.line, dwell_up_s=dwell_s, dwell_down_s=dwell_s)
    days = (replace(day, start_s=start_s, end_s=start_s + 2400),)
    without = replace(problem, line=line, days=days, demand_scale=0.02)
    problem = replace(without, line=replace(line, empty_running=True))
    found = ttopt.solve(problem, generations=30, cold=True)
    assert trains_needed(line, found.timetable) > found.metrics.fleet == 3
    assert found.cost < 0.92 * ttopt.solve(without, generations=1).lower_bound
