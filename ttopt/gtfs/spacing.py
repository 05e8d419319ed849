"""How near and how far apart one direction's trains may run, by the time of day.

The rules read one clock, on which every train takes the usual run times. Real gaps shrink or grow
along the line wherever run times change, so the limits here are found from every link's real times.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Self

import numpy as np

from ttopt.model.arrays import Bools, Floats, Ints
from ttopt.model.line import Line
from ttopt.model.service import Period
from ttopt.model.timetable import Timetable

CLOSE_S = 90  # no planned train comes nearer than this to another, on any link
LONGER, GRACE_S = 1.25, 60  # a gap may be this much longer than the longest published near it
NEAR_S = 1500  # before and after a period
PERIOD_S = 1800
BREAK_S = 1800  # a longer gap, if it is also three times the median, is a break in service


@dataclass(frozen=True, eq=False)
class Trains:
    """Trains of one direction, in the order of its clock."""

    clock_s: Floats
    links_s: Floats  # [trains, links] when each really enters a link, less the usual offset; or NaN

    @classmethod
    def of(cls, line: Line, direction: int, trips: Timetable, leave_s: Floats) -> Self:
        """`leave_s` is [trips, position], and NaN where a trip does not go on."""
        clock_s = trips.clock_s(line)
        order = clock_s.argsort(kind="stable")
        return cls(clock_s[order], (leave_s - line.routes[direction].offset_s)[order, :-1])

    @classmethod
    def planned(cls, line: Line, direction: int, clock_s: Floats) -> Self:
        late_s = line.timed(direction, clock_s)[1] - line.routes[direction].offset_s
        return cls(clock_s, clock_s[:, None] + late_s[:, :-1])

    @property
    def full(self) -> Bools:
        return np.asarray(np.isfinite(self.links_s).all(1))

    def take(self, trains: Bools | Ints) -> "Trains":
        return Trains(self.clock_s[trains], self.links_s[trains])

    def joined(self, other: "Trains") -> tuple["Trains", Bools]:
        """Both sets in one order, and which trains are this one's."""
        both = Trains(
            *map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True))
        )
        order = both.clock_s.argsort(kind="stable")
        return both.take(order), order < len(self.clock_s)

    def neighbours(self) -> Iterator[tuple[Ints, Ints]]:
        """For each link, the trains that another follows over it, and those others."""
        for used in np.unique(np.isfinite(self.links_s).T, axis=0):
            over = np.flatnonzero(used)
            yield over[:-1], over[1:]


def break_s(full_s: Floats) -> float:
    """The gap between these full trips above which the service has paused."""
    return max(BREAK_S, 3 * float(np.median(np.diff(full_s))) if len(full_s) > 1 else 0)


def least_gaps_s(slots: Trains, given: Trains, periods: int) -> Floats:
    """[periods] The gap on the clock from which a planned train is nowhere close to another."""
    trains, planned = slots.joined(given)
    spread_s = np.nanmax(np.abs(trains.links_s - trains.clock_s[:, None]))
    least_s = np.zeros(periods)
    for a, b in _pairs(trains, CLOSE_S + 2 * spread_s):
        close = (trains.links_s[b] - trains.links_s[a] < CLOSE_S).any(1) & (planned[a] | planned[b])
        gaps_s = (trains.clock_s[b] - trains.clock_s[a])[close]
        np.maximum.at(least_s, period_of(trains.clock_s[a][close], periods), gaps_s + 1)
    return least_s


def most_gaps_s(slots: Trains, published: Trains, periods: int) -> Floats:
    """[periods] The gap on the clock up to which no link waits much longer than it does today.

    It is infinite where nothing runs.
    """
    full = published.take(published.full)
    allowed_s = LONGER * _longest_near_s(published, periods, break_s(full.clock_s)) + GRACE_S
    most_s: Floats = allowed_s.min(1)
    trains, _ = slots.joined(full)
    for a, b in _pairs(trains, most_s[np.isfinite(most_s)].max(initial=0)):
        period = period_of(trains.clock_s[a], periods)
        long = (trains.links_s[b] - trains.links_s[a] > allowed_s[period]).any(1)
        np.minimum.at(most_s, period[long], (trains.clock_s[b] - trains.clock_s[a])[long] - 1)
    return most_s


def period_of(clock_s: Floats, periods: int) -> Ints:
    return (clock_s // PERIOD_S).astype(np.int64).clip(0, periods - 1)


def as_periods(direction: int, least_s: Ints, most_s: Ints) -> Iterator[Period]:
    """Neighbours with the same limits as one period. A limit of 0 is the service's own."""
    start_s = 0
    for (least, most), alike in groupby(zip(least_s.tolist(), most_s.tolist(), strict=True)):
        end_s = start_s + PERIOD_S * len(list(alike))
        if least or most:
            yield Period(start_s, end_s, least or None, most or None, direction)
        start_s = end_s


def _pairs(trains: Trains, within_s: float) -> Iterator[tuple[Ints, Ints]]:
    """Every train with each later one that leaves within this time, in batches."""
    for ahead in range(1, len(trains.clock_s)):
        earlier = np.flatnonzero(trains.clock_s[ahead:] - trains.clock_s[:-ahead] <= within_s)
        if not len(earlier):
            return
        yield earlier, earlier + ahead


def _longest_near_s(published: Trains, periods: int, below_s: float) -> Floats:
    """[periods, links]"""
    start_s = np.arange(periods)[:, None] * PERIOD_S
    longest_s = []
    for link_s in published.links_s.T:
        times_s = np.sort(link_s[np.isfinite(link_s)])
        near = (times_s[1:] > start_s - NEAR_S) & (times_s[:-1] < start_s + PERIOD_S + NEAR_S)
        gaps_s = np.diff(times_s)
        longest_s.append((gaps_s * (near & (gaps_s <= below_s))).max(1, initial=0))
    found_s = np.stack(longest_s, 1)
    return np.where(found_s > 0, found_s, np.inf)
