"""Who rides when, where routes have hours of their own, and who must change trains."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ttopt.model.arrays import Floats
from ttopt.model.line import DOWN, UP, Line
from ttopt.model.service import Service
from ttopt.model.stretch import Spell, common, merged


class Leg(NamedTuple):
    origin: int  # indices into Line.stations
    destination: int
    after_s: int  # from the journey's start until the rider reaches this platform, with no wait


class Journey(NamedTuple):
    """How those travel who reach their first platform between two times of day."""

    start_s: float
    end_s: float
    legs: tuple[Leg, ...]
    ride_s: int


class Journeys:
    """The service of a problem's routes and stretches, as its riders see it."""

    def __init__(self, line: Line, service: Service) -> None:
        self._line, self._windows, offered = line, service.windows, service.offered
        self._direction = np.array([each.direction for each in offered])
        self._calls = line.calls([each.first for each in offered], [each.last for each in offered])
        self._spells = [
            common(each.spells_s(line), [service.windows[each.direction]]) for each in offered
        ]
        self._merged: dict[bytes, list[Spell]] = {}
        self._known: dict[tuple[int, int], list[Journey]] = {}

    def served_s(self, origin: int, destination: int) -> list[Spell]:
        """When one train takes riders all the way, on its direction's clock."""
        own = self._calls[:, origin] & self._calls[:, destination]
        own &= self._direction == (UP if origin < destination else DOWN)
        if (key := own.tobytes()) not in self._merged:
            self._merged[key] = merged([x for at in np.flatnonzero(own) for x in self._spells[at]])
        return self._merged[key]

    def closes_s(self, direction: int) -> Floats:
        """[stations]: when each platform closes, on the clock. An unused one stays open."""
        closes_s = np.full(len(self._line.stations), -np.inf)
        for link in self._line.links:
            for _, end_s in self.served_s(link[direction], link[1 - direction]):
                closes_s[link[direction]] = max(closes_s[link[direction]], end_s)
        return np.where(np.isinf(closes_s), self._windows[direction][1], closes_s)

    def between(self, origin: int, destination: int) -> list[Journey]:
        """With as few changes as the time allows, each as late on the way as it can be.

        Where no train is in service for a while, riders wait for the next.
        """
        if (origin, destination) not in self._known:
            way = [origin]
            while way[-1] != destination:
                way.append(int(self._line.towards[way[-1], destination]))
            found = list(self._onward(way, [(-math.inf, math.inf)], 0, patient=False))
            if any(len(spells) > 1 for spells in self._merged.values()):
                rest = _without([(-math.inf, math.inf)], [each[:2] for each in found])
                found += self._onward(way, rest, 0, patient=True)
            self._known[origin, destination] = found
        return self._known[origin, destination]

    def _onward(
        self, way: list[int], times: list[Spell], after_s: int, patient: bool
    ) -> Iterator[Journey]:
        """The journeys along the rest of a way, of those who set out at these times."""
        here, direction, tried = way[0], UP if way[0] < way[1] else DOWN, None
        route, offset_s = self._line.routes[direction], int(self._line.offsets_s[direction, way[0]])
        for far in range(int(self._line.joins(here, way).sum()), 0, -1):
            if (spells := self.served_s(here, way[far])) is tried or not spells:
                continue
            tried, leg = spells, Leg(here, way[far], after_s)
            spells = [(spells[0][0], spells[-1][1])] if patient else spells
            spells = [(a + offset_s - after_s, b + offset_s - after_s) for a, b in spells]
            taken, times = (
                [x for x in common(times, spells) if x[0] < x[1]],
                _without(times, spells),
            )
            ride_s = after_s + int(route.arrival_s[route.stations[way[far]]]) - offset_s
            if far == len(way) - 1:
                yield from (Journey(*spell, (leg,), ride_s) for spell in taken)
            elif taken:
                for rest in self._onward(way[far:], taken, ride_s, patient):
                    yield rest._replace(legs=(leg, *rest.legs))


def _without(times: list[Spell], spells: list[Spell]) -> list[Spell]:
    edges_s = [-math.inf, *(edge_s for spell in merged(spells) for edge_s in spell), math.inf]
    rest = common(times, list(zip(edges_s[::2], edges_s[1::2], strict=True)))
    return [(start_s, end_s) for start_s, end_s in rest if start_s < end_s]
