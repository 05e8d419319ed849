"""The timetable as a shortest path over pair costs: a good start, and a lower bound."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ttopt.bound.dual import Dual, Prices
from ttopt.bound.paths import FAR, cheapest, cheapest_by_trips, traced
from ttopt.bound.pricing import Layered, Pricing
from ttopt.model.arrays import Floats, Ints
from ttopt.rules.lattice import Lattice
from ttopt.simulate.fused import Fused

WORK = 1e8  # arcs visited while raising one set of prices
TOLERANCE = 1e-6


def meets(cost: float, bound: float) -> bool:
    return cost <= bound * (1 + TOLERANCE) + 1e-9


class Graph:
    def __init__(
        self, kernel: Fused, lattice: Lattice, trips: int, late: Callable[[], bool]
    ) -> None:
        """`late` cuts the work short. The bounds are then weaker, and still true."""
        self._lattice, self._trips, self._late = lattice, trips, late
        self._dual = Dual(lattice, trips)
        days, unpriced = len(kernel.tables.pairs) // 2, np.zeros((lattice.rows, self._dual.slots))
        # The worst day costs at least any one day: take the dearest.
        weights = np.eye(days) if kernel.objective.worst_day else np.full((1, days), 1 / days)
        tables = (Pricing(kernel, lattice, each) for each in weights)
        (_, _, per_trip), self.pricing = max(
            ((self._by_trips(each.uncapped, unpriced), each) for each in tables),
            key=lambda option: option[0][0],
        )
        arcs = self.pricing.uncapped
        _, self._prices = self._raised(Layered.flat(arcs), Prices(per_trip, unpriced), np.inf)
        by_slot, worth = self._dual.fleet_part(self._prices.train)
        cost, self.paths, _ = self._by_trips(arcs, by_slot)
        self._uncapped = cost - worth
        path = np.stack(self.paths)
        taken = np.arange(len(path))[:, None], path, np.diff(path, prepend=0)
        self.path_cost = float(arcs[taken].sum())
        self.path_overflows = not self.pricing.roomy[taken].all()

    @property
    def bound(self) -> float:
        """A cost that no timetable that keeps the rules undercuts."""
        return max(min(self.without_overflow, self.with_overflow), 0.0)

    @cached_property
    def without_overflow(self) -> float:
        """A bound on the timetables that leave nobody behind."""
        if not self.path_overflows or self.with_overflow <= self._uncapped:
            return self._uncapped
        # They take roomy arcs only, so the others may cost what we like.
        arcs = self.pricing.uncapped + ~self.pricing.roomy * self.with_overflow
        found, _ = self._raised(Layered.flat(arcs), self._prices, self.with_overflow)
        return max(found, self._uncapped)

    @cached_property
    def with_overflow(self) -> float:
        """A bound on the timetables in which some train leaves someone behind."""
        if self.pricing.roomy.all():
            return np.inf
        enough = np.inf if self.path_overflows else self._uncapped * 1.001
        best, _ = self._raised(self.pricing.by_ceiling(self.paths), self._prices, enough)
        if self.path_overflows and not self._late() and (arcs := self.pricing.by_floor(self.paths)):
            best = max(best, self._raised(arcs, self._prices, enough)[0])
        return best

    def _raised(self, table: Layered, prices: Prices, enough: float) -> tuple[float, Prices]:
        def oracle(by_slot: Floats) -> tuple[float, list[Ints]]:
            rows = list(enumerate(zip(table.arcs, table.moves, by_slot, strict=True)))
            found = [cheapest(self._lattice, row, *terms, table.lowest) for row, terms in rows]
            if table.lowest and len(rows) == 2:  # either row may be the one that ends high
                free = [cheapest(self._lattice, row, *terms, 0) for row, terms in rows]
                options = [found[0], free[1]], [free[0], found[1]]
                found = min(options, key=lambda pair: pair[0][0] + pair[1][0])
            return sum(cost for cost, _ in found), [path for _, path in found]

        rounds = int(np.clip(WORK / table.arcs.size, 30, 1500))
        return self._dual.raised(oracle, prices, rounds, lambda v: v > enough or self._late())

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
