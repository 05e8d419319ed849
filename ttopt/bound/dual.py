"""Prices that stand in for the trip budget and the fleet (Lagrangian relaxation).

With any prices, the cheapest paths less what the budget and the fleet are worth cost no more
than the best timetable. The volume algorithm (Barahona and Anbil, 2000) raises that value.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ttopt.model.arrays import Bools, Floats, Ints
from ttopt.rules.lattice import Lattice

# From each slot's price [rows, slots]: the total cost of the cheapest paths, and their slots.
Oracle = Callable[[Floats], tuple[float, list[Ints]]]

MIX = 0.05  # the newest paths' share in the direction of a step
FAILS = 10  # steps without a gain before the steps shrink
WEIGHT = 10.0  # of the trip budget, against the fleet rule at one slot


@dataclass(frozen=True)
class Prices:
    trip: Floats  # [rows]
    train: Floats  # [pools, cells] for each train that is out at that time


class Dual:
    def __init__(self, lattice: Lattice, trips: int) -> None:
        self.lattice, self.trips, self.trains = lattice, trips, lattice.trains
        self._fewer = np.array(lattice.fewer)

    def unpriced(self) -> Prices:
        return Prices(np.zeros(self.lattice.rows), np.zeros(self.trains.base.shape))

    def fleet_part(self, train: Floats) -> tuple[Floats, float]:
        """What a departure from each slot pays for its train, and what the fleet is worth."""
        trains, lattice = self.trains, self.lattice
        onward = np.pad(train[:, ::-1].cumsum(1)[:, ::-1], ((0, 0), (0, 1))).ravel()
        by_leg = onward[trains.take] - onward[trains.give]
        worth = trains.fleet * train.sum(1).max() - (train * trains.base).sum()
        return by_leg.reshape(-1, lattice.rows, lattice.slots).sum(0), float(worth)

    def charged(self, prices: Prices) -> tuple[Floats, float]:
        """What a departure from each slot pays in all, and what the budgets are worth."""
        by_slot, worth = self.fleet_part(prices.train)
        each = float(prices.trip.sum())
        worth += each * (self.trips if each > 0 else self.lattice.least_trips)
        return by_slot + prices.trip[:, None], worth - float(prices.trip @ self._fewer)

    def raised(
        self, oracle: Oracle, prices: Prices, rounds: int, enough: Callable[[float], bool]
    ) -> tuple[float, Prices]:
        """The highest value in so many rounds, or the first that is enough; and its prices."""
        best, trips, out = self._value(oracle, prices)
        pace, failures = 0.1, 0
        for _ in range(rounds):
            if enough(best) or pace < 1e-6:
                break
            trial = self._stepped(prices, trips, out, pace * 0.01 * abs(best))
            if trial is None:
                break
            value, new_trips, new_out = self._value(oracle, trial)
            trips, out = trips + MIX * (new_trips - trips), out + MIX * (new_out - out)
            if value > best:
                best, prices, pace, failures = value, trial, min(pace * 1.3, 2), 0
            elif (failures := failures + 1) == FAILS:
                pace, failures = pace * 0.6, 0
        return best, prices

    def _value(self, oracle: Oracle, prices: Prices) -> tuple[float, Floats, Floats]:
        by_slot, worth = self.charged(prices)
        cost, paths = oracle(by_slot)
        trips = np.array([float(len(path)) for path in paths]) + self._fewer
        return cost - worth, trips, self.trains.out(paths).astype(np.float64)

    def _stepped(self, prices: Prices, trips: Floats, out: Floats, gain: float) -> Prices | None:
        """Prices moved against the rules that the recent paths broke, to gain about this much."""
        spare = trips - (self.trips if prices.trip.sum() > 0 else min(trips.mean(), self.trips))
        priced = prices.train > 0
        short = out - self._starting(out, priced)[:, None]
        short = np.where(priced, short, short.clip(min=0))
        size = WEIGHT * float(spare @ spare) + float((short * short).sum())
        if size < 1e-12:
            return None
        trip = prices.trip + gain / size * WEIGHT * spare
        train = (prices.train + gain / size * short).clip(min=0)
        totals = train.sum(1, keepdims=True)  # a train is worth as much at either terminal
        train *= totals.mean() / totals.clip(min=1e-300) * (totals.min() > 0)
        return Prices(trip - min(trip.mean(), 0), train)

    def _starting(self, out: Floats, priced: Bools) -> Floats:
        """The split of the fleet at which both terminals are equally short of trains."""
        fleet = self.trains.fleet
        if len(out) == 1:
            return np.array([fleet])
        most = out.max(1)
        here = (fleet + most[0] - most[1]) / 2
        for _ in range(3):
            counted = priced | (out > np.array([[here], [fleet - here]]))
            if counted.any():
                sums = (out * counted).sum(1)
                here = (sums[0] - sums[1] + fleet * counted[1].sum()) / counted.sum()
        return np.array([here, fleet - here])
