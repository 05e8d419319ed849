"""A lower bound for timetables with short trips. It is weak: docs/short-turns.md says how.

A *section* is the track between two neighbouring stations where trips may end. The bound lets
every section have a timetable of its own, whose trains have no limit and take everyone waiting
there. The sections share only the budget of running time, which gets a price.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ttopt.model.arrays import Floats, Ints
from ttopt.model.patterns import stops
from ttopt.rules.draft import widest_gap
from ttopt.simulate.compiled.scorer import Scorer
from ttopt.simulate.grid import given_trips

PRICES = 12  # tried at once
ROUNDS = 3


class Section(NamedTuple):
    minutes: Floats  # [points] when a train may pass, from the window's start to its end
    given: Ints  # [points] how many fixed or other routes' trains do
    arrived: Floats  # [points] times the least cost of a minute's wait
    area: Floats
    running_s: int
    relief: float  # the most that one more train takes off the cost of riding


def sections_bound(scorer: Scorer, late: Callable[[], bool]) -> float:
    """A cost that no timetable that keeps the rules undercuts, however its trips turn."""
    problem = scorer.problem
    line, service = problem.line, problem.service
    pair_s = sum(route.trip_s for route in line.routes)
    spare_s = service.max_trips * pair_s - problem.fixed.running_s(line)
    headways_s = [service.min_headway_s, *(p.min_headway_s for p in service.periods)]
    gaps_min = min(filter(None, headways_s)) / 60, widest_gap(problem) * service.step_s / 60
    (up_kj, up), (down_kj, down) = (_sections(scorer, way) for way in (0, 1))
    everything = sum(each.area[-1] + each.relief * service.max_trips for each in up + down)
    prices = np.append(0, np.geomspace(1e-6, 1, PRICES - 1) * everything / max(spare_s, 1))
    best = 0.0
    for _ in range(ROUNDS):
        bounds = up_kj + down_kj - prices * spare_s
        for section in up + down:
            if late():
                return best
            bounds += _cheapest(section, prices, *gaps_min)
        best, top = max(best, bounds.max()), int(bounds.argmax())
        prices = np.linspace(prices[max(top - 1, 0)], prices[min(top + 1, PRICES - 1)], PRICES)
    return float(best)


def _sections(scorer: Scorer, direction: int) -> tuple[float, list[Section]]:
    """A direction's cost of riding before any train's relief, and its sections."""
    problem, track, objective = scorer.problem, scorer.track, scorer.objective
    route, vehicle = problem.line.routes[direction], objective.vehicle
    run_min = scorer.run_min[direction]
    arrived, area, load = (
        table[direction::2].mean(0) for table in (track.arrived, track.area, track.load)
    )
    # A convex curve lies above each tangent. Someone stranded never rides, and so pays no less.
    riders = load[-1] / problem.service.max_trips
    slope = vehicle.slope(riders)
    relief = slope * riders - vehicle.kj_per_min(riders)
    if vehicle.form == "eq4" or slope @ run_min > objective.stranded:
        slope = np.full_like(slope, min(vehicle.least_slope, objective.stranded / run_min.sum()))
        relief = np.zeros_like(relief)
    start_s, end_s = problem.service.windows[direction]
    slots = track.points[direction, : (end_s - start_s) // problem.service.step_s + 1]
    _, since_s, first, last, *_ = given_trips(problem, direction)
    minutes, sections = track.minutes[direction], []
    for near, far in pairwise(np.sort(route.position(stops(problem)))):
        passing = np.searchsorted(minutes, since_s[(first < far) & (last > near)] / 60 - 1e-9)
        points = np.union1d(slots, passing)
        waiting = np.stack(
            [
                table[points, near:far].sum(1) * objective.platform.least_slope
                for table in (arrived, area)
            ]
        )
        sections.append(
            Section(
                minutes[points],
                np.bincount(passing, minlength=len(minutes))[points],
                waiting[0],
                waiting[1],
                int(route.arrival_s[far] - route.offset_s[near]),
                float(relief[near:far] @ run_min[near:far]),
            )
        )
    return float(load[-1] @ (slope * run_min)), sections


def _cheapest(section: Section, prices: Floats, least_min: float, most_min: float) -> Floats:
    """At each price, the least cost of waiting and of the planned trains: a shortest path."""
    minutes, given, arrived, area = section[:4]
    train = prices * section.running_s - section.relief
    earliest = np.searchsorted(minutes, minutes - most_min - 1e-9)
    latest = np.searchsorted(minutes, minutes - least_min + 1e-9)
    cost, since = np.full((len(minutes), len(prices)), np.inf), 0
    cost[0] = 0

    def reached(now: int, before: slice) -> Floats:
        wait = area[now] - area[before] - arrived[before] * (minutes[now] - minutes[before])
        least: Floats = (cost[before] + wait[:, None]).min(0)
        return least

    for now in range(1, len(minutes)):
        # A given train may serve only a part of the section, so it never stands in a train's way.
        low = since if given[now] else max(since, earliest[now])
        high = now if given[now] else max(latest[now], low + (low == since))
        if low < high:
            cost[now] = reached(now, slice(low, high)) + (
                np.minimum(train, 0) if given[now] else train
            )
        since = now if given[now] else since
    return reached(len(minutes) - 1, slice(since, None)) - section.relief * int(given.sum())
