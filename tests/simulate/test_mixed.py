from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from short_trips import any_trips, beside_given_trips, rows_of

import ttopt
from helpers import random_problem
from ttopt.model.patterns import patterns_in_use
from ttopt.simulate.compiled.scorer import Scorer
from ttopt.simulate.compiled.train import UNKNOWN
from ttopt.simulate.grid import Grid
from ttopt.simulate.objective import Objective
from ttopt.simulate.reference import simulate

seeds = st.integers(0, 10**6)


def scorer_for(problem, objective, cell_s=60):
    return Scorer(problem, Grid.of(problem, cell_s), Objective.of(problem, objective, "mean"))


def scored(scorer, timetable, with_ends=True):
    times_s, ends = rows_of([timetable])
    used = patterns_in_use(scorer.problem)
    used[timetable.direction, timetable.first, timetable.last] = True
    costs, off_grid = scorer.score(times_s.astype(np.int64), *[ends, used] * with_ends)
    assert not off_grid.any()
    return costs.mean()


@given(seeds, st.booleans())
def test_waiting_with_short_trips_is_exact_when_demand_changes_on_the_grid(seed, beside):
    problem = random_problem(seed, on_grid=True, independent=True)
    problem = beside_given_trips(problem, seed) if beside else problem
    timetable = any_trips(problem, seed).joined(problem.fixed)
    expected = ttopt.evaluate(problem, timetable).cost("wait")
    assert scored(scorer_for(problem, "wait"), timetable) == pytest.approx(expected)


@given(seeds, st.booleans())
def test_energy_beside_given_trips_converges_to_the_reference(seed, short):
    problem = beside_given_trips(random_problem(seed, independent=True), seed)
    planned = any_trips(problem, seed, short=short)
    planned = planned.take(~planned.among(problem.fixed))
    expected = ttopt.evaluate(problem, planned.joined(problem.fixed)).cost()
    assert scored(scorer_for(problem, "energy", 5), planned, short) == pytest.approx(
        expected, rel=2e-4
    )


@given(seeds)
def test_full_trips_beside_other_routes_alone(seed):
    problem = beside_given_trips(random_problem(seed, on_grid=True, independent=True), seed)
    problem = replace(problem, given_fixed=None)
    timetable = any_trips(problem, seed, short=False)
    expected = ttopt.evaluate(problem, timetable).cost("wait")
    assert scored(scorer_for(problem, "wait"), timetable, False) == pytest.approx(expected)


@given(seeds)
def test_pair_costs_never_exceed_the_reference_and_mark_every_full_train(seed):
    problem = beside_given_trips(random_problem(seed, independent=True, days=1), seed)
    problem = replace(
        problem,
        given_fixed=problem.extras,
        capacity=problem.capacity * 3,
        vehicle=replace(problem.vehicle, form="eq3"),
        platform=replace(problem.platform, form="eq3"),
    )
    tables, step_s = scorer_for(problem, "energy"), problem.service.step_s
    paths = [np.arange(span, 0, -2)[::-1] for span in tables.grid.spans]
    times_s = [
        start_s + p * step_s for (start_s, _), p in zip(problem.service.windows, paths, strict=True)
    ]
    timetable = ttopt.Timetable.full_length(problem.line, *times_s).joined(problem.fixed)
    pairs = [tables.pairs[way, path, np.diff(path, prepend=0)] for way, path in enumerate(paths)]
    for way in range(2):
        left_behind = simulate(problem, timetable, 0, way).left_behind.sum()
        assert (pairs[way] == UNKNOWN).any() == (left_behind > 1e-6)
    if (pairs := np.concatenate(pairs)).min() >= 0:
        expected = ttopt.evaluate(problem, timetable).cost()
        assert 0.98 * expected <= pairs.sum() <= expected * (1 + 1e-7)


def test_a_pair_table_that_is_not_filled_gives_the_same_scores():
    problem = random_problem(3, independent=True)
    timetable, whole = any_trips(problem, 3, short=False), scorer_for(problem, "energy")
    scorer = Scorer(problem, Grid.of(problem, 60), whole.objective, fill=False)
    assert not scorer.fill(late=lambda: True)
    assert scored(scorer, timetable, False) == pytest.approx(scored(whole, timetable, False))
    assert scorer.fill()
    assert (scorer.pairs == whole.pairs).all()
