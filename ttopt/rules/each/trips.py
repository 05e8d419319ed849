"""The trips: at most so many, as many down as up, and each a return where they are round trips.

Beside fixed trips and short turns, the budget is the running time of that many full trips.
"""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from ttopt.model.clock import clock
from ttopt.model.line import DOWN, UP
from ttopt.model.timetable import Timetable
from ttopt.rules.draft import Draft
from ttopt.rules.rule import Departures, Rule, Whole


class Trips(Rule):
    name = "trips"
    keys: ClassVar[dict[str, Any]] = {"trips_up_minus_down": Whole}
    active = True

    @property
    def _by_time(self) -> bool:
        problem = self.problem
        return bool(problem.mixed or self.service.offered or len(problem.fixed) or self._more_up)

    @property
    def _more_up(self) -> int:
        return int(self.options.get("trips_up_minus_down", 0))

    def in_direction(self, departures: Departures) -> Iterator[str]:
        if not self._by_time and len(departures.trips) > self.service.max_trips:
            yield f"{len(departures.trips)} trips run, and at most {self.service.max_trips} may"

    def overall(self, timetable: Timetable) -> Iterator[tuple[str, str]]:
        line, most = self.problem.line, self.service.max_trips
        if self._by_time and (pairs := timetable.running_s(line) / self.problem.pair_s) > most:
            unit = "main ones" if self.service.routes or line.branched else "full ones"
            yield (
                "both",
                f"the trips take as long as {pairs:.2f} {unit} each way, and {most} may run",
            )
        if self.problem.mixed:
            return  # they balance at each station instead
        if self.service.round_trip:
            timetable = timetable.take(~timetable.among(self.problem.fixed))
        up, down = (timetable.take(timetable.direction == way) for way in (UP, DOWN))
        if len(up) - len(down) != self._more_up:
            wanted = f"up minus down must be {self._more_up}"
            wanted = wanted if self._more_up else "they must be equally many"
            yield "both", f"{len(up)} trips run up and {len(down)} down; {wanted}"
        elif self.service.round_trip:
            returns = up.returns(line)
            backs, given = (
                sorted(zip(trips.departure_s.round(3), trips.first, strict=True))
                for trips in (returns, down)
            )
            if stray := [b[0] for a, b in zip(backs, given, strict=True) if a != b]:
                yield "down", f"the down trip at {clock(stray[0])} is not the return of an up trip"

    def restrict(self, draft: Draft) -> None:
        line, extras = self.problem.line, self.problem.extras
        if draft.rows == 2 and self.problem.has_full_trips:
            up, down = np.bincount(extras.direction, minlength=2).tolist()
            draft.fewer = (0, self._more_up - up + down)
        spare_s = self.service.max_trips * self.problem.pair_s - extras.running_s(line)
        draft.max_trips = (
            spare_s + draft.fewer[-1] * line.routes[DOWN].trip_s
        ) // self.problem.pair_s
