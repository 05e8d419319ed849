"""The simulator of everything that is reported: a platform at a time, in float64.

The tests hold it to a plain loop, and every fast path to it. All times here are on a direction's
one clock (see `Flows`), where a trip leaves every platform at one reading. The same trips can be
run in several *scenarios* at once, each with its own times and its own multiple of the demand.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ttopt.model.arrays import Bools, Floats, Ints
from ttopt.model.arrivals import Arrivals, changing, platform_arrivals
from ttopt.model.energy import Space
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable
from ttopt.simulate.queueing import counts_at, last_boarders


class Trips(NamedTuple):
    """One direction's trips inside the window, in order. Their ends are positions."""

    which: Ints  # indices into the timetable, followed by Problem.others
    times_s: Floats
    first: Ints
    last: Ints
    run_s: Ints  # [trips, positions] to its next station from each platform that it leaves, or 0
    calls: Bools  # the same shape
    latest_s: Floats  # when its window closes


class Crowding(NamedTuple):
    """The cells of time in which a queue is longer than the platform's free places."""

    scenario: Ints
    middle_s: Floats
    queue: Floats
    extra_kj: Floats  # above what the same people would spend in free places


@dataclass(frozen=True, eq=False)
class Stop:
    """What happened at one platform. Counts are of the demand before a scenario multiplies it."""

    arrivals: Arrivals
    scale: Floats  # [scenarios]
    calling: Ints  # [calls] which of the trips leave this platform
    run_s: Ints  # [calls] on the link that each then takes
    groups: Bools  # [groups, onward stations] the destinations that the same trips reach
    times_s: Floats  # [scenarios, calls]
    boarded: Floats  # [onward stations, scenarios, 1 + calls] cumulative from 0
    load: Floats  # [scenarios, calls] on the link that follows
    left_behind: Floats  # [scenarios, calls]

    @cached_property
    def gone(self) -> Floats:
        """`boarded`, for all destinations together."""
        gone: Floats = self.boarded.sum(0)
        return gone

    @property
    def stranded(self) -> Floats:
        onward = self.arrivals.by_destination[-1, -len(self.boarded) :]
        waiting = onward[:, None] - self.boarded[..., -1]
        stranded: Floats = (waiting * (waiting > 1e-9)).sum(0)
        return stranded

    @property
    def queue_min(self) -> Floats:
        """The integral of the queue (Eq. 7) over the window."""
        window_s = self.arrivals.knots_s[-1:]
        saved_s = (np.diff(self.gone) * (window_s - self.times_s)).sum(1)
        queue_min: Floats = (self.arrivals.area(window_s) - saved_s).clip(min=0) / 60
        return queue_min

    def crowding(self, platform: Space, cell_s: Floats | float = 1) -> Crowding:
        """By the midpoint rule, in cells of at most each scenario's `cell_s`."""
        arrivals, edges_s = self.arrivals, np.zeros((len(self.scale), len(self.calling) + 2))
        edges_s[:, 1:-1], edges_s[:, -1] = self.times_s, arrivals.knots_s[-1]
        limit = self.gone + platform.free / self.scale[:, None]
        scenario, gap = crowded = np.nonzero(arrivals.total_at(edges_s[:, 1:]) > limit)
        from_s = np.floor(np.interp(limit[crowded], arrivals.total, arrivals.knots_s))
        from_s = np.maximum(from_s, edges_s[crowded])
        length_s = (edges_s[scenario, gap + 1] - from_s).clip(min=0)
        cells = np.ceil(length_s / (cell_s * np.ones_like(self.scale))[scenario]).astype(np.int64)
        width_s = np.repeat(length_s / cells.clip(min=1), cells)
        place = np.arange(0.5, len(width_s)) - np.repeat(cells.cumsum() - cells, cells)
        middle_s = np.repeat(from_s, cells) + place * width_s
        queue = arrivals.total_at(middle_s) - np.repeat(self.gone[crowded], cells)
        queue = queue.clip(min=0) * np.repeat(self.scale[scenario], cells)
        extra_kj = (platform.kj_per_min(queue) - platform.a0 * queue) * width_s / 60
        return Crowding(np.repeat(scenario, cells), middle_s, queue, extra_kj)


@dataclass(frozen=True, eq=False)
class DirectionRun:
    """What happened in one direction on one day, in the one scenario of the problem itself."""

    trips: Ints  # [trips] indices into the timetable, followed by Problem.others
    times_s: Floats  # [trips]
    stops: list[Stop]
    load: Floats  # [trips, links]
    left_behind: Floats  # [trips, platforms]
    changing: float  # how many of the arrivals have come off another train

    @property
    def boarded(self) -> list[Floats]:
        """For each platform, [1 + calls, onward stations], cumulative from 0."""
        return [stop.boarded[:, 0].T for stop in self.stops]

    def stranded(self, platform: int) -> float:
        return float(self.stops[platform].stranded[0])


def simulate(problem: Problem, timetable: Timetable, day: int, direction: int) -> DirectionRun:
    trips, platforms = running(problem, timetable, direction), arriving(problem, day, direction)
    run = list(stops(platforms, trips, problem.capacity, trips.times_s[None], np.ones(1)))
    load, left_behind = np.zeros((2, len(trips.which), len(run)))
    for here, stop in enumerate(run):
        load[stop.calling, here], left_behind[stop.calling, here] = stop.load, stop.left_behind
    changed = changing(problem.flows(day, direction)) if problem.journeys else 0.0
    return DirectionRun(trips.which, trips.times_s, run, load, left_behind, changed)


def running(problem: Problem, timetable: Timetable, direction: int) -> Trips:
    """The trips that carry passengers in a direction: the timetable's and other routes'."""
    route, start_s = problem.line.routes[direction], problem.service.windows[direction][0]
    timetable = timetable.joined(problem.others)
    times_s = timetable.clock_s(problem.line) - start_s
    first, last = route.position(timetable.first), route.position(timetable.last)
    from_s, until_s = problem.carrying_s(timetable.first, timetable.last) - start_s
    inside = (timetable.direction == direction) & (times_s >= from_s) & (times_s <= until_s)
    order = np.lexsort((last, first, times_s))
    order = order[inside[order]]
    first, last = first[order], last[order]
    calls = route.calls(first, last)
    run_s = route.runs_s.T[last] * calls
    return Trips(order, times_s[order], first, last, run_s, calls, until_s[order])


@lru_cache(maxsize=2)  # a day's two directions, which a search asks for again and again
def arriving(problem: Problem, day: int, direction: int) -> list[Arrivals]:
    start_s, end_s = problem.service.windows[direction]
    flows = problem.flows(day, direction)
    return list(platform_arrivals(flows, len(problem.line.stations), end_s - start_s))


def stops(
    platforms: Sequence[Arrivals], trips: Trips, capacity: float, times_s: Floats, scale: Floats
) -> Iterator[Stop]:
    """Run the trips along the line at times_s [scenarios, trips], in order on every link."""
    aboard = np.zeros((len(platforms), *times_s.shape))  # bound for the end of each link
    for here, arrivals in enumerate(platforms):
        calling = np.flatnonzero(trips.run_s[:, here])
        these = slice(None) if len(calling) == len(trips.which) else calling  # a view, if it can be
        reached = trips.calls[calling, here + 1 :].T
        groups = _alike(reached)
        serves = reached[groups.argmax(1)]
        at_s, load = times_s[:, these], aboard[here:].sum(0)[:, these]  # Eq. 17
        boarded = np.zeros((len(platforms) - here, len(scale), 1 + len(calling)))
        left = np.zeros_like(load)
        if len(calling):
            table = np.ascontiguousarray(arrivals.by_destination[:, here + 1 :].T)
            until, left = last_boarders(
                np.stack([table[part].sum(0) for part in groups]),
                serves,
                np.interp(at_s, arrivals.knots_s, np.arange(len(arrivals.knots_s))),
                (capacity / scale[:, None] - load).clip(min=0),  # Eq. 18
            )
            for part, served in zip(groups, serves, strict=True):
                front = np.maximum.accumulate(until * served, axis=1)
                boarded[part, :, 1:] = counts_at(table[part], front)  # Eq. 16
            boarding = np.diff(boarded)
            aboard[here:, :, these] += boarding
            load = load + boarding.sum(0)
        run_s = trips.run_s[calling, here]
        yield Stop(arrivals, scale, calling, run_s, groups, at_s, boarded, load, left)


def _alike(rows: Bools) -> Bools:
    """[kinds, rows]: which rows are equal."""
    kinds: dict[bytes, int] = {}
    kind = [kinds.setdefault(row.tobytes(), len(kinds)) for row in np.ascontiguousarray(rows)]
    return np.asarray(np.arange(len(kinds))[:, None] == kind)


def totals(problem: Problem, run: Iterable[Stop], cell_s: Floats | float = 1) -> Floats:
    """[4, scenarios]: platform_kj, vehicle_kj, minutes in queues, and the stranded."""
    found = []
    for stop in run:
        crowding, queue_min = stop.crowding(problem.platform, cell_s), stop.queue_min * stop.scale
        extra_kj = np.bincount(crowding.scenario, crowding.extra_kj, len(stop.scale))
        riding_kj = problem.vehicle.kj_per_min(stop.load * stop.scale[:, None]) @ stop.run_s / 60
        waiting_kj = problem.platform.a0 * queue_min + extra_kj
        found.append((waiting_kj, riding_kj, queue_min, stop.stranded * stop.scale))
    summed: Floats = np.sum(found, axis=0)
    return summed


def costs(problem: Problem, summed: Floats) -> dict[str, Floats]:
    """Each objective (Eq. 19), from `totals`."""
    platform_kj, vehicle_kj, queue_min, stranded = summed
    stranded_min = stranded * problem.stranded_min
    return {
        "energy": platform_kj + vehicle_kj + stranded_min * problem.platform.a1,
        "wait": queue_min + stranded_min,
    }
