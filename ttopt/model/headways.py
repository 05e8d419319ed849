"""Headway limits derived from demand (Eq. 13, 14). Several days are averaged.

Each row of demand counts as a step, and a station's entries are those of both directions and the
whole day. On the example, load factors of 0.2636, 0.3294, 0.3953 and 0.4612 give Table 7's minimum
headways of 4, 5, 6 and 7 minutes.
"""

import numpy as np

from ttopt.errors import InputError
from ttopt.model.arrays import Floats
from ttopt.model.problem import Problem


def min_headway_s(problem: Problem, load_factor: float, safety_headway_s: int) -> int:
    """Eq. 13: the time in which the busiest station's entries fill that share of the seats."""
    entries = np.zeros(len(problem.line.stations))
    for day in problem.days:
        np.add.at(entries, day.origin, day.passengers * (day.origin != day.destination))
    busiest = entries.max() * problem.demand_scale / len(problem.days)
    if not busiest:
        raise InputError("service.load_factor needs demand. Give service.min_headway_s instead.")
    window_s = problem.service.end_s - problem.service.start_s
    return max(round(load_factor * problem.vehicle.free * window_s / busiest), safety_headway_s)


def max_headway_s(problem: Problem, max_waiting: float) -> int:
    """Eq. 14: the time in which `max_waiting` people gather in the busiest platform-hour."""
    busiest = max(_hourly_arrivals(problem, direction).max() for direction in range(2))
    if not busiest:
        raise InputError("service.max_waiting needs demand. Give service.max_headway_s instead.")
    return round(float(max_waiting * 3600 / busiest))


def _hourly_arrivals(problem: Problem, direction: int) -> Floats:
    """Arrivals in each hour of the clock that the window touches, [platforms, hours]."""
    route, (start_s, end_s) = problem.line.routes[direction], problem.service.windows[direction]
    first_s, last_s = start_s + route.offset_s.min(), end_s + route.offset_s.max()
    hours = range(first_s // 3600, last_s // 3600 + 1)
    arrivals = np.zeros((len(route.stations), len(hours)))
    for day in range(len(problem.days)):
        flows = problem.flows(day, direction)
        rate = flows.passengers / (flows.end_s - flows.start_s)
        for column, hour in enumerate(hours):
            from_s = hour * 3600 - start_s - route.offset_s[flows.origin]
            shared_s = np.minimum(flows.end_s, from_s + 3600) - np.maximum(flows.start_s, from_s)
            np.add.at(arrivals[:, column], flows.origin, rate * shared_s.clip(min=0))
    return arrivals / len(problem.days)
