"""What riders can count on: trains from one station to another, between given times."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ttopt.model.arrays import Bools
from ttopt.model.line import DOWN, UP, Line

Spell = tuple[float, float]


class Span(NamedTuple):
    """Times at the stretch's first station, by the usual run times."""

    start_s: int
    end_s: int
    max_headway_s: int | None = None  # of the gaps that begin in it. None leaves the service's


@dataclass(frozen=True)
class Stretch:
    """One direction of a route; or, with no name, track on which all our trips count together."""

    first: int  # indices into Line.stations
    last: int
    spans: tuple[Span, ...]  # in order of time
    route: str = ""

    @property
    def direction(self) -> int:
        return UP if self.first < self.last else DOWN

    def label(self, line: Line) -> str:
        ends = f'"{line.stations[self.first]}" to "{line.stations[self.last]}"'
        return f'route "{self.route}"' if self.route else f"the stretch from {ends}"

    def offset_s(self, line: Line) -> int:
        """How much later its times are than its direction's clock."""
        return int(line.offsets_s[self.direction, self.first])

    def spells_s(self, line: Line) -> list[Spell]:
        """When it is served, on its direction's clock."""
        offset_s = self.offset_s(line)
        return merged([(span.start_s - offset_s, span.end_s - offset_s) for span in self.spans])

    def counts(self, line: Line, first: ArrayLike, last: ArrayLike) -> Bools:
        """Whether trips with these ends are the route's, or run over all of the stretch."""
        first, last = np.asarray(first), np.asarray(last)
        if self.route:
            return np.asarray((first == self.first) & (last == self.last))
        above = line.above if self.direction == UP else line.above.T
        return np.asarray(above[first, self.first] & above[self.last, last])


def merged(spells: list[Spell]) -> list[Spell]:
    """The same times, in order, with those that touch or overlap as one."""
    found: list[Spell] = []
    for start_s, end_s in sorted(spells):
        if found and start_s <= found[-1][1]:
            found[-1] = found[-1][0], max(found[-1][1], end_s)
        else:
            found.append((start_s, end_s))
    return found


def common(one: list[Spell], other: list[Spell]) -> list[Spell]:
    both = ((max(a, c), min(b, d)) for a, b in one for c, d in other)
    return [(start_s, end_s) for start_s, end_s in both if start_s <= end_s]
