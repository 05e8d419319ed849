"""A line's stations and links by name."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise
from typing import Self

from ttopt.model import tree

Stations = tuple[str, ...]
Link = tuple[str, str]


@dataclass(frozen=True)
class Layout:
    """A row or a tree, in the orders of `Line.stations` and `Line.links`. Links point up."""

    stations: Stations
    links: tuple[Link, ...]

    @classmethod
    def row(cls, stations: Stations) -> Self:
        return cls(stations, tuple(pairwise(stations)))

    @classmethod
    def busiest_first(cls, uses: Mapping[Link, int]) -> Self:
        """These links, which point up. The way whose links have the most trips comes first."""
        left, links = dict(uses), list[Link]()
        while left:
            links += pairwise(_busiest_way(left))
            left = {link: count for link, count in left.items() if link not in links}
        return cls(_in_up_order(links), tuple(links))

    @cached_property
    def numbered(self) -> tuple[tuple[int, int], ...]:
        """The links as indices into `stations`."""
        return _numbered(self.links, self.stations)

    @cached_property
    def ways(self) -> dict[Link, int]:
        """1 for a link that is taken up, and −1 for one taken down."""
        return dict.fromkeys(self.links, 1) | {(b, a): -1 for a, b in self.links}

    def stretches(self, calls: Stations) -> list[list[int]]:
        """The indices of each run of calls that goes along the links without turning back."""
        hops = pairwise(index for index, station in enumerate(calls) if station in self.stations)
        found = []
        for way, group in groupby(hops, lambda hop: self.ways.get((calls[hop[0]], calls[hop[1]]))):
            if way:
                run = list(group)
                found.append([run[0][0], *(index for _, index in run)])
        return found

    def fits(self, calls: Stations, *, inside: bool = False) -> bool:
        """Whether a pattern is one trip along the line; or is so `inside`, whatever lies beyond."""
        own = [index for index, here in enumerate(calls) if not inside or here in self.stations]
        return len(own) < 2 or self.stretches(calls) == [list(range(own[0], own[-1] + 1))]


def _busiest_way(uses: Mapping[Link, int]) -> Stations:
    best: dict[str, tuple[int, Stations]] = {}
    for here in _in_up_order(list(uses)):
        ways = [(best[a][0] + uses[a, b], (*best[a][1], b)) for a, b in uses if b == here]
        best[here] = max(ways, key=lambda way: way[0], default=(0, (here,)))
    return max(best.values(), key=lambda way: way[0])[1]


def _in_up_order(links: Sequence[Link]) -> Stations:
    names = tuple(dict.fromkeys(here for link in links for here in link))
    return tuple(names[here] for here in tree.in_up_order(_numbered(links, names)))


def _numbered(links: Sequence[Link], stations: Stations) -> tuple[tuple[int, int], ...]:
    return tuple((stations.index(low), stations.index(high)) for low, high in links)
