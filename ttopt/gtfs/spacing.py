"""How far apart one direction's trains may run, by the time of day.

The stretches' limits read one clock, on which every train takes the usual run times. Real gaps grow
along the line wherever run times change, so the limits are found from every link's real times.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Self

import numpy as np

from ttopt.model.arrays import Bools, Floats, Ints
from ttopt.model.line import Line
from ttopt.model.timetable import Timetable
from ttopt.rules.room import following

LONGER, GRACE_S = 1.25, 60  # a gap may be this much longer than the longest published near it
NEAR_S = 2400  # before and after a period
PERIOD_S = 900
UNUSUAL_S, UNUSUAL = 1800, 3  # a gap longer than this, and than so many median ones, sets no limit


@dataclass(frozen=True, eq=False)
class Trains:
    """Trains of one direction."""

    clock_s: Floats
    # [trains, links] when each really enters a link, less the usual offset; or NaN. A train whose
    # pattern is still open has an earliest and a latest time.
    early_s: Floats
    late_s: Floats

    @classmethod
    def given(cls, line: Line, trips: Timetable) -> Self:
        links_s = trips.entering_s(line)
        return cls(trips.clock_s(line), links_s, links_s)

    @classmethod
    def planned(cls, line: Line, patterns: Sequence[tuple[int, int]], clock_s: Floats) -> Self:
        """A train of any of these patterns at each of these times."""
        trips = (Timetable.on_the_clock(line, *ends, clock_s) for ends in patterns)
        links_s = np.stack([each.entering_s(line) for each in trips])
        return cls(clock_s, np.fmin.reduce(links_s), np.fmax.reduce(links_s))

    def take(self, trains: Bools | Ints) -> "Trains":
        return Trains(*(column[trains] for column in vars(self).values()))

    def over(self, links: Bools) -> "Trains":
        """Those that run over all of these links, on them alone."""
        own = self.take(np.flatnonzero(np.isfinite(self.early_s[:, links]).all(1)))
        return Trains(own.clock_s, own.early_s[:, links], own.late_s[:, links])

    def joined(self, other: "Trains") -> "Trains":
        both = Trains(
            *map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True))
        )
        return both.take(both.clock_s.argsort(kind="stable"))

    def following(self) -> tuple[Ints, Ints, Floats]:
        """Each pair that follow on some link; and their least gap on any."""
        least_s: dict[tuple[int, int], float] = {}
        for times_s, a, b in following(self.early_s):
            pairs = zip(a.tolist(), b.tolist(), strict=True)
            for pair, gap_s in zip(pairs, (times_s[b] - times_s[a]).tolist(), strict=True):
                least_s[pair] = min(gap_s, least_s.get(pair, gap_s))
        ahead, behind = np.reshape(list(least_s), (-1, 2)).astype(np.int64).T
        return ahead, behind, np.array(list(least_s.values()))


@dataclass(frozen=True)
class Periods:
    """The equal parts of a direction's window that limits are given for."""

    first: int  # counted from midnight
    count: int

    @classmethod
    def of(cls, start_s: float, end_s: float) -> Self:
        return cls(int(start_s // PERIOD_S), int(end_s // PERIOD_S - start_s // PERIOD_S) + 1)

    @property
    def starts_s(self) -> Ints:
        return (self.first + np.arange(self.count)) * PERIOD_S

    def at(self, clock_s: Floats) -> Ints:
        return (clock_s // PERIOD_S - self.first).astype(np.int64).clip(0, self.count - 1)

    def runs(self, limits_s: Floats) -> Iterator[tuple[int, int, int]]:
        """(start, end, limit) of neighbours that have the same."""
        start_s = self.first * PERIOD_S
        for limit_s, alike in groupby(limits_s.tolist()):
            end_s = start_s + PERIOD_S * len(list(alike))
            yield start_s, end_s, int(limit_s)
            start_s = end_s


def most_gaps_s(trains: Trains, published: Trains, periods: Periods) -> Floats:
    """The gap on the clock up to which no link of a stretch waits much longer than it does today.

    `trains` are all that may run there, in order. `published` are one spell's.
    """
    allowed_s = LONGER * _longest_near_s(published, periods) + GRACE_S
    most_s: Floats = allowed_s.min(1)
    early_s, late_s = (x - trains.clock_s[:, None] for x in (trains.early_s, trains.late_s))
    spread_s = late_s.max(initial=0) - early_s.min(initial=0)
    for a, b in _pairs(trains, most_s.max()) if spread_s else ():
        period, gaps_s = periods.at(trains.clock_s[a]), trains.clock_s[b] - trains.clock_s[a]
        near = (most_s[period] - spread_s < gaps_s) & (gaps_s <= most_s[period])
        a, b, period, gaps_s = a[near], b[near], period[near], gaps_s[near]
        long = (trains.late_s[b] - trains.early_s[a] > allowed_s[period]).any(1)
        np.minimum.at(most_s, period[long], gaps_s[long] - 1)
    return most_s


def _pairs(trains: Trains, within_s: float) -> Iterator[tuple[Ints, Ints]]:
    """Every train with each later one that leaves within this time, in batches."""
    for ahead in range(1, len(trains.clock_s)):
        earlier = np.flatnonzero(trains.clock_s[ahead:] - trains.clock_s[:-ahead] <= within_s)
        if not len(earlier):
            return
        yield earlier, earlier + ahead


def _longest_near_s(published: Trains, periods: Periods) -> Floats:
    """[periods, links]. An unusual gap counts only where there is no other."""
    start_s, longest_s = periods.starts_s[:, None], []
    for times_s in np.sort(published.early_s, axis=0).T:
        near = (times_s[1:] > start_s - NEAR_S) & (times_s[:-1] < start_s + PERIOD_S + NEAR_S)
        gaps_s = np.diff(times_s)
        usual = gaps_s <= max(UNUSUAL_S, UNUSUAL * float(np.median(gaps_s)) if len(gaps_s) else 0)
        found_s = [(gaps_s * each).max(1, initial=0) for each in (near & usual, near)]
        longest_s.append(np.where(found_s[0], *found_s))
    return np.stack(longest_s, 1)
