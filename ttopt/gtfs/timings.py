"""Run and dwell times: the usual ones, and those by which every trip runs as published."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ttopt.gtfs.patterns import Stations
from ttopt.gtfs.trip import Trip, counted
from ttopt.model.arrays import Bools, Floats, Ints
from ttopt.model.line import UP, Line, Timing

ODD_S = 60  # a trip whose times stray this far from its neighbours' is no model for others
_NEIGHBOURS = 2  # on either side


@dataclass(frozen=True, eq=False)
class Times:
    """One direction's published times [trips, position], NaN beyond a trip's ends."""

    arrival_s: Floats  # NaN at a trip's first station too
    departure_s: Floats  # and at its last

    @classmethod
    def of(cls, trips: Sequence[Trip], order: Stations) -> Self:
        arrival_s, departure_s = np.full((2, len(trips), len(order)), np.nan)
        for row, trip in enumerate(trips):
            first = order.index(trip.stations[0])
            last = first + len(trip.calls) - 1
            arrival_s[row, first + 1 : last + 1] = [call.arrival_s for call in trip.calls[1:]]
            departure_s[row, first:last] = [call.departure_s for call in trip.calls[:-1]]
        return cls(arrival_s, departure_s)

    @property
    def full(self) -> Bools:
        return np.asarray(np.isfinite(self.departure_s[:, :-1]).all(1))


def usual_times(times: Times, order: Stations) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Dwells and runs in the order of travel.

    Each is a difference of two medians of the time since departure, over the trips that make it.
    Medians of the links themselves would drop the holds that most trips have somewhere, and add
    up to less than the median trip.
    """
    start_s = np.nanmin(times.departure_s, 1, keepdims=True)
    arrival_s, departure_s = (times.arrival_s - start_s).T, (times.departure_s - start_s).T
    dwell_s = tuple(map(_typical_s, arrival_s, departure_s))
    run_s = list(map(_typical_s, departure_s[:-1], arrival_s[1:]))
    if 0 in run_s:
        first = run_s.index(0)
        warnings.warn(
            f"The feed gives no time to run {counted(run_s.count(0), 'link')}, such as from "
            f'"{order[first]}" to "{order[first + 1]}". Each gets 1 s: correct stations.csv.',
            stacklevel=2,
        )
    return dwell_s, tuple(max(seconds, 1) for seconds in run_s)


def odd_trips(times: Times) -> Bools:
    """The full trips that are held, or hurried, unlike those before and after them."""
    odd, full = np.zeros_like(times.full), np.flatnonzero(times.full)
    if len(full) > 2 * _NEIGHBOURS:
        full = full[times.departure_s[full, 0].argsort(kind="stable")]
        since_s = times.arrival_s[full, 1:] - times.departure_s[full, :1]
        padded_s = np.pad(since_s, ((_NEIGHBOURS, _NEIGHBOURS), (0, 0)), mode="edge")
        near_s = np.lib.stride_tricks.sliding_window_view(padded_s, 2 * _NEIGHBOURS + 1, axis=0)
        odd[full] = np.abs(since_s - np.median(near_s, -1)).max(1) > ODD_S
    return odd


def timings(line: Line, direction: int, times: Times, clock_s: Ints) -> list[Timing]:
    """At any time, the times of the nearest ordinary full trip. Any other has its own second."""
    route = line.routes[direction]
    usual_s = np.stack([(route.offset_s - route.arrival_s)[:-1], route.run_s])
    own_s = _spells_s(times)
    models = np.flatnonzero(times.full & ~odd_trips(times))
    models = models[clock_s[models].argsort(kind="stable")]
    halfway_s = (clock_s[models[:-1]] + clock_s[models[1:]]) // 2 + 1
    rest_s = np.delete(clock_s, models)
    starts_s = np.unique(np.concatenate([[0], halfway_s, rest_s, rest_s + 1]).clip(min=0))
    found, before_s = [], usual_s
    for start_s in starts_s.tolist():
        nearest = models[np.searchsorted(halfway_s, start_s, "right") :][:1]
        leaving = np.flatnonzero(clock_s == start_s)
        spells_s = usual_s
        for trip in *nearest, *leaving[times.full[leaving].argsort(kind="stable")]:
            spells_s = np.where(np.isnan(own_s[trip]), spells_s, own_s[trip]).astype(np.int64)
        if (spells_s != before_s).any():
            way = 1 if direction == UP else -1
            dwell_s, run_s = spells_s.tolist()
            found.append(Timing(direction, start_s, (*dwell_s, 0)[::way], tuple(run_s)[::way]))
        before_s = spells_s
    return found


def _typical_s(start_s: Floats, end_s: Floats) -> int:
    made = np.isfinite(end_s - start_s)
    if not made.any():
        return 0
    start, end = np.quantile([start_s[made], end_s[made]], 0.5, axis=1, method="lower")
    return int(end - start)


def _spells_s(times: Times) -> Floats:
    """[trips, dwell or run, link]: the dwell before each link, and the run over it.

    A run of no time takes a second from what follows.
    """
    arrival_s, departure_s = times.arrival_s.copy(), times.departure_s.copy()
    for here in range(1, arrival_s.shape[1]):
        arrival_s[:, here] = np.maximum(arrival_s[:, here], departure_s[:, here - 1] + 1)
        early = departure_s[:, here] < arrival_s[:, here]
        departure_s[early, here] = arrival_s[early, here]
    return np.stack([(departure_s - arrival_s)[:, :-1], arrival_s[:, 1:] - departure_s[:, :-1]], 1)
