"""pymoo's genetic algorithm, scoring with the peer and repairing with ttopt's own projection."""

import time

import numpy as np
import torch
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.mutation import Mutation
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.operators.crossover.pntx import TwoPointCrossover

import ttopt
from benchmarks.cases import peer_for
from ttopt.jit import one_tensor_thread
from ttopt.rules.lattice import to_timetable
from ttopt.rules.measures.plan import SLOT
from ttopt.search.context import Context
from ttopt.search.evolve import operators
from ttopt.search.settings import SearchSettings

POPULATION = 100  # pymoo's default


def search(
    problem: ttopt.Problem, seed: int, seconds: float
) -> tuple[ttopt.Timetable, list[tuple[float, float]]]:
    """The best timetable, and (seconds, best cost) after each generation.

    A gene is a departure minute. The first population, the repair and the mutation (which moves
    a stretch of trips) are ttopt's, so that pymoo is not held back by a poor encoding.
    """
    context, peer = Context(problem, SearchSettings(device="cpu", seed=seed)), peer_for(problem)
    peer(context.feasible // SLOT)  # compiled before the clock starts, as ttopt's kernels are

    def members(genes: np.ndarray) -> torch.Tensor:
        return torch.from_numpy(genes.astype(np.int64))[:, None]

    class Day(Problem):
        def _evaluate(self, genes: np.ndarray, out: dict, *args: object, **kwargs: object) -> None:
            out["F"] = peer(np.ascontiguousarray(genes, dtype=np.int64))

    class Shift(Mutation):
        def _do(self, _: Problem, genes: np.ndarray, **kwargs: object) -> np.ndarray:
            return operators.shift(context, members(genes))[:, 0].numpy()

    class Project(Repair):
        def _do(self, _: Problem, genes: np.ndarray, **kwargs: object) -> np.ndarray:
            fallback = context.moved(context.feasible // SLOT).expand(len(genes), -1, -1)
            return operators.feasible(context, members(genes), fallback)[:, 0].numpy()

    with one_tensor_thread():
        began, history = time.perf_counter(), []
        algorithm = GA(
            pop_size=POPULATION,
            sampling=operators.random_population(context, POPULATION)[:, 0].numpy(),
            crossover=TwoPointCrossover(),
            mutation=Shift(),
            repair=Project(),
            eliminate_duplicates=True,
        )
        day = Day(n_var=context.trips, n_obj=1, xl=0, xu=context.lattice.spans[0], vtype=int)
        algorithm.setup(day, termination=("n_gen", 10**9), seed=seed)
        while time.perf_counter() - began < seconds and algorithm.has_next():
            algorithm.next()
            history.append((time.perf_counter() - began, float(algorithm.opt[0].F[0])))
    return to_timetable(problem, algorithm.opt[0].X.astype(np.int64)[None]), history
