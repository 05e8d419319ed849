"""Where trips go, in a rider's words: their routes, and what they run towards."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ttopt.model.line import Line
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable


def route_names(problem: Problem, trips: Timetable) -> list[str]:
    """Each trip's route, or "". Of routes with the same ends, it is the one nearest in time."""
    line, routes = problem.line, problem.service.routes
    away_s, clock_s = np.full((1 + len(routes), len(trips)), np.inf), trips.clock_s(line)
    for row, route in zip(away_s[1:], routes, strict=True):
        own = route.counts(line, trips.first, trips.last)
        row[own] = np.abs(clock_s - clock_s.clip(*route.spells_s(line)[0]))[own]
    names = ["", *(route.route for route in routes)]
    return [names[at] for at in away_s.argmin(0)]


def route_labels(problem: Problem, trips: Timetable) -> list[str]:
    """Each trip's route, or else its two ends in up order."""
    ends = np.sort([trips.first, trips.last], axis=0).T
    return [
        name or f"{problem.line.stations[low]} – {problem.line.stations[high]}"
        for name, (low, high) in zip(route_names(problem, trips), ends, strict=True)
    ]


def by_frequency(labels: Sequence[str]) -> list[str]:
    return [label for label, _ in Counter(labels).most_common()]


def far_ends(line: Line, direction: int, station: int) -> list[int]:
    """The terminals that a direction's trains can reach from a station."""
    onward = line.above.T if direction else line.above
    return np.flatnonzero(onward[station] & (onward.sum(1) == 1)).tolist()


def origins(line: Line, direction: int) -> list[int]:
    """The terminals at which a direction begins."""
    return np.flatnonzero(line.above.sum(direction) == 1).tolist()


def towards(line: Line, direction: int, station: int) -> str:
    """The terminal ahead, or else the fork ahead. At a fork, the next stations."""

    def onward(here: int) -> list[int]:
        return [link[1 - direction] for link in line.links if link[direction] == here]

    ahead = onward(station)
    while len(ahead) == 1 and len(further := onward(ahead[0])) == 1:
        ahead = further
    return either(line, ahead)


def either(line: Line, stations: Sequence[int]) -> str:
    names = [line.stations[here] for here in stations]
    return " or ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
