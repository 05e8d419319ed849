"""The timetable as a shortest path over pair costs: a good start, and a lower bound."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

import numpy as np

from ttopt.bound.dual import Dual, Prices
from ttopt.bound.paths import FAR, Paths, cheapest
from ttopt.bound.pricing import Layered, OutOfTime, Pricing, Tolled
from ttopt.bound.simple import Shared, Straight
from ttopt.model.arrays import Floats, Ints
from ttopt.rules.lattice import Lattice
from ttopt.simulate.compiled.scorer import Scorer

WORK = 1e8  # arcs visited while raising one set of prices
TOLERANCE = 1e-6


def meets(cost: float, bound: float) -> bool:
    return cost <= bound * (1 + TOLERANCE) + 1e-9


class Graph:
    def __init__(
        self, scorer: Scorer, lattice: Lattice, trips: int, late: Callable[[], bool]
    ) -> None:
        """`late` cuts the work short. The bounds are then weaker, and still true."""
        self._scorer, self._lattice, self._trips, self._late = scorer, lattice, trips, late
        self._dual = Dual(lattice, trips)
        # The arcs that one search of the paths visits. Each lies in several blocks.
        blocks = 1 + lattice.limits.hold * trips // lattice.slots
        self._visits = lattice.usable.size if lattice.plain else lattice.usable.sum() * blocks
        problem, days = lattice.problem, len(lattice.problem.days)
        self.alone = not (problem.shares_track or scorer.grid.shut_min.any())
        self.alone &= np.array_equal(lattice.reach.ends[:, 2], lattice.spans)
        # The worst day costs at least any one day: take the dearest that there is time for.
        choices = np.eye(days) if scorer.objective.worst_day else np.full((1, days), 1 / days)
        tables = (
            (each, self._priced(each)) for i, each in enumerate(choices) if not (i and late())
        )
        unpriced = np.zeros((lattice.rows, lattice.slots))
        (cost, self.paths, per_trip), self._weights, self.pricing = max(
            ((self._by_trips(pricing, unpriced), weights, pricing) for weights, pricing in tables),
            key=lambda option: option[0][0],
        )
        self.prices, worth = Prices(per_trip, self._dual.unpriced().train), 0.0
        if not late():
            table = Layered.flat(self.pricing.uncapped, self.pricing.closing)
            _, self.prices = self._raised(table, self.prices, np.inf)
            by_slot, worth = self._dual.fleet_part(self.prices.train)
            cost, self.paths, _ = self._by_trips(self.pricing, by_slot)
        self._uncapped = cost - worth
        self.path_cost, self.path_overflows = 0.0, False
        for row, path in enumerate(self.paths):
            taken = row, path, np.diff(path, prepend=0)
            self.path_cost += (
                self.pricing.uncapped[taken].sum() + self.pricing.closing[row, path[-1]]
            )
            self.path_overflows |= not self.pricing.roomy[taken].all()

    @property
    def bound(self) -> float:
        """A cost that no timetable that keeps the rules undercuts."""
        return max(min(self.without_overflow, self.with_overflow), 0.0)

    @cached_property
    def without_overflow(self) -> float:
        """A bound on the timetables that leave nobody behind."""
        if not self.pricing.knows_loads:
            return self.with_overflow  # which then covers every timetable
        if not self.path_overflows or self.with_overflow <= self._uncapped or self._late():
            return self._uncapped
        # They take roomy arcs only, so the others may cost what we like.
        arcs = self.pricing.uncapped + ~self.pricing.roomy * self.with_overflow
        table = Layered.flat(arcs, self.pricing.closing)
        return max(self._raised(table, self.prices, self.with_overflow)[0], self._uncapped)

    @cached_property
    def with_overflow(self) -> float:
        """A bound on the timetables in which some train leaves someone behind."""
        if self.pricing.always_roomy:
            return np.inf
        enough, found = np.inf if self.path_overflows else self._uncapped * 1.001, []
        with suppress(OutOfTime):
            for table in self.pricing.overflowing(self.paths, deeply=self.path_overflows):
                found.append(self._raised(table, self.prices, enough)[0])
        if not found:
            straight = Straight(self._scorer, self._lattice, self._weights, self.alone)
            tables = straight.overflowing(self.paths, deeply=False)
            found = [self._raised(table, self.prices, enough)[0] for table in tables]
        return max(found, default=0.0)

    def charged(self) -> tuple[Floats, float]:
        """What a departure from each slot pays at the best prices, and the budgets' worth."""
        return self._dual.charged(self.prices)

    def varied(self, lattice: Lattice, noise: Floats) -> Paths:
        """The cheapest paths under these rules, if each slot's trip costs that share more."""
        by_slot = self._dual.fleet_part(self.prices.train)[0] + noise * self.prices.trip.mean()
        return Paths(lattice, self.pricing.uncapped, self.pricing.closing, by_slot, self._trips)

    def _priced(self, weights: Floats) -> Pricing:
        try:
            if self.alone:
                return Tolled(self._scorer, self._lattice, weights, self._late)
            return Shared(self._scorer, self._lattice, weights, self._late)
        except OutOfTime:
            return Straight(self._scorer, self._lattice, weights, self.alone)

    def _raised(self, table: Layered, prices: Prices, enough: float) -> tuple[float, Prices]:
        def oracle(by_slot: Floats) -> tuple[float, list[Ints]]:
            rows = list(
                enumerate(zip(table.arcs, table.moves, table.closing, by_slot, strict=True))
            )
            found = [cheapest(self._lattice, row, *terms, table.lowest) for row, terms in rows]
            if table.lowest and len(rows) == 2:  # either row may be the one that ends high
                free = [cheapest(self._lattice, row, *terms, 0) for row, terms in rows]
                options = [found[0], free[1]], [free[0], found[1]]
                found = min(options, key=lambda pair: pair[0][0] + pair[1][0])
            return sum(cost for cost, _ in found), [path for _, path in found]

        rounds = int(np.clip(WORK / (self._visits * table.arcs.shape[3]), 30, 1500))
        return self._dual.raised(
            oracle, prices, rounds, lambda v: v > enough or v > FAR / 2 or self._late()
        )

    def _by_trips(self, pricing: Pricing, prices: Floats) -> tuple[float, list[Ints], Floats]:
        """The cheapest number of trips: its cost, paths, and each row's last trip's worth."""
        paths = Paths(self._lattice, pricing.uncapped, pricing.closing, prices, self._trips)
        last = int(paths.costs.argmin())
        saved = paths.by_row[:, last - 1] - paths.by_row[:, last]
        return float(paths.costs[last]), paths.of(last), np.where(saved < FAR / 2, saved, 0)
