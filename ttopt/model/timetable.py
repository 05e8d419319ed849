"""A day's trips."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ttopt.model.arrays import Bools, Floats, Ints
from ttopt.model.line import DOWN, UP, Line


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

    def is_short(self, line: Line) -> Bools:
        short: Bools = np.abs(self.last - self.first) < len(line.stations) - 1
        return short

    def clock_s(self, line: Line) -> Floats:
        """When each trip leaves, or would have left, its direction's first terminal."""
        offset_s = np.stack([route.offset_s[route.stations] for route in line.routes])
        clock_s: Floats = self.departure_s - offset_s[self.direction, self.first]
        return clock_s

    def arrival_s(self, line: Line) -> Floats:
        """When each trip reaches its last station."""
        after_s = np.stack([route.arrival_s[route.stations] for route in line.routes])
        arrival_s: Floats = self.clock_s(line) + after_s[self.direction, self.last]
        return arrival_s

    def train_hours(self, line: Line) -> float:
        return float((self.arrival_s(line) - self.departure_s).sum()) / 3600

    def with_returns(self, line: Line) -> "Timetable":
        """These trips, and each one's return as soon as its train can leave."""
        return Timetable(
            np.concatenate([self.direction, 1 - self.direction]),
            np.concatenate([self.departure_s, self.arrival_s(line) + line.turnaround_s]),
            np.concatenate([self.first, self.last]),
            np.concatenate([self.last, self.first]),
        )
