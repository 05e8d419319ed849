"""`max_changes`: how often the headway that riders see on one link may change in a day."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from ttopt.errors import InputError, did_you_mean
from ttopt.model.arrays import Floats
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable
from ttopt.rules.draft import NOTICED_S, Draft
from ttopt.rules.rule import Departures, Rule, Whole

Count = Annotated[Whole, Field(ge=0)]


def changes(problem: Problem, timetable: Timetable, direction: int) -> int:
    return int((np.abs(np.diff(seen_s(problem, timetable, direction), 2)) >= NOTICED_S).sum())


def seen_s(problem: Problem, trips: Timetable, direction: int) -> Floats:
    """When a direction's trips enter the link, in order."""
    link = counted_link(problem, direction)
    trips = trips.take((trips.direction == direction) & trips.links(problem.line)[:, link])
    return np.sort(trips.calls_s(problem.line)[1][:, link + direction]).round()


def counted_link(problem: Problem, direction: int) -> int:
    """The link of `changes_between`, or else the direction's first."""
    stations, names = problem.line.stations, problem.service.options.get("changes_between")
    if names is None:
        return direction * (len(stations) - 2)
    for name in set(names).difference(stations):
        hint = did_you_mean(name, stations)
        raise InputError(f'service.changes_between names the unknown station "{name}".{hint}')
    low, high = sorted(map(stations.index, names))
    if high != low + 1:
        raise InputError(f"service.changes_between is {names}. Name two neighbouring stations.")
    return low


class Changes(Rule):
    name = "changes"
    keys: ClassVar[dict[str, Any]] = {
        "max_changes": Count | Annotated[list[Count], Field(min_length=2, max_length=2)],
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
