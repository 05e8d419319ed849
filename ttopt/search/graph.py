"""The timetable as a shortest path over pair costs: a good start, and a lower bound."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from ttopt.model.arrays import Bools, Floats, Ints
from ttopt.model.lattice import Lattice
from ttopt.search.arcs import fill_arcs, limit_falls, load_at_slope
from ttopt.search.dual import Dual, Oracle, Prices
from ttopt.search.paths import FAR, cheapest, cheapest_by_trips, traced
from ttopt.simulate.fused import Fused
from ttopt.simulate.jit import in_parallel

# In trainloads. The first level is "never yet overflowed", the second "has, but is clear now".
LEVELS = np.array([0, 0, *np.arange(1, 13) / 8, *np.arange(4, 13) / 2, 1e9])
FEW_LEVELS = np.array([0, 0, 0.25, 1, 1e9])  # for tables too large to build with them all
MANY_ARCS = 400_000
WORK = 3e8  # arcs visited while raising one set of prices
TOLERANCE = 1e-5
NO_LIMIT = 1e18


class Graph:
    """Arcs are [row, slot, gap]: a departure, and the time since the one before."""

    def __init__(
        self, kernel: Fused, lattice: Lattice, trips: int, late: Callable[[], bool]
    ) -> None:
        self._kernel, self._lattice, self._trips, self._late = kernel, lattice, trips, late
        self._dual = Dual(lattice, trips)
        lanes, self._slots, _ = kernel.tables.pairs.shape
        self._weights = np.full(lanes // 2, 2 / lanes)
        self.arcs, self._overload = self._uncapped()
        if kernel.objective.worst_day and lanes > 2:
            # The worst day costs at least any one day: take the dearest.
            self._weights = max(np.eye(lanes // 2), key=self._cost_of_day)
            self.arcs, self._overload = self._uncapped()

        start = self._by_trips(self.arcs, np.zeros((lattice.rows, self._slots)))[2]
        prices = Prices(start, np.zeros((lattice.rows, self._slots)))
        plain = self.arcs[..., None]
        oracle = self._oracle(plain, np.zeros(plain.shape, dtype=np.int8), lowest=0)
        _, self._prices = self._dual.raised(oracle, prices, _rounds(plain), lambda _: late())
        by_slot, worth = self._dual.fleet_part(self._prices.train)
        cost, self.paths, _ = self._by_trips(self.arcs, by_slot)
        # Arcs that overflow count here as if trains had no limit: a relaxation of the rest.
        self.without_overflow = cost - worth

    @property
    def roomy(self) -> Bools:
        """The arcs on which a train that finds no backlog leaves nobody behind."""
        return self._overload <= 1e-7

    @property
    def bound(self) -> float:
        """A cost that no timetable that keeps the rules undercuts."""
        return max(min(self.without_overflow, self.with_overflow), 0.0)

    @cached_property
    def with_overflow(self) -> float:
        """A bound on the timetables in which some train leaves someone behind."""
        if self.roomy.all():
            return np.inf
        capacity = self._kernel.tables.capacity
        few = self._kernel.objective.linear or self.arcs.size > MANY_ARCS
        levels = (FEW_LEVELS if few else LEVELS) * capacity
        arcs, _ = self._filled(levels, capacity, self._tolls)
        after = levels + self._overload[..., None]
        moves = np.searchsorted(levels, after - 1e-7).clip(1, len(levels) - 1).astype(np.int8)
        moves[..., 0] *= ~self.roomy
        moves[..., -1] = len(levels) - 1
        enough = self.without_overflow * (1 + 100 * TOLERANCE)
        return self._dual.raised(
            self._oracle(arcs, moves, lowest=1),
            self._prices,
            _rounds(arcs) // 3,
            lambda value: value > enough or self._late(),
        )[0]

    @staticmethod
    def met_by(cost: float, bound: float) -> bool:
        return cost <= bound * (1 + TOLERANCE) + 1e-9

    def _oracle(self, arcs: Floats, moves: Ints, lowest: int) -> Oracle:
        """Cheapest paths, of which at least one row's ends at level `lowest` or above."""

        def oracle(prices: Floats) -> tuple[float, list[Ints]]:
            rows = range(self._lattice.rows)
            found = [cheapest(self._lattice, r, arcs[r], moves[r], prices[r], lowest) for r in rows]
            if lowest and len(rows) == 2:
                free = [cheapest(self._lattice, r, arcs[r], moves[r], prices[r]) for r in rows]
                options = [found[0], free[1]], [free[0], found[1]]
                found = min(options, key=lambda pair: pair[0][0] + pair[1][0])
            return sum(cost for cost, _ in found), [path for _, path in found]

        return oracle

    def _by_trips(self, arcs: Floats, prices: Floats) -> tuple[float, list[Ints], Floats]:
        """The cheapest equal number of trips: its cost, paths, and each row's last trip's worth."""
        rows = [
            cheapest_by_trips(self._lattice, row, arcs[row], prices[row], self._trips)
            for row in range(self._lattice.rows)
        ]
        costs = np.stack([cost for cost, _ in rows])
        last = int(costs.sum(0).argmin())
        saved = costs[:, max(last - 1, 0)] - costs[:, last]
        saved = np.where(saved < FAR / 2, saved, 0)
        return float(costs[:, last].sum()), [traced(back, last + 1) for _, back in rows], saved

    def _cost_of_day(self, weights: Floats) -> float:
        self._weights = weights
        return self._by_trips(self._uncapped()[0], np.zeros((self._lattice.rows, self._slots)))[0]

    def _uncapped(self) -> tuple[Floats, Floats]:
        nothing = np.zeros((self._slots, self._kernel.tables.load.shape[2]))
        arcs, overload = self._filled(np.zeros(1), NO_LIMIT, lambda _: nothing.copy())
        return arcs[..., 0], overload

    def _tolls(self, lane: int) -> Floats:
        """What one more rider costs on each link, [slot, link], on the shortest path's trains."""
        t, vehicle = self._kernel.tables, self._kernel.objective.vehicle
        run_min, path = t.run_min[lane % 2], self.paths[lane % self._lattice.rows]
        # Someone stranded never rides, so the last toll may not exceed the stranding charge.
        last = min(vehicle.least_slope, t.stranded / run_min.sum())
        slopes = np.full((self._slots, len(run_min)), last)
        if vehicle.form == "eq3":
            loads = np.diff(t.load[lane, path * t.per_step], axis=0, prepend=0).clip(max=t.capacity)
            for link, slope in enumerate(vehicle.slope(loads).T):
                slopes[: path[-1], link] = np.interp(np.arange(path[-1]), path, slope)
        tolls: Floats = slopes * run_min
        return tolls

    def _filled(
        self, levels: Floats, capacity: float, tolls_of: Callable[[int], Floats]
    ) -> tuple[Floats, Floats]:
        t, objective, lattice = self._kernel.tables, self._kernel.objective, self._lattice
        arcs = np.zeros((lattice.rows, *t.pairs.shape[1:], len(levels)))
        overload = np.full(arcs.shape[:3], -np.inf)
        waiting = objective.platform.least_slope * t.per_step * t.cell_min  # one person, one step
        kink = float(objective.platform.a0) if objective.platform.form == "eq4" else 0.0
        for lane in np.flatnonzero(self._weights.repeat(2)).tolist():
            row, tolls, falls = lane % lattice.rows, tolls_of(lane), np.zeros(self._slots)
            limit_falls(tolls, waiting, falls)
            ideal = load_at_slope(objective.vehicle, tolls / t.run_min[lane % 2])
            spare = np.concatenate([[0], (waiting - falls[: lattice.spans[row]]).cumsum()])
            slot = np.arange(self._slots)
            delay = spare.take(slot + lattice.min_gap, mode="clip") - spare.take(slot, mode="clip")
            terms = self._weights[lane // 2], capacity, kink, levels, tolls, ideal, delay
            fill = partial(fill_arcs, t, lane, *terms, arcs[row], overload[row])
            in_parallel(fill, lattice.spans[row] + 1, least=256)
        return arcs, overload


def _rounds(arcs: Floats) -> int:
    return int(np.clip(WORK / arcs.size, 30, 1500))
