"""Compiling the CPU kernels outside a search's clock."""

import time
from functools import cache

import numpy as np

from ttopt.bound.graph import Graph
from ttopt.bound.relaxation import Relaxation
from ttopt.model.demand import Demand
from ttopt.model.energy import Space
from ttopt.model.line import Line
from ttopt.model.problem import Problem
from ttopt.model.service import Service
from ttopt.rules.lattice import Lattice
from ttopt.rules.measures.plan import full_trips
from ttopt.search.anneal.chain import Annealer
from ttopt.simulate.evaluator import Evaluator, scorer_of


def warm_up(*, annealer: bool = False) -> float:
    """Run the simulator and the bound, or the annealer, on two stations. Returns the seconds taken.

    The first call after installing compiles them; later processes load them from disk.
    """
    began = time.perf_counter()
    _run(annealer)
    return time.perf_counter() - began


@cache
def _run(annealer: bool) -> None:
    origin, space = np.zeros(1, dtype=np.int64), Space(1, 1, 1, 2, 3)
    problem = Problem(
        name="",
        line=Line(("A", "B"), (0, 0), (0, 0), (60,), (60,)),
        days=(Demand(origin, origin + 1, origin, origin + 120, np.ones(1)),),
        service=Service(0, 120, 60, 180, 30, 60, 60, max_trips=2, fleet=2),
        vehicle=space,
        platform=space,
        capacity=1,
    )
    scorer, lattice, slots = scorer_of(Evaluator(problem)), Lattice.of(problem), np.array([[1, 2]])
    if annealer:
        Annealer(lattice, scorer, 2, 1.0).chain(full_trips(problem, slots)).looked_at()
    else:
        Graph(scorer, lattice, 2, late=lambda: False)
        Relaxation(scorer, lattice, np.ones(1)).raised(0)
        scorer.score(slots[None] * 60)
