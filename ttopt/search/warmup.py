"""Compiling the CPU kernels outside a search's clock."""

import time
from functools import cache

import numpy as np

from ttopt.bound.graph import Graph
from ttopt.model.demand import Demand
from ttopt.model.energy import Space
from ttopt.model.line import Line
from ttopt.model.problem import Problem
from ttopt.model.service import Service
from ttopt.model.timetable import Timetable
from ttopt.rules.lattice import Lattice
from ttopt.search.anneal import annealed
from ttopt.simulate.evaluator import Evaluator, kernel_of


def warm_up(problem: Problem | None = None, *, annealer: bool = False) -> float:
    """Run the kernels that a problem needs on a two-station line. Returns the seconds it took.

    The first call after installing compiles them; later processes load them from disk.
    """
    began = time.perf_counter()
    _run(problem is not None and problem.shares_track, annealer)
    return time.perf_counter() - began


@cache
def _run(shared: bool, annealer: bool) -> None:
    origin, space = np.zeros(1, dtype=np.int64), Space(1, 1, 1, 2, 3)
    line = Line(("A", "B"), (0, 0), (0, 0), (60,), (60,))
    problem = Problem(
        name="",
        line=line,
        days=(Demand(origin, origin + 1, origin, origin + 120, np.ones(1)),),
        service=Service(0, 120, 60, 180, 30, 60, 60, max_trips=2),
        vehicle=space,
        platform=space,
        capacity=1,
        given_others=Timetable.full_length(line, [30]) if shared else None,
    )
    kernel, lattice = kernel_of(Evaluator(problem)), Lattice.of(problem)
    slots = np.array([[1, 2]])
    if annealer:
        annealed(kernel, lattice, slots, origin + 2, moves=1, heat=1.0, seed=0, halt=origin)
    else:
        Graph(kernel, lattice, 2, late=lambda: False)
        kernel.score(slots[None] * 60)
