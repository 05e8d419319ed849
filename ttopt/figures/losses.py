"""Who gains and who loses: the mean wait at each platform in each hour, before and after.

Riders come at random, so a person's own wait changes by luck whenever a train moves. The mean of
their platform and hour is what changes for them day after day.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from ttopt.figures.breakdown import Breakdown
from ttopt.figures.routes import towards
from ttopt.model.arrays import Floats
from ttopt.model.clock import clock
from ttopt.model.line import DIRECTIONS
from ttopt.model.problem import Problem
from ttopt.model.stretch import Stretch

HOUR_S = 3600
FEWEST_RIDERS = 10  # in an hour, for it to count as the worst hit
NOTICED_MIN = 0.1
_ROUND_S = 300  # the times of a suggested limit


class Waits(NamedTuple):
    """Grids are [direction, position along the route, hour]."""

    starts_s: Floats
    passengers: Floats
    before_min: Floats  # each
    after_min: Floats

    @classmethod
    def of(cls, before: Breakdown, after: Breakdown) -> Self:
        starts_s, passengers = after.every(HOUR_S, after.passengers)
        each = (p.every(HOUR_S, p.wait_min)[1] / passengers.clip(min=1e-6) for p in (before, after))
        return cls(starts_s, passengers, *each)


def losses(problem: Problem, before: Breakdown, after: Breakdown) -> dict[str, Any]:
    """The `losses` of a run's summary. The shares go by each rider's first platform."""
    waits = Waits.of(before, after)
    more_min, riders = waits.after_min - waits.before_min, after.every(HOUR_S, after.setting_out)[1]
    everyone = riders.sum() or 1
    return {
        "share_waiting_longer": float(riders[more_min > 1].sum() / everyone),
        "share_waiting_less": float(riders[more_min < -1].sum() / everyone),
        "longest": _longest(problem, after),
        "baseline_longest": _longest(problem, before),
        "worst": _worst(problem, before, after, waits),
    }


def _worst(
    problem: Problem, before: Breakdown, after: Breakdown, waits: Waits
) -> dict[str, Any] | None:
    """Of the waits that rise at least half as much as any, the one that costs the most minutes.

    The greatest rise alone is usually that of a handful of riders at dawn.
    """
    counted = waits.passengers >= min(FEWEST_RIDERS, waits.passengers.max())
    more_min = (waits.after_min - waits.before_min) * counted
    if more_min.max() < NOTICED_MIN:
        return None
    lost_min = more_min * waits.passengers * (more_min >= more_min.max() / 2)
    cell = np.unravel_index(lost_min.argmax(), lost_min.shape)
    where = int(cell[0]), int(cell[1]), float(waits.starts_s[cell[2]])
    return {
        **_place(problem, *where),
        "passengers": float(waits.passengers[cell]),
        "baseline_wait_min": float(waits.before_min[cell]),
        "wait_min": float(waits.after_min[cell]),
        **_limit(problem, before, after, *where),
    }


def _place(problem: Problem, direction: int, position: int, start_s: float) -> dict[str, Any]:
    station = int(problem.line.routes[direction].stations[position])
    return {
        "station": problem.line.stations[station],
        "direction": DIRECTIONS[direction],
        "towards": towards(problem.line, direction, station),
        "start": clock(start_s),
        "end": clock(start_s + HOUR_S),
    }


def _longest(problem: Problem, part: Breakdown) -> dict[str, Any]:
    longest_s = part.longest_s.round()
    direction, position, at = map(int, np.unravel_index(longest_s.argmax(), longest_s.shape))
    place = _place(problem, direction, position, part.edges_s[at] // HOUR_S * HOUR_S)
    return place | {"wait_min": float(longest_s.max()) / 60}


class _Gaps(NamedTuple):
    """The trips that one limit counts around an hour, on their direction's clock."""

    stretch: Stretch | None  # None for the full-length trips
    opens_s: float
    was_s: Floats  # the baseline's gaps
    now_s: Floats  # the departures that bound the gaps after

    @property
    def more_s(self) -> float:
        """How much longer the gap is in which a rider comes, on average."""
        now_s, was_s = (
            gaps @ gaps / max(gaps.sum(), 1) for gaps in (np.diff(self.now_s), self.was_s)
        )
        return float(now_s - was_s)


def _limit(
    problem: Problem,
    before: Breakdown,
    after: Breakdown,
    direction: int,
    position: int,
    start_s: float,
) -> dict[str, Any]:
    """The key that would limit the loss at a platform in an hour, and a value for it.

    The value restores the baseline's longest gap there, or else its mean gap. If the gaps are
    no longer than that already, the trains are full. Of several routes or stretches, the one
    whose gaps grew most is named.
    """
    service = problem.service
    from_s = start_s - problem.line.routes[direction].offset_s[position]
    counting = _offered_gaps if service.offered else _full_gaps
    found = counting(problem, before, after, direction, position, from_s)
    for stretch, opens_s, was_s, now_s in sorted(found, key=lambda gaps: -round(gaps.more_s)):
        gaps_s, least_s = np.diff(now_s), service.headway_limits_s(direction, now_s)[0].max()
        for wanted_s in (was_s.max(), was_s.mean()) if len(was_s) and len(gaps_s) else ():
            most_s = math.ceil(max(wanted_s, least_s) / service.step_s - 1e-9) * service.step_s
            too_long = gaps_s > most_s
            if too_long[0] and now_s[0] == opens_s and most_s < service.first_within_s:
                return {"key": "service.first_within_s", "value": most_s}
            if too_long.any():
                hours_s = min(now_s[0], from_s - most_s), from_s + HOUR_S
                key, value = _headway_key(problem, direction, stretch, opens_s, *hours_s)
                return {"key": key, "value": value | {"max_headway_s": most_s}}
    return {"key": "service.max_trips", "value": None}


def _headway_key(
    problem: Problem,
    direction: int,
    stretch: Stretch | None,
    opens_s: float,
    start_s: float,
    end_s: float,
) -> tuple[str, dict[str, Any]]:
    """Where `max_headway_s` is set for the gaps that begin between these times of the clock."""
    if stretch and stretch.route:
        return "service.route", {"name": stretch.route}
    names, offset_s = problem.line.stations, stretch.offset_s(problem.line) if stretch else 0
    hours = {
        "start": clock(max((start_s + offset_s) // _ROUND_S * _ROUND_S, opens_s + offset_s)),
        "end": clock(math.ceil((end_s + offset_s) / _ROUND_S) * _ROUND_S),
    }
    if stretch:
        return "service.stretches", {
            "from": names[stretch.first],
            "to": names[stretch.last],
        } | hours
    return "service.period", hours | {"direction": DIRECTIONS[direction]}


def _full_gaps(
    problem: Problem, before: Breakdown, after: Breakdown, way: int, position: int, from_s: float
) -> Iterator[_Gaps]:
    line, opens_s = problem.line, problem.service.windows[way][0]
    route, far = line.routes[way], len(line.stations) - 1

    def around(part: Breakdown, reaching: int) -> Floats:
        trips = part.trips
        calls = (route.position(trips.first) <= position) & (route.position(trips.last) >= reaching)
        return _around(trips.clock_s(line)[calls & (trips.direction == way)], opens_s, from_s)

    was_s = np.diff(around(before, far))
    if not len(was_s):
        was_s = np.diff(around(before, position + 1))
    yield _Gaps(None, opens_s, was_s, around(after, far))


def _offered_gaps(
    problem: Problem, before: Breakdown, after: Breakdown, way: int, position: int, from_s: float
) -> Iterator[_Gaps]:
    """Of each route and stretch that leaves the platform in the hour, the shortest first."""
    line = problem.line
    station = line.routes[way].stations[position]
    for each in sorted(problem.service.offered, key=lambda x: line.used(x.first, x.last).sum()):
        if each.direction != way or each.last == station:
            continue
        for opens_s, closes_s in each.spells_s(line):
            if line.calls(each.first, each.last)[station] and opens_s - HOUR_S < from_s < closes_s:
                was_s, now_s = (
                    trips.clock_s(line)[each.counts(line, trips.first, trips.last)]
                    for trips in (before.timetable, after.timetable)
                )
                was_s, now_s = (_around(x[x <= closes_s], opens_s, from_s) for x in (was_s, now_s))
                yield _Gaps(each, opens_s, np.diff(was_s), now_s)


def _around(times_s: Floats, opens_s: float, from_s: float) -> Floats:
    """The departures that bound an hour's gaps. The opening of the service counts as one."""
    times_s = np.append(float(opens_s), np.sort(times_s[times_s > opens_s]))
    low, high = np.searchsorted(times_s, [from_s + 1, from_s + HOUR_S])
    return times_s[max(low - 1, 0) : high + 1]
