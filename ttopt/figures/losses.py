"""Who gains and who loses: the mean wait at each platform in each hour, before and after.

Riders come at random, so a person's own wait changes by luck whenever a train moves. The mean of
their platform and hour is what changes for them day after day.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from ttopt.figures.breakdown import Breakdown
from ttopt.model.arrays import Floats
from ttopt.model.clock import clock
from ttopt.model.line import DIRECTIONS
from ttopt.model.problem import Problem

HOUR_S = 3600
FEWEST_RIDERS = 10  # in an hour, for it to count as the worst hit
_NOTICED_MIN = 0.1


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
    """The `losses` of a run's summary."""
    waits = Waits.of(before, after)
    more_min, everyone = waits.after_min - waits.before_min, waits.passengers.sum() or 1
    return {
        "share_waiting_longer": float(waits.passengers[more_min > 1].sum() / everyone),
        "share_waiting_less": float(waits.passengers[more_min < -1].sum() / everyone),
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
    if more_min.max() < _NOTICED_MIN:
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
    names = [problem.line.stations[here] for here in problem.line.routes[direction].stations]
    return {
        "station": names[position],
        "direction": DIRECTIONS[direction],
        "towards": names[-1],
        "start": clock(start_s),
        "end": clock(start_s + HOUR_S),
    }


def _longest(problem: Problem, part: Breakdown) -> dict[str, Any]:
    longest_s = part.longest_s.round()
    direction, position, at = map(int, np.unravel_index(longest_s.argmax(), longest_s.shape))
    place = _place(problem, direction, position, part.edges_s[at] // HOUR_S * HOUR_S)
    return place | {"wait_min": float(longest_s.max()) / 60}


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
    no longer than that already, the trains are full.
    """
    line, service = problem.line, problem.service
    route, opens_s = line.routes[direction], service.windows[direction][0]
    from_s = start_s - route.offset_s[position]

    def around(part: Breakdown, reaching: int) -> Floats:
        """The departures that bound the hour's gaps, on the terminal's clock."""
        trips = part.trips
        calls = (route.position(trips.first) <= position) & (route.position(trips.last) >= reaching)
        times_s = trips.clock_s(line)[calls & (trips.direction == direction)]
        times_s = np.append(float(opens_s), np.sort(times_s[times_s > opens_s]))
        low, high = np.searchsorted(times_s, [from_s + 1, from_s + HOUR_S])
        return times_s[max(low - 1, 0) : high + 1]

    now_s = around(after, len(line.stations) - 1)
    was_s = np.diff(around(before, len(line.stations) - 1))
    if not len(was_s):
        was_s = np.diff(around(before, position + 1))
    gaps_s, least_s = np.diff(now_s), service.headway_limits_s(direction, now_s)[0].max()
    for wanted_s in (was_s.max(), was_s.mean()) if len(was_s) and len(gaps_s) else ():
        most_s = math.ceil(max(wanted_s, least_s) / service.step_s - 1e-9) * service.step_s
        too_long = gaps_s > most_s
        if too_long[0] and now_s[0] == opens_s and most_s < service.first_within_s:
            return {"key": "service.first_within_s", "value": most_s}
        if too_long.any():
            period = {
                "start": clock(max(min(now_s[0], from_s - most_s) // 300 * 300, opens_s)),
                "end": clock(math.ceil((from_s + HOUR_S) / 300) * 300),
                "direction": DIRECTIONS[direction],
                "max_headway_s": most_s,
            }
            return {"key": "service.period", "value": period}
    return {"key": "service.max_trips", "value": None}
