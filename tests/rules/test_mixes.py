"""Every mix of an operator's rules, on small lines, against enumeration and a second check."""

import numpy as np
import pytest
import torch
from emulated_gpu import emulated
from operated import every_plan, keeps_every_rule, operated_problem, solvable

import ttopt
from helpers import departures
from ttopt.bound.paths import closing_anywhere
from ttopt.bound.program import Program
from ttopt.rules.check import violations
from ttopt.rules.lattice import PAD, Lattice, unstacked
from ttopt.rules.measures.plan import SLOT, full_trips, timetable_of
from ttopt.search.evolve import operators
from ttopt.search.gradient.method import STAGES
from ttopt.search.starts import drawn_path

pytestmark = pytest.mark.filterwarnings("ignore:service.max_trips")


@pytest.mark.parametrize("seed", range(36))
def test_exact_finds_the_best_plan_or_says_that_there_is_none(seed):
    problem, objective = operated_problem(seed), "energy" if seed % 3 else "wait"
    plans = every_plan(problem)
    if not plans:
        with pytest.raises(ttopt.InfeasibleError, match=r"No timetable fits.*service\."):
            ttopt.solve(problem, "exact")
        return
    assert not any(violations(problem, plan) for plan in plans[:: 1 + len(plans) // 12])
    result = ttopt.solve(problem, "exact", objective=objective, generations=6)
    planned = departures([plan.take(~plan.among(problem.fixed)) for plan in plans])
    ranked = ttopt.Evaluator(problem, objective)(planned).argsort()[:8]
    least = min(ttopt.evaluate(problem, plans[i]).cost(objective) for i in ranked)
    assert keeps_every_rule(problem, result.timetable)
    assert result.lower_bound <= least + 1e-9
    assert result.cost == pytest.approx(least, rel=2e-3)


@pytest.mark.parametrize("seed", range(100, 124))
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
    problem, random = context.problem, np.random.default_rng(seed)
    paths = torch.from_numpy(np.stack([drawn_path(context, random) for _ in range(8)]) // SLOT)
    moved = operators.shift(context, operators.move_trip(context, paths)).sort().values
    inside = ((moved >= 0) & (moved <= context.spans) | (moved == PAD)).flatten(1).all(1)
    for member in full_trips(problem, torch.cat([paths, moved[inside]]).numpy()):
        timetable = timetable_of(problem, member)
        kept = not violations(problem, timetable)
        assert keeps_every_rule(problem, timetable) == kept
        assert context.annealer.chain(member).looked_at().faults.any() != kept


@pytest.mark.parametrize("seed", range(21, 37))
def test_the_gradient_search_keeps_every_rule_and_reports_each_stage(seed):
    problem = solvable(seed).problem
    result = ttopt.solve(problem, "gradient", cold=seed % 2 == 0, generations=5, population=3)
    assert keeps_every_rule(problem, result.timetable)
    stages = [result.details[name] for name in STAGES]
    assert min(stages) > 0
    assert result.history[-1].cost <= min(stages[0], stages[-1])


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
