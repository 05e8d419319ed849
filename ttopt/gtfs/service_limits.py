"""Service rules that an operated day keeps, and that hold a search near to it."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from ttopt.gtfs.operated import Operated, as_timetable
from ttopt.gtfs.spacing import (
    CLOSE_S,
    LONGER,
    PERIOD_S,
    Trains,
    as_periods,
    break_s,
    least_gaps_s,
    most_gaps_s,
    period_of,
)
from ttopt.gtfs.timings import Times
from ttopt.model.arrays import Bools, Floats, Ints
from ttopt.model.energy import Space
from ttopt.model.fleet import trains_needed
from ttopt.model.line import DOWN, UP, Line
from ttopt.model.problem import Problem
from ttopt.model.service import Period, Service
from ttopt.model.timetable import Timetable
from ttopt.rules.check import violations
from ttopt.rules.each.changes import changes
from ttopt.rules.each.trips import running_s

CHANGES = 24  # of headway, that any operator accepts in a day and direction
HOLD_S = 1800
_STRAGGLERS = 0.1  # a smaller share of the trips, beyond a break in service, is not planned


@dataclass(frozen=True, eq=False)
class _Direction:
    direction: int
    own: Ints  # indices into the timetable, in the order of the clock
    ours: Trains
    others: Timetable
    theirs: Trains
    planned_s: Floats  # the full trips in the window

    def slots(self, line: Line, step_s: int) -> Trains:
        """Every departure that a search may choose. They count back from the last trip."""
        first_s, last_s = self.planned_s[[0, -1]]
        times_s = last_s - step_s * np.arange(max(math.ceil((last_s - first_s) / step_s), 1) + 1)
        times_s = times_s[times_s >= 0][::-1]
        times_s = times_s if len(times_s) > 1 else np.array([last_s, last_s + step_s])
        return Trains.planned(line, self.direction, times_s)


def service_limits(day: Operated) -> Problem:
    """The problem, but for its demand and vehicles. Its baseline breaks none of its rules."""
    line, timetable = day.line, day.timetable
    ways = [_direction(day, direction) for direction in (UP, DOWN)]
    gaps_s = np.concatenate([np.diff(way.planned_s) for way in ways])
    peak_s = float(np.quantile(gaps_s, 0.1, method="lower")) if len(gaps_s) else 600
    on_minutes = not any((way.planned_s % 60).any() for way in ways)
    step_s = 60 if on_minutes and peak_s >= 240 else 30 if peak_s >= 150 else 15
    shortest_s = min(peak_s / LONGER // step_s * step_s, *map(_closest_s, ways))
    min_headway_s = int(max(shortest_s, CLOSE_S))

    slots = [way.slots(line, step_s) for way in ways]
    windows = [(int(each.clock_s[0]), int(each.clock_s[-1])) for each in slots]
    periods, max_headway_s = _periods(ways, slots, step_s, min_headway_s)
    empty = replace(line, empty_running=True)
    fleet, without = trains_needed(empty, timetable), trains_needed(line, timetable)
    service = Service(
        *windows[UP],
        *windows[DOWN],
        min_headway_s=min_headway_s,
        max_headway_s=max_headway_s,
        first_within_s=0,
        max_trips=math.ceil(_pairs(line, timetable)),
        fleet=fleet,
        step_s=step_s,
        directions="independent",
        periods=periods,
    )
    fixed = day.odd.copy()
    for way in ways:
        fixed[way.own] |= _irregular(way, service)
    unused = Space(0, 0, 0, 0, 0)  # the rules depend on neither vehicles nor demand
    others = ways[UP].others.joined(ways[DOWN].others)
    problem = Problem(
        name="",
        line=empty if fleet < without or turn_stations(timetable, line) else line,
        days=(),
        service=service,
        vehicle=unused,
        platform=unused,
        capacity=1,
        given_baseline=timetable,
        given_fixed=timetable.take(fixed),
        given_others=others if len(others) else None,
    )
    return _with_options(problem, day)


def turn_stations(timetable: Timetable, line: Line) -> list[str]:
    """The stations inside the line where trips end, and others start back."""
    ends = set(zip(timetable.last.tolist(), timetable.direction.tolist(), strict=True))
    starts = set(zip(timetable.first.tolist(), (1 - timetable.direction).tolist(), strict=True))
    turns = {station for station, _ in ends & starts} - {0, len(line.stations) - 1}
    return [line.stations[station] for station in sorted(turns)]


def _direction(day: Operated, direction: int) -> _Direction:
    line, own = day.line, np.flatnonzero(day.timetable.direction == direction)
    own = own[day.timetable.clock_s(line)[own].argsort(kind="stable")]
    order = line.stations[:: 1 if direction == UP else -1]
    leave_s = Times.of([day.trips[index] for index in own.tolist()], order).departure_s
    ours = Trains.of(line, direction, day.timetable.take(own), leave_s)
    others = as_timetable(day.others, line.stations)
    going = np.flatnonzero(others.direction == direction)
    leave_s = Times.of([day.others[index] for index in going.tolist()], order).departure_s
    others, leave_s = _placed(line, ours, others.take(going), leave_s)
    theirs = Trains.of(line, direction, others, leave_s)
    return _Direction(direction, own, ours, others, theirs, _in_window(ours))


def _placed(
    line: Line, ours: Trains, others: Timetable, leave_s: Floats
) -> tuple[Timetable, Floats]:
    """Other routes' trips, as early or late on the clock as our trains of that hour really are.

    One that shares a single link, and that a published trip passes there, has a track of its own.
    """
    clock_s, first = others.clock_s(line), np.isfinite(leave_s).argmax(1)
    away_s = np.abs(ours.links_s[:, first] - clock_s)
    parallel = (np.isfinite(leave_s).sum(1) == 1) & (away_s < CLOSE_S).any(0)
    if ours.full.any():
        nearest = np.where(ours.full[:, None], away_s, np.inf).argmin(0)
        late_s = ours.links_s[nearest, first] - ours.clock_s[nearest]
        others = replace(others, departure_s=(others.departure_s - late_s).clip(min=0))
    return others.take(~parallel), leave_s[~parallel]


def _in_window(ours: Trains) -> Floats:
    """The full trips, without a few that run before or after a break in service."""
    full_s = ours.clock_s[ours.full] if ours.full.any() else ours.clock_s[-1:].clip(min=0)
    spells = np.split(full_s, np.flatnonzero(np.diff(full_s) > break_s(full_s)) + 1)
    least = min(_STRAGGLERS * len(full_s), max(map(len, spells)))
    kept = [spell for spell in spells if len(spell) >= least]
    return np.extract((full_s >= kept[0][0]) & (full_s <= kept[-1][-1]), full_s)


def _closest_s(way: _Direction) -> float:
    """The shortest gap on the clock between a train of ours and the next, but for two flukes."""
    trains, ours = way.ours.joined(way.theirs)
    pairs = {
        (a, b)
        for earlier, later in trains.neighbours()
        for a, b in zip(earlier, later, strict=True)
        if ours[a] or ours[b]
    }
    gaps_s = sorted(trains.clock_s[b] - trains.clock_s[a] for a, b in pairs)
    return float(gaps_s[2]) if len(gaps_s) > 2 else math.inf


def _periods(
    ways: list[_Direction], slots: list[Trains], step_s: int, min_headway_s: int
) -> tuple[tuple[Period, ...], int]:
    """The periods, and the longest gap that any allows."""
    limits_s = []
    for way, each in zip(ways, slots, strict=True):
        count = int(each.clock_s[-1] // PERIOD_S) + 1
        least_s = least_gaps_s(each, way.ours.joined(way.theirs)[0], count)
        least_s = np.ceil(least_s / step_s) * step_s * (least_s > min_headway_s)
        most_s = np.floor(most_gaps_s(each, way.ours, count) / step_s) * step_s
        most_s = np.maximum(most_s, np.maximum(least_s, min_headway_s))
        most_s[np.isinf(most_s) | (np.arange(count) < period_of(each.clock_s[:1], count))] = 0
        limits_s.append(np.stack([least_s, most_s]).astype(np.int64))
    max_headway_s = max(min_headway_s, *(int(each.max()) for each in limits_s))
    found = [
        period
        for direction, (least_s, most_s) in enumerate(limits_s)
        for period in as_periods(direction, least_s, most_s * (most_s < max_headway_s))
    ]
    shared = Counter(replace(period, direction=None) for period in found)
    both = [period for period, count in shared.items() if count > 1]
    own = [period for period in found if replace(period, direction=None) not in both]
    return (*both, *own), max_headway_s


def _irregular(way: _Direction, service: Service) -> Bools:
    """The trips that no search could have planned, and the first and the last that one could."""
    ours = way.ours
    fixed = ~ours.full | (ours.clock_s <= way.planned_s[0]) | (ours.clock_s >= way.planned_s[-1])
    full = np.flatnonzero(ours.full)
    most_s = service.headway_limits_s(way.direction, ours.clock_s[full[:-1]])[1]
    long = np.diff(ours.clock_s[full]) > most_s
    fixed[full[:-1][long]] = fixed[full[1:][long]] = True
    trains, mine = ours.joined(way.theirs)
    least_s = service.headway_limits_s(way.direction, trains.clock_s)[0]
    close = np.zeros(len(mine), dtype=np.bool_)
    for a, b in trains.neighbours():
        near = trains.clock_s[b] - trains.clock_s[a] < least_s[a]
        close[a[near]] = close[b[near]] = True
    irregular: Bools = fixed | close[mine]
    return irregular


def _pairs(line: Line, timetable: Timetable) -> float:
    """The trips' running time, in full trips each way."""
    return running_s(line, timetable) / sum(route.trip_s for route in line.routes)


def _with_options(problem: Problem, day: Operated) -> Problem:
    """With those of the optional rules that say something about this service."""
    line, service, trips = problem.line, problem.service, problem.baseline

    def having(options: dict[str, Any]) -> Problem:
        return replace(problem, service=replace(service, options=options))

    options: dict[str, Any] = {"max_break_s": 0}
    planned = trips.take(~trips.among(problem.fixed))
    since_s = planned.departure_s - np.array(service.windows)[planned.direction, 0]
    if (since_s % service.step_s).any():
        options["tolerance_s"] = service.step_s // 2
    if more_up := len(trips.up_s) - len(trips.down_s):
        options["trips_up_minus_down"] = more_up
    if line.timings or _pairs(line, trips) % 1:
        options["max_train_hours"] = math.ceil(round(trips.train_hours(line) * 100, 6)) / 100
    if line.timings or trips.is_short(line).any():
        links = Counter(link for trip in day.trips for link in pairwise(trip.stations))
        options["changes_between"] = list(links.most_common(1)[0][0])
    counts = [max(changes(having(options), trips, way), CHANGES) for way in (UP, DOWN)]
    options["max_changes"] = counts if counts[UP] != counts[DOWN] else counts[UP]
    steady = having(options | {"hold_s": HOLD_S})
    return having(options) if violations(steady, trips) else steady
