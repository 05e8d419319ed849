"""The line: its stations, and its run and dwell times (Eq. 9, 10)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ttopt.model.arrays import Floats, Ints

UP, DOWN = 0, 1
DIRECTIONS = ("up", "down")


@dataclass(frozen=True, eq=False)
class Route:
    """One direction of the line. Arrays are in the order of travel; an index is a *position*.

    Times count from the departure at the first station.
    """

    stations: Ints  # [stations] indices into Line.stations
    run_s: Ints  # [stations - 1]
    arrival_s: Ints  # [stations]
    offset_s: Ints  # [stations] departure from each platform

    @property
    def trip_s(self) -> int:
        return int(self.arrival_s[-1])

    def position(self, stations: Ints) -> Ints:
        """Where each station (an index into Line.stations) lies along this route."""
        return self.stations[stations]  # the order, kept or reversed, is its own inverse


@dataclass(frozen=True)
class Timing:
    """One direction's run and dwell times from `start_s` of its clock on, in up order."""

    direction: int
    start_s: int
    dwell_s: tuple[int, ...]
    run_s: tuple[int, ...]


@dataclass(frozen=True)
class Line:
    """Stations in up order. Dwells have one value a station, runs one a link, both in up order.

    Passengers ride by `routes` all day. Trains follow `timings`, where there are any.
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

    @cached_property
    def routes(self) -> tuple[Route, Route]:
        """The up route and the down route."""
        return (
            _route(UP, self.run_up_s, self.dwell_up_s),
            _route(DOWN, self.run_down_s, self.dwell_down_s),
        )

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
        up_s, down_s = (np.cumsum([0.0, *runs]) for runs in (self.run_up_s, self.run_down_s))
        empty_s: Floats = np.maximum(up_s - up_s[:, None], down_s[:, None] - down_s)
        return empty_s

    def timed(self, direction: int, clock_s: Floats) -> tuple[Ints, Ints]:
        """`arrival_s` and `offset_s` [trips, position] of trains at these times of the clock."""
        starts_s, arrival_s, offset_s = self._timed[direction]
        which = np.searchsorted(starts_s, clock_s, side="right")
        return arrival_s[which], offset_s[which]

    def leg_s(self, direction: int) -> int:
        """From the slowest full trip's departure until its train can leave the far terminal."""
        far = self.routes[direction].stations[-1]
        return int(self._timed[direction][1][:, -1].max() + self.turnarounds_s[far])

    @property
    def cycle_s(self) -> int:
        return self.leg_s(UP) + self.leg_s(DOWN)

    @cached_property
    def _timed(self) -> list[tuple[Ints, Ints, Ints]]:
        found = []
        for direction, usual in enumerate(self.routes):
            own = [timing for timing in self.timings if timing.direction == direction]
            routes = [usual, *(_route(direction, each.run_s, each.dwell_s) for each in own)]
            arrival_s, offset_s = np.stack([(r.arrival_s, r.offset_s) for r in routes], 1)
            found.append((np.array([timing.start_s for timing in own]), arrival_s, offset_s))
        return found


def _route(direction: int, runs_s: tuple[int, ...], dwells_s: tuple[int, ...]) -> Route:
    way = 1 if direction == UP else -1
    run_s = np.array(runs_s[::way], dtype=np.int64)
    dwell_s = np.array([0, *dwells_s[1:-1][::way], 0], dtype=np.int64)  # a terminal's is turnaround
    offset_s = np.concatenate([[0], np.cumsum(run_s + dwell_s[1:])])
    return Route(np.arange(len(dwells_s))[::way], run_s, offset_s - dwell_s, offset_s)
