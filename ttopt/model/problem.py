"""Everything that a timetable is scored against."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ttopt.model.arrays import Bools, Floats, Ints
from ttopt.model.demand import Demand
from ttopt.model.energy import Space
from ttopt.model.line import DOWN, UP, Line
from ttopt.model.service import Service
from ttopt.model.timetable import Timetable


@dataclass(frozen=True, eq=False)
class Flows:
    """One direction's demand on one clock: seconds since each platform's own window opened.

    On that clock a trip leaves every platform at the same reading. Origins and destinations
    are positions along the route.
    """

    origin: Ints
    destination: Ints
    start_s: Ints
    end_s: Ints
    passengers: Floats
    smooth: bool = False


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Problem:
    """A line, its demand and its service rules."""

    name: str
    line: Line
    days: tuple[Demand, ...]
    service: Service
    vehicle: Space
    platform: Space
    capacity: float
    stranded_min: float = 120.0
    demand_scale: float = 1.0
    time_is: Literal["entry", "exit"] = "entry"
    shape: Literal["steps", "smooth"] = "steps"
    rush_hours_s: tuple[tuple[int, int], ...] | None = None  # None: found from the demand
    given_baseline: Timetable | None = None
    given_fixed: Timetable | None = None
    given_others: Timetable | None = None
    gtfs: Mapping[str, Any] | None = None  # the source feed's ids and places, for export
    table_options: Mapping[str, Any] = field(default_factory=dict)  # how its owner saves files
    sources: tuple[Path, ...] = ()  # the files that it was read from, which no output may replace

    def __repr__(self) -> str:
        return f"<Problem {self.name!r}: {len(self.line.stations)} stations>"

    @property
    def baseline(self) -> Timetable:
        """The timetable to compare with: the given one, or `max_trips` evenly spaced."""
        if self.given_baseline is None:
            return self._with_fixed(self.evenly_spaced(self.service.max_trips))
        given = self.given_baseline
        if self.service.turn_stations and not (given.direction == DOWN).any():
            return given.with_returns(self.line)  # round trips, until turning freed the directions
        return self.completed(given)

    @cached_property
    def fixed(self) -> Timetable:
        """Our trips that stay as given."""
        return self.completed(self.given_fixed or Timetable.full_length(self.line, ()))

    @cached_property
    def others(self) -> Timetable:
        """Other routes' trips on our track."""
        return self.completed(self.given_others or Timetable.full_length(self.line, ()))

    @cached_property
    def anchors(self) -> Timetable:
        """The fixed trips that could have been planned: full length, on the step, in the window.

        A search holds them among its own trips. Those of round trips come in pairs.
        """
        line, fixed, service = self.line, self.fixed, self.service
        start_s, end_s = np.array(service.windows)[fixed.direction].T
        since_s = fixed.departure_s - start_s
        like = ~fixed.is_short(line) & (since_s % service.step_s == 0)
        like &= (since_s >= 0) & (fixed.departure_s <= end_s)
        up_s, down_s = (np.unique(since_s[like & (fixed.direction == way)]) for way in (UP, DOWN))
        if service.round_trip:
            up_s = down_s = np.intersect1d(up_s, down_s)
        return Timetable.full_length(line, service.start_s + up_s, service.down_start_s + down_s)

    @cached_property
    def extras(self) -> Timetable:
        """The fixed trips that are not anchors."""
        return self.fixed.take(~self.fixed.among(self.anchors))

    @property
    def shares_track(self) -> bool:
        """Whether any train runs between a search's own: an extra, or another route's."""
        return bool(len(self.extras) or len(self.others))

    def _with_fixed(self, even: Timetable) -> Timetable:
        """Each full fixed trip in place of the nearest of these, and the short ones added."""
        kept: Bools = np.ones(len(even), dtype=np.bool_)
        full = self.fixed.take(~self.fixed.is_short(self.line))
        for direction, time_s in zip(full.direction, full.departure_s, strict=True):
            away_s = np.abs(even.departure_s - time_s)
            if len(rivals := np.flatnonzero(kept & (even.direction == direction))):
                kept[rivals[away_s[rivals].argmin()]] = False
        return even.take(kept).joined(self.fixed)

    def completed(self, timetable: Timetable) -> Timetable:
        """The timetable with the down trips that a round-trip problem implies."""
        if self.service.round_trip and not (timetable.direction == DOWN).any():
            return timetable.with_returns(self.line)
        return timetable

    def evenly_spaced(self, trips: int) -> Timetable:
        """`trips` in each direction at equal headways, rounded to the step."""
        step_s = self.service.step_s
        departures_s = []
        for start_s, end_s in self.service.windows:
            span = (end_s - start_s) / step_s
            steps = np.round(np.arange(1, trips + 1) * span / trips)
            if trips > 1 and steps[0] * step_s > self.service.first_within_s:
                steps = np.round(np.arange(trips) * span / (trips - 1))
            departures_s.append(np.minimum(start_s + steps * step_s, end_s))
        return Timetable.full_length(self.line, *departures_s)

    def flows(self, day: int, direction: int) -> Flows:
        """Who reaches each platform of a direction, and when."""
        demand, route = self.days[day], self.line.routes[direction]
        onward = demand.destination - demand.origin
        rows = onward > 0 if direction == UP else onward < 0
        origin = route.position(demand.origin[rows])
        destination = route.position(demand.destination[rows])
        # Leaving at the destination's arrival is, on this clock, boarding that same trip.
        lag_s = route.arrival_s[destination] if self.time_is == "exit" else route.offset_s[origin]
        lag_s = lag_s + self.service.windows[direction][0]
        return Flows(
            origin,
            destination,
            demand.start_s[rows] - lag_s,
            demand.end_s[rows] - lag_s,
            demand.passengers[rows] * self.demand_scale,
            self.shape == "smooth",
        )
