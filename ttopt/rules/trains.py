"""The fleet rule as the bound prices it: stocks of trains, which trips draw on and return to."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from ttopt.model.arrays import Floats, Ints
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
    def of(cls, problem: Problem, slots: int, fleet: int) -> Self:
        """A count that refuses no timetable that keeps the rule: mostly a pool for each row."""
        own, fixed = Movements.of_slots(problem, slots), Movements.of(problem, problem.extras)
        round_trip = problem.service.round_trip
        if problem.line.empty_running or (round_trip and len(problem.extras)):
            # One pool, as if trains could be anywhere at once.
            own, fixed = (x._replace(first=x.first * 0, last=x.last * 0) for x in (own, fixed))
            return cls._of(own, fixed, own.first[:1, 0], fleet)
        if round_trip:
            own = Movements(own.first[:1], own.leaves_s[:1], own.last[1:], own.ready_s[1:])
        terminals = own.first[:, 0]
        for station in np.setdiff1d(fixed.first, terminals):
            times_s = fixed.leaves_s[fixed.first == station]
            fleet -= max(int(_out(fixed, station, times_s).max()), 0)
        return cls._of(own, fixed, terminals, fleet)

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
