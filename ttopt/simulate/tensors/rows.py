"""Timetables as the scan takes them.

A *row* is one timetable on one lane, and the up rows come first. Its *points* are the window's
start, the departures in order, and the window's end. A *stretch* is the time from a point to the
next, and shares the earlier one's index. It ends in a train, unless it closes the window or jumps
over a part of the day that needs no scan.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from ttopt.simulate.tensors.counts import Counts, Moments, chosen, pick

PER_SECOND = 1024  # a departure that rounds to the same such part as a fixed trip is that trip


class Given(NamedTuple):
    """The given trips [2, trips] in order. Padding leaves at the window's start."""

    since_s: Tensor
    pattern: Tensor
    fixed: Tensor  # the keys of those that are ours, in order; and one that is beyond all
    place: Tensor  # the same shape: where each of those is among all


def keys_of(since_s: Tensor, pattern: Tensor | int, patterns: int) -> Tensor:
    """Whole numbers in the order in which trains leave."""
    return (since_s.detach() * PER_SECOND).round().long() * patterns + pattern


@dataclass(frozen=True)
class Trains:
    """Departures in seconds since the window opened. One that does not run leaves at 0."""

    lane: Tensor  # [rows]
    ups: int  # rows
    since_s: Tensor  # [rows, trips]
    pattern: Tensor | None  # the same shape; None where every pattern is the full one

    def take(self, wanted: Tensor) -> "Trains":
        if len(rows := chosen(wanted)) == len(wanted):
            return self
        pattern = None if self.pattern is None else self.pattern.index_select(0, rows)
        ups = int(wanted[: self.ups].sum())
        return Trains(pick(self.lane, rows), ups, self.since_s.index_select(0, rows), pattern)

    def joined(self, given: Given, patterns: int) -> tuple["Trains", Tensor]:
        """With the given trips, each once; and which old stretch each new one is part of."""
        way, own_s, size = self.lane % 2, self.since_s, given.since_s.shape[1]
        keys = keys_of(own_s, way[:, None] if self.pattern is None else self.pattern, patterns)
        fixed, index = given.fixed[way], torch.arange(keys.shape[1], device=way.device)
        repeat = index - torch.searchsorted(keys, keys)
        match = (torch.searchsorted(fixed, keys) + repeat).clamp(0, fixed.shape[1] - 1)
        same = fixed.gather(1, match) == keys
        twice = torch.where(same, given.place[way].gather(1, match), size)
        given_s = pad(given.since_s[way], (0, 1)).scatter(1, twice, 0)[:, :-1]
        since_s = torch.cat([given_s, torch.where(same, own_s.detach(), own_s)], 1)
        pattern = None if self.pattern is None else torch.cat([given.pattern[way], self.pattern], 1)
        since_s, pattern, order = in_order(since_s, pattern)
        return Trains(self.lane, self.ups, since_s, pattern), pad((order >= size).cumsum(1), (1, 0))


def in_order(since_s: Tensor, pattern: Tensor | None) -> tuple[Tensor, Tensor | None, Tensor]:
    """Both sorted by time and then by pattern; and that order."""
    if pattern is None:
        since_s, order = since_s.sort(stable=True)
        return since_s, None, order
    if since_s.is_floating_point():
        order = pattern.argsort(stable=True)
        order = order.gather(-1, since_s.gather(-1, order).argsort(stable=True))
    else:
        order = (since_s * 2**32 + pattern).argsort(stable=True)
    return since_s.gather(-1, order), pattern.gather(-1, order), order


@dataclass(frozen=True)
class Rows:
    counts: Counts
    lane: Tensor  # [rows]
    ups: int
    times: Tensor  # [rows, points] in cells; whole numbers if all lie on their edges
    pattern: Tensor | None  # [rows, stretches]
    runs: Tensor  # [rows, stretches] whether it ends in a train

    @classmethod
    def of(cls, counts: Counts, trains: Trains, cells: Tensor) -> "Rows":
        ends = pick(counts.ends, trains.lane)[:, None].to(cells.dtype)
        if cells.is_floating_point():  # no rounding takes a train out of the window
            cells = cells - (cells.detach() - ends).clamp(min=0)
        times = torch.cat([torch.zeros_like(cells[:, :1]), cells, ends], 1)
        pattern = None if trains.pattern is None else pad(trains.pattern, (0, 1))
        runs = pad(torch.ones(cells.shape, dtype=torch.bool, device=cells.device), (0, 1))
        return cls(counts, trains.lane, trains.ups, times, pattern, runs)

    @cached_property
    def points(self) -> Moments:
        """The times, flat."""
        first, times = self.lane[:, None] * self.counts.points, self.times
        if not times.is_floating_point():
            return Moments((times + first).flatten(), None)
        cell = times.detach().long().minimum(pick(self.counts.ends, self.lane)[:, None] - 1)
        return Moments((cell + first).flatten(), (times - cell.to(times.dtype)).flatten())

    def steps(self, values: Tensor) -> Tensor:
        """How values [..., flat points] grow in each stretch, [..., rows, stretches]."""
        return torch.unflatten(values, -1, self.times.shape).diff()

    def only(self, wanted: Tensor) -> tuple["Rows", Tensor]:
        """Rows that jump over all but the wanted stretches; and which of their own those are.

        A row is filled up with its last point.
        """
        kept = pad(wanted, (0, 1), value=True) | pad(wanted, (1, 0), value=True)
        place, last = kept.cumsum(1), wanted.shape[1]
        count = int(place[:, -1].amax())
        point = place.new_full((len(place), count + 1), last)
        every = torch.arange(last + 1, device=place.device).expand_as(place)
        point = point.scatter_(1, place * kept, every)[:, 1:]
        stretch = point[:, :-1]
        own = pad(wanted, (0, 1)).gather(1, stretch)
        stretch = stretch.clamp(max=last - 1)
        pattern = None if self.pattern is None else self.pattern.gather(1, stretch)
        times, runs = self.times.gather(1, point), self.runs.gather(1, stretch) & own
        return Rows(self.counts, self.lane, self.ups, times, pattern, runs), own

    def take(self, wanted: Tensor) -> "Rows":
        if len(rows := chosen(wanted)) == len(wanted):
            return self
        pattern = None if self.pattern is None else self.pattern.index_select(0, rows)
        times, runs = self.times.index_select(0, rows), self.runs.index_select(0, rows)
        ups = int(wanted[: self.ups].sum())
        return Rows(self.counts, pick(self.lane, rows), ups, times, pattern, runs)
