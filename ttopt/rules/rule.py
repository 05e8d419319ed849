"""What a rule is, and the view of a timetable that rules check."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field

from ttopt.model.arrays import Bools, Floats
from ttopt.model.clock import clock, duration
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable
from ttopt.rules.trunk import counted_link
from ttopt.tables.limits import LATEST_CLOCK_S

if TYPE_CHECKING:
    from ttopt.rules.draft import Draft

NEARLY_S = 1e-6


def no_bool(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("write a number")
    return value


Whole = Annotated[int, BeforeValidator(no_bool)]
Seconds = Annotated[int, Field(ge=0, le=LATEST_CLOCK_S), BeforeValidator(no_bool)]
Interval = Annotated[int, Field(gt=0, le=LATEST_CLOCK_S), BeforeValidator(no_bool)]
Positive = Annotated[float, Field(gt=0, le=1e9), BeforeValidator(no_bool)]


class Gaps(NamedTuple):
    """Gaps of one direction, in arrays that broadcast together."""

    direction: int
    after_s: Floats  # the earlier trip's time
    length_s: Floats


@dataclass(frozen=True, eq=False)
class Departures:
    """One direction's trips, in the order of its clock."""

    direction: int
    trips: Timetable
    times_s: Floats
    fixed: Bools
    spine: Bools  # the trips between which headways are measured: full-length, or on the trunk
    steady: Bools  # the spine without the fixed trips that lie off the step or the window

    @classmethod
    def of(cls, problem: Problem, timetable: Timetable, direction: int) -> Self:
        line, service = problem.line, problem.service
        clock_s = timetable.clock_s(line)
        own = np.flatnonzero(timetable.direction == direction)
        own = own[clock_s[own].argsort(kind="stable")]
        trips, times_s = timetable.take(own), clock_s[own]
        fixed, spine = trips.among(problem.fixed), np.ones(len(own), dtype=np.bool_)
        if not problem.has_full_trips:
            spine = trips.links(line)[:, counted_link(problem, direction)]
        elif mixes_trips(problem):
            start_s, end_s = service.windows[direction]
            # A fixed trip that no planned one could come near enough to is left alone.
            near = times_s + service.headway_limits_s(direction, times_s)[1] >= start_s
            near &= times_s <= end_s + service.headway_limits_s(direction, np.array([end_s]))[1]
            spine = ~trips.is_short(line) & (near | ~fixed)
        steady = spine & (~fixed | trips.among(problem.anchors))
        return cls(direction, trips, times_s, fixed, spine, steady)

    def gaps(self, among: Bools) -> tuple[Gaps, Bools]:
        """The gaps between these trips, and which are free of the rules.

        A gap is free between two fixed trips, and where it spans a trip of the spine.
        """
        times_s, fixed = self.times_s[among], self.fixed[among]
        spans = np.diff(self.spine.cumsum()[among]) > 1
        free = spans | (fixed[:-1] & fixed[1:])
        return Gaps(self.direction, times_s[:-1], np.diff(times_s)), free


def mixes_trips(problem: Problem) -> bool:
    """Whether short trips are told from full ones. Otherwise each counts as any departure."""
    return bool(
        problem.mixed or problem.service.offered or len(problem.fixed) or len(problem.others)
    )


class Rule:
    """One rule. Every subclass in `each/` is found by itself.

    `in_direction` and `overall` yield a message if the rule is broken. `restrict` writes the
    rule into the form that searches read.
    """

    name: ClassVar[str]
    keys: ClassVar[dict[str, Any]] = {}  # optional keys of [service], and their types

    def __init__(self, problem: Problem) -> None:
        self.problem, self.service = problem, problem.service
        self.options = problem.service.options
        self.tolerance_s: int = self.options.get("tolerance_s", 0)

    @property
    def active(self) -> bool:
        return not self.keys or any(key in self.options for key in self.keys)

    def in_direction(self, departures: Departures) -> Iterator[str]:
        yield from ()

    def overall(self, timetable: Timetable) -> Iterator[tuple[str, str]]:
        """(direction, message), where the direction may be "both"."""
        yield from ()

    def restrict(self, draft: "Draft") -> None:
        pass

    def keys_at(self, direction: int, time_s: float) -> str:
        """The keys that state this rule at that time, for a message about a conflict."""
        given = (key for key in self.keys if key in self.options)
        return ", ".join(f"service.{key} = {self.options[key]}" for key in given)


class GapRule(Rule):
    """A rule on which gaps may follow a departure. The check and the searches read `excess_s`."""

    steady: ClassVar[bool] = False  # whether it spares the gaps beside an off-step fixed trip

    def excess_s(self, gaps: Gaps) -> Floats:
        """By how much each gap is wrong; 0 or less where it is right."""
        raise NotImplementedError

    def wanted(self, direction: int, time_s: float) -> str:
        """How "3 of 40 headways ..." goes on."""
        raise NotImplementedError

    def in_direction(self, departures: Departures) -> Iterator[str]:
        gaps, free = departures.gaps(departures.steady if self.steady else departures.spine)
        excess_s = self.excess_s(gaps) * ~free
        if broken := int((excess_s > NEARLY_S).sum()):
            after_s, length_s = gaps.after_s[excess_s.argmax()], gaps.length_s[excess_s.argmax()]
            yield (
                f"{broken} of {len(free)} headways {self.wanted(gaps.direction, after_s)}; "
                f"the worst is {duration(length_s)}, after {clock(after_s)}"
            )

    def restrict(self, draft: "Draft") -> None:
        draft.refuse_gaps(self)
