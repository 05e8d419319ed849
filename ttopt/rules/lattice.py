"""The rules in whole steps: the one form that the repair, the local searches and the bound read.

A *slot* is a departure counted in steps since its window opened. A timetable is one *row* of
slots for round trips, and two (up, down) for independent directions. A row with fewer trips than
its array holds ends in `PAD`.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ttopt.model.arrays import Bools, Ints
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable
from ttopt.rules.check import rules_of
from ttopt.rules.draft import Draft
from ttopt.rules.plain import Plain
from ttopt.rules.trains import Movements, Trains

PAD = 1 << 22  # later than any slot, and exact in float32


class Limits(NamedTuple):
    """What a row of slots must keep, but for its number of trips and the fleet."""

    allowed: Bools  # [row, slot, gap since the trip before]
    free: Bools  # the same: gaps that may stand alone, however short their band
    opens: Bools  # [row, slot] may be the first trip's
    closes: Bools  # [row, slot] may be the last trip's
    hold: int  # the steps that each band but the last must last
    max_changes: Ints  # [direction] in the gaps between these times:
    seen_s: Ints  # [direction, slot]
    extras_seen_s: Ints  # [direction, any] in order, and then NEVER
    running_s: Ints  # [row, slot], which over all trips may add up to `spare_s`
    spare_s: int


class Reach(NamedTuple):
    """The limits near each slot [row, slot], for pushing trips. `Limits` has the last word."""

    shortest: Ints  # gaps to the next trip
    longest: Ints
    shortest_before: Ints  # gaps from the trip before
    longest_before: Ints
    later: Ints  # the first slot from this one on that a trip may take, or the last of all
    earlier: Ints
    lag_out: Ints  # the steps until this trip's train can leave in the other row
    lag_in: Ints  # the steps since this trip's train left in the other row, at the least
    out: Ints  # the trains that fixed movements have out of this terminal
    ends: Ints  # [row, 4] the range of the first trip, and of the last


@dataclass(frozen=True, eq=False)
class Lattice:
    problem: Problem
    spans: tuple[int, ...]  # each row's last slot
    limits: Limits
    anchors: Bools  # [row, slot] of fixed trips
    max_trips: int  # of the longest row
    fewer: tuple[int, ...]  # the trips that each row has fewer than the longest
    fleet: int
    trains: Trains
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
            Trains.at_terminals(problem, slots, fleet, problem.baseline),
            plain,
        )

    def around(self, slots: Ints) -> Self:
        """The same rules, with the empty runs that these slots need."""
        if not self.problem.line.empty_running:
            return self
        like = to_timetable(self.problem, slots)
        return replace(self, trains=Trains.at_terminals(self.problem, self.slots, self.fleet, like))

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

    @property
    def first(self) -> int:
        """The latest slot of a first trip."""
        return int(self.reach.ends[:, 1].max())

    @property
    def least_trips(self) -> int:
        """The longest row has no fewer."""
        return self.plain.least_trips if self.plain else max(self.fewer) + 1

    @cached_property
    def relaxed_trains(self) -> Trains:
        """A count that refuses no timetable that keeps the fleet rule."""
        problem = self.problem
        if problem.line.empty_running or (self.rows == 1 and len(problem.extras)):
            return Trains.pooled(problem, self.slots, self.fleet)
        return self.trains

    @cached_property
    def usable(self) -> Bools:
        """[row, slot, gap]: the gaps that are allowed, and a first trip's gap from slot 0."""
        usable, (row, slot) = self.limits.allowed.copy(), self.limits.opens.nonzero()
        usable[row, slot, slot] = True
        return usable

    @cached_property
    def reach(self) -> Reach:
        limits, slot = self.limits, np.arange(self.slots)
        shape = limits.opens.shape
        gaps = [np.full(shape, gap) for gap in (self.min_gap, self.max_gap) * 2]
        takes = np.ones(shape, dtype=np.bool_)
        if not self.plain:
            gap = np.arange(limits.allowed.shape[2])
            padded = np.pad(limits.allowed, ((0, 0), (0, len(gap)), (0, 0)))
            onward = padded[:, slot[:, None] + gap, gap]
            for index, table in (0, onward), (2, limits.allowed):
                some = table.any(2)
                gaps[index][some], gaps[index + 1][some] = (end[some] for end in _range(table))
            takes = (onward.any(2) | limits.closes) & (limits.allowed.any(2) | limits.opens)
        later = np.minimum.accumulate(np.where(takes, slot, slot[-1])[:, ::-1], 1)[:, ::-1]
        earlier = np.maximum.accumulate(np.where(takes, slot, 0), 1)
        own = Movements.of_slots(self.problem, self.slots)
        # With one row, the train that comes back from the down trip leaves on an up trip.
        since_s = (own.ready_s - own.leaves_s[::-1])[-self.rows :]
        lag_out = np.ceil(since_s / self.problem.service.step_s).astype(np.int64)
        lag_in = np.stack([lag[(slot - lag).clip(0, slot[-1])] for lag in lag_out[::-1]])
        out = np.pad(self.trains.base, ((0, 0), (0, 1))).ravel()[self.trains.take]
        ends = np.stack([*_range(limits.opens), *_range(limits.closes)], 1)
        return Reach(
            *map(np.ascontiguousarray, (*gaps, later, earlier, lag_out, lag_in, out, ends))
        )


def varying_keys(problem: Problem) -> list[str]:
    """The keys that make a problem's rules more than plain."""
    service, line = problem.service, problem.line
    given = {
        "service.period": service.periods,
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
