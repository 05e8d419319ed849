"""A planned trip keeps the minimum headway from every train on a link that they share."""

from collections.abc import Iterator

import numpy as np

from ttopt.model.arrays import Bools, Floats, Ints
from ttopt.model.clock import clock, duration
from ttopt.model.line import DIRECTIONS
from ttopt.model.timetable import Timetable
from ttopt.rules.draft import Draft
from ttopt.rules.rule import NEARLY_S, Departures, Rule, mixes_trips


class Clearance(Rule):
    name = "headway"

    @property
    def active(self) -> bool:
        return mixes_trips(self.problem)

    def in_direction(self, departures: Departures) -> Iterator[str]:
        line, direction = self.problem.line, departures.direction
        others = self.problem.others.take(self.problem.others.direction == direction)
        trips = departures.trips.joined(others)
        given = departures.fixed | departures.trips.among(self.problem.excused)
        planned, times_s = np.pad(~given, (0, len(others))), trips.clock_s(line)
        spine = np.pad(departures.spine & (not self.service.offered), (0, len(others)))
        close = set()
        for link in self._by_link(trips):
            a, b = link[:-1], link[1:]
            # Two trips of the spine are the headway rule's to report.
            bad = self._close(direction, times_s[a], times_s[b]) & (planned[a] | planned[b])
            bad &= ~(spine[a] & spine[b])
            close |= set(zip((times_s[b] - times_s[a])[bad], times_s[a][bad], strict=True))
        if close:
            gap_s, after_s = min(close)
            yield (
                f"{len(close)} pair(s) of trains on a shared link are closer than the minimum "
                f"headway; the closest are {duration(gap_s)} apart, after {clock(after_s)}"
            )

    def restrict(self, draft: Draft) -> None:
        if not self.problem.has_full_trips:
            return  # each pattern is in the way of other trips
        given = self.problem.fixed.joined(self.problem.others)
        for direction, row, times_s in draft.directions():
            trips = given.take(given.direction == direction)
            for link in self._by_link(trips):
                given_s = np.concatenate(
                    [[-np.inf], trips.clock_s(self.problem.line)[link], [np.inf]]
                )
                after = np.searchsorted(given_s, times_s)
                close = self._close(direction, given_s[after - 1], times_s)
                close |= self._close(direction, times_s, given_s[after])
                draft.refuse_slots(row, close & ~draft.anchors[row])

    def keys_at(self, direction: int, time_s: float) -> str:
        found = []
        for key, trips in ("fixed", self.problem.fixed), ("others", self.problem.others):
            near = np.abs(trips.clock_s(self.problem.line) - time_s) <= self.service.max_headway_s
            if times_s := sorted(trips.departure_s[near & (trips.direction == direction)]):
                found.append(
                    f"service.{key} ({DIRECTIONS[direction]} at {', '.join(map(clock, times_s))})"
                )
        return ", ".join(found)

    def _close(self, direction: int, earlier_s: Floats, later_s: Floats) -> Bools:
        return (
            later_s - earlier_s < self.service.headway_limits_s(direction, earlier_s)[0] - NEARLY_S
        )

    def _by_link(self, trips: Timetable) -> list[Ints]:
        """The trips over each link, in order; links that have the same trips only once."""
        order = trips.clock_s(self.problem.line).argsort(kind="stable")
        return [order[used] for used in np.unique(trips.links(self.problem.line)[order].T, axis=0)]
