"""Cumulative arrivals at each platform."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ttopt.model.arrays import Floats
from ttopt.model.flows import Flows, Streams
from ttopt.model.smooth import Curves

_CHORDS = 30  # straight pieces that stand for the curve of one demand row
_MOST_KNOTS = 4000


@dataclass(frozen=True, eq=False)
class Arrivals:
    """Arrivals since the window opened: straight between the knots, level outside them."""

    knots_s: Floats  # [knots]
    by_destination: Floats  # [knots, stations], by position along the route

    @cached_property
    def total(self) -> Floats:
        total: Floats = self.by_destination.sum(1)
        return total

    def at(self, times_s: Floats) -> Floats:
        """Arrivals so far by destination, [times, stations]."""
        place = np.interp(times_s, self.knots_s, np.arange(len(self.knots_s)))
        low = np.minimum(place.astype(np.int64), len(self.knots_s) - 2)
        before, after = self.by_destination[low], self.by_destination[low + 1]
        arrived: Floats = before + (place - low)[:, None] * (after - before)
        return arrived

    def total_at(self, times_s: Floats) -> Floats:
        return np.interp(times_s, self.knots_s, self.total)

    def area(self, times_s: Floats) -> Floats:
        """The integral of the total from 0 to each time, in passenger seconds."""
        edges_s = np.union1d(self.knots_s, times_s)
        total = self.total_at(edges_s)
        pieces = np.diff(edges_s) * (total[1:] + total[:-1]) / 2
        area: Floats = np.concatenate([[0], pieces.cumsum()])[np.searchsorted(edges_s, times_s)]
        return area


def platform_arrivals(flows: Flows, stations: int, window_s: int) -> Iterator[Arrivals]:
    """The arrivals inside the window at each platform of a direction, in the order of travel.

    Steps are exact. A smooth curve is exact at every row's edge, and at least once a minute.
    """
    streams = _streams(flows, stations, window_s)
    curves, regular_s = None, np.array([0])
    if flows.smooth and len(flows.origin):
        curves = Curves.of(flows, streams.of_row)
        regular_s = np.arange(0, window_s, _chord_s(flows, window_s))
    for origin, closes_s in enumerate(streams.platforms_close_s[:-1].clip(min=1)):
        rows = np.flatnonzero(flows.origin == origin)
        start_s, end_s, stream = flows.start_s[rows], flows.end_s[rows], streams.of_row[rows]
        rate = flows.passengers[rows] / (end_s - start_s)
        open_s = streams.opens_s[stream], streams.closes_s[stream]
        start_s, end_s = start_s.clip(*open_s), end_s.clip(*open_s)
        knots_s = np.unique(np.r_[regular_s[regular_s < closes_s], closes_s, start_s, end_s])
        change = np.zeros((len(knots_s), stations))
        if curves:
            own, row = np.unique(stream, return_index=True)
            times_s = knots_s.clip(streams.opens_s[own, None], streams.closes_s[own, None])
            np.add.at(change.T, flows.destination[rows[row]], curves.since_first(own, times_s))
            yield Arrivals(knots_s, change)
            continue
        np.add.at(change, (np.searchsorted(knots_s, start_s), flows.destination[rows]), rate)
        np.add.at(change, (np.searchsorted(knots_s, end_s), flows.destination[rows]), -rate)
        between = change.cumsum(0)[:-1].clip(min=0) * np.diff(knots_s)[:, None]
        yield Arrivals(knots_s, np.concatenate([np.zeros((1, stations)), between.cumsum(0)]))


def changing(flows: Flows) -> float:
    """How many of the arrivals have come off another train."""
    if (streams := flows.streams) is None or streams.first_leg.all():
        return 0.0
    open_s = np.stack([streams.opens_s, streams.closes_s], 1)
    if flows.smooth:
        later = np.flatnonzero(~streams.first_leg)
        return float(Curves.of(flows, streams.of_row).since_first(later, open_s[later]).sum())
    inside_s = np.diff(open_s[streams.of_row].clip(flows.start_s[:, None], flows.end_s[:, None]))
    share = inside_s[:, 0] / (flows.end_s - flows.start_s)
    return float((flows.passengers * share)[~streams.first_leg[streams.of_row]].sum())


def _streams(flows: Flows, stations: int, window_s: int) -> Streams:
    if flows.streams:
        return flows.streams
    pair, closes_s = (
        flows.origin * stations + flows.destination,
        np.full(stations**2, window_s * 1.0),
    )
    return Streams(pair, closes_s * 0, closes_s, closes_s > 0, closes_s[:stations])


def _chord_s(flows: Flows, window_s: int) -> int:
    """A part of a minute that is short beside all but the shortest tenth of the rows."""
    lengths_s = np.sort(flows.end_s - flows.start_s)
    longest_s = max(lengths_s[len(lengths_s) // 10] / _CHORDS, window_s / _MOST_KNOTS, 1)
    return next(part_s for part_s in (60, 30, 20, 15, 10, 5, 2, 1) if part_s <= longest_s)
