"""The operator's limits on a timetable."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from ttopt.model.arrays import Floats, Ints
from ttopt.model.stretch import Stretch


@dataclass(frozen=True)
class Period:
    """Headway limits for the gaps that begin in [start, end). None leaves the service's own."""

    start_s: int
    end_s: int
    min_headway_s: int | None = None
    max_headway_s: int | None = None
    direction: int | None = None  # None for both


@dataclass(frozen=True)
class Service:
    """The `[service]` table with every default filled in. Times are seconds after midnight.

    With routes, a direction's window holds all of theirs, on its clock.
    """

    start_s: int
    end_s: int
    down_start_s: int
    down_end_s: int
    min_headway_s: int
    max_headway_s: int
    first_within_s: int
    max_trips: int
    fleet: int | None = None
    step_s: int = 60
    directions: Literal["round-trip", "independent"] = "round-trip"
    periods: tuple[Period, ...] = ()
    turn_stations: tuple[int, ...] = ()  # indices into Line.stations, in order
    options: Mapping[str, Any] = field(default_factory=dict)  # the given keys that rules declare
    routes: tuple[Stretch, ...] = ()  # each one's up direction, and then its down direction
    stretches: tuple[Stretch, ...] = ()
    patterns: tuple[tuple[int, int], ...] = ()  # further ends that a planned trip may have

    @property
    def offered(self) -> tuple[Stretch, ...]:
        """Where there are any, they take the place of the full-length trips' rules."""
        return (*self.routes, *self.stretches)

    @property
    def round_trip(self) -> bool:
        return self.directions == "round-trip"

    @property
    def windows(self) -> tuple[tuple[int, int], tuple[int, int]]:
        """(start, end) of the up departures and of the down departures."""
        return (self.start_s, self.end_s), (self.down_start_s, self.down_end_s)

    def headway_limits_s(
        self, direction: int, times_s: Floats | Ints, usual_s: int | None = None
    ) -> tuple[Floats, Floats]:
        """The least and the most that may follow a departure at each of these times.

        Where periods overlap, the tighter limit holds. `usual_s` replaces `max_headway_s`.
        """
        least_s, most_s = np.full((2, *np.shape(times_s)), np.nan)
        for period in self.periods:
            if period.direction in (None, direction):
                inside = (period.start_s <= times_s) & (times_s < period.end_s)
                least_s[inside] = np.fmax(least_s[inside], period.min_headway_s or np.nan)
                most_s[inside] = np.fmin(most_s[inside], period.max_headway_s or np.nan)
        return (
            np.where(np.isnan(least_s), self.min_headway_s, least_s),
            np.where(np.isnan(most_s), usual_s or self.max_headway_s, most_s),
        )
