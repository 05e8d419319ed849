"""Each route and each stretch keeps the maximum headway and the first and last rules by itself.

A planned trip has the ends of a route or a pattern, and runs in its hours.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from ttopt.errors import InfeasibleError
from ttopt.model.arrays import Floats
from ttopt.model.clock import clock, duration
from ttopt.model.line import DIRECTIONS
from ttopt.model.timetable import Timetable
from ttopt.rules.coverage import NEVER, Coverage, coverages
from ttopt.rules.draft import Draft
from ttopt.rules.room import too_near
from ttopt.rules.rule import NEARLY_S, Departures, Rule


class _BySpell(Rule):
    """A rule on the trips of each spell of service."""

    @property
    def active(self) -> bool:
        return bool(self.service.offered)

    def in_direction(self, departures: Departures) -> Iterator[str]:
        line = self.problem.line
        for each in coverages(self.problem, departures.direction):
            times_s, trips = each.counted(departures.trips)
            for start_s, end_s in each.spells:
                own = (start_s <= times_s) & (times_s <= end_s)
                if text := self.fault(each, start_s, end_s, times_s[own], trips.take(own)):
                    yield f"on {each.stretch.label(line)}, {text}"
                    break

    def fault(
        self, each: Coverage, start_s: float, end_s: float, times_s: Floats, trips: Timetable
    ) -> str | None:
        raise NotImplementedError

    def at(self, each: Coverage, clock_s: float) -> str:
        return clock(clock_s + each.stretch.offset_s(self.problem.line))


class First(_BySpell):
    name = "first"

    def fault(
        self, each: Coverage, start_s: float, end_s: float, times_s: Floats, trips: Timetable
    ) -> str | None:
        if not len(times_s) or times_s[0] <= (latest_s := start_s + each.first_within_s):
            return None
        first, latest = self.at(each, times_s[0]), self.at(each, latest_s)
        return f"the first trip leaves at {first}, not by {latest}"


class Last(_BySpell):
    name = "last"

    def fault(
        self, each: Coverage, start_s: float, end_s: float, times_s: Floats, trips: Timetable
    ) -> str | None:
        if not len(times_s):
            return f"no trip runs; the last must leave at {self.at(each, end_s)}"
        if times_s[-1] == end_s:
            return None
        return (
            f"the last trip leaves at {self.at(each, times_s[-1])}, not at {self.at(each, end_s)}"
        )

    def restrict(self, draft: Draft) -> None:
        """Raises InfeasibleError where a last trip cannot be planned."""
        problem, step_s = self.problem, self.service.step_s
        for direction, (opens_s, _) in enumerate(self.service.windows):
            planned = [
                (end_s, each)
                for each in coverages(problem, direction)
                for _, end_s in each.spells
                if end_s not in each.counted(problem.fixed)[0]
            ]
            planned.sort(key=lambda last: last[0])
            for end_s, each in planned:
                if spare_s := (end_s - opens_s) % step_s:
                    raise InfeasibleError(
                        f"No timetable fits: the last {DIRECTIONS[direction]} trip of "
                        f"{each.stretch.label(problem.line)}, at {self.at(each, end_s)}, is not on "
                        f"the direction's {step_s} s steps. Move it to "
                        f"{self.at(each, end_s - spare_s + step_s)}, or change service.step_s."
                    )
            routes = [(end_s, each) for end_s, each in planned if each.stretch.route]
            for (early_s, one), (late_s, other) in combinations(routes, 2):
                ends = [(each.stretch.first, each.stretch.last) for each in (one, other)]
                share = ends[0] != ends[1] and problem.line.used(*np.transpose(ends)).all(0).any()
                if share and too_near(problem, direction, np.array([early_s]), np.array([late_s])):
                    raise InfeasibleError(
                        f"No timetable fits: {one.stretch.label(problem.line)} and "
                        f"{other.stretch.label(problem.line)} share track, and their last "
                        f"{DIRECTIONS[direction]} trips, at {self.at(one, early_s)} and "
                        f"{self.at(other, late_s)}, would be {duration(late_s - early_s)} apart on "
                        f"it. Give one of them another {'down_' * direction}end."
                    )


class Longest(_BySpell):
    name = "headway"

    def fault(
        self, each: Coverage, start_s: float, end_s: float, times_s: Floats, trips: Timetable
    ) -> str | None:
        fixed, gaps_s = trips.among(self.problem.fixed), np.diff(times_s)
        given = trips.among(self.problem.fixed.joined(self.problem.excused))
        most_s = each.most_s(times_s[:-1])
        free = given[:-1] & given[1:] & each.unserved(times_s)
        free |= fixed[:-1] & fixed[1:] & (gaps_s <= self.options.get("max_break_s", np.inf))
        if not (long := ((gaps_s > most_s + NEARLY_S) & ~free)).any():
            return None
        worst = ((gaps_s - most_s) * long).argmax()
        return (
            f"{long.sum()} of {len(long)} headways are too long; the worst is "
            f"{duration(gaps_s[worst])}, after {self.at(each, times_s[worst])}, where the limit is "
            f"{duration(most_s[worst])}"
        )

    def restrict(self, draft: Draft) -> None:
        """Where every trip has full length, all of this is about one row's gaps."""
        slot = np.arange(len(draft.before))
        for direction, row, _ in draft.directions() if self.problem.has_full_trips else ():
            for each in coverages(self.problem, direction):
                if each.stretch.counts(self.problem.line, *draft.full_ends(direction)):
                    due = each.due(len(slot))
                    draft.allowed[row] &= slot[:, None] <= due[1:][draft.before]
                    draft.opens[row] &= slot <= due[0]
                    draft.closes[row] &= due[1:] == NEVER

    def keys_at(self, direction: int, time_s: float) -> str:
        limits = [
            (each.most_s(np.array([time_s]))[0], each.stretch.label(self.problem.line))
            for each in coverages(self.problem, direction)
            if any(start_s <= time_s <= end_s for start_s, end_s in each.spells)
        ]
        return "max_headway_s = {:.0f} on {}".format(*min(limits)) if limits else ""


class Ends(Rule):
    name = "route"

    @property
    def active(self) -> bool:
        return bool(self.service.offered)

    def in_direction(self, departures: Departures) -> Iterator[str]:
        trips, stray = departures.trips, ~departures.fixed
        for (first, last), spells in self.problem.plannable.items():
            for start_s, end_s in spells:
                inside = (start_s <= departures.times_s) & (departures.times_s <= end_s)
                stray &= ~(inside & (trips.first == first) & (trips.last == last))
        for trip in np.flatnonzero(stray)[:1]:
            start, end = (self.problem.line.stations[x[trip]] for x in (trips.first, trips.last))
            yield (
                f"{stray.sum()} of {len(stray)} trips belong to no route or pattern at their time; "
                f'the first is {clock(trips.departure_s[trip])} from "{start}" to "{end}"'
            )

    def restrict(self, draft: Draft) -> None:
        for direction, row, times_s in draft.directions() if self.problem.has_full_trips else ():
            inside = draft.anchors[row].copy()
            for start_s, end_s in self.problem.plannable[draft.full_ends(direction)]:
                inside |= (start_s <= times_s) & (times_s <= end_s)
            draft.refuse_slots(row, ~inside)
