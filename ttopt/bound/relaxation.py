"""The rules and the crowds, relaxed to prices and tolls. docs/internals.md has the proof.

At any prices and tolls, the cheapest paths of all strands, less what the budgets are worth, cost no
more than the best timetable. The ascent looks for those that make this highest.
"""

import time

import numpy as np

from ttopt.bound.budgets import Budgets
from ttopt.bound.bundle import Bundle
from ttopt.bound.paths import FAR
from ttopt.bound.tangents import Tangents
from ttopt.bound.tolls import Curves, Tolls
from ttopt.jit import in_parallel, one_blas_thread
from ttopt.model.arrays import Floats
from ttopt.rules.lattice import Lattice
from ttopt.rules.measures.tables import tables_of
from ttopt.simulate.compiled.scorer import Scorer

ROUNDS = 80, 150  # of the ascent. In between, there is one for each trip of a direction
LAST_PACE = 0.05  # it falls from 1
KNOT_TRIPS, FEWEST_KNOTS = 3, 16  # typical headways from one knot to the next
FEW, QUEUE = 0.2, 0.2  # trainloads: a load and a queue that count as small
THREADS_FROM = 50_000  # entries in a row's tables


class Relaxation:
    @one_blas_thread()
    def __init__(self, scorer: Scorer, lattice: Lattice, weights: Floats) -> None:
        """`weights` [days] add up to 1."""
        problem, objective, tables = lattice.problem, scorer.objective, tables_of(lattice)
        service, rate = problem.service, max(objective.platform.a0, objective.platform.a1 / 2)
        self._trips = min(service.max_trips, lattice.slots)
        riders = weights.repeat(2) @ scorer.grid.arrived[:, -1].sum(1) + 1
        # With even headways, one trip more saves about its share of all the waiting.
        worth = rate * riders * lattice.slots * service.step_s / 60 / (2 * self._trips) ** 2
        capacity, a_minute = problem.capacity, worth * 60 / tables.budgets.trip_s
        longest, sizes = scorer.grid.arrived.max(), (FEW * capacity, rate)
        curves = Curves(
            Tangents.of(objective.vehicle, capacity, *sizes, a_minute),
            Tangents.of(objective.platform, longest, *sizes, rate * QUEUE * capacity),
        )
        self.tolls, self._bundles, count = [], [], max(self._trips // KNOT_TRIPS, FEWEST_KNOTS)
        for row, span in enumerate(lattice.spans):
            lanes = enumerate(weights.repeat(2).tolist())
            own = {lane: weight for lane, weight in lanes if weight and lane % lattice.rows == row}
            knots = np.linspace(0, span, count).round().astype(np.int64)
            self.tolls.append(Tolls(scorer, own, np.unique(knots), curves))
            self._bundles.append(Bundle(lattice, tables.gaps, row, self.tolls[row], worth))
        self._budgets = Budgets(lattice, tables, worth)
        self._threads = scorer.grid.crossing[0].size >= THREADS_FROM

    @one_blas_thread()
    def raised(self, seconds: float) -> float:
        """The highest bound that the ascent meets. It hurries to end in time, after one round."""
        began, rounds = time.perf_counter(), np.clip(self._trips, *ROUNDS)
        found, done = [0.0], 0.0
        while done < 1:
            found.append(self._round(LAST_PACE**done))
            done = max(len(found) / rounds, (time.perf_counter() - began) / max(seconds, 1e-9))
        # With no path at all, only a timetable whose excused trips stay keeps the rules.
        return max(found) if max(found) < FAR / 2 else 0.0

    def _round(self, pace: float) -> float:
        charges, worth = self._budgets.charged()
        rows, parts, found = len(self._bundles), np.split(charges, [self._bundles[0].trips]), {}

        def work(low: int, high: int) -> None:
            for row in range(low, high):
                found[row] = self._bundles[row].round(parts[row], pace)

        in_parallel(work, rows, least=1 if self._threads else rows)
        costs, runs = zip(*map(found.get, range(rows)), strict=True)
        self._budgets.turn(np.concatenate(runs), pace)
        return float(sum(costs) - worth)
