"""Compiling the CPU kernels before a search's clock starts."""

import time

import numpy as np

from ttopt.bound.graph import Graph
from ttopt.model.demand import Demand
from ttopt.model.energy import Space
from ttopt.model.line import Line
from ttopt.model.problem import Problem
from ttopt.model.service import Service
from ttopt.rules.lattice import Lattice
from ttopt.search.anneal import annealed
from ttopt.simulate.evaluator import Evaluator, kernel_of


def warm_up(*, annealer: bool = False) -> float:
    """Run the kernels on a two-station line, and return the seconds that it took.

    The first call after installing compiles them; later processes load them from disk.
    """
    began = time.perf_counter()
    origin, space = np.zeros(1, dtype=np.int64), Space(1, 1, 1, 2, 3)
    problem = Problem(
        name="",
        line=Line(("A", "B"), (0, 0), (0, 0), (60,), (60,)),
        days=(Demand(origin, origin + 1, origin, origin + 120, np.ones(1)),),
        service=Service(0, 120, 60, 180, 60, 60, 60, max_trips=2),
        vehicle=space,
        platform=space,
        capacity=1,
    )
    kernel, lattice = kernel_of(Evaluator(problem)), Lattice.of(problem)
    slots = np.stack(Graph(kernel, lattice, 2, late=lambda: True).paths)
    kernel.score(slots[None] * 60)
    if annealer:
        annealed(kernel, lattice, slots, origin + 2, moves=1, heat=1.0, seed=0, halt=origin)
    return time.perf_counter() - began
