"""Run and dwell times: the usual ones, and those by which every trip runs as published.

A *profile* holds a dwell for each station and then a run for each link. It is NaN off its trip.
"""

import warnings
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ttopt.gtfs.layout import Layout, Stations
from ttopt.gtfs.trip import Trip, counted
from ttopt.model.arrays import Bools, Floats, Ints
from ttopt.model.line import Line, Timing

ODD_S = 60  # a trip whose times stray this far from its neighbours' is no model for others
SLACK_S = 60  # by which a pattern may take longer or shorter than its model, on shared track
NEAR_S = 2700  # a pattern with no trip this near takes the times of a longer one that has
_NEIGHBOURS = 2  # on either side

Seconds = tuple[int, ...]


class _Pattern(NamedTuple):
    trips: Ints
    ends: tuple[int, int]
    cells: Ints  # of a profile: the runs and the dwells between them, in the order of travel
    since_s: Ints  # [trips, cells] from the departure to the end of each


class Times:
    """One direction's published times. Where patterns share a link, the busiest one's are usual."""

    def __init__(self, trips: Sequence[Trip], layout: Layout) -> None:
        self._layout, self._count = layout, len(trips)
        groups: dict[Stations, list[int]] = defaultdict(list)
        for index, trip in enumerate(trips):
            groups[trip.stations].append(index)
        self._patterns = [
            _Pattern(
                np.array(own),
                self._ends(calls),
                self._cells(calls),
                _since_s([trips[x] for x in own]),
            )
            for calls, own in sorted(groups.items(), key=lambda x: -len(x[1]) * (len(x[0]) - 1))
        ]

    def usual(self) -> tuple[Seconds, Seconds]:
        """Dwells and runs, in the line's orders."""
        return self._split(self._usual_s)

    def timings(self, line: Line, direction: int, clock_s: Ints, ours: Bools) -> list[Timing]:
        """Each pattern's: at any time, those of its nearest ordinary trip.

        Where it has none near, they are those of the nearest longer one, if that is near. A trip
        that is not ordinary, or not `ours`, has its own second.
        """
        usual = (line.dwell_up_s, line.run_up_s), (line.dwell_down_s, line.run_down_s)
        usual_s, found = np.concatenate(usual[direction]).astype(np.float64), list[Timing]()
        own_s = np.empty((self._count, len(usual_s)))
        for each in self._patterns:
            own_s[each.trips] = self._profiles(each, _moving_s(each.since_s))
        ordinary = np.concatenate([_ordinary(x, clock_s, ours) for x in self._patterns])
        for each in self._patterns:
            covering = ordinary[np.isfinite(own_s[ordinary][:, each.cells]).all(1)]
            models = _models(each, covering, clock_s)
            halfway_s = (clock_s[models[:-1]] + clock_s[models[1:]]) // 2 + 1
            leaving = dict(zip(clock_s[each.trips[::-1]].tolist(), each.trips[::-1], strict=True))
            starts_s = np.r_[0, halfway_s, clock_s[each.trips], clock_s[each.trips] + 1]
            before_s, count = usual_s, len(found)
            for start_s in np.unique(starts_s.clip(min=0)).tolist():
                trip = leaving.get(start_s, models[np.searchsorted(halfway_s, start_s, "right")])
                times_s = usual_s.copy()
                times_s[each.cells] = own_s[trip, each.cells]
                if (times_s != before_s).any():
                    found.append(Timing(direction, start_s, *self._split(times_s), each.ends))
                before_s = times_s
            if len(found) == count:  # or it would follow another's
                found.append(Timing(direction, 0, *usual[direction], each.ends))
        if all((x.dwell_s, x.run_s) == usual[direction] for x in found):
            return []
        full = next((x.ends for x in self._patterns if len(x.cells) == len(own_s.T) - 2), None)
        return [x if x.ends != full else replace(x, ends=None) for x in found]

    @cached_property
    def _usual_s(self) -> Floats:
        """Each time is a difference of two medians of the time since departure.

        Medians of the links themselves would drop the holds that most trips have somewhere, and
        add up to less than the median trip.
        """
        medians_s = [
            self._profiles(each, np.sort(each.since_s, 0)[[(len(each.trips) - 1) // 2]])[0]
            for each in self._patterns
        ]
        usual_s = np.nan_to_num(self._joined(medians_s))
        runs_s = usual_s[len(self._layout.stations) :]
        if len(timeless := np.flatnonzero(runs_s == 0)):
            here, there = self._layout.links[timeless[0]]
            warnings.warn(
                f"The feed gives no time to run {counted(len(timeless), 'link')}, such as between "
                f'"{here}" and "{there}". Each gets 1 s: correct stations.csv.',
                stacklevel=2,
            )
        runs_s[timeless] = 1
        return usual_s

    def _joined(self, profiles_s: Iterable[Floats]) -> Floats:
        """One profile, with each time from the first that has it.

        One that takes much longer or shorter by the others' times makes up on its own links.
        """
        stations = len(self._layout.stations)
        times_s = np.full(stations + len(self._layout.links), np.nan)
        for own_s in profiles_s:
            new = np.flatnonzero(np.isnan(times_s) & np.isfinite(own_s))
            times_s[new], runs = own_s[new], new[new >= stations]
            times_s[runs] = _made_up_s(times_s[runs], np.nansum(own_s - times_s))
        return times_s

    def _ends(self, calls: Stations) -> tuple[int, int]:
        return self._layout.stations.index(calls[0]), self._layout.stations.index(calls[-1])

    def _cells(self, calls: Stations) -> Ints:
        stations, links = self._layout.stations, list(map(set, self._layout.links))
        pairs = [
            (len(stations) + links.index({a, b}), stations.index(b)) for a, b in pairwise(calls)
        ]
        return np.ravel(pairs)[:-1]

    def _profiles(self, pattern: _Pattern, since_s: Ints) -> Floats:
        size = len(self._layout.stations) + len(self._layout.links)
        profiles_s = np.full((len(since_s), size), np.nan)
        profiles_s[:, pattern.cells] = np.diff(since_s, prepend=0)
        return profiles_s

    def _split(self, profile_s: Floats) -> tuple[Seconds, Seconds]:
        times_s, stations = profile_s.astype(np.int64).tolist(), len(self._layout.stations)
        return tuple(times_s[:stations]), tuple(times_s[stations:])


def _since_s(trips: Sequence[Trip]) -> Ints:
    times_s = np.array([[(x.arrival_s, x.departure_s) for x in trip.calls] for trip in trips])
    times_s = times_s.reshape(len(trips), -1)
    since_s: Ints = times_s[:, 2:-1] - times_s[:, 1:2]
    return since_s


def _moving_s(since_s: Ints) -> Ints:
    """A run of no time takes a second from what follows."""
    least_s = np.arange(since_s.shape[1]) // 2 + 1
    return np.maximum.accumulate((since_s - least_s).clip(min=0), axis=1) + least_s


def _models(pattern: _Pattern, covering: Ints, clock_s: Ints) -> Ints:
    """In order of time: its own among these trips, and the rest where those are far away."""
    own = np.intersect1d(covering, pattern.trips)
    own = own if len(own) else pattern.trips
    away_s = np.abs(clock_s[covering, None] - clock_s[own]).min(1)
    models = np.union1d(own, covering[away_s > NEAR_S])
    return models[clock_s[models].argsort(kind="stable")]


def _ordinary(pattern: _Pattern, clock_s: Ints, ours: Bools) -> Ints:
    """Our trips of it, but for those held or hurried unlike the ones around them."""
    order = clock_s[pattern.trips].argsort(kind="stable")
    order = order[ours[pattern.trips[order]]]
    trips, since_s = pattern.trips[order], pattern.since_s[order, ::2]
    if len(trips) <= 2 * _NEIGHBOURS:
        return trips
    padded_s = np.pad(since_s, ((_NEIGHBOURS, _NEIGHBOURS), (0, 0)), mode="edge")
    near_s = np.lib.stride_tricks.sliding_window_view(padded_s, 2 * _NEIGHBOURS + 1, axis=0)
    ordinary: Bools = np.abs(since_s - np.median(near_s, -1)).max(1) <= ODD_S
    return trips[ordinary]


def _made_up_s(runs_s: Floats, short_s: float) -> Floats:
    """The runs, with all but the slack of the time that is short. None loses over half."""
    runs_s, short_s = runs_s.copy(), short_s - np.clip(short_s, -SLACK_S, SLACK_S)
    for link in np.argsort(-runs_s, kind="stable") if short_s else ():
        more_s = max(short_s, -(runs_s[link] // 2))
        runs_s[link] += more_s
        short_s -= more_s
    return runs_s
