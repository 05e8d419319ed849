"""The rules' compiled form, extended to short trips; and plans to and from timetables."""

from typing import NamedTuple

import numpy as np

from ttopt.model.arrays import Bools, Ints
from ttopt.model.fleet import predecessors
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable
from ttopt.rules.check import rules_of
from ttopt.rules.draft import Draft
from ttopt.rules.each.changes import counted_link
from ttopt.rules.each.trips import running_s
from ttopt.rules.each.turns import stops, surplus
from ttopt.rules.rule import NEARLY_S
from ttopt.search.turns.plan import COUNTS, EXTRAS, SLOT
from ttopt.simulate.mixed import BITS, STATION

AMPLE = 1 << 40


class Gaps(NamedTuple):
    """What may follow what in a row. The first four are the Draft's, for the full trips."""

    allowed: Bools
    free: Bools
    opens: Bools
    closes: Bools
    pinned: Bools  # [row, slot] a full trip there cannot leave it
    least: Ints  # [row, slot] steps until the next train on a shared link
    most: Ints  # [row, slot] steps since the full trip before
    blocked: Ints  # [row, slot, position] how many links before it a given trip is too near on
    spans: Ints
    links: int
    hold: int
    max_changes: Ints  # these three are the Draft's too
    seen_s: Ints
    extras_seen_s: Ints
    counted: Ints  # [row] the position of the link on which changes count


class Trains(NamedTuple):
    """What trips take. The first three are [row, slot, position], in seconds."""

    leaves_s: Ints  # a trip that starts there
    behind_s: Ints  # add this at a trip's first position to `arrives_s` at its last
    arrives_s: Ints
    again_s: Ints  # [station, station] from arriving at one until leaving the other; AMPLE if never
    usual_s: Ints  # [row, 2, position] the stations table's departure and arrival
    spare_s: Ints  # [2] the planned trips' budgets: by that table, and by their hours' run times
    surplus: Ints  # [station] of the fixed trips in the third row
    stops: Ints  # where trips may start and end
    fleet: int
    step_s: int
    links: int


def limits_of(problem: Problem) -> tuple[Gaps, Trains]:
    draft = Draft(problem)
    for rule in rules_of(problem):
        rule.restrict(draft)
    return _gaps(problem, draft), _trains(problem, draft)


def _gaps(problem: Problem, draft: Draft) -> Gaps:
    line, service, given = problem.line, problem.service, problem.extras.joined(problem.others)
    least, blocked = [], []
    for direction, _, times_s in draft.directions():
        trips = given.take(given.direction == direction)
        given_s, least_s = trips.clock_s(line), service.headway_limits_s(direction, times_s)[0]
        later_s = given_s - times_s[:, None]
        near = later_s < least_s[:, None] - NEARLY_S
        near &= -later_s < service.headway_limits_s(direction, given_s)[0] - NEARLY_S
        on_link = near @ trips.links(line)[:, :: -1 if direction else 1]
        blocked.append(np.pad(on_link.cumsum(1), ((0, 0), (1, 0))))
        least.append(np.ceil(least_s / service.step_s).astype(np.int64))
    pinned = draft.anchors.copy()
    for ends in draft.opens, draft.closes:
        pinned |= ends & (ends.sum(1, keepdims=True) == 1)
    return Gaps(
        draft.allowed,
        draft.free,
        draft.opens,
        draft.closes,
        pinned,
        np.stack(least),
        (draft.allowed * np.arange(draft.allowed.shape[2])).max(2),
        np.stack(blocked),
        np.array(draft.spans),
        len(line.stations) - 1,
        int(draft.hold),
        draft.max_changes,
        draft.seen_s,
        draft.extras_seen_s,
        np.array([counted_link(problem, 0), len(line.stations) - 2 - counted_link(problem, 1)]),
    )


def _trains(problem: Problem, draft: Draft) -> Trains:
    line, service, extras = problem.line, problem.service, problem.extras
    size, slots = len(line.stations), len(draft.before)
    leaves_s, behind_s, arrives_s = np.zeros((3, 3, max(slots, len(extras)), size), dtype=np.int64)
    for direction, row, times_s in draft.directions():
        arrives_s[row, :slots], offset_s = line.timed(direction, times_s)
        leaves_s[row, :slots] = times_s[:, None] + line.routes[direction].offset_s
        behind_s[row, :slots] = leaves_s[row, :slots] - offset_s
    leaves_s[EXTRAS, : len(extras)] = np.floor(extras.departure_s)[:, None]
    arrives_s[EXTRAS, : len(extras)] = np.ceil(extras.arrival_s(line))[:, None]
    pair_s = sum(route.trip_s for route in line.routes)
    spare_s = service.max_trips * pair_s - running_s(line, extras)
    return Trains(
        leaves_s,
        behind_s,
        arrives_s,
        np.minimum(line.turnarounds_s[:, None] + line.empty_run_s, AMPLE).astype(np.int64),
        np.array([[route.offset_s, route.arrival_s] for route in line.routes]),
        np.array([spare_s, draft.spare_s if draft.running_s.any() else AMPLE]),
        surplus(problem, extras),
        stops(problem),
        int(AMPLE if draft.fleet is None else draft.fleet),
        service.step_s,
        size - 1,
    )


def plan_of(problem: Problem, timetable: Timetable, room: int) -> Ints:
    """The plan of a timetable whose planned trips are on the step and inside the window."""
    line, service, extras = problem.line, problem.service, problem.extras
    planned = timetable.take(~timetable.among(extras))
    trips = planned.joined(extras)
    before, goes = predecessors(line, trips), trips.last.copy()
    goes[before[before >= 0]] = trips.first[before >= 0]
    row = np.concatenate([planned.direction, np.full(len(extras), EXTRAS)])
    since_s = planned.clock_s(line) - np.array(service.windows)[planned.direction, 0]
    slot = np.concatenate([np.round(since_s / service.step_s), np.arange(len(extras))])
    first, last = (
        np.where(row == 1, len(line.stations) - 1 - end, end) for end in (trips.first, trips.last)
    )
    numbers = slot.astype(np.int64) * SLOT | first << 2 * BITS | last << BITS | goes
    plan = np.zeros((COUNTS + 1, room), dtype=np.int64)
    for index in range(COUNTS):
        own = np.sort(numbers[row == index])
        plan[index, : len(own)], plan[COUNTS, index] = own, len(own)
    return plan


def timetable_of(problem: Problem, plan: Ints) -> Timetable:
    timetable, service = problem.extras, problem.service
    for row, route in enumerate(problem.line.routes):
        trips = plan[row, : plan[COUNTS, row]]
        first, last = trips >> 2 * BITS & STATION, trips >> BITS & STATION
        times_s = service.windows[row][0] + trips // SLOT * service.step_s + route.offset_s[first]
        columns = times_s.astype(np.float64), route.stations[first], route.stations[last]
        timetable = timetable.joined(Timetable(np.full(len(trips), row), *columns))
    return timetable
