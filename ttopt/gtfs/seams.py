"""Runs that frequencies.txt puts too close together, where one period gives way to the next."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from ttopt.gtfs.trip import Trip


def marked(periods: Iterable[tuple[Sequence[Trip], int]]) -> list[Trip]:
    """The runs of each (runs, headway), with `at_seam` set. A lone trip has a headway of 0."""
    periods = list(periods)
    ends: dict[object, list[tuple[int, int]]] = defaultdict(list)
    for runs, headway_s in sorted(periods, key=lambda period: _leaves_s(period[0][-1])):
        if headway_s:
            ends[runs[-1].route_id, runs[-1].stations].append((_leaves_s(runs[-1]), headway_s))
    trips: list[Trip] = []
    for (first, *rest), headway_s in periods:
        earlier = ends[first.route_id, first.stations]
        if place := bisect_left(earlier, _leaves_s(first), key=lambda end: end[0]):
            last_s, before_s = earlier[place - 1]
            first = replace(first, at_seam=_leaves_s(first) - last_s < min(before_s, headway_s))
        trips += [first, *rest]
    return trips


def _leaves_s(trip: Trip) -> int:
    return trip.calls[0].departure_s
