"""Everything that a timetable is scored against."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ttopt.model import evenly
from ttopt.model.arrays import Floats, Ints
from ttopt.model.demand import Demand
from ttopt.model.energy import Space
from ttopt.model.flows import Flows, direct_flows, flows_by_leg
from ttopt.model.journeys import Journeys
from ttopt.model.line import DOWN, UP, Line
from ttopt.model.plannable import plannable
from ttopt.model.service import Service
from ttopt.model.stretch import Spell
from ttopt.model.timetable import Timetable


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
    given_excused: Timetable | None = None
    gtfs: Mapping[str, Any] | None = None  # the source feed's ids and places, for export
    table_options: Mapping[str, Any] = field(default_factory=dict)  # how its owner saves files
    sources: tuple[Path, ...] = ()  # the files that it was read from, which no output may replace

    def __repr__(self) -> str:
        return f"<Problem {self.name!r}: {len(self.line.stations)} stations>"

    @property
    def baseline(self) -> Timetable:
        """The timetable to compare with: the given one, or `max_trips` evenly spaced."""
        service = self.service
        if self.given_baseline is None and service.offered:
            terms = self.plannable, service.step_s, service.max_trips * self.pair_s
            return evenly.with_fixed(evenly.patterns(self.line, *terms), self.fixed)
        if self.given_baseline is None:
            return evenly.with_fixed(self.evenly_spaced(service.max_trips), self.fixed)
        given = self.given_baseline
        turning = service.turn_stations and not service.offered
        if turning and not (given.direction == DOWN).any():
            return given.with_returns(self.line)  # round trips, until turning freed the directions
        return self.completed(given)

    @cached_property
    def fixed(self) -> Timetable:
        """Our trips that stay as given."""
        return self.completed(self.given_fixed or Timetable.full_length(self.line, ()))

    @cached_property
    def excused(self) -> Timetable:
        """Trips that may move; or stay, though their gaps break the headway limits."""
        return self.given_excused or Timetable.full_length(self.line, ())

    @cached_property
    def others(self) -> Timetable:
        """Other routes' trips on our track."""
        return self.completed(self.given_others or Timetable.full_length(self.line, ()))

    @cached_property
    def plannable(self) -> dict[tuple[int, int], list[Spell]]:
        """The ends that a planned trip may have, and when on its clock. The main ones are first."""
        return plannable(self.line, self.service)

    @property
    def mixed(self) -> bool:
        """Whether a search chooses the trips' ends as well as their times."""
        far = len(self.line.stations) - 1
        return bool(self.line.branched) or self.plannable.keys() != {(0, far), (far, 0)}

    @property
    def has_full_trips(self) -> bool:
        """Whether the trips between which gaps are measured are the full-length ones."""
        return not (self.service.offered and self.mixed)

    @property
    def main_ends(self) -> tuple[int, int]:
        """In up order: the first route's, or else the whole line's, or else the first pattern's."""
        if self.service.routes or self.line.branched:
            low, high = sorted(next(iter(self.plannable)))
            return low, high
        return 0, len(self.line.stations) - 1

    @property
    def pair_s(self) -> int:
        """The time of a trip there and back between `main_ends`: the unit of `max_trips`."""
        low, high = self.main_ends
        there_and_back = np.array([low, high]), np.array([high, low])
        return Timetable.on_the_clock(self.line, *there_and_back, 0).running_s(self.line)

    @cached_property
    def anchors(self) -> Timetable:
        """The fixed trips that could have been planned: full length, on the step, in the window.

        A search holds them among its own trips. Those of round trips come in pairs.
        """
        line, fixed, service = self.line, self.fixed, self.service
        if not self.has_full_trips:
            return Timetable.full_length(line, ())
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

    def completed(self, timetable: Timetable) -> Timetable:
        """The timetable with the down trips that a round-trip problem implies."""
        if self.service.round_trip and not (timetable.direction == DOWN).any():
            return timetable.with_returns(self.line)
        return timetable

    def evenly_spaced(self, trips: int) -> Timetable:
        """`trips` in each direction at equal headways, rounded to the step."""
        return evenly.full_trips(self.line, self.service, trips)

    def flows(self, day: int, direction: int) -> Flows:
        """Who reaches each platform of a direction, and when."""
        terms = (
            self.days[day],
            direction,
            self.service.windows[direction][0],
            self.time_is == "exit",
        )
        if self.journeys:
            flows = flows_by_leg(self.line, self.journeys, *terms)
        else:
            flows = direct_flows(self.line, *terms)
        scaled = flows.passengers * self.demand_scale
        return replace(flows, passengers=scaled, smooth=self.shape == "smooth")

    @cached_property
    def journeys(self) -> Journeys | None:
        return Journeys(self.line, self.service) if self.service.offered else None

    @cached_property
    def closes_s(self) -> Floats:
        """[direction, station]: when each platform closes, on its direction's clock."""
        if self.journeys:
            return np.stack([self.journeys.closes_s(way) for way in (UP, DOWN)])
        return np.repeat(np.array(self.service.windows)[:, 1:] * 1.0, len(self.line.stations), 1)

    def carrying_s(self, first: Ints, last: Ints) -> Floats:
        """[2, ...]: from when to when, on the clock, trips with these ends carry anyone.

        That is in their routes' windows, or else while all their platforms are open.
        """
        direction = (first > last).astype(np.int64)
        leaves = self.line.calls(first, last) & (
            np.arange(len(self.line.stations)) != last[..., None]
        )
        start_s, end_s = np.moveaxis(np.array(self.service.windows, dtype=float)[direction], -1, 0)
        open_s = start_s, np.where(leaves, self.closes_s[direction], end_s[..., None]).min(-1)
        own_s = np.full((2, *first.shape), np.nan)
        for route in self.service.routes:
            ((from_s, until_s),), own = (
                route.spells_s(self.line),
                route.counts(self.line, first, last),
            )
            own_s[:, own] = np.fmin(own_s[0, own], from_s), np.fmax(own_s[1, own], until_s)
        return np.where(np.isnan(own_s), open_s, own_s)
