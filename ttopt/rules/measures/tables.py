"""The tables that the measures read.

A table *by ends* has a place for each value of a trip's packed ends: see `plan.look_up`.
"""

from typing import NamedTuple

import numpy as np

from ttopt.model.arrays import Bools, Ints
from ttopt.model.patterns import BITS, stops
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable
from ttopt.rules.coverage import NEVER, coverages
from ttopt.rules.each.changes import seen_s
from ttopt.rules.each.turns import allowed_surplus, surplus
from ttopt.rules.lattice import Lattice
from ttopt.rules.room import Room
from ttopt.rules.trunk import counted_link

AMPLE = 1 << 40


class Gaps(NamedTuple):
    """What may follow what in a row. The first seven are the Lattice's, for the spine."""

    allowed: Bools
    free: Bools
    opens: Bools
    closes: Bools
    shortest: Ints
    longest: Ints
    edges: Ints  # [row, 4] the range of the first trip, and of the last
    pattern: Ints  # [row, by ends] its number among those that may be planned, from 1; or 0
    spine: Bools  # [row, by ends]
    pinned: Bools  # [row, pattern, slot] a trip there cannot leave it
    blocked: Bools  # the same: a given trip is too near, or it is outside the pattern's hours
    profile: Ints  # the same; and
    gains_s: Ints  # [row, ahead, behind], as `Room.gaining` gives them
    least_s: Ints  # [row, slot] until the next train on a shared link
    # For each route or stretch. Those that count the same patterns go as one.
    counts: Bools  # [row, which, by ends]
    due: Ints  # [row, which, 1 + slot], as `Coverage.due` gives it
    last_due: Ints  # [row, which]
    spans: Ints
    step_s: int
    nearest: int  # trips so many steps apart are never too near
    hold: int
    mixed: bool
    routed: bool  # whether `due` takes the place of the spine's longest gaps, first and last


class Times(NamedTuple):
    """A trip's real times, by the run times of its hour. Tables are [direction, pattern, slot]."""

    leaves_s: Ints
    arrives_s: Ints
    seen_s: Ints  # when it enters the link on which changes count; AMPLE if it never does
    pattern: Ints  # as the Gaps have it
    station: Ints  # [direction, position]
    step_s: int


class Budgets(NamedTuple):
    usual_s: Ints  # [direction, 2, position] the stations table's departures and arrivals
    spare_s: Ints  # [2] of running time: by that table, and by the hours' run times
    trip_s: float  # of a typical trip
    surplus: Ints  # [2, station] the least and the most by which planned starts exceed ends there
    max_changes: Ints  # [direction]
    change_s: int
    extras_seen_s: Ints  # [direction, any] when the extras are seen, in order, and then AMPLE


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
    gaps = _gaps(lattice)
    return Tables(gaps, _times(lattice, gaps.pattern), _budgets(lattice), _trains(lattice))


def planned_patterns(problem: Problem, direction: int) -> Timetable:
    """A trip of each that may be planned, in the order of their numbers."""
    own = [ends for ends in problem.plannable if (ends[0] > ends[1]) == direction]
    first, last = np.reshape(own, (-1, 2)).astype(np.int64).T
    return Timetable.on_the_clock(problem.line, first, last, 0)


def packed_ends(problem: Problem, trips: Timetable) -> Ints:
    far = (len(problem.line.stations) - 1) * trips.direction
    ends: Ints = np.abs(far - trips.first) << BITS | np.abs(far - trips.last)
    return ends


def by_ends(problem: Problem, trips: Timetable, values: np.ndarray) -> np.ndarray:
    """Values [..., trips] as a table by their ends."""
    table = np.zeros((*values.shape[:-1], len(problem.line.stations) << BITS), values.dtype)
    table[..., packed_ends(problem, trips)] = values
    return table


def _clock_s(lattice: Lattice, direction: int) -> Ints:
    service = lattice.problem.service
    return service.windows[direction][0] + np.arange(lattice.slots) * service.step_s


def _over_the_trunk(problem: Problem) -> Bools:
    own = [planned_patterns(problem, way) for way in range(2)]
    over = [x.links(problem.line)[:, counted_link(problem, way)] for way, x in enumerate(own)]
    return np.stack([by_ends(problem, *each) for each in zip(own, over, strict=True)])


def _gaps(lattice: Lattice) -> Gaps:
    problem, limits, routed = lattice.problem, lattice.limits, not lattice.problem.has_full_trips
    line, service, given = problem.line, problem.service, problem.extras.joined(problem.others)
    own = [planned_patterns(problem, way) for way in range(2)]
    least_s = np.zeros((lattice.rows, lattice.slots), dtype=np.int64)
    pinned, blocked = np.zeros((2, lattice.rows, 1 + max(map(len, own)), lattice.slots), np.bool_)
    profile, gains = np.zeros(pinned.shape, dtype=np.int64), []
    for way, patterns in enumerate(own):
        row, numbers = way % lattice.rows, slice(1, 1 + len(patterns))
        times_s = _clock_s(lattice, way).astype(np.float64)
        room = Room(problem, list(zip(patterns.first, patterns.last, strict=True)), times_s)
        blocked[row, numbers] |= room.blocked(given)
        profile[row, numbers], own_s = room.gaining()
        gains.append(own_s.clip(min=-AMPLE).astype(np.int64))
        least_s[row] = np.maximum(least_s[row], service.headway_limits_s(way, times_s)[0])
        for number, ends in enumerate(zip(patterns.first, patterns.last, strict=True), 1):
            starts_s, ends_s = np.reshape(problem.plannable[ends], (-1, 2, 1)).swapaxes(0, 1)
            blocked[row, number] |= ~((starts_s <= times_s) & (times_s <= ends_s)).any(0) & routed
            for route in (x for x in service.routes if routed and (x.first, x.last) == ends):
                last = times_s == route.spells_s(line)[0][1]
                pinned[row, number] |= last & ~blocked[row, number]
    numbered = np.stack([by_ends(problem, x, np.arange(1, 1 + len(x))) for x in own])
    spine = _over_the_trunk(problem) if routed else numbered == 1  # the main pattern is the first
    if not routed:
        pinned[:, 1] = lattice.anchors
        for edge in limits.opens, limits.closes:
            pinned[:, 1] |= edge & (edge.sum(1, keepdims=True) == 1)
    gains_s = np.stack([np.pad(x, (0, max(map(len, gains)) - len(x))) for x in gains])
    nearest = -((least_s.max() + gains_s.max()) // -service.step_s)
    counts, due, last_due = _dues(lattice, own if routed else [])
    return Gaps(
        allowed=limits.allowed,
        free=limits.free,
        opens=limits.opens,
        closes=limits.closes,
        shortest=lattice.reach.shortest,
        longest=lattice.reach.longest,
        edges=lattice.reach.ends,
        pattern=numbered,
        spine=spine,
        pinned=pinned,
        blocked=blocked,
        profile=profile,
        gains_s=gains_s,
        least_s=least_s,
        counts=counts,
        due=due,
        last_due=last_due,
        spans=np.array(lattice.spans),
        step_s=service.step_s,
        nearest=int(nearest),
        hold=int(limits.hold),
        mixed=problem.mixed,
        routed=routed,
    )


def _dues(lattice: Lattice, own: list[Timetable]) -> tuple[Bools, Ints, Ints]:
    problem, found = lattice.problem, [dict[tuple[bool, ...], Ints]() for _ in own]
    for way, patterns in enumerate(own):
        for each in coverages(problem, way):
            counted = tuple(each.stretch.counts(problem.line, patterns.first, patterns.last))
            if (due := each.due(lattice.slots))[0] < NEVER or any(counted):
                found[way][counted] = np.minimum(found[way].get(counted, due), due)
    size = max(map(len, found), default=0)
    counts = np.zeros((2, size, len(problem.line.stations) << BITS), dtype=np.bool_)
    due = np.full((2, size, lattice.slots + 1), NEVER)
    for way, alike in enumerate(found):
        for which, (counted, slots) in enumerate(alike.items()):
            counts[way, which] = by_ends(problem, own[way], np.array(counted))
            due[way, which] = slots
    return counts, due, (due * (due < NEVER)).max(2)


def _times(lattice: Lattice, numbered: Ints) -> Times:
    problem, line = lattice.problem, lattice.problem.line
    times_s = np.full((3, 2, numbered.max() + 1, lattice.slots), AMPLE)
    for way, route in enumerate(line.routes):
        clock_s, own = _clock_s(lattice, way), planned_patterns(problem, way)
        link = counted_link(problem, way)
        for number, ends in enumerate(zip(own.first.tolist(), own.last.tolist(), strict=True), 1):
            first, last, trunk = route.position(np.array([*ends, line.links[link][way]]))
            arrival_s, offset_s = line.timed(way, clock_s.astype(np.float64), ends)
            since_s = np.stack([offset_s[:, first], arrival_s[:, last], offset_s[:, trunk]])
            since_s += route.offset_s[first] + clock_s - since_s[0]
            kinds = 3 if line.used(*ends)[link] else 2
            times_s[:kinds, way, number] = since_s[:kinds]
    stations = np.stack([route.stations for route in line.routes])
    return Times(times_s[0], times_s[1], times_s[2], numbered, stations, problem.service.step_s)


def _budgets(lattice: Lattice) -> Budgets:
    problem, limits, extras = lattice.problem, lattice.limits, lattice.problem.extras
    line, service = problem.line, problem.service
    usual_s = service.max_trips * problem.pair_s - extras.running_s(line)
    more = allowed_surplus(problem) - surplus(problem, extras)
    if not problem.mixed:
        more[:] = 0
        more[:, [0, -1]] = np.array([-1, 1]) * (lattice.fewer[0] - lattice.fewer[-1])
    extras_s = np.full((2, len(extras) + 1), AMPLE)
    for way, row in enumerate(extras_s):
        own_s = seen_s(problem, extras, way)
        row[: len(own_s)] = own_s
    return Budgets(
        np.array([[route.offset_s, route.arrival_s] for route in line.routes]),
        np.array([usual_s, limits.spare_s if "max_train_hours" in service.options else AMPLE]),
        problem.pair_s / 2,
        more,
        limits.max_changes,
        int(limits.change_s),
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
