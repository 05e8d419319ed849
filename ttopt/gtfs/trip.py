"""A trip as a feed publishes it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self


class Call(NamedTuple):
    station: str  # its name, which no other station of the route has
    stop_id: str
    arrival_s: int
    departure_s: int
    rows: tuple[int, int]  # of stop_times.txt: the arrival's and the departure's


class Run(NamedTuple):
    """A train's way from one station to another."""

    here: str
    there: str
    departure_s: int
    arrival_s: int

    @classmethod
    def between(cls, call: Call, later: Call) -> Self:
        return cls(call.station, later.station, call.departure_s, later.arrival_s)

    @property
    def link(self) -> tuple[str, str]:
        return self.here, self.there


@dataclass(frozen=True)
class Trip:
    trip_id: str
    route_id: str
    direction_id: str  # empty where the feed gives none
    block_id: str  # likewise
    calls: tuple[Call, ...]
    headsign: str = ""
    continued_as: tuple[str, ...] = ()  # further trips of the feed that riders stay aboard for
    cut_from: "Trip | None" = None
    at_seam: bool = False  # it opens a period, nearer to the run before than either's headway

    @cached_property
    def stations(self) -> tuple[str, ...]:
        return tuple(call.station for call in self.calls)

    @cached_property
    def runs(self) -> tuple[Run, ...]:
        return tuple(Run.between(*calls) for calls in pairwise(self.calls))

    @property
    def trip_ids(self) -> tuple[str, ...]:
        return self.trip_id, *self.continued_as

    @property
    def whole(self) -> "Trip":
        """The trip as published, with anything that it does off the line."""
        return self.cut_from or self

    def later(self, shift_s: int) -> Self:
        """A run of frequencies.txt, or another day's trip. Which train makes it is not known."""
        calls = tuple(
            Call(station, stop_id, arrival_s + shift_s, departure_s + shift_s, rows)
            for station, stop_id, arrival_s, departure_s, rows in self.calls
        )
        return replace(self, block_id="", calls=calls)

    def part(self, indices: Sequence[int]) -> Self:
        """The trip with only these calls. A part that lacks an end says nothing about layovers."""
        if len(indices) == len(self.calls):
            return self
        ends = indices[0] == 0 and indices[-1] == len(self.calls) - 1
        calls = tuple(self.calls[index] for index in indices)
        block_id = self.block_id if ends else ""
        return replace(self, block_id=block_id, calls=calls, cut_from=self.whole)


def counted(number: int, thing: str = "trip") -> str:
    return f"{number:,} {thing}{'' if number == 1 else 's'}"
