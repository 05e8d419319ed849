"""Searches on routes and stretches."""

import itertools
from functools import cache

import numpy as np
import pytest
import torch
from emulated_gpu import emulated
from short_trips import rows_of
from trees import KINDS, route, routed_problem, tree_problem, trips

import ttopt
from helpers import START_S


@cache
def enumerated(seed):
    """A fork with eight minutes of service, and its least cost by rules that are written here."""
    rng, joins = np.random.default_rng(seed), seed % 2
    flows = [
        (*rng.choice(list("ABCD"), 2, replace=False), start, start + 4, rng.exponential(25))
        for start in rng.integers(-1, 7, 24)
    ]
    main, branch = ("AC", "DC") if joins else ("AC", "AD")
    rules = {"max_headway_s": 240, "max_trips": 5 + seed % 3 // 2, "fleet": 4 + seed % 4 // 2}
    routes = [route(main, 0, 8, 0, 8), route(branch, 1, 6, 1, 7)]
    problem = tree_problem(["ABC", "DB" if joins else "BD"], routes, flows, **rules)

    def runs(start, end):
        for size in range(4):
            for early in itertools.combinations(range(start, end), size):
                if np.diff([start, *early, end]).max() <= 4:
                    yield (*early, end)

    def direction(*windows):
        return [x for x in itertools.product(*(runs(*w) for w in windows)) if not {*x[0]} & {*x[1]}]

    def trains(rows):
        return sum(
            max(
                sum(t <= now for e, *ts in rows if e[0] == here for t in ts)
                - sum(t + 3 <= now for e, *ts in rows if e[1] == here for t in ts)
                for now in range(9)
            )
            for here in "ACD"
        )

    found = []
    for up, down in itertools.product(direction((0, 8), (1, 6)), direction((0, 8), (1, 7))):
        rows = [(main, *up[0]), (branch, *up[1]), (main[::-1], *down[0]), (branch[::-1], *down[1])]
        paired = list(map(len, up)) == list(map(len, down))
        if paired and sum(map(len, up)) <= rules["max_trips"] and trains(rows) <= rules["fleet"]:
            found.append(rows)
    names, cost = problem.line.stations, ttopt.Evaluator(problem)
    tables = [
        ttopt.Timetable.on_the_clock(
            problem.line,
            *zip(
                *((*map(names.index, e), START_S + 60 * t) for e, *ts in rows for t in ts),
                strict=True,
            ),
        )
        for rows in found
    ]
    times_s, ends = map(torch.from_numpy, rows_of(tables))
    best = trips(problem, *found[int(cost(times_s.long(), ends).argmin())])
    return problem, ttopt.evaluate(problem, best)


@pytest.mark.parametrize("seed", range(4))
def test_the_search_finds_the_enumerated_optimum(seed):
    problem, best = enumerated(seed)
    assert not best.violations
    found = ttopt.solve(problem, seed=seed, generations=12)
    assert found.cost == pytest.approx(best.cost())
    assert 0 < found.lower_bound <= best.cost()


@pytest.mark.parametrize("kind", KINDS)
def test_ga_and_gradient_keep_every_kind_of_rule(kind):
    problem = routed_problem(KINDS.index(kind), kind)
    first, later = (ttopt.solve(problem, generations=count) for count in (1, 4))
    descended = ttopt.solve(problem, "gradient", generations=8, population=2)
    assert not (later.evaluation.violations or descended.evaluation.violations)
    assert later.lower_bound < later.cost < first.history[0].cost
    assert descended.cost < descended.details["cost_at_start"] * 1.001


def test_a_search_on_a_tree_runs_on_a_gpu():
    problem = routed_problem(0, "routes")
    with emulated():
        found = ttopt.solve(problem, device="cuda", engine="torch", generations=1, population=16)
    assert found.device == "cuda:0" and not found.evaluation.violations


def test_routes_that_cannot_all_run_get_a_message_with_the_broken_rule():
    flows = [("A", "C", 0, 60, 30)]
    with pytest.raises(ttopt.InfeasibleError, match=r'"AC" and route "AD".*last.*07:00'):
        ttopt.solve(tree_problem(["ABC", "BD"], [route("AC"), route("AD")], flows))
    routes = [route("AC"), route("AD", 0, 55, 0, 55)]
    with pytest.raises(ttopt.InfeasibleError, match=r"as long as .* and 2 may run"):
        ttopt.solve(tree_problem(["ABC", "BD"], routes, flows, max_trips=2))
    routes[1]["end"] = "06:55:30"
    with pytest.raises(ttopt.InfeasibleError, match="not on the direction's 60 s steps"):
        ttopt.solve(tree_problem(["ABC", "BD"], routes, flows))
