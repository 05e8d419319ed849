"""A day's trips."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from ttopt.model.arrays import Bools, Floats, Ints
from ttopt.model.line import DOWN, UP, Line

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False)
class Timetable:
    """One entry a trip, in any order. `first` and `last` index Line.stations."""

    direction: Ints  # 0 up, 1 down
    departure_s: Floats  # at the trip's own first station, seconds after midnight
    first: Ints
    last: Ints

    @classmethod
    def full_length(cls, line: Line, up_s: ArrayLike, down_s: ArrayLike = ()) -> Self:
        """Terminal-to-terminal trips that leave at these seconds after midnight."""
        up, down = np.asarray(up_s, dtype=np.float64), np.asarray(down_s, dtype=np.float64)
        direction = np.repeat([UP, DOWN], [len(up), len(down)])
        far = len(line.stations) - 1
        return cls(direction, np.concatenate([up, down]), direction * far, (1 - direction) * far)

    @classmethod
    def on_the_clock(
        cls, line: Line, first: ArrayLike, last: ArrayLike, clock_s: ArrayLike
    ) -> Self:
        """Trips between these stations, at these times of their direction's clock."""
        first, last, clock_s = (np.ravel(x) for x in np.broadcast_arrays(first, last, clock_s))
        direction = (first > last).astype(np.int64)
        return cls(direction, clock_s + line.offsets_s[direction, first] * 1.0, first, last)

    def to_frame(self, line: Line) -> "DataFrame":
        """A row a trip, in the timetable table's columns, with `vehicle` and `departure_s`."""
        from pandas import DataFrame

        from ttopt.model.columns import timetable_columns

        return DataFrame(timetable_columns(line, self))

    def __len__(self) -> int:
        return len(self.direction)

    @property
    def up_s(self) -> Floats:
        """The up departures, in order of time."""
        return np.sort(self.departure_s[self.direction == UP])

    @property
    def down_s(self) -> Floats:
        """The down departures, in order of time."""
        return np.sort(self.departure_s[self.direction == DOWN])

    @property
    def in_order(self) -> Ints:
        """The up trips and then the down trips, each in order of time."""
        return np.lexsort((self.departure_s, self.direction))

    def is_short(self, line: Line) -> Bools:
        """Which trips do not run from one terminal to another."""
        short: Bools = ~(line.terminals[self.first] & line.terminals[self.last])
        return short

    def clock_s(self, line: Line) -> Floats:
        """When each trip leaves, or would have left, its direction's first terminal."""
        clock_s: Floats = self.departure_s - line.offsets_s[self.direction, self.first]
        return clock_s

    def calls_s(self, line: Line) -> tuple[Floats, Floats]:
        """Arrivals and departures [trips, Line.stations], by the run times of each trip's hour.

        They are NaN off a trip's way, and equal at its ends.
        """
        calls_s, clock_s = np.zeros((2, len(self), len(line.stations))), self.clock_s(line)
        for first, last in set(zip(self.first.tolist(), self.last.tolist(), strict=True)):
            own, direction = (self.first == first) & (self.last == last), int(first > last)
            times_s = np.stack(line.timed(direction, clock_s[own], (first, last)))
            calls_s[:, own] = times_s[..., line.routes[direction].stations]
        trip = np.arange(len(self))
        calls_s += (self.departure_s - calls_s[1, trip, self.first])[:, None]
        calls_s[0, trip, self.first] = self.departure_s
        calls_s[1, trip, self.last] = calls_s[0, trip, self.last]
        calls_s[:, ~line.calls(self.first, self.last)] = np.nan
        return calls_s[0], calls_s[1]

    def entering_s(self, line: Line) -> Floats:
        """[trips, links]: when each enters a link, less the usual offset. NaN where it does not."""
        start, trip = np.array(line.links).T[self.direction], np.arange(len(self))[:, None]
        times_s = (
            self.calls_s(line)[1][trip, start] - line.offsets_s[self.direction[:, None], start]
        )
        return np.where(self.links(line), times_s, np.nan)

    def arrival_s(self, line: Line) -> Floats:
        """When each trip reaches its last station."""
        arrival_s: Floats = self.calls_s(line)[0][np.arange(len(self)), self.last]
        return arrival_s

    def ready_s(self, line: Line) -> Floats:
        """When each trip's train can leave again."""
        return self.arrival_s(line) + line.turnarounds_s[self.last]

    def links(self, line: Line) -> Bools:
        """Which links [trips, Line.links] each trip runs over."""
        return line.used(self.first, self.last)

    def running_s(self, line: Line) -> int:
        """The trips' time, all by the run times of the stations table."""
        arrival_s = np.stack([route.arrival_s[route.stations] for route in line.routes])
        times_s = arrival_s[self.direction, self.last] - line.offsets_s[self.direction, self.first]
        return int(times_s.sum())

    def train_hours(self, line: Line) -> float:
        return float((self.arrival_s(line) - self.departure_s).sum()) / 3600

    def returns(self, line: Line) -> "Timetable":
        """Each trip's return, as soon as its train can leave.

        Where run times vary, full trips all wait for the slowest, and so keep their headways.
        """
        leg_s = np.array([line.leg_s(UP), line.leg_s(DOWN)])[self.direction]
        leaves_s = np.where(self.is_short(line), self.ready_s(line), self.departure_s + leg_s)
        return Timetable(1 - self.direction, leaves_s, self.last, self.first)

    def with_returns(self, line: Line) -> "Timetable":
        return self.joined(self.returns(line))

    def joined(self, other: "Timetable") -> "Timetable":
        columns = zip(vars(self).values(), vars(other).values(), strict=True)
        return Timetable(*map(np.concatenate, columns))

    def take(self, trips: Bools | Ints) -> "Timetable":
        return Timetable(*(column[trips] for column in vars(self).values()))

    def among(self, other: "Timetable") -> Bools:
        """Which trips are also the other's. Each of those matches at most one."""
        found = np.zeros(len(self), dtype=np.bool_)
        left = Counter(other._rows() if len(other) else ())
        for trip, row in enumerate(self._rows() if left else ()):
            found[trip] = left[row] > 0
            left[row] -= 1
        return found

    def _rows(self) -> Iterator[tuple[float, ...]]:
        columns = self.direction, self.departure_s.round(3), self.first, self.last
        return zip(*(column.tolist() for column in columns), strict=True)
