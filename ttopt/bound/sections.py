"""A lower bound for timetables of several patterns. It is weak: docs/bound.md says how.

A *section* is the links that the same planned patterns run over. The bound lets every section have
a timetable of its own, whose trains have no limit and take everyone waiting there. The sections
share only the budget of running time, which gets a price.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ttopt.jit import compiled
from ttopt.model.arrays import Floats, Ints
from ttopt.rules.draft import widest_gap
from ttopt.simulate.compiled.scorer import Scorer
from ttopt.simulate.grid import given_trips

PRICES = 12  # tried at once
ROUNDS = 3


class Section(NamedTuple):
    minutes: Floats  # [points] when a train may pass, from the window's start to its end
    given: Ints  # [points] how many fixed or other routes' trains do
    open_min: Floats  # [points] the same as `minutes`, until a platform closes
    arrived: Floats  # [points] times the least cost of a minute's wait
    area: Floats
    running_s: int
    relief: float  # the most that one more train takes off the cost of riding


def sections_bound(scorer: Scorer, late: Callable[[], bool]) -> float:
    """A cost that no timetable that keeps the rules undercuts, whatever its trips' ends."""
    problem, service = scorer.problem, scorer.problem.service
    spare_s = service.max_trips * problem.pair_s - problem.fixed.running_s(problem.line)
    headways_s = [service.min_headway_s, *(p.min_headway_s for p in service.periods)]
    gaps_min = min(filter(None, headways_s)) / 60, widest_gap(problem) * service.step_s / 60
    (up_kj, up), (down_kj, down) = (_sections(scorer, way) for way in (0, 1))
    everything = sum(each.area[-1] + each.relief * service.max_trips for each in up + down)
    prices = np.append(0, np.geomspace(1e-6, 1, PRICES - 1) * everything / max(spare_s, 1))
    best = 0.0
    for _ in range(ROUNDS):
        bounds = up_kj + down_kj - prices * spare_s
        for each in up + down:
            cost = np.full((len(each.minutes) + 2, PRICES), np.inf)
            train = prices * each.running_s - each.relief
            if late():
                return best
            _cheapest(*each[:5], train, *gaps_min, problem.has_full_trips, cost)
            bounds += cost[-1] - each.relief * each.given.sum()
        best, top = max(best, bounds.max()), int(bounds.argmax())
        prices = np.linspace(prices[max(top - 1, 0)], prices[min(top + 1, PRICES - 1)], PRICES)
    return float(best)


def _sections(scorer: Scorer, direction: int) -> tuple[float, list[Section]]:
    """A direction's cost of riding before any train's relief, and its sections."""
    problem, track, objective = scorer.problem, scorer.track, scorer.objective
    line, route, vehicle = problem.line, problem.line.routes[direction], objective.vehicle
    near, far = np.sort(route.position(np.array(line.links)), axis=1).T
    run_min, size = route.runs_s[near, far] / 60, len(line.stations)
    beyond = np.zeros((size, size + 1))
    beyond[:-1, 1:-1][np.triu_indices(size - 1)] = track.crossing[direction::2, -1].mean(0)
    came = np.triu(beyond[:, :-1] - beyond[:, 1:], 1)
    load = (route.reaches.T[near] @ came * route.reaches[far]).sum(1)
    # A convex curve lies above each tangent. Someone stranded never rides, and so pays no less.
    riders = load / problem.service.max_trips
    slope = vehicle.slope(riders)
    relief = slope * riders - vehicle.kj_per_min(riders)
    if vehicle.form == "eq4" or slope @ run_min > objective.stranded:
        slope = np.full_like(slope, min(vehicle.least_slope, objective.stranded / run_min.sum()))
        relief = np.zeros_like(relief)
    rates = [x[direction::2].mean(0) * objective.platform.least_slope for x in track[:2]]
    slots, minutes = track.points[direction, : scorer.grid.spans[direction] + 1], track.minutes
    given, minutes = given_trips(problem, direction), minutes[direction]
    own = [ends for ends in problem.plannable if (ends[0] > ends[1]) == direction]
    kinds = np.unique(line.used(*np.transpose(own)).T, axis=0, return_inverse=True)[1].ravel()
    sections = []
    for links in (kinds == kind for kind in range(kinds.max() + 1)):
        over = (given.calls[:, near[links]] & given.calls[:, far[links]]).any(1)
        passing = np.searchsorted(minutes, given.times_s[over] / 60 - 1e-9)
        points = np.union1d(slots, passing)
        # Where the line forks, another section's trains take some of those who wait.
        platforms = near[links & (np.bincount(near)[near] == 1)]
        closes_min = minutes[slots[-1]] - track.shut_min[direction, near[links]].max()
        until = points.clip(max=np.searchsorted(minutes, closes_min + 1e-9) - 1)
        dwell_s = (route.offset_s - route.arrival_s)[np.intersect1d(near[links], far[links])]
        sections.append(
            Section(
                minutes[points],
                np.bincount(passing, minlength=len(minutes))[points],
                minutes[until],
                *(table[until][:, platforms].sum(1) for table in rates),  # type: ignore[call-arg]
                round(run_min[links].sum() * 60) + int(dwell_s.sum()),
                float(relief[links] @ run_min[links]),
            )
        )
    return float(load @ (slope * run_min)), sections


@compiled
def _cheapest(
    minutes: Floats,
    given: Ints,
    open_min: Floats,
    arrived: Floats,
    area: Floats,
    train: Floats,
    least_min: float,
    most_min: float,
    limited: bool,
    cost: Floats,
) -> None:
    """At each price of a train, the least cost of them and of waiting, in the last row of `cost`.

    Unless gaps are `limited` to `most_min`, a longer one pays for that much of its waiting.
    """
    points, since, low = len(minutes), 0, 0
    older = cost[points]  # the least of the points before `low`
    for price in range(len(train)):
        cost[0, price] = 0.0
    for step in range(1, points + 1):
        now, closing = min(step, points - 1), step == points
        # A given train may serve only a part of the section, so it never stands in a train's way.
        free, row = closing or given[now] > 0, cost[step + closing]
        while not (free and limited) and minutes[low] < minutes[now] - most_min - 1e-9:
            for price in range(0 if limited else len(train)):
                older[price] = min(older[price], cost[low, price])
            low += 1
        start = since if free and limited else low
        for price in range(len(train)):
            row[price] = older[price] if start == step else np.inf
        for before in range(start, step):
            near = minutes[before] > minutes[now] - least_min + 1e-9
            if near and not free and before > start:
                break
            wait = area[now] - area[before] - arrived[before] * (open_min[now] - open_min[before])
            for price in range(len(train)):
                least = min(cost[before, price], older[price] if before == start else np.inf)
                row[price] = min(row[price], least + wait)
        for price in range(0 if closing else len(train)):
            row[price] += min(train[price], 0.0) if free else train[price]
        if free:
            since = low = now
            for price in range(len(train)):
                older[price] = np.inf
