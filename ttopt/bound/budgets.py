"""Prices that stand in for the rules on all trips together: running time, balance and the fleet.

A *trip* is a row, a pattern and a slot, numbered in that order. A round trip makes two *moves*.
"""

import numpy as np

from ttopt.bound.cuts import Cuts
from ttopt.bound.dials import Dial
from ttopt.model.arrays import Floats
from ttopt.rules.lattice import Lattice
from ttopt.rules.measures.tables import AMPLE, Tables, planned_patterns

HOURS = 0.1, 0.002  # the stride of the logarithm of an hour's price, and a faint overrun
URGE, FAR_OFF = 0.5, 0.5  # so much of an overrun is added to that, up to one that is far off
BALANCE = 0.05, 0.3  # in a trip's worth, and in trips


class Budgets:
    def __init__(self, lattice: Lattice, tables: Tables, trip_worth: float) -> None:
        """`trip_worth` is a first guess at what a trip saves."""
        problem, (_, t, b, trains), moves, trips = lattice.problem, tables, [], 0
        for way in range(2):
            own, row, position = planned_patterns(problem, way), way % lattice.rows, t.station[way]
            at = way, slice(1, 1 + len(own)), slice(lattice.spans[row] + 1)
            usual_s = b.usual_s[way, 1, position[own.last]] - b.usual_s[way, 0, position[own.first]]
            trip = np.arange(t.leaves_s[at].size).reshape(len(own), -1) + row * trips
            ends = own.first[:, None], t.leaves_s[at], own.last[:, None], t.arrives_s[at]
            moves.append(np.reshape(np.broadcast_arrays(trip, usual_s[:, None], *ends), (6, -1)))
            trips = trip.size
        self._worth, self._prices = trip_worth, np.zeros(0)
        table, limited = np.concatenate(moves, 1), b.spare_s < AMPLE
        self._trip, usual_s, self._first, leaves_s, self._last, arrives_s = table
        self._running_s = np.stack([usual_s, arrives_s - leaves_s])[limited] * 1.0
        self._spare_s, self._surplus = b.spare_s[limited] * 1.0, b.surplus
        a_second = trip_worth / b.trip_s / len(self._spare_s)
        self._hours = Dial(np.full(len(self._spare_s), np.log(a_second)), *HOURS)
        self._balance = Dial(np.zeros(b.surplus.shape[1]), BALANCE[0] * trip_worth, BALANCE[1])
        self._cuts = Cuts(table[2:], trains, trip_worth, b.trip_s) if trains.fleet < AMPLE else None

    def charged(self) -> tuple[Floats, float]:
        """What each trip pays, and what the budgets are worth."""
        hours, balance = np.exp(self._hours.value), self._balance.value
        price = hours @ self._running_s + balance[self._first] - balance[self._last]
        worth = hours @ self._spare_s + (balance * self._surplus).max(0).sum()
        for_train, fleet = self._cuts.charged() if self._cuts else (0.0, 0.0)
        self._prices = price + for_train
        return np.bincount(self._trip, self._prices).astype(np.float64), float(worth + fleet)

    def turn(self, runs: Floats, pace: float) -> None:
        """Against the rules that so many runs of each trip break."""
        own, balance, (least, most) = runs[self._trip], self._balance.value, self._surplus
        over = self._running_s @ own / self._spare_s.clip(min=1) - 1
        self._hours.turn(over, pace)
        self._hours.value = self._hours.value + pace * URGE * over.clip(-FAR_OFF, FAR_OFF)
        more = np.bincount(self._first, own, len(most)) - np.bincount(self._last, own, len(most))
        allowed = np.select([balance > 0, balance < 0], [most, least], more.clip(least, most))
        self._balance.turn(more - allowed, pace)
        if self._cuts:  # where trains overflow, a trip is worth far more than was guessed
            dearer = self._prices @ own / max(own.sum(), 1) / self._worth
            self._cuts.turn(own, pace * max(float(dearer), 1) ** 0.5)
