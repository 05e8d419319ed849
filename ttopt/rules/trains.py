"""The fleet rule as a search counts it: stocks of trains, which trips draw on and return to."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ttopt.model.arrays import Floats, Ints
from ttopt.model.fleet import predecessors
from ttopt.model.line import DOWN, UP
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable


class Movements(NamedTuple):
    """Where and when each takes a train, and where and when that train is ready again."""

    first: Ints
    leaves_s: Floats
    last: Ints
    ready_s: Floats

    @classmethod
    def of(cls, problem: Problem, trips: Timetable) -> Self:
        return cls(trips.first, trips.departure_s, trips.last, trips.ready_s(problem.line))

    def joined(self, other: Iterable[Any]) -> "Movements":
        return Movements._make(map(np.concatenate, zip(self, other, strict=True)))

    @classmethod
    def of_slots(cls, problem: Problem, slots: int) -> Self:
        """A full trip from every slot, [direction, slot]."""
        line, service, far = problem.line, problem.service, len(problem.line.stations) - 1
        leaves_s = np.array(service.windows)[:, :1] + np.arange(float(slots)) * service.step_s
        trip_s = np.stack([line.timed(way, leaves_s[way])[0][:, -1] for way in (UP, DOWN)])
        first = np.repeat([[0], [far]], slots, 1)
        return cls(
            first, leaves_s, far - first, leaves_s + trip_s + line.turnarounds_s[far - first]
        )


@dataclass(frozen=True, eq=False)
class Trains:
    """A *pool* is a stock of trains, and a *cell* a moment at which one may be taken from it.

    The trains needed are the sum over the pools of the most that are ever out. A *leg* is a
    movement for each slot of row `leg % rows`. Cells are numbered pool × (cells + 1) + cell,
    where the last of each pool is "never".
    """

    take: Ints  # [legs, slots]
    give: Ints  # [legs, slots]
    base: Ints  # [pools, cells] trains that the fixed movements have out
    fleet: int  # less those that fixed movements need elsewhere

    @classmethod
    def at_terminals(cls, problem: Problem, slots: int, fleet: int, like: Timetable) -> Self:
        """A pool for each row. Whatever keeps this count keeps the rule.

        Trains run empty only where and when they would in the timetable `like`.
        """
        own = Movements.of_slots(problem, slots)
        if problem.service.round_trip:
            own = Movements(own.first[:1], own.leaves_s[:1], own.last[1:], own.ready_s[1:])
        fixed = Movements.of(problem, problem.extras).joined(_empty_runs(problem, like))
        terminals = own.first[:, 0]
        for station in np.setdiff1d(fixed.first, terminals):
            times_s = fixed.leaves_s[fixed.first == station]
            fleet -= max(int(_out(fixed, station, times_s).max()), 0)
        return cls._of(own, fixed, terminals, fleet)

    @classmethod
    def pooled(cls, problem: Problem, slots: int, fleet: int) -> Self:
        """One pool, as if trains could be anywhere at once. Whatever keeps the rule keeps this."""
        own, fixed = (
            each._replace(first=each.first * 0, last=each.last * 0)
            for each in (Movements.of_slots(problem, slots), Movements.of(problem, problem.extras))
        )
        return cls._of(own, fixed, own.first[:1, 0], fleet)

    @classmethod
    def _of(cls, own: Movements, fixed: Movements, stations: Ints, fleet: int) -> Self:
        moments_s = [
            np.union1d(own.leaves_s[own.first == here], fixed.leaves_s[fixed.first == here])
            for here in stations
        ]
        cells, (take, give) = max(map(len, moments_s)), np.zeros((2, *own.first.shape), np.int64)
        base = np.zeros((len(stations), cells), dtype=np.int64)
        for pool, (here, times_s) in enumerate(zip(stations, moments_s, strict=True)):
            for into, station, at_s in (
                (take, own.first, own.leaves_s),
                (give, own.last, own.ready_s),
            ):
                cell = np.searchsorted(times_s, at_s[station == here])
                into[station == here] = pool * (cells + 1) + np.where(
                    cell < len(times_s), cell, cells
                )
            base[pool] = np.pad(_out(fixed, here, times_s), (0, cells - len(times_s)), "edge")
        return cls(take, give, base, fleet)

    @cached_property
    def probes(self) -> Ints:
        """[pools, any]: the cells at which the fixed movements take trains, padded with never."""
        rises = np.diff(self.base, prepend=0) > 0
        cells = np.sort(np.where(rises, np.arange(rises.shape[1]), rises.shape[1]))
        most = rises.sum(1).max()
        return np.pad(cells[:, :most], ((0, 0), (0, 1)), constant_values=rises.shape[1])

    def placed(self, paths: list[Ints]) -> Ints:
        """The fleet split among the pools, so that each is as short of trains, or as rich."""
        needed = self.out(paths).max(1).clip(min=0)
        spare = self.fleet - needed.sum()
        placed: Ints = needed + (spare + np.arange(len(needed))) // len(needed)
        return placed

    def out(self, paths: list[Ints]) -> Ints:
        """The trains out of each pool at each cell, when each row runs these slots."""
        pools, cells = self.base.shape
        taken, given = (
            np.bincount(
                np.concatenate([leg[paths[i % len(paths)]] for i, leg in enumerate(legs)]),
                minlength=pools * (cells + 1),
            )
            for legs in (self.take, self.give)
        )
        out: Ints = self.base + (taken - given).reshape(pools, -1)[:, :-1].cumsum(1)
        return out


def _out(fixed: Movements, station: int, times_s: Floats) -> Ints:
    """Departures from a station so far, less the trains that are ready there."""
    left, came = (
        np.sort(fixed.leaves_s[fixed.first == station]),
        np.sort(fixed.ready_s[fixed.last == station]),
    )
    return np.searchsorted(left, times_s, "right") - np.searchsorted(came, times_s, "right")


def _empty_runs(problem: Problem, like: Timetable) -> Movements:
    """A run to a terminal leaves as early as it can, and any other as late."""
    line = problem.line
    like = like.take(line.empty_running & (~like.is_short(line) | like.among(problem.fixed)))
    before = predecessors(line, like) if len(like) else like.first
    later = np.flatnonzero((before >= 0) & (like.last[before] != like.first))
    first, last = like.last[before[later]], like.first[later]
    run_s = line.empty_run_s[first, last]
    inside = last % (len(line.stations) - 1) > 0
    leaves_s = np.where(inside, like.departure_s[later] - run_s, like.ready_s(line)[before[later]])
    return Movements(first, leaves_s, last, leaves_s + run_s)
