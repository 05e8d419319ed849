"""The timetable as a shortest path over pair costs: a good start, and often the best."""

from collections.abc import Callable

import numpy as np

from ttopt.bound.dual import Dual, Prices
from ttopt.bound.paths import FAR, Paths, Row, cheapest
from ttopt.bound.pricing import Alone, OutOfTime, Pricing, Shared, Straight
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
        """`late` cuts the work short. Its bound is then weaker, and still true."""
        self._scorer, self._lattice, self._trips, self._late = scorer, lattice, trips, late
        self._dual = Dual(lattice, trips)
        # The arcs that one search of the paths visits. Each lies in several blocks.
        blocks = 1 + lattice.limits.hold * trips // lattice.slots
        self._visits = lattice.usable.size if lattice.plain else lattice.usable.sum() * blocks
        problem, days = lattice.problem, len(lattice.problem.days)
        self._alone = not (problem.shares_track or scorer.grid.shut_min.any())
        self._alone &= np.array_equal(lattice.reach.ends[:, 2], lattice.spans)
        # Else the prices leave out train-hours, or let trains be anywhere at once.
        self.prices_everything = len(lattice.trains.base) == lattice.rows and not (
            lattice.limits.running_s.any() or problem.shares_track
        )
        # The worst day costs at least any one day: take the dearest that there is time for.
        choices = np.eye(days) if scorer.objective.worst_day else np.full((1, days), 1 / days)
        tables = (
            (each, self._priced(each)) for i, each in enumerate(choices) if not (i and late())
        )
        unpriced = np.zeros((lattice.rows, lattice.slots))
        (cost, self.paths, per_trip), self.weights, self.pricing = max(
            ((self._by_trips(pricing, unpriced), weights, pricing) for weights, pricing in tables),
            key=lambda option: option[0][0],
        )
        self.prices, worth = Prices(per_trip, self._dual.unpriced().train), 0.0
        if not late():
            _, self.prices = self._raised(self.pricing.uncapped, np.inf)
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

    def without_overflow(self, enough: float) -> float:
        """A bound on the timetables that leave nobody behind. It is raised no further than so."""
        if not self.pricing.knows_loads:
            return 0.0
        if not self.path_overflows or enough <= self._uncapped or self._late():
            return self._uncapped
        # They take roomy arcs only, so the others may cost what we like.
        arcs = self.pricing.uncapped + ~self.pricing.roomy * enough
        return max(self._raised(arcs, enough)[0], self._uncapped)

    def charged(self) -> tuple[Floats, float]:
        """What a departure from each slot pays at the best prices, and the budgets' worth."""
        return self._dual.charged(self.prices)

    def varied(self, lattice: Lattice, noise: Floats) -> Paths:
        """The cheapest paths under these rules, if each slot's trip costs that share more."""
        by_slot = self._dual.fleet_part(self.prices.train)[0] + noise * self.prices.trip.mean()
        return Paths(lattice, self.pricing.uncapped, self.pricing.closing, by_slot, self._trips)

    def _priced(self, weights: Floats) -> Pricing:
        try:
            if self._alone:
                return Alone(self._scorer, self._lattice, weights, self._late)
            return Shared(self._scorer, self._lattice, weights, self._late)
        except OutOfTime:
            return Straight(self._scorer, self._lattice, weights)

    def _raised(self, arcs: Floats, enough: float) -> tuple[float, Prices]:
        rules = [Row.within(self._lattice, row) for row in range(self._lattice.rows)]

        def oracle(by_slot: Floats) -> tuple[float, list[Ints]]:
            found = list(map(cheapest, rules, arcs, self.pricing.closing, by_slot))
            return sum(cost for cost, _ in found), [path for _, path in found]

        rounds = int(np.clip(WORK / self._visits, 30, 1500))
        return self._dual.raised(
            oracle, self.prices, rounds, lambda v: v > enough or v > FAR / 2 or self._late()
        )

    def _by_trips(self, pricing: Pricing, prices: Floats) -> tuple[float, list[Ints], Floats]:
        """The cheapest number of trips: its cost, paths, and each row's last trip's worth."""
        paths = Paths(self._lattice, pricing.uncapped, pricing.closing, prices, self._trips)
        last = int(paths.costs.argmin())
        saved = paths.by_row[:, last - 1] - paths.by_row[:, last]
        return float(paths.costs[last]), paths.of(last), np.where(saved < FAR / 2, saved, 0)
