"""What a route or a stretch asks of the trips that it counts, for the check and the searches."""

from functools import cached_property

import numpy as np

from ttopt.model.arrays import Bools, Floats, Ints
from ttopt.model.problem import Problem
from ttopt.model.stretch import Stretch, common
from ttopt.model.timetable import Timetable
from ttopt.rules.rule import NEARLY_S

NEVER = 1 << 30
BREAK_S = 3 * 3600  # the longest that a search leaves two fixed trips with none between


class Coverage:
    """All times are on the clock. In each *spell* of service there is a first and a last trip."""

    def __init__(self, problem: Problem, stretch: Stretch) -> None:
        self.problem, self.stretch, service = problem, stretch, problem.service
        self.direction, own_s = stretch.direction, stretch.spans[0].max_headway_s
        self.spells = common(stretch.spells_s(problem.line), [service.windows[self.direction]])
        self.first_within_s = service.first_within_s
        if stretch.route and own_s and service.first_within_s == service.max_headway_s:
            self.first_within_s = own_s

    def most_s(self, times_s: Floats) -> Floats:
        """The longest gap after each of these times. The tightest limit holds."""
        stretch, service = self.stretch, self.problem.service
        starts_s = [span.start_s - stretch.offset_s(self.problem.line) for span in stretch.spans]
        own_s = np.array([span.max_headway_s or np.inf for span in stretch.spans])
        own_s = own_s[(np.searchsorted(starts_s, times_s, "right") - 1).clip(min=0)]
        usual_s = stretch.spans[0].max_headway_s if stretch.route else None
        most_s: Floats = service.headway_limits_s(self.direction, times_s, usual_s)[1]
        return most_s.clip(max=own_s)

    def counted(self, trips: Timetable) -> tuple[Floats, Timetable]:
        """The trips that count, in order, with their times.

        A fixed one within the minimum headway of a first or a last trip's time stands in for it,
        as no other could run there.
        """
        problem = self.problem
        trips = trips.take(self.stretch.counts(problem.line, trips.first, trips.last))
        times_s, fixed = trips.clock_s(problem.line), trips.among(problem.fixed)
        least_s, inside = (
            problem.service.headway_limits_s(self.direction, times_s)[0],
            fixed & False,
        )
        for start_s, end_s in self.spells:
            inside |= (start_s <= times_s) & (times_s <= end_s)
            first = fixed & (np.abs(times_s - start_s) < least_s) & ~(times_s == start_s).any()
            first &= (times_s < start_s) | (self.first_within_s == 0)
            last = fixed & (np.abs(times_s - end_s) < least_s) & ~(times_s[fixed] == end_s).any()
            times_s = np.select([last, first], [end_s, start_s], times_s)
            inside |= first | last
        order = np.flatnonzero(inside)[times_s[inside].argsort(kind="stable")]
        return times_s[order], trips.take(order)

    def unserved(self, times_s: Floats) -> Bools:
        """Between which of these times the baseline has no trip. Without one, between none."""
        if self.problem.given_baseline is None:
            return np.zeros(max(len(times_s) - 1, 0), dtype=np.bool_)
        early, late = (np.searchsorted(self._baseline_s, times_s, x) for x in ("left", "right"))
        return np.asarray(early[1:] <= late[:-1])

    def due(self, slots: int) -> Ints:
        """[1 + slots]: the last slot for the next planned trip: at first, and after one in each.

        It is NEVER where none is needed.
        """
        service, fixed_s = self.problem.service, self.counted(self.problem.fixed)[0]
        free = np.diff(fixed_s) <= service.options.get("max_break_s", BREAK_S)
        free |= self.unserved(fixed_s)
        after_s = np.append(self._next_s(fixed_s), np.inf)  # the same, after each fixed trip
        for trip in range(len(fixed_s) - 2, -1, -1):
            if free[trip] or fixed_s[trip + 1] <= after_s[trip] + NEARLY_S:
                after_s[trip] = after_s[trip + 1]
        start_s = service.windows[self.direction][0]
        times_s = np.append(-np.inf, start_s + np.arange(slots) * service.step_s)
        next_s, ahead = self._next_s(times_s), np.searchsorted(fixed_s, times_s)
        next_s = np.where(np.append(fixed_s, np.inf)[ahead] <= next_s, after_s[ahead], next_s)
        return np.floor((next_s - start_s) / service.step_s).clip(max=NEVER).astype(np.int64)

    def _next_s(self, times_s: Floats) -> Floats:
        """By when another trip must follow one at each of these times."""
        starts_s, ends_s = np.array([*self.spells, (np.inf, np.inf)]).T
        spell = np.searchsorted(ends_s, times_s, "right")
        within_s = np.where(
            times_s < starts_s[spell],
            starts_s[spell] + self.first_within_s,
            times_s + self.most_s(times_s),
        )
        return within_s.clip(max=ends_s[spell])

    @cached_property
    def _baseline_s(self) -> Floats:
        return self.counted(self.problem.baseline)[0]


def coverages(problem: Problem, direction: int) -> list[Coverage]:
    own = [each for each in problem.service.offered if each.direction == direction]
    return [Coverage(problem, each) for each in own]
