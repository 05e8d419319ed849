"""The fleet rule as prices.

Each depot has a *level* that rises through the day from 0 to the price of a train. A move pays the
level at which its train is free again, less the level at which it took it. So one train's moves
never pay more than a train. The moments at which the depots are at one level are a *cut* through
the day, which no more trains can cross than there are.
"""

import numpy as np

from ttopt.bound.dials import Dial
from ttopt.bound.riders import shared
from ttopt.jit import compiled
from ttopt.model.arrays import Floats, Ints
from ttopt.rules.measures.tables import Trains

CELLS_A_TRIP = 5  # levels are straight within a cell of time
FIRST = 0.1  # of a trip's worth: what it pays for its train at first
RISE = 0.2, 0.03  # the stride of that, and a faint excess of trains as a share of the fleet
APART = 0.07, 0.3  # the stride of one depot's level, in a trip's worth; and in trains
LEAST_RISE = 1e-6  # of a trip's worth in a cell, so that a train goes where it is soonest


class Cuts:
    def __init__(self, moves: Ints, trains: Trains, trip_worth: float, trip_s: float) -> None:
        """moves [4, any] are as `trains.extras` has them."""
        first, leaves_s, last, arrives_s = np.c_[moves, trains.extras.T]
        self._fleet, self._planned, depots = trains.fleet, moves.shape[1], np.unique(first)
        cell_s = trip_s / CELLS_A_TRIP
        start_s = leaves_s.min() - cell_s
        cells = int((leaves_s.max() - start_s) // cell_s) + 2
        # Places in the table of levels: where a move takes its train, and where it may leave it.
        self._taken = np.searchsorted(depots, first) * (cells + 1) + (leaves_s - start_s) / cell_s
        ready = ((arrives_s - start_s)[:, None] + trains.again_s[last][:, depots]) / cell_s
        depot = np.arange(len(depots)) if trains.empty_running else ready.argmin(1)[:, None]
        ready = ready if trains.empty_running else ready.min(1, keepdims=True)
        self._options = depot * (cells + 1) + ready.clip(max=cells)
        self._left, self._least = np.zeros(len(first)), LEAST_RISE * trip_worth
        a_cell = trip_worth / CELLS_A_TRIP
        self._rises = Dial(np.full(cells, FIRST * a_cell), RISE[0] * a_cell, RISE[1])
        levels = np.tile(np.arange(cells + 1) * FIRST * a_cell, (len(depots), 1))
        self._levels = Dial(levels, APART[0] * trip_worth, APART[1])

    def charged(self) -> tuple[Floats, float]:
        """What each planned move pays, and what the fleet is worth to them."""
        levels, paid = self._levels.value, np.zeros(len(self._taken))
        _pay(np.append(levels, 0), self._taken, self._options, self._left, paid)
        return paid[: self._planned], self._fleet * levels.max() - paid[self._planned :].sum()

    def turn(self, runs: Floats, pace: float) -> None:
        """Cuts that too many trains cross gain weight, and each moves to where more do."""
        runs, levels = np.r_[runs, np.ones(len(self._taken) - len(runs))], self._levels.value
        used = np.flatnonzero(runs)
        places, counts = np.r_[self._taken[used], self._left[used]], np.r_[runs[used], -runs[used]]
        leaving = shared(places, counts, levels.size).reshape(levels.shape)
        out = np.pad((leaving.cumsum(1)[:, :-1] * np.diff(levels)).cumsum(1), ((0, 0), (1, 0)))
        before = levels.mean(0)
        crossed = sum(np.interp(before, *each) for each in zip(levels, out, strict=True))
        self._rises.value = np.diff(before)
        self._rises.turn(np.diff(crossed) / np.diff(before) / self._fleet - 1, pace)
        after = np.r_[0, self._rises.value.clip(min=self._least).cumsum()]
        self._levels.value = np.interp(levels, before, after)
        self._levels.turn(-leaving, pace)
        floor = np.arange(len(after)) * self._least / 2
        moved = (self._levels.value - floor).clip(0, after[-1] - floor[-1])
        moved[:, [0, -1]] = 0, after[-1] - floor[-1]
        highest, lowest = np.maximum.accumulate(moved, 1), np.minimum.accumulate(moved[:, ::-1], 1)
        self._levels.value = (highest + lowest[:, ::-1]) / 2 + floor  # rising again


@compiled
def _pay(levels: Floats, taken: Floats, options: Floats, left: Floats, paid: Floats) -> None:
    for move in range(len(taken)):
        least = np.inf
        for place in options[move]:
            at = int(place)
            level = levels[at] + (place - at) * (levels[at + 1] - levels[at])
            if level < least:
                least, left[move] = level, place
        at = int(taken[move])
        paid[move] = least - levels[at] - (taken[move] - at) * (levels[at + 1] - levels[at])
