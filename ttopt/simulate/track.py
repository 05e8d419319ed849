"""The tables for trips with ends of their own: the Grid, cut at the times of the given trips.

*Given* trips are the fixed ones that no slot can hold, and other routes'. A *point* is an edge of
a cell or the time of a given trip, and arrivals are exact at every point. A *zone* is the
destinations between two neighbouring stations where trips may end: any train takes all of a zone
or none of it. Stations are positions along the route.
"""

from typing import NamedTuple

import numpy as np

from ttopt.model.arrays import Floats, Ints
from ttopt.model.arrivals import platform_arrivals
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable
from ttopt.simulate.curve import Curve, curve_of
from ttopt.simulate.grid import Grid
from ttopt.simulate.objective import Objective


class Track(NamedTuple):
    arrived: Floats  # these five as in Grid, by point
    area: Floats
    mean: Floats
    crossing: Floats
    load: Floats
    minutes: Floats  # [2, points] since the window opened
    run_min: Floats  # [2, links]
    points: Ints  # [2, slots]
    given: Ints  # [2, trips, 3]: point, first and last station, in that order
    passed: Ints  # [2, slots] the given trips that have left by then
    edges: Ints  # [2, zones + 1]: zone k holds the destinations in (edges[k], edges[k + 1]]
    zone: Ints  # [2, links] of the station after each link
    capacity: float
    platform: Curve
    vehicle: Curve


def on_clock(problem: Problem, trips: Timetable, direction: int) -> tuple[Floats, Ints, Ints]:
    """Seconds since the window opened, first and last position of the trips that carry anyone."""
    (start_s, end_s), route = problem.service.windows[direction], problem.line.routes[direction]
    since_s = trips.clock_s(problem.line) - start_s
    first, last = route.position(trips.first), route.position(trips.last)
    order = np.lexsort((last, first, since_s))
    inside = (trips.direction == direction) & (since_s > 0) & (since_s <= end_s - start_s)
    order = order[inside[order]]
    return since_s[order], first[order], last[order]


def track_of(problem: Problem, grid: Grid, objective: Objective) -> Track:
    trips, step_s = problem.extras.joined(problem.others), problem.service.step_s
    running = [on_clock(problem, trips, direction) for direction in range(2)]
    cells_s = np.arange(grid.arrived.shape[1]) * step_s / grid.per_step
    cuts_s = [np.union1d(cells_s, since_s) for since_s, _, _ in running]
    size = max(map(len, cuts_s))
    times_s = np.stack([np.pad(each, (0, size - len(each)), "edge") for each in cuts_s])
    points = np.stack([np.searchsorted(each, cells_s[:: grid.per_step]) for each in times_s])
    given = np.full((2, max(len(since_s) for since_s, _, _ in running), 3), size)
    for own, each, (since_s, first, last) in zip(given, times_s, running, strict=True):
        own[: len(since_s)] = np.stack([np.searchsorted(each, since_s), first, last], 1)
    passed = np.stack([np.searchsorted(given[way, :, 0], points[way], "right") for way in (0, 1)])
    tables = grid.arrived, grid.area, grid.mean, grid.crossing, grid.load
    ends = np.concatenate([trips.last, np.array(problem.service.turn_stations, dtype=np.int64)])
    return Track(
        *(tables if size == len(cells_s) else _tabulated(problem, times_s)),
        times_s / 60,
        grid.run_min,
        points,
        given,
        passed,
        *zones(ends, grid.load.shape[2]),
        float(problem.capacity),
        curve_of(objective.platform),
        curve_of(objective.vehicle),
    )


def zones(stations: Ints, links: int) -> tuple[Ints, Ints]:
    """`edges` and `zone`, for trips that end at these stations of the Line or at a terminal."""
    up = np.union1d(stations, [0, links])
    edges = np.stack([up, links - up[::-1]])
    return edges, np.stack([np.searchsorted(way, np.arange(links), "right") - 1 for way in edges])


def _tabulated(problem: Problem, times_s: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    lanes, links = 2 * len(problem.days), len(problem.line.stations) - 1
    arrived, area, load = np.zeros((3, lanes, times_s.shape[1], links))
    crossing = np.zeros((lanes, times_s.shape[1], links * (links + 1) // 2))
    for lane in range(lanes):
        (start_s, end_s), at = problem.service.windows[lane % 2], 0
        platforms = platform_arrivals(problem.flows(*divmod(lane, 2)), links + 1, end_s - start_s)
        for here, arrivals in enumerate(platforms):
            riding = arrivals.at(times_s[lane % 2])[:, :here:-1].cumsum(1)[:, ::-1]
            crossing[lane, :, at : at + links - here] = riding
            load[lane, :, here:] += riding
            arrived[lane, :, here] = riding[:, 0]
            area[lane, :, here] = arrivals.area(times_s[lane % 2]) / 60
            at += links - here
    widths_min = np.tile(np.diff(times_s) / 60, (lanes // 2, 1))[..., None].clip(min=1e-12)
    mean = (np.diff(area, axis=1) / widths_min).clip(arrived[:, :-1], arrived[:, 1:])
    return arrived, area, mean, crossing, load
