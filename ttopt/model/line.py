"""The line: its stations, and its run and dwell times (Eq. 9, 10)."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from ttopt.model import tree
from ttopt.model.arrays import Bools, Floats, Ints

UP, DOWN = 0, 1
DIRECTIONS = ("up", "down")


@dataclass(frozen=True, eq=False)
class Route:
    """One direction of the line. Arrays are in the order of travel; an index is a *position*.

    A train passes over the positions of the branches that it does not take. Times count from the
    departure at the direction's first terminal; on a tree, at that end of the first stretch.
    """

    stations: Ints  # [stations] indices into Line.stations
    arrival_s: Ints  # [stations]
    offset_s: Ints  # [stations] departure from each platform
    reaches: Bools  # [from, to] whether a train gets there, or is there already
    onward: Ints  # [from, to] the next position on the way

    @cached_property
    def runs_s(self) -> Ints:
        """[from, to]: the run over the first link of the way; 0 where there is no way."""
        runs_s = self.arrival_s[self.onward] - self.offset_s[:, None]
        return np.triu(runs_s * self.reaches, 1)

    @cached_property
    def run_s(self) -> Ints:
        """[stations − 1]: the run from each platform. Where the line forks, the longest."""
        run_s: Ints = self.runs_s.max(1)[:-1]
        return run_s

    @property
    def trip_s(self) -> int:
        """The longest trip."""
        return int(((self.arrival_s - self.offset_s[:, None]) * self.reaches).max())

    def position(self, stations: Ints) -> Ints:
        """Where each station (an index into Line.stations) lies along this route."""
        return self.stations[stations]  # the order, kept or reversed, is its own inverse

    def calls(self, first: ArrayLike, last: ArrayLike) -> Bools:
        """[..., positions]: where trains between these positions call."""
        calls: Bools = self.reaches[np.asarray(first)] & self.reaches.T[np.asarray(last)]
        return calls


@dataclass(frozen=True)
class Timing:
    """One direction's run and dwell times from `start_s` of its clock on, in the line's order."""

    direction: int
    start_s: int
    dwell_s: tuple[int, ...]
    run_s: tuple[int, ...]
    ends: tuple[int, int] | None = None  # of the trips that it is for; None for all the others


@dataclass(frozen=True)
class Line:
    """A row of stations, or a tree. An up train goes from lower indices to higher ones.

    Dwells have one value a station, and runs one for each of `links`. Passengers ride by `routes`
    all day. Trains follow `timings`, where there are any.
    """

    stations: tuple[str, ...]
    dwell_up_s: tuple[int, ...]
    dwell_down_s: tuple[int, ...]
    run_up_s: tuple[int, ...]
    run_down_s: tuple[int, ...]
    turnaround_s: int = 0
    turnaround_at_s: tuple[tuple[int, int], ...] = ()  # (station, its own turnaround)
    timings: tuple[Timing, ...] = ()  # in order of time
    empty_running: bool = False
    branched: tuple[tuple[int, int], ...] = ()  # the links, unless each joins a station to the next

    @cached_property
    def links(self) -> tuple[tuple[int, int], ...]:
        """Each link's stations in up order, as the stations table lists them."""
        return self.branched or tuple(pairwise(range(len(self.stations))))

    @cached_property
    def stretches(self) -> list[list[int]]:
        """The stations of each run of links that follow on, as the stations table lists them."""
        found: list[list[int]] = []
        for low, high in self.links:
            found += [[low]] * (not found or found[-1][-1] != low)
            found[-1].append(high)
        return found

    @cached_property
    def above(self) -> Bools:
        """[from, to]: whether an up train gets there, or is there already."""
        return tree.above(self.links)

    @cached_property
    def towards(self) -> Ints:
        """[from, to]: the next station on the way, up or down."""
        return tree.towards(self.links)

    @cached_property
    def terminals(self) -> Bools:
        """The stations beyond which no train of one direction can go."""
        return np.asarray((self.above.sum(0) == 1) | (self.above.sum(1) == 1))

    @cached_property
    def routes(self) -> tuple[Route, Route]:
        """The up route and the down route."""
        order = np.arange(len(self.stations))
        up = self._times_s(UP, self.run_up_s, self.dwell_up_s)
        down = self._times_s(DOWN, self.run_down_s, self.dwell_down_s)
        back = self.above.T[::-1, ::-1], order[-1] - self.towards[::-1, ::-1]
        return Route(order, *up, self.above, self.towards), Route(order[::-1], *down, *back)

    @cached_property
    def offsets_s(self) -> Ints:
        """[direction, station]: each route's `offset_s`, by `stations`."""
        return np.stack([route.offset_s[route.stations] for route in self.routes])

    @cached_property
    def turnarounds_s(self) -> Ints:
        """From arriving at each station until the train can start another trip."""
        own = dict(self.turnaround_at_s)
        return np.array([own.get(here, self.turnaround_s) for here in range(len(self.stations))])

    @cached_property
    def empty_run_s(self) -> Floats:
        """An empty train's time [from, to]: the runs without the dwells, or infinite."""
        if not self.empty_running:
            return np.where(np.eye(len(self.stations)), 0, np.inf)
        return tree.lengths(self.links, self.run_up_s, self.run_down_s)

    def joins(self, first: ArrayLike, last: ArrayLike) -> Bools:
        """Whether a train gets from one station to another, up or down, without turning back."""
        low, high = np.minimum(first, last), np.maximum(first, last)
        return np.asarray(self.above[low, high] & (low != high))

    def calls(self, first: ArrayLike, last: ArrayLike) -> Bools:
        """[..., stations]: where trains between these stations call."""
        return self.routes[UP].calls(np.minimum(first, last), np.maximum(first, last))

    def used(self, first: ArrayLike, last: ArrayLike) -> Bools:
        """[..., links]: the links that they run over."""
        return np.asarray(self.calls(first, last)[..., np.array(self.links)].all(-1))

    def link_between(self, one: int, other: int) -> int | None:
        ends = min(one, other), max(one, other)
        return self.links.index(ends) if ends in self.links else None

    def timed(
        self, direction: int, clock_s: Floats, ends: tuple[int, int] | None = None
    ) -> tuple[Ints, Ints]:
        """`arrival_s` and `offset_s` [trips, position] of trains at these times of the clock.

        A pattern with no timings of its own follows those for all; or else a longer pattern's.
        """
        known = self._timed[direction]
        if ends and ends not in known and not len(known[None][0]):
            ends = next((x for x in known if x and self.calls(*x)[list(ends)].all()), None)
        starts_s, arrival_s, offset_s = known.get(ends, known[None])
        which = np.searchsorted(starts_s, clock_s, side="right")
        return arrival_s[which], offset_s[which]

    def leg_s(self, direction: int) -> int:
        """From the slowest full trip's departure until its train can leave the far terminal."""
        far = self.routes[direction].stations[-1]
        return int(self._timed[direction][None][1][:, -1].max() + self.turnarounds_s[far])

    @property
    def cycle_s(self) -> int:
        return self.leg_s(UP) + self.leg_s(DOWN)

    @cached_property
    def _timed(self) -> list[dict[tuple[int, int] | None, tuple[Ints, Ints, Ints]]]:
        found: list[dict[tuple[int, int] | None, tuple[Ints, Ints, Ints]]] = [{}, {}]
        kinds = dict.fromkeys(
            [(UP, None), (DOWN, None), *((x.direction, x.ends) for x in self.timings)]
        )
        for direction, ends in kinds:
            usual, own = (
                self.routes[direction],
                [x for x in self.timings if (x.direction, x.ends) == (direction, ends)],
            )
            times_s = [self._times_s(direction, each.run_s, each.dwell_s) for each in own]
            arrival_s, offset_s = np.stack([(usual.arrival_s, usual.offset_s), *times_s], 1)
            found[direction][ends] = (
                np.array([timing.start_s for timing in own]),
                arrival_s,
                offset_s,
            )
        return found

    def _times_s(
        self, direction: int, runs_s: tuple[int, ...], dwells_s: tuple[int, ...]
    ) -> tuple[Ints, Ints]:
        """The arrivals and the departures, by position."""
        dwell_s = np.where(self.terminals, 0, dwells_s)  # a terminal's is in the turnaround
        offset_s = np.zeros(len(dwell_s), dtype=np.int64)
        for link, old, new in tree.spanning(self.links, self.stretches[0][-direction]):
            ahead = self.links[link][1 - direction]
            later_s = runs_s[link] + dwell_s[ahead]
            offset_s[new] = offset_s[old] + (later_s if new == ahead else -later_s)
        way = 1 if direction == UP else -1
        return (offset_s - dwell_s)[::way].copy(), offset_s[::way].copy()
