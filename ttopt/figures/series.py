"""Which departures a timetable's bands are read from."""

import numpy as np

from ttopt.figures.routes import route_names
from ttopt.model.bands import Band, Series, full_series
from ttopt.model.line import DOWN, UP
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable
from ttopt.rules.trunk import counted_link


def banded(problem: Problem, timetable: Timetable) -> list[tuple[Series, list[Band]]]:
    """Each route's trips; or all that enter the trunk's link; or else the full-length ones.

    A given timetable's gaps may waver by the tolerance, and those on the trunk by less than
    counts as a change. Gaps a step apart always differ.
    """
    service = problem.service
    tolerance_s = service.options.get("tolerance_s", 0)
    if problem.has_full_trips:
        found = full_series(problem.line, timetable)
    elif service.routes:
        found = _by_route(problem, timetable)
    else:
        found = [_on_the_trunk(problem, timetable, direction) for direction in (UP, DOWN)]
        tolerance_s = max(tolerance_s, service.options.get("change_s", 0) - 1)
    return [(each, each.bands(min(tolerance_s, service.step_s - 1))) for each in found]


def _by_route(problem: Problem, trips: Timetable) -> list[Series]:
    names, routes = np.array(route_names(problem, trips), dtype=object), problem.service.routes
    found = []
    for way in UP, DOWN:
        for name, first, last in dict.fromkeys((x.route, x.first, x.last) for x in routes[way::2]):
            own = (names == name) & (trips.first == first) & (trips.last == last)
            found.append(Series(way, first, np.sort(trips.departure_s[own]), name))
    return found


def _on_the_trunk(problem: Problem, trips: Timetable, direction: int) -> Series:
    line, link = problem.line, counted_link(problem, direction)
    station = line.links[link][direction]
    over = (trips.direction == direction) & trips.links(line)[:, link]
    return Series(direction, station, np.sort(trips.calls_s(line)[1][over, station]).round())
