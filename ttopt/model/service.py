"""The operator's limits on a timetable."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Service:
    """The `[service]` table with every default filled in. Times are seconds after midnight."""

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

    @property
    def round_trip(self) -> bool:
        return self.directions == "round-trip"

    @property
    def windows(self) -> tuple[tuple[int, int], tuple[int, int]]:
        """(start, end) of the up departures and of the down departures."""
        return (self.start_s, self.end_s), (self.down_start_s, self.down_end_s)
