"""`max_changes`: how often the headway that riders see on one link may change in a day."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from ttopt.model.arrays import Floats
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable
from ttopt.rules.draft import CHANGE_S, Draft
from ttopt.rules.rule import Departures, Interval, Rule, Whole
from ttopt.rules.trunk import counted_link

Count = Annotated[Whole, Field(ge=0)]


def changes(problem: Problem, timetable: Timetable, direction: int) -> int:
    least_s = problem.service.options.get("change_s", CHANGE_S)
    return int((np.abs(np.diff(seen_s(problem, timetable, direction), 2)) >= least_s).sum())


def seen_s(problem: Problem, trips: Timetable, direction: int) -> Floats:
    """When a direction's trips enter the link, in order."""
    line, link = problem.line, counted_link(problem, direction)
    trips = trips.take((trips.direction == direction) & trips.links(line)[:, link])
    return np.sort(trips.calls_s(line)[1][:, line.links[link][direction]]).round()


class Changes(Rule):
    name = "changes"
    keys: ClassVar[dict[str, Any]] = {
        "max_changes": Count | Annotated[list[Count], Field(min_length=2, max_length=2)],
        "change_s": Interval,
        "changes_between": Annotated[list[str], Field(min_length=2, max_length=2)],
    }

    @property
    def active(self) -> bool:
        return "max_changes" in self.options

    def in_direction(self, departures: Departures) -> Iterator[str]:
        count = changes(self.problem, departures.trips, departures.direction)
        if count > (most := np.broadcast_to(self.options["max_changes"], 2)[departures.direction]):
            yield f"the headway changes {count} times, and may change {most}"

    def restrict(self, draft: Draft) -> None:
        draft.max_changes[:] = self.options["max_changes"]
        draft.change_s = self.options.get("change_s", CHANGE_S)
