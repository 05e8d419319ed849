"""Stop patterns: which platforms a trip leaves, and which stations it reaches."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ttopt.model.arrays import Bools, Floats, Ints
from ttopt.model.line import DOWN, UP, Line
from ttopt.model.problem import Problem

BITS = 12  # of a position, where a pattern's two ends are packed into one number
STATION, ENDS = (1 << BITS) - 1, (1 << 2 * BITS) - 1


def stops(problem: Problem) -> Ints:
    """The stations where a planned trip may start or end, in up order."""
    return np.unique(list(problem.plannable))


def patterns_in_use(problem: Problem) -> Bools:
    """[direction, first station, last station] of the given trips, and of any planned one.

    A line without branches always has its full-length ones.
    """
    far = len(problem.line.stations) - 1
    used = np.zeros((2, far + 1, far + 1), dtype=np.bool_)
    first, last = np.transpose(list(problem.plannable))
    used[(first > last) * 1, first, last] = True
    if not problem.line.branched:
        used[UP, 0, far] = used[DOWN, far, 0] = True
    for trips in problem.fixed, problem.others:
        used[trips.direction, trips.first, trips.last] = True
    return used


@dataclass(frozen=True, eq=False)
class Patterns:
    """Both directions' patterns in one list. Trains that leave together are served in its order.

    Stations are positions along the route. Platform i, the link that a train takes from it, and
    station i + 1 as a destination share the index i. The fast simulators know a line by these
    masks alone: to them a tree is one row of stations, whose trains each skip the other branches.
    """

    direction: Ints  # [patterns]
    first: Ints
    last: Ints
    leaves: Bools  # [patterns, platforms]
    reaches: Bools  # [patterns, destinations]; true of those behind its first station too
    run_min: Floats  # [patterns, platforms], 0 where it does not leave

    @classmethod
    def of(cls, line: Line, used: Bools) -> Self:
        """`used` is as `patterns_in_use` gives it."""
        by_position = [
            used[way][np.ix_(r.stations, r.stations)] for way, r in enumerate(line.routes)
        ]
        direction, first, last = np.triu(by_position, 1).nonzero()
        trip = direction, np.arange(len(first))
        calls = np.stack([route.calls(first, last) for route in line.routes])[trip]
        run_min = np.stack([route.runs_s.T[last] for route in line.routes])[trip] * calls / 60
        reaches = calls[:, 1:] | (np.arange(len(line.stations) - 1) < first[:, None])
        return cls(direction, first, last, run_min[:, :-1] > 0, reaches, run_min[:, :-1])

    def carrying_s(self, problem: Problem) -> Ints:
        """[patterns, 2]: when each carries anyone, in seconds since its window opened."""
        stations = np.stack([route.stations for route in problem.line.routes])
        ends = stations[self.direction, self.first], stations[self.direction, self.last]
        opens_s = np.array(problem.service.windows)[self.direction, :1]
        return np.ascontiguousarray(problem.carrying_s(*ends).T - opens_s, np.int64)

    @cached_property
    def number(self) -> Ints:
        """[direction, first, last]: the place in the list, or −1."""
        number = np.full((2, *[self.leaves.shape[1] + 1] * 2), -1)
        number[self.direction, self.first, self.last] = np.arange(len(self.first))
        return number

    @cached_property
    def full(self) -> Bools:
        """Which patterns take everyone who waits."""
        return np.asarray((self.leaves & self.reaches).all(1))

    @cached_property
    def zones(self) -> Ints:
        """[direction, zones + 1]: the edges of the runs of destinations that trains reach alike."""
        return self._runs(self.reaches)

    @cached_property
    def sections(self) -> Ints:
        """The same, for the runs of indices that trains both leave and reach alike."""
        return self._runs(self.leaves + 2 * self.reaches)

    def _runs(self, marks: Bools | Ints) -> Ints:
        """The direction that has fewer ends in empty ones."""
        size = marks.shape[1]
        inner = [np.flatnonzero(np.diff(marks[self.direction == way]).any(0)) for way in (UP, DOWN)]
        most = max(map(len, inner))
        return np.array([[0, *own + 1, *[size] * (most - len(own) + 1)] for own in inner])
