"""Every mix of an operator's rules, on small lines, against enumeration and a second check."""

import numpy as np
import pytest
import torch
from emulated_gpu import emulated
from operated import every_plan, keeps_every_rule, operated_problem

import ttopt
from helpers import departures
from ttopt.bound.paths import closing_anywhere
from ttopt.bound.program import Program
from ttopt.rules.check import violations
from ttopt.rules.lattice import Lattice, to_timetable, unstacked
from ttopt.search import operators
from ttopt.search.context import Context, trimmed
from ttopt.search.seeds import drawn_path
from ttopt.search.settings import SearchSettings

pytestmark = pytest.mark.filterwarnings("ignore:service.max_trips")


def solvable(seed, **settings):
    """A context for a longer day than enumeration could take."""
    for attempt in range(seed * 100, seed * 100 + 100):
        try:
            return Context(operated_problem(attempt, span=40), SearchSettings(**settings))
        except ttopt.InfeasibleError:
            continue


@pytest.mark.parametrize("seed", range(60))
def test_exact_finds_the_best_plan_or_says_that_there_is_none(seed):
    problem, objective = operated_problem(seed), "energy" if seed % 3 else "wait"
    plans = every_plan(problem)
    if not plans:
        with pytest.raises(ttopt.InfeasibleError, match=r"No timetable fits.*service\."):
            ttopt.solve(problem, "exact")
        return
    assert not any(violations(problem, plan) for plan in plans[:: 1 + len(plans) // 12])
    result = ttopt.solve(problem, "exact", objective=objective, generations=12)
    planned = departures([plan.take(~plan.among(problem.fixed)) for plan in plans])
    ranked = ttopt.Evaluator(problem, objective)(planned).argsort()[:8]
    least = min(ttopt.evaluate(problem, plans[i]).cost(objective) for i in ranked)
    assert keeps_every_rule(problem, result.timetable)
    assert result.lower_bound <= least + 1e-9
    assert result.cost == pytest.approx(least, rel=2e-3)


@pytest.mark.parametrize("seed", range(100, 140))
def test_the_integer_program_finds_the_cheapest_plan_for_any_arc_costs(seed):
    """Random costs make the linear relaxation fractional, which real ones rarely do."""
    problem = operated_problem(seed)
    if "max_changes" in problem.service.options and (problem.given_fixed or problem.line.timings):
        problem.service.options.pop("max_changes")  # the program leaves it out there
    lattice = Lattice.of(problem)
    arcs = np.random.default_rng(seed).uniform(1, 100, lattice.usable.shape)
    arcs *= np.arange(arcs.shape[2]) ** 2

    def cost(rows):
        return sum(
            arcs[row, slots, np.diff(slots, prepend=0)].sum() for row, slots in enumerate(rows)
        )

    def slots_of(plan):
        own = plan.take(~plan.among(problem.extras))
        rows = zip((own.up_s, own.down_s)[: lattice.rows], problem.service.windows, strict=False)
        return [
            ((times_s - start_s) // problem.service.step_s).astype(int)
            for times_s, (start_s, _) in rows
        ]

    least = min((cost(slots_of(plan)) for plan in every_plan(problem)), default=np.inf)
    terms = arcs, closing_anywhere(lattice), lattice.usable
    found = Program(lattice, lattice.max_trips, *terms).solved(60)
    assert found.bound == pytest.approx(least)
    assert (
        found.slots is None
        if np.isinf(least)
        else cost(unstacked(found.slots)) == pytest.approx(least)
    )


@pytest.mark.parametrize("seed", range(1, 21))
def test_the_three_checks_agree(seed):
    context = solvable(seed, cold=True)
    problem = context.problem
    paths = torch.stack([context.padded(drawn_path(context, each)) for each in range(8)])
    moved = operators.shift(context, operators.move_trip(context, paths)).sort().values
    members = torch.cat([paths, moved, context.feasible(moved, paths)])
    # With empty running, and beside the fixed trips of round trips, a search's count is cautious.
    cautious = context.lattice.relaxed_trains is not context.lattice.trains
    for member, kept in zip(members, context.rules.kept(members).tolist(), strict=True):
        timetable = to_timetable(problem, trimmed(member))
        broken = {each.rule for each in violations(problem, timetable)}
        assert keeps_every_rule(problem, timetable) == (not broken)
        assert kept == (not broken) or (cautious and not kept)


@pytest.mark.parametrize("engine", ["auto", "torch"])
@pytest.mark.parametrize("seed", range(21, 29))
def test_the_ga_keeps_every_rule_on_both_engines(seed, engine):
    problem = solvable(seed).problem
    result = ttopt.solve(problem, engine=engine, cold=seed % 2 == 0, generations=3, population=24)
    assert keeps_every_rule(problem, result.timetable)
    assert result.lower_bound <= result.cost
    assert result.history[-1].cost == pytest.approx(result.cost, rel=0.03)


@pytest.mark.parametrize(("kind", "seed"), [("cuda", 31), ("mps", 32), ("cuda", 33)])
def test_the_ga_keeps_every_rule_on_a_gpu(kind, seed):
    problem = solvable(seed).problem
    with emulated(kind):
        result = ttopt.solve(problem, device=kind, generations=1, population=8)
    assert result.device.startswith(kind)
    assert keeps_every_rule(problem, result.timetable)
