"""A timetable in the form that compiled code edits.

A *trip* is one number, so a sorted row is in the order of its clock: its slot, its *ends* (the
first and the last position along the route), and where its train *goes* next: 0 if it stays, or
else one more than the station that it runs to empty. A *plan* is [4, room]: the up trips, the down
trips, where the train of each extra goes, and how many there are of each. The *extras* are the
fixed trips that no slot can hold. A *member* of a population is a plan's rows, padded with NO_TRIP.
"""

from typing import Any

import numpy as np

from ttopt.jit import inlined, inner
from ttopt.model.arrays import Bools, Ints
from ttopt.model.patterns import BITS, ENDS, STATION
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable
from ttopt.rules.lattice import PAD

EXTRAS, COUNTS = 2, 3
SLOT = 1 << 3 * BITS  # adding this to a trip makes it one step later
NO_TRIP = PAD * SLOT
LOW, OLD, NEW = range(3)  # of a row's *difference*: where it starts, and where it ends in each plan


def full_trips(problem: Problem, slots: Ints) -> Ints:
    """Full-length trips in these slots, which may be padded."""
    return slots * SLOT + (slots < PAD) * (len(problem.line.stations) - 1 << BITS)


def plan_of(problem: Problem, member: Ints, room: int) -> Ints:
    """A member of one row is of round trips."""
    plan = np.zeros((COUNTS + 1, room), dtype=np.int64)
    for row in range(EXTRAS):
        trips = member[row % len(member)]
        trips = trips[trips < NO_TRIP]
        plan[row, : len(trips)], plan[COUNTS, row] = (
            trips & ~(STATION * (row >= len(member))),
            len(trips),
        )
    plan[COUNTS, EXTRAS] = len(problem.extras)
    return plan


def timetable_of(problem: Problem, member: Ints) -> Timetable:
    timetable, service = Timetable.full_length(problem.line, ()), problem.service
    for way, route in enumerate(problem.line.routes):
        trips = member[way % len(member)]
        trips = trips[trips < NO_TRIP]
        first, last = trips >> 2 * BITS & STATION, trips >> BITS & STATION
        times_s = service.windows[way][0] + trips // SLOT * service.step_s + route.offset_s[first]
        columns = times_s.astype(np.float64), route.stations[first], route.stations[last]
        timetable = timetable.joined(Timetable(np.full(len(trips), way), *columns))
    return timetable.joined(problem.extras)


def rows_of(problem: Problem, timetable: Timetable) -> list[Ints]:
    """Each direction's trips inside its window and without the extras, in their nearest slots.

    Where a search chooses the trips' ends, those that it could not choose are left out.
    """
    service, planned, rows = problem.service, timetable.take(~timetable.among(problem.extras)), []
    if problem.mixed:
        ends = zip(planned.first.tolist(), planned.last.tolist(), strict=True)
        planned = planned.take(np.flatnonzero([each in problem.plannable for each in ends]))
    for way, (route, (start_s, end_s)) in enumerate(
        zip(problem.line.routes, service.windows, strict=True)
    ):
        clock_s = planned.clock_s(problem.line)
        own = (planned.direction == way) & (start_s <= clock_s) & (clock_s <= end_s)
        slot = np.round((clock_s[own] - start_s) / service.step_s).astype(np.int64)
        first, last = route.position(planned.first[own]), route.position(planned.last[own])
        rows.append(np.sort(slot * SLOT | first << 2 * BITS | last << BITS))
    return rows[: 1 if service.round_trip else 2]


@inlined
def slot_of(trip: int) -> int:
    return trip >> 3 * BITS


@inlined
def first_of(trip: int) -> int:
    return trip >> 2 * BITS & STATION


@inlined
def last_of(trip: int) -> int:
    return trip >> BITS & STATION


@inlined
def ends_of(trip: int) -> int:
    return trip >> BITS & ENDS


@inlined
def trip_of(slot: int, first: int, last: int) -> int:
    return slot * SLOT | first << 2 * BITS | last << BITS


@inlined
def look_up(by_ends: np.ndarray, trip: int) -> Any:
    return by_ends[np.uint64(ends_of(trip))]


@inlined
def time_at(pattern: Ints, row: int, trip: int) -> tuple[np.uint64, np.uint64, np.uint64]:
    """Where a trip is in a table [row, pattern, slot]."""
    return np.uint64(row), np.uint64(look_up(pattern[row], trip)), np.uint64(slot_of(trip))


@inlined
def next_among(among: Bools, trips: Ints, index: int, way: int) -> int:
    """The nearest trip after (way 1) or before (way −1) this one that a table marks; or −1."""
    index += way
    while 0 <= index < len(trips):
        if look_up(among, trips[np.uint64(index)]):
            return index
        index += way
    return -1


@inner
def copy(source: Ints, target: Ints) -> None:
    for row in range(COUNTS):
        target[COUNTS, row] = source[COUNTS, row]
        for index in range(np.uint64(source[COUNTS, row])):
            target[row, index] = source[row, index]


@inner
def compare(old: Ints, new: Ints, differences: Ints) -> bool:
    """Find each row's difference [2, 3]. Returns whether there is any."""
    differs = False
    for row in range(EXTRAS):
        was, now, low, olds, news = old[row], new[row], 0, old[COUNTS, row], new[COUNTS, row]
        while low < min(olds, news) and not (was[np.uint64(low)] ^ now[np.uint64(low)]) >> BITS:
            low += 1
        while (
            low < min(olds, news)
            and not (was[np.uint64(olds - 1)] ^ now[np.uint64(news - 1)]) >> BITS
        ):
            olds, news = olds - 1, news - 1
        differences[row, LOW], differences[row, OLD], differences[row, NEW] = low, olds, news
        differs |= low < max(olds, news)
    return differs
