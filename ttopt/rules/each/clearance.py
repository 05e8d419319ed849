"""A planned trip keeps the minimum headway from every train on a link that they share."""

from collections.abc import Iterator

import numpy as np

from ttopt.model.clock import clock, duration
from ttopt.model.line import DIRECTIONS
from ttopt.rules.draft import Draft
from ttopt.rules.room import Room, entering_s, following, too_near
from ttopt.rules.rule import Departures, Rule, mixes_trips


class Clearance(Rule):
    name = "headway"

    @property
    def active(self) -> bool:
        return mixes_trips(self.problem)

    def in_direction(self, departures: Departures) -> Iterator[str]:
        problem, direction = self.problem, departures.direction
        others = problem.others.take(problem.others.direction == direction)
        given = departures.trips.among(problem.fixed.joined(problem.excused))
        planned = np.pad(~given, (0, len(others)))
        close: dict[tuple[int, int], tuple[float, float]] = {}
        # Two full-length trips are the headway rule's to report.
        spine = np.pad(departures.spine & (not self.service.offered), (0, len(others)))
        for times_s, a, b in following(entering_s(problem, departures.trips.joined(others))):
            bad = too_near(problem, direction, times_s[a], times_s[b]) & (planned[a] | planned[b])
            bad &= ~(spine[a] & spine[b])
            for pair in zip(a[bad], b[bad], strict=True):
                gap = times_s[pair[1]] - times_s[pair[0]], times_s[pair[0]]
                close[pair] = min(close.get(pair, gap), gap)
        if close:
            gap_s, after_s = min(close.values())
            yield (
                f"{len(close)} pair(s) of trains on a shared link are closer than the minimum "
                f"headway; the closest are {duration(gap_s)} apart, after {clock(after_s)}"
            )

    def restrict(self, draft: Draft) -> None:
        """With several patterns on routes and stretches, the measures have tables for each."""
        problem = self.problem
        for direction, row, times_s in draft.directions() if problem.has_full_trips else ():
            room = Room(problem, [draft.full_ends(direction)], times_s)
            blocked = room.blocked(problem.fixed.joined(problem.others))[0]
            draft.refuse_slots(row, blocked & ~draft.anchors[row])
            (profile,), gains_s = room.gaining()
            if gains_s.any():
                ahead_s = times_s[draft.before] + gains_s[profile[draft.before], profile[:, None]]
                near = too_near(problem, direction, ahead_s, times_s[:, None])
                draft.allowed[row] &= ~near | draft.between_anchors(row)

    def keys_at(self, direction: int, time_s: float) -> str:
        found = []
        for key, trips in ("fixed", self.problem.fixed), ("others", self.problem.others):
            near = np.abs(trips.clock_s(self.problem.line) - time_s) <= self.service.max_headway_s
            if times_s := sorted(trips.departure_s[near & (trips.direction == direction)]):
                found.append(
                    f"service.{key} ({DIRECTIONS[direction]} at {', '.join(map(clock, times_s))})"
                )
        return ", ".join(found)
