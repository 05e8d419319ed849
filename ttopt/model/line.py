"""The line: its stations, and its fixed run and dwell times (Eq. 9, 10)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ttopt.model.arrays import Ints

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
class Line:
    """Stations in up order. Dwells have one value a station, runs one a link, both in up order."""

    stations: tuple[str, ...]
    dwell_up_s: tuple[int, ...]
    dwell_down_s: tuple[int, ...]
    run_up_s: tuple[int, ...]
    run_down_s: tuple[int, ...]
    turnaround_s: int = 0

    @cached_property
    def routes(self) -> tuple[Route, Route]:
        """The up route and the down route."""
        order = np.arange(len(self.stations))
        return (
            _route(order, self.run_up_s, self.dwell_up_s),
            _route(order[::-1], self.run_down_s[::-1], self.dwell_down_s[::-1]),
        )

    def leg_s(self, direction: int) -> int:
        """From a full trip's departure until its train can leave the far terminal."""
        return self.routes[direction].trip_s + self.turnaround_s

    @property
    def cycle_s(self) -> int:
        return self.leg_s(UP) + self.leg_s(DOWN)


def _route(order: Ints, runs_s: tuple[int, ...], dwells_s: tuple[int, ...]) -> Route:
    run_s = np.array(runs_s, dtype=np.int64)
    dwell_s = np.array([0, *dwells_s[1:-1], 0], dtype=np.int64)  # a terminal's is turnaround
    offset_s = np.concatenate([[0], np.cumsum(run_s + dwell_s[1:])])
    return Route(order, run_s, offset_s - dwell_s, offset_s)
