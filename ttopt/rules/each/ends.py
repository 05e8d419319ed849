"""The first trip leaves soon after the window opens, and the last as it closes.

A fixed trip within the minimum headway of either time stands in, as no other could run there.
"""

from collections.abc import Iterator

import numpy as np

from ttopt.model.arrays import Bools, Floats
from ttopt.model.clock import clock
from ttopt.model.problem import Problem
from ttopt.rules.draft import Draft
from ttopt.rules.rule import Departures, Rule


def _met_by_fixed(problem: Problem, direction: int, from_s: float, until_s: float) -> bool:
    if not len(problem.fixed):
        return False
    fixed = Departures.of(problem, problem.fixed, direction)
    times_s = fixed.times_s[fixed.spine]
    edge_s = times_s.clip(from_s, until_s)
    least_s, _ = problem.service.headway_limits_s(direction, np.minimum(times_s, edge_s))
    too_near = np.abs(times_s - edge_s) < least_s
    return bool((too_near & ((times_s <= until_s) | (from_s == until_s))).any())


class First(Rule):
    name = "first"

    @property
    def active(self) -> bool:
        return not self.service.offered

    def in_direction(self, departures: Departures) -> Iterator[str]:
        times_s = departures.times_s[departures.steady]
        start_s, latest_s = self._range_s(departures.direction)
        if len(times_s):
            opens = bool(self._may_open(departures.direction, times_s[:1]).all())
        else:  # any trains are fixed ones, off the step or outside the window
            times_s = departures.times_s[departures.spine]
            met = _met_by_fixed(self.problem, departures.direction, start_s, latest_s)
            opens = met or not len(times_s)
        if not opens:
            allowed = f"from {clock(start_s)} to {clock(latest_s)}"
            allowed = allowed if self.service.first_within_s else f"at {clock(start_s)}"
            yield f"the first trip leaves at {clock(times_s[0])}, not {allowed}"

    def restrict(self, draft: Draft) -> None:
        for direction, row, times_s in draft.directions():
            draft.opens[row] &= self._may_open(direction, times_s)

    def keys_at(self, direction: int, time_s: float) -> str:
        near = time_s <= self._range_s(direction)[1]
        return f"service.first_within_s = {self.service.first_within_s}" if near else ""

    def _range_s(self, direction: int) -> tuple[int, int]:
        start_s = self.service.windows[direction][0]
        return start_s, start_s + self.service.first_within_s

    def _may_open(self, direction: int, times_s: Floats) -> Bools:
        start_s, latest_s = self._range_s(direction)
        met = _met_by_fixed(self.problem, direction, start_s, latest_s)
        return (times_s >= start_s) & ((times_s <= latest_s) | met)


class Last(Rule):
    name = "last"

    @property
    def active(self) -> bool:
        return not self.service.offered

    def in_direction(self, departures: Departures) -> Iterator[str]:
        times_s = departures.times_s[departures.steady]
        end_s = self.service.windows[departures.direction][1]
        if not len(times_s):
            if not _met_by_fixed(self.problem, departures.direction, end_s, end_s):
                yield f"no trip runs; the last must leave at {clock(end_s)}"
        elif not self._may_close(departures.direction, times_s[-1:]).all():
            yield f"the last trip leaves at {clock(times_s[-1])}, not at {clock(end_s)}"

    def restrict(self, draft: Draft) -> None:
        for direction, row, times_s in draft.directions():
            draft.closes[row] &= self._may_close(direction, times_s)

    def keys_at(self, direction: int, time_s: float) -> str:
        end_s = self.service.windows[direction][1]
        near = time_s >= end_s - self.service.max_headway_s
        key = "down_end" if direction and not self.service.round_trip else "end"
        return f"the last trip at {clock(end_s)} (service.{key})" if near else ""

    def _may_close(self, direction: int, times_s: Floats) -> Bools:
        end_s = self.service.windows[direction][1]
        met = _met_by_fixed(self.problem, direction, end_s, end_s)
        closes: Bools = (times_s == end_s) | ((times_s < end_s) & met)
        return closes
