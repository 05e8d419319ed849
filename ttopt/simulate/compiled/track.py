"""The tables that the compiled simulator reads, and a trip as one number."""

from typing import NamedTuple

import numpy as np

from ttopt.model.arrays import Bools, Floats, Ints
from ttopt.model.patterns import BITS, ENDS, Patterns
from ttopt.model.problem import Problem
from ttopt.simulate.curve import Curve, curve_of
from ttopt.simulate.grid import Grid, given_trips
from ttopt.simulate.objective import Objective

# A *run* is a slot, a first and a last position in one number, which sorts as trains leave.
OPENING = 0  # the run before a lane's first
CLOSING = ENDS  # as its ends, these make a run no train, but the wait until the window closes
NO_ENDS = 1 << BITS  # those of no train
NEVER = 1 << 62


class Track(NamedTuple):
    arrived: Floats  # these six are the Grid's
    area: Floats
    mean: Floats
    crossing: Floats
    load: Floats
    shut_min: Floats
    minutes: Floats  # [2, points] since the window opened
    points: Ints  # [2, slots]
    given: Ints  # [2, trips + 1] as runs, with points for slots; in order, and then NEVER
    fixed: Bools  # the same shape: which are ours
    passed: Ints  # [2, slots] how many left before it
    number: Ints  # these four are the Patterns'
    carrying_s: Ints
    zones: Ints
    run_min: Floats
    leaves: Bools  # [patterns + 1, platforms]; the last row, of no train, is false
    serves: Bools  # [patterns, zones]
    zone: Ints  # [2, destinations]
    full: int  # the ends of a train that takes everyone; on a tree, NO_ENDS
    capacity: float
    stranded: float
    platform: Curve
    vehicle: Curve


def track_of(problem: Problem, grid: Grid, objective: Objective, patterns: Patterns) -> Track:
    trips, links = [given_trips(problem, way) for way in range(2)], grid.load.shape[2]
    points = np.ascontiguousarray(grid.edges[:, :: grid.per_step])
    given = np.full((2, max(len(own.which) for own in trips) + 1), NEVER)
    fixed, passed = np.zeros(given.shape, dtype=np.bool_), np.zeros_like(points)
    for way, own in enumerate(trips):
        at = np.searchsorted(grid.times_s[way], own.times_s)
        given[way, : len(at)] = at << 2 * BITS | own.first << BITS | own.last
        fixed[way, : len(at)] = own.which < len(problem.fixed)
        passed[way] = np.searchsorted(at, points[way])
    nearest = patterns.zones[patterns.direction, :-1]
    return Track(
        grid.arrived,
        grid.area,
        grid.mean,
        grid.crossing,
        grid.load,
        grid.shut_min,
        grid.times_s / 60,
        points,
        given,
        fixed,
        passed,
        patterns.number,
        patterns.carrying_s(problem),
        patterns.zones,
        patterns.run_min,
        np.pad(patterns.leaves, ((0, 1), (0, 0))),
        np.take_along_axis(np.pad(patterns.reaches, ((0, 0), (0, 1))), nearest, 1),
        np.stack([np.searchsorted(way, np.arange(links), "right") - 1 for way in patterns.zones]),
        NO_ENDS if problem.line.branched else links,
        float(problem.capacity),
        float(objective.stranded),
        curve_of(objective.platform, grid.load.max()),
        curve_of(objective.vehicle, grid.load.max()),
    )


def scratch(track: Track) -> tuple[Floats, Floats]:
    """An empty backlog and room for a train's loads, on cache lines of their own."""
    rows, links = track.zones.shape[1] + 1, track.load.shape[2]
    block = np.zeros(rows * links + 32)[16:-16].reshape(rows, links)
    return block[:-1], block[-1]
