"""A trip as a feed publishes it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self


@dataclass(frozen=True)
class Call:
    station: str  # its name, which no other station of the route has
    stop_id: str
    arrival_s: int
    departure_s: int


@dataclass(frozen=True)
class Trip:
    trip_id: str
    route_id: str
    direction_id: str  # empty where the feed gives none
    block_id: str  # likewise
    calls: tuple[Call, ...]

    @property
    def stations(self) -> tuple[str, ...]:
        return tuple(call.station for call in self.calls)

    def leaving_at(self, departure_s: int) -> Self:
        """One run of a trip in frequencies.txt. The feed does not say which train makes it."""
        shift_s = departure_s - self.calls[0].departure_s
        calls = tuple(
            Call(call.station, call.stop_id, call.arrival_s + shift_s, call.departure_s + shift_s)
            for call in self.calls
        )
        return replace(self, block_id="", calls=calls)

    def part(self, indices: Sequence[int]) -> Self:
        """The trip with only these calls. A part that lacks an end says nothing about layovers."""
        whole = indices[0] == 0 and indices[-1] == len(self.calls) - 1
        calls = tuple(self.calls[index] for index in indices)
        return replace(self, block_id=self.block_id if whole else "", calls=calls)


def counted(number: int, thing: str = "trip") -> str:
    return f"{number:,} {thing}{'' if number == 1 else 's'}"
