"""How near to other trains a planned trip may run.

On routes and stretches that is judged at every link by the real times, which follow the run times
of each pattern and hour. Otherwise it is judged on the clock.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ttopt.model.arrays import Bools, Floats, Ints
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable
from ttopt.rules.rule import NEARLY_S


def entering_s(problem: Problem, trips: Timetable) -> Floats:
    """`Timetable.entering_s`, as the minimum headway is judged."""
    line = problem.line
    if problem.service.offered and line.timings:
        return trips.entering_s(line)
    return np.where(trips.links(line), trips.clock_s(line)[:, None], np.nan)


def following(links_s: Floats) -> Iterator[tuple[Floats, Ints, Ints]]:
    """Each link's times, the trips that another follows there, and those others.

    `links_s` is as `entering_s` gives it. Links with the same times come once.
    """
    for times_s in {each_s.tobytes(): each_s for each_s in links_s.T}.values():
        order = times_s.argsort(kind="stable")[: np.isfinite(times_s).sum()]
        yield times_s, order[:-1], order[1:]


def too_near(problem: Problem, direction: int, earlier_s: Floats, later_s: Floats) -> Bools:
    least_s = problem.service.headway_limits_s(direction, earlier_s)[0]
    return later_s - earlier_s < least_s - NEARLY_S


class Room:
    """For one direction's planned trips of some patterns, at some times of its clock."""

    def __init__(
        self, problem: Problem, patterns: Sequence[tuple[int, int]], clock_s: Floats
    ) -> None:
        self._problem, self._direction = problem, int(patterns[0][0] > patterns[0][1])
        own = (Timetable.on_the_clock(problem.line, *ends, clock_s) for ends in patterns)
        self._entering_s, self._clock_s = [entering_s(problem, x) for x in own], clock_s

    def blocked(self, given: Timetable) -> Bools:
        """[patterns, times]: whether one of these trips is too near."""
        problem, way = self._problem, self._direction
        given_s = np.sort(entering_s(problem, given.take(given.direction == way)), axis=0)
        found = np.zeros((len(self._entering_s), len(self._clock_s)), dtype=np.bool_)
        for near, own_s in zip(found, self._entering_s, strict=True):
            links = np.flatnonzero(np.isfinite(own_s[0]))
            distinct = {(own_s[:, x].tobytes(), given_s[:, x].tobytes()): x for x in links}
            for link in distinct.values():
                times_s = np.r_[-np.inf, given_s[np.isfinite(given_s[:, link]), link], np.inf]
                after = np.searchsorted(times_s, own_s[:, link])
                near |= too_near(problem, way, times_s[after - 1], own_s[:, link])
                near |= too_near(problem, way, own_s[:, link], times_s[after])
        return found

    def gaining(self) -> tuple[Ints, Floats]:
        """Each trip's *profile* [patterns, times], and how trips of any two profiles close up.

        That is [ahead, behind]: the most by which their gap on a link is less than on the clock,
        or −inf if they share none.
        """
        late_s = np.concatenate([own_s - self._clock_s[:, None] for own_s in self._entering_s])
        late_s[np.isnan(late_s)] = np.inf
        new = np.r_[True, (late_s[1:] != late_s[:-1]).any(1)]
        profiles_s, number = np.unique(late_s[new], axis=0, return_inverse=True)
        ahead_s = np.where(np.isinf(profiles_s), -np.inf, profiles_s)
        gains_s = np.stack([(each_s - profiles_s).max(1) for each_s in ahead_s])
        return number.ravel()[new.cumsum() - 1].reshape(len(self._entering_s), -1), gains_s
