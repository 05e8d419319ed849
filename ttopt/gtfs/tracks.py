"""Whether another route's train is on our track. A feed shows only platforms and times.

A shared name or parent station is not enough, and buses and ferries share no track with trains. A
route that mostly runs at our own times over several links, as at a timed transfer, is kept, with a
warning.
"""

import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby, pairwise

import numpy as np

from ttopt.gtfs.trip import Run, Trip, counted
from ttopt.model.arrays import Ints

ABREAST_S = 60  # no train follows another on one track in less
OFTEN_TRIPS = 3
# Of a route's trains on a link. On one track, times to the minute put up to a sixth abreast.
PASSING_SHARE = 0.25
TIMED_SHARE = 0.5

_Kind = tuple[str, tuple[str, str], bool]  # a route, a link, and whether it is the only one shared


class _Ours:
    """When our trains run from one station to another, which need not be the next."""

    def __init__(self, trips: Sequence[Trip]) -> None:
        self.links = {link for trip in trips for link in pairwise(trip.stations)}
        self._calls: dict[str, dict[int, tuple[int, int, int]]] = defaultdict(dict)
        for number, trip in enumerate(trips):
            for place, call in enumerate(trip.calls):
                self._calls[call.station][number] = place, call.arrival_s, call.departure_s
        self._times_s: dict[tuple[str, str], Ints] = {}

    def call_at(self, station: str) -> bool:
        return bool(self._calls.get(station))

    def abreast(self, run: Run) -> bool:
        return bool((np.abs(self._leads_s(run)[:, 0]) < ABREAST_S).any())

    def pass_or_are_passed(self, run: Run) -> bool:
        return bool((self._leads_s(run).prod(1) < 0).any())

    def _leads_s(self, run: Run) -> Ints:
        """How far each train is ahead of this run, at its start and at its end."""
        if run.link not in self._times_s:
            starts, ends = self._calls[run.here], self._calls[run.there]
            times_s = [
                (departure_s, ends[number][1])
                for number, (place, _, departure_s) in starts.items()
                if number in ends and ends[number][0] > place
            ]
            self._times_s[run.link] = np.array(times_s, dtype=np.int64).reshape(-1, 2)
        leads_s: Ints = np.array([run.departure_s, run.arrival_s]) - self._times_s[run.link]
        return leads_s


def at_our_platforms(parts: Sequence[Trip], ours: Sequence[Trip]) -> list[Trip]:
    """Their stretches of links with a stop, at either end, that our trains use on that link.

    A link that none of ours runs in that direction has no stops to compare, and is kept.
    """
    platforms: dict[tuple[str, str], set[str]] = defaultdict(set)
    for trip in ours:
        for call, following in pairwise(trip.calls):
            platforms[call.station, following.station] |= {call.stop_id, following.stop_id}

    def shared(part: Trip, index: int) -> bool:
        used = platforms.get((part.stations[index], part.stations[index + 1]))
        return not used or any(call.stop_id in used for call in part.calls[index : index + 2])

    return list(_stretches(parts, shared))


def not_passing(parts: Sequence[Trip], ours: Sequence[Trip]) -> list[Trip]:
    """Without the links where a route's trains and ours so often pass that there are two tracks.

    For trains that share a single link, running abreast counts too, and so does passing where one
    of the two is an express.
    """
    trains = _Ours(ours)
    runs: Counter[_Kind] = Counter()
    passing: Counter[_Kind] = Counter()

    def kind(part: Trip, index: int) -> _Kind:
        return part.route_id, part.runs[index].link, len(part.runs) == 1

    for part in parts:
        for index, run in enumerate(part.runs):
            runs[key := kind(part, index)] += 1
            if len(part.runs) > 1:
                passing[key] += trains.pass_or_are_passed(run)
            else:
                beside = _side_by_side(part.whole, trains)
                passing[key] += trains.abreast(run) or any(map(trains.pass_or_are_passed, beside))
    apart = [key for key in runs if passing[key] >= max(OFTEN_TRIPS, PASSING_SHARE * runs[key])]
    for route_id, (here, there) in {route_id: link for route_id, link, _ in apart[::-1]}.items():
        warnings.warn(
            f'Trains of route "{route_id}" often pass ours or run at the same times, as from '
            f'"{here}" to "{there}". Where they do, they are taken to have a track of their own, '
            "and are left out. If they have none, add them to others.csv.",
            stacklevel=2,
        )
    return list(_stretches(parts, lambda part, index: kind(part, index) not in apart))


def warn_of_timed_trains(parts: Sequence[Trip], ours: Sequence[Trip]) -> None:
    """Routes that mostly run abreast of ours: a timed transfer, or a portion of the same train."""
    trains = _Ours(ours)
    runs = Counter((part.route_id, run.link) for part in parts for run in part.runs)
    abreast = Counter(
        (part.route_id, run.link) for part in parts for run in part.runs if trains.abreast(run)
    )
    named = set()
    for (route_id, (here, there)), count in abreast.most_common():
        often = count >= max(OFTEN_TRIPS, TIMED_SHARE * runs[route_id, (here, there)])
        if often and route_id not in named:
            named.add(route_id)
            warnings.warn(
                f'Route "{route_id}" runs at the same times as our trains: {counted(count)} from '
                f'"{here}" to "{there}". They are kept in others.csv, which ties ours to their '
                "times. If they have a track of their own and need not connect, delete them there, "
                "and ours beside them from fixed.csv.",
                stacklevel=2,
            )


def _side_by_side(trip: Trip, trains: _Ours) -> Iterator[Run]:
    """Its runs between our stations, but for those where each line has stations of its own."""
    calls = [(index, call) for index, call in enumerate(trip.calls) if trains.call_at(call.station)]
    for (index, call), (later, following) in pairwise(calls):
        run = Run.between(call, following)
        if later == index + 1 or run.link in trains.links:
            yield run


def _stretches(parts: Sequence[Trip], keep: Callable[[Trip, int], bool]) -> Iterator[Trip]:
    """The pieces that are left with only the links to keep. Link i starts at call i."""
    for part in parts:
        flags = [keep(part, index) for index in range(len(part.calls) - 1)]
        for kept, group in groupby(range(len(flags)), flags.__getitem__):
            if kept:
                links = list(group)
                yield part.part(range(links[0], links[-1] + 2))
