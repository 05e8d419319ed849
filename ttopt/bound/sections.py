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
from ttopt.model.problem import Problem
from ttopt.rules.draft import widest_gap
from ttopt.rules.measures.tables import planned_patterns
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
    (up_kj, up), (down_kj, down) = (_sections(scorer, way) for way in (0, 1))
    everything = sum(each.area[-1] + each.relief * service.max_trips for each in up + down)
    prices = np.append(0, np.geomspace(1e-6, 1, PRICES - 1) * everything / max(spare_s, 1))
    best = 0.0
    for _ in range(ROUNDS):
        bounds = up_kj + down_kj - prices * spare_s
        for each in up + down:
            cost = np.full((len(each.minutes) + 1, PRICES), np.inf)
            train = prices * each.running_s - each.relief
            if late():
                return best
            _cheapest(*each[:5], train, _gaps_min(problem), cost)
            bounds += cost[-1] - each.relief * each.given.sum()
        best, top = max(best, bounds.max()), int(bounds.argmax())
        prices = np.linspace(prices[max(top - 1, 0)], prices[min(top + 1, PRICES - 1)], PRICES)
    return float(best)


def _gaps_min(problem: Problem) -> tuple[float, float, float]:
    """Routes and stretches may leave longer gaps than any limit, as between two spells.

    Such a gap costs no less than its parts would, if a free train ran between them.
    """
    service, step_min = problem.service, problem.service.step_s / 60
    headways_s = [service.min_headway_s, *(p.min_headway_s for p in service.periods)]
    least_min, most_min = min(filter(None, headways_s)) / 60, widest_gap(problem) * step_min
    if problem.has_full_trips:
        return least_min, most_min, np.inf
    # On the clock, two trains with run times of their own may be nearer than on the track.
    part_min = max(most_min, least_min + step_min, 2 * step_min)
    return 0.0 if problem.line.timings else least_min, 2 * part_min, part_min - step_min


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
    used = planned_patterns(problem, direction).links(line)
    kinds = np.unique(used.T, axis=0, return_inverse=True)[1].ravel()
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
    gaps_min: tuple[float, float, float],
    cost: Floats,
) -> None:
    """At each price of a train, the least cost of them and of waiting, in the last row of `cost`.

    The gaps are the least and the most; and the one after which a platform is cleared for nothing.
    """
    (least_min, most_min, cleared_min), points, since = gaps_min, len(minutes), 0
    for price in range(len(train)):
        cost[0, price] = 0.0
    for step in range(1, points + 1):
        now, closing = min(step, points - 1), step == points
        # A given train may serve only a part of the section, so it never stands in a train's way.
        free, row = closing or given[now] > 0, cost[step]
        for before in range(step - 1, since - 1, -1):
            gap_min = minutes[now] - minutes[before]
            if gap_min > most_min + 1e-9 and not (free and cleared_min == np.inf):
                break
            if free or before == since or gap_min > least_min - 1e-9:
                gone = arrived[before] * (open_min[now] - open_min[before])
                spared = free or gap_min > cleared_min - 1e-9
                for price in range(len(train)):
                    charge = 0.0 if closing else min(train[price], 0.0) if spared else train[price]
                    own = cost[before, price] + area[now] - area[before] - gone + charge
                    row[price] = min(row[price], own)
        since = now if free else since
