"""The tables that the measures read."""

from typing import NamedTuple

import numpy as np

from ttopt.model.arrays import Bools, Ints
from ttopt.model.line import DOWN
from ttopt.model.patterns import stops
from ttopt.rules.each.changes import seen_s
from ttopt.rules.each.turns import allowed_surplus, surplus
from ttopt.rules.lattice import Lattice
from ttopt.rules.rule import NEARLY_S
from ttopt.rules.trunk import counted_link

AMPLE = 1 << 40


class Gaps(NamedTuple):
    """What may follow what in a row. The first six are the Lattice's, for the full-length trips."""

    allowed: Bools
    free: Bools
    opens: Bools
    closes: Bools
    shortest: Ints
    longest: Ints
    edges: Ints  # [row, 4] the range of the first trip, and of the last
    pinned: Bools  # [row, slot] a full-length trip there cannot leave it
    least: Ints  # [row, slot] steps until the next train on a shared link
    blocked: Ints  # [row, slot, position] on how many links before it a given trip is too near
    spans: Ints
    full: int  # the ends of a full-length trip
    hold: int


class Times(NamedTuple):
    """A trip's real times, by the run times of its hour. Tables are [direction, slot, position]."""

    start_s: Ints  # of a trip that starts there, less `leaves_s` there. Add it to the other two
    leaves_s: Ints
    arrives_s: Ints
    station: Ints  # [direction, position]
    step_s: int


class Budgets(NamedTuple):
    usual_s: Ints  # [direction, 2, position] the stations table's departures and arrivals
    spare_s: Ints  # [2] of running time: by that table, and by the hours' run times
    surplus: Ints  # [station] how many more trips start than end there, before any is planned
    stops: Ints  # where planned trips may start and end
    max_changes: Ints  # [direction]
    change_s: int
    counted: Ints  # [direction] the position of the link on which changes count
    extras_seen_s: Ints  # [direction, any] when the extras enter it, in order, and then AMPLE


class Trains(NamedTuple):
    extras: Ints  # [extras, 4]: the first station, the departure, the last station, the arrival
    again_s: Ints  # [station, station] from arriving at one until leaving the other; AMPLE if never
    depots: Ints  # where any trip starts or ends
    fleet: int
    empty_running: bool


class Tables(NamedTuple):
    gaps: Gaps
    times: Times
    budgets: Budgets
    trains: Trains


def tables_of(lattice: Lattice) -> Tables:
    return Tables(_gaps(lattice), _times(lattice), _budgets(lattice), _trains(lattice))


def _clock_s(lattice: Lattice, direction: int) -> Ints:
    service = lattice.problem.service
    return service.windows[direction][0] + np.arange(lattice.slots) * service.step_s


def _gaps(lattice: Lattice) -> Gaps:
    problem, limits = lattice.problem, lattice.limits
    line, service, given = problem.line, problem.service, problem.extras.joined(problem.others)
    least = np.zeros((lattice.rows, lattice.slots), dtype=np.int64)
    blocked = np.zeros((*least.shape, len(line.stations)), dtype=np.int64)
    for way in range(2):
        trips, times_s, row = (
            given.take(given.direction == way),
            _clock_s(lattice, way),
            way % lattice.rows,
        )
        given_s, least_s = trips.clock_s(line), service.headway_limits_s(way, times_s)[0]
        later_s = given_s - times_s[:, None]
        near = later_s < least_s[:, None] - NEARLY_S
        near &= -later_s < service.headway_limits_s(way, given_s)[0] - NEARLY_S
        blocked[row, :, 1:] += (near @ trips.links(line)[:, :: -1 if way else 1]).cumsum(1)
        least[row] = np.maximum(least[row], np.ceil(least_s / service.step_s))
    pinned = lattice.anchors.copy()
    for ends in limits.opens, limits.closes:
        pinned |= ends & (ends.sum(1, keepdims=True) == 1)
    return Gaps(
        *(limits.allowed, limits.free, limits.opens, limits.closes, *lattice.reach, pinned, least),
        *(blocked, np.array(lattice.spans), len(line.stations) - 1, int(limits.hold)),
    )


def _times(lattice: Lattice) -> Times:
    line, tables = lattice.problem.line, []
    for way, route in enumerate(line.routes):
        arrives_s, leaves_s = line.timed(
            way, (clock_s := _clock_s(lattice, way)).astype(np.float64)
        )
        tables.append((clock_s[:, None] + route.offset_s - leaves_s, leaves_s, arrives_s))
    start_s, leaves_s, arrives_s = map(np.stack, zip(*tables, strict=True))
    stations = np.stack([route.stations for route in line.routes])
    return Times(start_s, leaves_s, arrives_s, stations, lattice.problem.service.step_s)


def _budgets(lattice: Lattice) -> Budgets:
    problem, limits, extras = lattice.problem, lattice.limits, lattice.problem.extras
    line, links = problem.line, len(problem.line.stations) - 1
    usual_s = problem.service.max_trips * sum(route.trip_s for route in line.routes)
    more = surplus(problem, extras) - allowed_surplus(problem)[0]
    if not problem.service.turn_stations:
        more[:] = 0
        more[[0, -1]] = np.array([1, -1]) * (lattice.fewer[0] - lattice.fewer[-1])
    extras_s = np.full((2, len(extras) + 1), AMPLE)
    for way, row in enumerate(extras_s):
        own_s = seen_s(problem, extras, way)
        row[: len(own_s)] = own_s
    return Budgets(
        np.array([[route.offset_s, route.arrival_s] for route in line.routes]),
        np.array(
            [usual_s - extras.running_s(line), limits.spare_s if limits.running_s.any() else AMPLE]
        ),
        more,
        stops(problem),
        limits.max_changes,
        int(limits.change_s),
        np.array([counted_link(problem, 0), links - 1 - counted_link(problem, DOWN)]),
        extras_s,
    )


def _trains(lattice: Lattice) -> Trains:
    problem, line, extras = lattice.problem, lattice.problem.line, lattice.problem.extras
    times_s = np.floor(extras.departure_s), np.ceil(extras.arrival_s(line))
    return Trains(
        np.stack([extras.first, times_s[0], extras.last, times_s[1]], 1).astype(np.int64),
        np.minimum(line.turnarounds_s[:, None] + line.empty_run_s, AMPLE).astype(np.int64),
        np.unique(np.concatenate([stops(problem), extras.first, extras.last])),
        int(problem.service.fleet or AMPLE),
        bool(line.empty_running),
    )
