"""One row's riders, as the tables from which their fares are worked out.

A *pair* is an origin and a destination on one lane. Platforms and links are numbered over all the
row's lanes, and come last in most tables, as pairs do. Rates are set at *knots*, some slots apart.
A *segment* is a run of slots with no knot and no given trip inside it.
"""

from typing import NamedTuple

import numpy as np

from ttopt.model.arrays import Bools, Floats, Ints
from ttopt.model.problem import Problem
from ttopt.rules.measures.tables import planned_patterns
from ttopt.simulate.compiled.scorer import Scorer
from ttopt.simulate.grid import given_trips
from ttopt.simulate.reference import Trips

NOBODY = 1e-11


class Clock(NamedTuple):
    knots: Ints  # their slots, from the first to the last
    knot: Floats  # [slots] as a fractional index, below the last
    segments: Ints  # [segments + 1] their first slots
    segment: Ints  # [slots]
    step_min: float


class Pairs(NamedTuple):
    """In the order of their classes. Counts are times their day's weight."""

    arrived: Floats  # [pairs, slots] so far
    gone: Floats  # [segments, pairs] who had come when the last given trip for them left
    fallback: Floats  # the same shape: when the next one leaves, in knots; or one past the last
    unplanned: Floats  # [knots + 1, pairs] who boards when, or is stranded, with no planned trip
    origin: Ints
    rides: Floats  # [links, pairs] 1 or 0
    serving: Bools  # [patterns, pairs]


class Platforms(NamedTuple):
    arrived: Floats  # [platforms, slots] so far
    mean: Floats  # the same shape: its mean over the step before each slot, or 0 once closed
    gone: Floats  # the same: who had come when the last given trip left
    leaving: Bools  # [patterns, platforms]
    open_min: Floats  # [knots − 1, platforms]
    area: Floats  # the same shape: the integral of `arrived` over those minutes
    weight: Floats  # of the day


class Links(NamedTuple):
    run_min: Floats
    used: Floats  # [patterns, links] 1 or 0
    given: Floats  # [knots, links] the given trips, each shared between two knots


def riders_of(
    scorer: Scorer, weights: dict[int, float], knots: Ints
) -> tuple[Clock, Pairs, Platforms, Links]:
    """Of the lanes that have these weights."""
    step_s, slot = scorer.problem.service.step_s, np.arange(knots[-1] + 1)
    given = {lane: _given(scorer.problem, lane % 2) for lane in weights}
    cuts = [_slots(trips, step_s) for trips in given.values()]
    segments = np.unique(np.concatenate([knots[:-1], *cuts, [len(slot)]]))
    knot = np.interp(slot, knots, np.arange(len(knots))).clip(max=len(knots) - 1 - 1e-12)
    clock = Clock(knots, knot, segments, np.searchsorted(segments, slot, "right") - 1, step_s / 60)
    lanes = [_Lane(scorer, lane, weights[lane], given[lane], clock) for lane in weights]
    pairs = _joined([lane.pairs(number, len(lanes)) for number, lane in enumerate(lanes)])
    order, platforms = np.lexsort(pairs[-1]), _joined([lane.platforms() for lane in lanes])
    pairs = [pairs[0].T[order], *(x[..., order] for x in pairs[1:])]
    return (
        clock,
        Pairs._make(map(np.ascontiguousarray, pairs)),
        Platforms._make(map(np.ascontiguousarray, [*(x.T for x in platforms[:3]), *platforms[3:]])),
        Links._make(_joined([lane.links() for lane in lanes])),
    )


def shared(places: Floats, counts: Floats | float, size: int) -> Floats:
    """[size]: counts at fractional places, each shared between the two whole ones beside it."""
    low = places.astype(np.int64)
    later = counts * (places - low)
    sums = np.bincount(np.r_[low, low + 1], np.r_[counts - later, later], size + 1)
    return sums[:size].astype(np.float64)


class _Lane:
    """One lane's part of each table, with pairs, platforms and links last in all of them."""

    def __init__(
        self, scorer: Scorer, lane: int, weight: float, given: Trips, clock: Clock
    ) -> None:
        self._grid, self._lane, self._weight, self._clock = scorer.grid, lane, weight, clock
        problem, way, self._given = scorer.problem, lane % 2, given
        self._route = route = problem.line.routes[way]
        self._near, self._far = np.sort(route.position(np.array(problem.line.links)), axis=1).T
        planned = planned_patterns(problem, way)
        self._last = route.position(planned.last)
        self._calls = route.calls(route.position(planned.first), self._last)
        self._points = scorer.track.points[way, : len(clock.knot)]
        # The given trips come between one that leaves at the start and one that never does.
        at = np.searchsorted(scorer.grid.times_s[way], given.times_s)
        self._given_points = np.r_[0, at, self._points[-1]]
        step_s, knots = problem.service.step_s, clock.knots
        when = np.interp(given.times_s / step_s, knots, np.arange(len(knots)))
        self._when = np.r_[0, when, len(knots)]
        self._shares = (1 - np.abs(np.arange(len(knots) + 1)[:, None] - self._when)).clip(min=0)
        self._passed = np.searchsorted(_slots(given, step_s), np.arange(len(clock.knot)), "right")

    def pairs(self, number: int, lanes: int) -> Pairs:
        size, crossing = len(self._near), self._grid.crossing[self._lane]
        origin, link = np.triu_indices(size)

        def arrived(points: Ints, which: Ints) -> Floats:
            table, further = crossing[points].T, (which + 1).clip(max=len(link) - 1)
            ending = table[which] - table[further] * (link[which, None] < size - 1)
            return np.asarray(ending.T * self._weight)

        possible = np.flatnonzero(self._route.reaches[origin, link + 1])
        used = possible[arrived(self._points[-1:], possible)[0] > NOBODY]
        ends = np.stack([origin[used], link[used] + 1])
        serves = np.pad(self._given.calls[:, ends].all(1), ((1, 1), (0, 0)), constant_values=True)
        gone = np.maximum.accumulate(arrived(self._given_points, used) * serves)
        fallback = np.minimum.accumulate(np.where(serves, self._when[:, None], np.inf)[::-1])[::-1]
        passed, rides = self._passed[self._clock.segments[:-1]], np.zeros((lanes * size, len(used)))
        rides[number * size : (number + 1) * size] = self._over(self._route.calls(*ends)).T
        return Pairs(
            arrived(self._points, used),
            gone[passed],
            fallback[passed + 1],
            self._shares[:, 1:] @ np.diff(gone, axis=0),
            ends[0] + number * size,
            rides,
            self._calls[:, ends[0]] & self._calls[:, ends[1]],
        )

    def platforms(self) -> Platforms:
        grid, lane, clock, size = self._grid, self._lane, self._clock, len(self._near)
        minutes = np.arange(len(clock.knot))[:, None] * clock.step_min
        shut_min = (minutes - minutes[-1] + grid.shut_min[lane % 2]).clip(min=0)
        arrived = grid.arrived[lane, self._points]
        area = grid.area[lane, self._points] - shut_min * arrived[-1]
        leaves = np.pad(self._given.run_s[:, :-1] > 0, ((1, 1), (0, 0)))
        return Platforms(
            arrived,
            np.diff(area, axis=0, prepend=0) / clock.step_min * (shut_min == 0),
            np.maximum.accumulate(grid.arrived[lane, self._given_points] * leaves)[self._passed],
            self._calls[:, :-1] & (np.arange(size) < self._last[:, None]),
            np.diff((minutes - shut_min)[clock.knots], axis=0),
            np.diff(area[clock.knots], axis=0),
            np.full(size, self._weight),
        )

    def links(self) -> Links:
        run_min = self._route.runs_s[self._near, self._far] / 60
        given = self._shares[:-1, 1:-1] @ self._over(self._given.calls)
        return Links(run_min, self._over(self._calls).astype(np.float64), given)

    def _over(self, calls: Bools) -> Bools:
        return np.asarray(calls[:, self._near] & calls[:, self._far])


def _given(problem: Problem, direction: int) -> Trips:
    """The given trips but for the anchors, which are on the paths."""
    trips, anchors = given_trips(problem, direction), problem.fixed.among(problem.anchors)
    return Trips._make(x[~np.isin(trips.which, np.flatnonzero(anchors))] for x in trips)


def _slots(trips: Trips, step_s: int) -> Ints:
    """The first that is not before each trip."""
    return np.ceil(trips.times_s / step_s).astype(np.int64)


def _joined(parts: list[Pairs] | list[Platforms] | list[Links]) -> list[np.ndarray]:
    return [np.concatenate(columns, -1) for columns in zip(*parts, strict=True)]
