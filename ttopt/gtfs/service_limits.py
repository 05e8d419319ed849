"""Service rules that an operated day keeps, and that hold a search near to it.

The *peak headway*, which sets the step and caps the minimum, is the tenth percentile of the gaps on
the busiest link. `problem_text` says of each key where it comes from.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from ttopt.gtfs.operated import Operated, as_timetable
from ttopt.gtfs.spacing import (
    GRACE_S,
    LONGER,
    UNUSUAL_S,
    Periods,
    Trains,
    most_gaps_s,
)
from ttopt.gtfs.spells import Served, served
from ttopt.model.arrays import Bools, Floats, Ints
from ttopt.model.energy import Space
from ttopt.model.fleet import trains_needed
from ttopt.model.line import DOWN, UP, Line
from ttopt.model.problem import Problem
from ttopt.model.service import Service
from ttopt.model.stretch import Span, Stretch
from ttopt.model.timetable import Timetable
from ttopt.rules.check import violations
from ttopt.rules.coverage import coverages
from ttopt.rules.each.changes import changes

CHANGES = 24  # of headway, that any operator accepts in a day and direction
CHANGE_S = 15  # the least that a planner counts as one
CLOSE_S = 90  # no planned train comes nearer than this to another
HOLD_S = 1800
FLUKES = 2  # of the shortest gaps, which set no limit
OFF_THE_LINE = "unlike the others beyond the line"
FIRST_OR_LAST = "the first or last train of a stretch"
ALONE = "outside the hours of regular service"
LONG_GAP = "beside an unusually long gap"


class _Direction:
    """Its trips are in the order of its clock. `why` says why each is fixed, if it is."""

    def __init__(self, day: Operated, direction: int) -> None:
        line, own = day.line, np.flatnonzero(day.timetable.direction == direction)
        self.line, self.direction = line, direction
        self._others = as_timetable(day.others, line.stations)
        self.own = own = own[day.timetable.clock_s(line)[own].argsort(kind="stable")]
        self.trips = day.timetable.take(own)
        self.ours = Trains.given(line, self.trips)
        self.at_seam = np.array([day.trips[index].at_seam for index in own.tolist()])
        self.served = list(served(line, direction, self.trips))
        self.why = np.where(day.strays[own], OFF_THE_LINE, "").astype(object)
        for each in self.served:
            for spell in each.spells:
                self.why[spell[[0, -1]]] = FIRST_OR_LAST
            over = np.array(self.trips.links(line)[:, line.used(*each[:2])].all(1))
            over[np.concatenate(each.spells)] = False
            self.why[over & (not each.through)] = ALONE

    @property
    def patterns(self) -> list[tuple[int, int]]:
        """Of the trips that are not fixed, or else of all. The most used is first."""
        trips = self.trips.take(self.why == "") if (self.why == "").any() else self.trips
        ends = Counter(zip(trips.first.tolist(), trips.last.tolist(), strict=True))
        return [each for each, _ in ends.most_common()]

    @property
    def busiest_s(self) -> Floats:
        """The gaps on the link that has the most trains."""
        over = np.isfinite(self.ours.early_s)
        over = over[:, over.sum(0).argmax()]
        return np.extract(~self.at_seam[over][1:], np.diff(self.ours.clock_s[over]))

    @cached_property
    def _following(self) -> tuple[Ints, Ints, Floats]:
        """Other routes' trains are numbered after ours."""
        others = self._others.take(self._others.direction == self.direction)
        return Trains.given(self.line, self.trips.joined(others)).following()

    def closest_s(self) -> float:
        """The shortest gap between a train of ours and the next, but for flukes."""
        ahead, behind, gaps_s = self._following
        counts = np.minimum(ahead, behind) < len(self.own)
        counts &= ~np.isin(behind, self.at_seam.nonzero())
        return float(np.sort(gaps_s[counts])[FLUKES]) if counts.sum() > FLUKES else math.inf

    def nearer(self, least_s: int) -> Bools:
        ahead, behind, gaps_s = self._following
        near = gaps_s < least_s
        return np.isin(np.arange(len(self.own)), [ahead[near], behind[near]])

    def window_s(self, step_s: int) -> tuple[int, int]:
        """All the spells, on the steps that most trips keep; or else on the last trip's."""
        spells = [spell for each in self.served for spell in each.spells]
        times_s = self.ours.clock_s[np.concatenate(spells)]
        phase_s, count = Counter((times_s % step_s).tolist()).most_common(1)[0]
        phase_s = phase_s if 2 * count > len(times_s) else times_s.max()
        first, last = (times_s.min() - phase_s) // step_s, -((phase_s - times_s.max()) // step_s)
        return int(phase_s + first * step_s), int(phase_s + max(last, first + 1) * step_s)

    def stretches(self, step_s: int, min_headway_s: int) -> list[Stretch]:
        start_s, end_s = self.window_s(step_s)
        slots = Trains.planned(self.line, self.patterns, np.arange(start_s, end_s + 1.0, step_s))
        trains = slots.joined(self.ours.take(self.why != ""))
        terms = trains, Periods.of(start_s, end_s), -(min_headway_s // -step_s) * step_s, step_s
        return [Stretch(*each[:2], tuple(self._spans(each, *terms))) for each in self.served]

    def _spans(
        self, each: Served, trains: Trains, periods: Periods, least_s: int, step_s: int
    ) -> Iterator[Span]:
        links = self.line.used(each.first, each.last)
        offset_s = int(self.line.offsets_s[self.direction, each.first])
        for spell in each.spells:
            published = self.ours.take(spell)
            first_s, last_s = map(int, published.clock_s[[0, -1]])
            longest_s = LONGER * np.diff(published.clock_s).max(initial=0) + GRACE_S
            most_s = np.full(periods.count, longest_s)
            if not each.through:
                inside = trains.take((first_s <= trains.clock_s) & (trains.clock_s <= last_s))
                most_s = most_gaps_s(inside.over(links), published.over(links), periods)
            most_s = np.fmax(most_s // step_s * step_s, least_s)
            for start_s, end_s, limit_s in periods.runs(most_s):
                if end_s > first_s and (start_s < last_s or start_s <= first_s):
                    times_s = max(start_s, first_s) + offset_s, min(end_s, last_s) + offset_s
                    yield Span(*times_s, limit_s)


def service_limits(day: Operated) -> tuple[Problem, list[str]]:
    """The problem, but for its demand and vehicles; and why each of its fixed trips is one.

    Its baseline breaks none of its rules.
    """
    line, timetable, unused = day.line, day.timetable, Space(0, 0, 0, 0, 0)
    empty, others = replace(line, empty_running=True), as_timetable(day.others, line.stations)
    fleet, ways = trains_needed(empty, timetable), [_Direction(day, way) for way in (UP, DOWN)]
    problem = Problem(
        name="",
        line=empty if fleet < trains_needed(line, timetable) or _uneven(line, timetable) else line,
        days=(),
        service=replace(_service(day, ways), fleet=fleet),
        vehicle=unused,  # no rule depends on the vehicles or the demand
        platform=unused,
        capacity=1,
        given_baseline=timetable,
        given_others=others if len(others) else None,
    )
    why, odd = np.full(len(timetable), "", dtype=object), np.zeros(len(timetable), np.bool_)
    for way in ways:
        long, unusual = _beside_long_gaps(problem, way)
        why[way.own] = np.where(unusual & (way.why == ""), LONG_GAP, way.why)
        odd[way.own] = long | way.nearer(problem.service.min_headway_s)
    fixed, excused = timetable.take(why != ""), timetable.take(odd & (why == ""))
    problem = replace(problem, given_fixed=fixed, given_excused=excused if len(excused) else None)
    return _with_options(problem, day), why[why != ""].tolist()


def turn_stations(timetable: Timetable, line: Line) -> list[str]:
    """The stations inside the line where trips end, and others start back."""
    ends = set(zip(timetable.last.tolist(), timetable.direction.tolist(), strict=True))
    starts = set(zip(timetable.first.tolist(), (1 - timetable.direction).tolist(), strict=True))
    turns = {station for station, _ in ends & starts if not line.terminals[station]}
    return [line.stations[station] for station in sorted(turns)]


def _uneven(line: Line, timetable: Timetable) -> bool:
    """Whether trains must run empty for the day to end as it began, on a line with patterns."""
    unpaired = sorted(timetable.first) != sorted(timetable.last)
    return unpaired and bool(line.branched or timetable.is_short(line).any())


def _service(day: Operated, ways: list[_Direction]) -> Service:
    gaps_s = np.concatenate([way.busiest_s for way in ways])
    peak_s = float(np.quantile(gaps_s, 0.1, method="lower")) if len(gaps_s) else 600
    on_minutes = not (day.timetable.departure_s % 60).any()
    step_s = 60 if on_minutes and peak_s >= 240 else 30 if peak_s >= 150 else 15
    shortest_s = min(peak_s / LONGER // step_s * step_s, *(way.closest_s() for way in ways))
    min_headway_s = int(max(shortest_s, CLOSE_S))
    stretches = tuple(each for way in ways for each in way.stretches(step_s, min_headway_s))
    patterns = ways[UP].patterns + ways[DOWN].patterns
    far = len(day.line.stations) - 1
    full = not day.line.branched and patterns == [(0, far), (far, 0)]
    return Service(
        *ways[UP].window_s(step_s),
        *ways[DOWN].window_s(step_s),
        min_headway_s=min_headway_s,
        max_headway_s=max(span.max_headway_s or 0 for x in stretches for span in x.spans),
        first_within_s=0,
        max_trips=1,
        step_s=step_s,
        directions="independent",
        stretches=stretches,
        patterns=() if full else tuple(patterns),
    )


def _beside_long_gaps(problem: Problem, way: _Direction) -> Bools:
    """[2, trips]: at the ends of a gap that is over its limit; and of an unusual one that is."""
    found, clock_s = np.zeros((2, len(way.own)), dtype=np.bool_), way.ours.clock_s
    for each, coverage in zip(way.served, coverages(problem, way.direction), strict=True):
        for spell in each.spells:
            gaps_s = np.diff(clock_s[spell])
            long = gaps_s > coverage.most_s(clock_s[spell[:-1]])
            for own, which in zip(found, (long, long & (gaps_s > UNUSUAL_S)), strict=True):
                own[spell[:-1][which]] = own[spell[1:][which]] = True
    return found


def _with_options(problem: Problem, day: Operated) -> Problem:
    """With the budgets, and those of the optional rules that say something about this service."""
    line, trips = problem.line, problem.baseline
    pairs = trips.running_s(line) / problem.pair_s
    service = replace(problem.service, max_trips=math.ceil(pairs))

    def having(options: dict[str, Any]) -> Problem:
        return replace(problem, service=replace(service, options=options))

    options: dict[str, Any] = {"max_break_s": 0, "change_s": CHANGE_S}
    planned = trips.take(~trips.among(problem.fixed))
    since_s = planned.clock_s(line) - np.array(service.windows)[planned.direction, 0]
    if (since_s % service.step_s).any():
        options["tolerance_s"] = service.step_s // 2
    more_up = len(trips.up_s) - len(trips.down_s)
    if more_up and not (problem.mixed and line.empty_running):
        options["trips_up_minus_down"] = more_up
    if line.timings or pairs % 1:
        options["max_train_hours"] = math.ceil(round(trips.train_hours(line) * 100, 6)) / 100
    if line.timings or line.branched or trips.is_short(line).any():
        listed = sorted(day.trips, key=lambda trip: trip.calls[0].rows)  # of equals, the first
        links = Counter(link for trip in listed for link in pairwise(trip.stations))
        options["changes_between"] = list(links.most_common(1)[0][0])
    counts = [max(changes(having(options), trips, way), CHANGES) for way in (UP, DOWN)]
    options["max_changes"] = counts if counts[UP] != counts[DOWN] else counts[UP]
    steady = having(options | {"hold_s": HOLD_S})
    return having(options) if problem.mixed or violations(steady, trips) else steady
