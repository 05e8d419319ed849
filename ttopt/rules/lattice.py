"""The rules in whole steps: the one form that the searches and the bound read.

A *slot* is a departure counted in steps since its window opened. A timetable is one *row* of
slots for round trips, and two (up, down) for independent directions. A row with fewer trips than
its array holds ends in `PAD`.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ttopt.model.arrays import Bools, Ints
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable
from ttopt.rules.check import rules_of
from ttopt.rules.draft import Draft
from ttopt.rules.plain import Plain
from ttopt.rules.trains import Trains

PAD = 1 << 22  # later than any slot, and exact in float32


class Limits(NamedTuple):
    """What a row of slots must keep, but for its number of trips and the fleet."""

    allowed: Bools  # [row, slot, gap since the trip before]
    free: Bools  # the same: gaps that may stand alone, however short their band
    opens: Bools  # [row, slot] may be the first trip's
    closes: Bools  # [row, slot] may be the last trip's
    hold: int  # the steps that each band but the last must last
    max_changes: Ints  # [direction]
    change_s: int  # the least difference of two gaps that is one
    running_s: Ints  # [row, slot], which over all trips may add up to `spare_s`
    spare_s: int


class Reach(NamedTuple):
    """The ranges within which the `Limits` allow anything."""

    shortest: Ints  # [row, slot] the gap to the next trip
    longest: Ints
    ends: Ints  # [row, 4] the first trip, and the last


@dataclass(frozen=True, eq=False)
class Lattice:
    problem: Problem
    spans: tuple[int, ...]  # each row's last slot
    limits: Limits
    anchors: Bools  # [row, slot] of fixed trips
    max_trips: int  # of the longest row
    fewer: tuple[int, ...]  # the trips that each row has fewer than the longest
    fleet: int
    plain: Plain | None  # the same rules as a few numbers, if they are alike all day

    @classmethod
    def of(cls, problem: Problem) -> Self:
        """The problem's rules. If they are plain and conflict, raises InfeasibleError."""
        draft = Draft(problem)
        for rule in rules_of(problem):
            rule.restrict(draft)
        plain = None if varying_keys(problem) else Plain.of(problem)
        slots, longest = len(draft.before), min(draft.fewer)
        max_trips = plain.max_trips if plain else min(draft.max_trips - longest, slots)
        ample = (draft.rows if plain else 2) * max_trips + len(problem.extras)  # a train each
        fleet = min(draft.fleet or ample, ample)
        return cls(
            problem,
            draft.spans,
            Limits(*(getattr(draft, name) for name in Limits._fields)),
            draft.anchors,
            max_trips,
            tuple(each - longest for each in draft.fewer),
            fleet,
            plain,
        )

    @property
    def rows(self) -> int:
        return len(self.spans)

    @property
    def slots(self) -> int:
        return max(self.spans) + 1

    @cached_property
    def _gaps(self) -> Ints:
        used = np.flatnonzero(self.limits.allowed.any((0, 1)))
        return used if len(used) else np.ones(1, dtype=np.int64)

    @property
    def min_gap(self) -> int:
        return self.plain.min_gap if self.plain else int(self._gaps[0])

    @property
    def max_gap(self) -> int:
        return self.plain.max_gap if self.plain else int(self._gaps[-1])

    @cached_property
    def listed(self) -> bool:
        """Whether the gaps of planned trips come from a list, and not from a range."""
        planned = (self.limits.allowed & ~self.limits.free).any((0, 1))
        return bool((np.diff(np.flatnonzero(planned)) > 1).any())

    @property
    def first(self) -> int:
        """The latest slot of a first trip."""
        return int(self.reach.ends[:, 1].max())

    @property
    def least_trips(self) -> int:
        """The longest row has no fewer."""
        return self.plain.least_trips if self.plain else max(self.fewer) + 1

    @cached_property
    def trains(self) -> Trains:
        return Trains.of(self.problem, self.slots, self.fleet)

    @cached_property
    def usable(self) -> Bools:
        """[row, slot, gap]: the gaps that are allowed, and a first trip's gap from slot 0."""
        usable, (row, slot) = self.limits.allowed.copy(), self.limits.opens.nonzero()
        usable[row, slot, slot] = True
        return usable

    @cached_property
    def reach(self) -> Reach:
        limits, gap = self.limits, np.arange(self.limits.allowed.shape[2])
        gaps = [np.full(limits.opens.shape, each) for each in (self.min_gap, self.max_gap)]
        if not self.plain:
            padded = np.pad(limits.allowed, ((0, 0), (0, len(gap)), (0, 0)))
            onward = padded[:, np.arange(self.slots)[:, None] + gap, gap]
            gaps = [
                np.where(onward.any(2), *each) for each in zip(_range(onward), gaps, strict=True)
            ]
        ends = np.stack([*_range(limits.opens), *_range(limits.closes)], 1)
        return Reach(*map(np.ascontiguousarray, (*gaps, ends)))


def varying_keys(problem: Problem) -> list[str]:
    """The keys that make a problem's rules more than plain."""
    service, line = problem.service, problem.line
    given = {
        "service.period": service.periods,
        "service.route": service.routes,
        "service.stretches": service.stretches,
        "service.fixed": problem.fixed,
        "service.others": problem.others,
        "service.turn_stations": service.turn_stations,
        "service.empty_running": line.empty_running,
        "line.run_times": line.timings,
    }
    given |= {f"service.{key}": True for key in service.options if key != "tolerance_s"}
    return [key for key, value in given.items() if value]


def _range(table: Bools) -> tuple[Ints, Ints]:
    """The first and the last true index along the last axis."""
    return table.argmax(-1), table.shape[-1] - 1 - table[..., ::-1].argmax(-1)


def stacked(rows: list[Ints]) -> Ints:
    width = max(map(len, rows))
    return np.stack([np.pad(row, (0, width - len(row)), constant_values=PAD) for row in rows])


def unstacked(slots: Ints) -> list[Ints]:
    return [row[row < PAD] for row in slots]


def to_timetable(problem: Problem, slots: Ints) -> Timetable:
    """The trips of slots [rows, trips], and the fixed ones that take no slot."""
    service, rows = problem.service, unstacked(slots)
    up_s, down_s = (
        service.start_s + rows[0] * service.step_s,
        service.down_start_s + rows[-1] * service.step_s,
    )
    return Timetable.full_length(problem.line, up_s, down_s).joined(problem.extras)
