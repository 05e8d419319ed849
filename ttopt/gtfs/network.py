"""The track that stop patterns cover together: whether it is a tree, and which way is up."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import TypeVar

from ttopt.gtfs.layout import Layout, Link, Stations, hops
from ttopt.gtfs.trip import Trip

Node = TypeVar("Node")

_NAMED = 3  # stations of a list in a message
_UP_VOTE = {"0": 1, "1": -1}  # by direction_id


class Network:
    """Patterns that make trees, on which each runs wholly up or wholly down."""

    def __init__(self, trips: Sequence[Trip]) -> None:
        self.rows: list[Stations] = []
        self._trips = Counter((trip.stations, trip.direction_id) for trip in trips)
        self._run = {link for calls, _ in self._trips for link in pairwise(calls)}

    def fault(self, calls: Stations) -> str | None:
        """What a further pattern does that a tree does not allow."""
        return _returning(calls) or self._second_way(calls) or _triangle([*self.rows, calls])

    def add(self, calls: Stations) -> None:
        """Take a pattern in, unless it has a fault."""
        if not self.fault(calls):
            self.rows.append(calls)

    @property
    def links(self) -> list[Link]:
        """Each once, as the first pattern over it takes it."""
        found: dict[frozenset[str], Link] = {}
        for calls in self.rows:
            for link in pairwise(calls):
                found.setdefault(frozenset(link), link)
        return list(found.values())

    def unserved(self) -> list[Link]:
        """The ways over links that no trip takes."""
        stations = {here for calls in self.rows for here in calls}
        served = {link for calls, _ in self._trips for link in hops(calls, stations)}
        return [way for a, b in self.links for way in ((a, b), (b, a)) if way not in served]

    def layout(self) -> Layout | None:
        """The busiest tree of links that are run both ways, if there is one."""
        unserved = set(map(frozenset, self.unserved()))
        links = [link for link in self.links if frozenset(link) not in unserved]
        stations, uses, votes = (
            {here for x in links for here in x},
            Counter[Link](),
            Counter[Link](),
        )
        for (calls, direction_id), count in self._trips.items():
            for here, there in hops(calls, stations):
                uses.update({(here, there): count, (there, here): count})
                votes[here, there] += count * _UP_VOTE.get(direction_id, 0)
        trees = [[x for x in links if x[0] in part] for part in _parts(_neighbours(links))]
        if not trees:
            return None
        links = max(trees, key=lambda links: sum(uses[link] for link in links))
        return Layout.busiest_first({link: uses[link] for link in self._upwards(links, votes)})

    def _upwards(self, links: list[Link], votes: Counter[Link]) -> Iterator[Link]:
        """Up is the feed's direction_id 0, or failing that the way of the first trip.

        Links that a train takes in turn point alike, and so do the only two at a station.
        """
        beside = _neighbours(links)
        through = [x for calls in self.rows for x in _throughs(calls)]
        through += [(ends[0], here, ends[1]) for here, ends in beside.items() if len(ends) == 2]
        ways = {way for a, b in links for way in ((a, b), (b, a))}
        alike = _neighbours(
            pair
            for a, b, c in through
            if {(a, b), (b, c)} <= ways
            for pair in (((a, b), (b, c)), ((c, b), (b, a)))
        )
        stations = beside.keys()
        taken = [x for calls, _ in self._trips for x in hops(calls, stations) if x in ways]
        done: set[Link] = set()
        for way in taken:
            if way not in done:
                group = list(_paths(alike, way))
                back = [(b, a) for a, b in group]
                done.update(group, back)
                yield from max(group, back, key=lambda each: sum(votes[x] for x in each))

    def _second_way(self, calls: Stations) -> str | None:
        """A pattern that leaves the track of the others, and meets it again."""
        beside, met = _neighbours(self.links), list[dict[str, Stations]]()
        for end, here in enumerate(calls):
            if here not in beside or (end and calls[end - 1] in beside[here]):
                continue
            for paths in met:
                if here in paths:
                    start = max(index for index in range(end) if calls[index] in paths)
                    return self._loop(calls[start : end + 1], _paths(beside, calls[start])[here])
            met.append(_paths(beside, here))
        return None

    def _loop(self, own: Stations, other: Stations) -> str:
        ends = f'from "{own[0]}" to "{own[-1]}"'
        if not any({(a, b), (b, a)} <= self._run for a, b in (*pairwise(own), *pairwise(other))):
            return f"is part of a one-way loop: trains go {ends} by one way, and back by another"
        if any(
            set(pairwise(other)) <= set(pairwise(x[::way])) for x in self.rows for way in (1, -1)
        ):
            if len(own) == 2:
                return f"is an express, which skips {some(other[1:-1])}"
            if len(other) == 2:
                return f"goes {ends} by way of {some(own[1:-1])}, where others run express"
        return f"closes a ring, as other trains' track also leads {ends}"


def some(stations: Sequence[str]) -> str:
    more = f" and {len(stations) - _NAMED} more" if len(stations) > _NAMED else ""
    return ", ".join(stations[:_NAMED]) + more


def _returning(calls: Stations) -> str | None:
    for before, here, after in _throughs(calls):
        if before == after:
            return f'reverses at "{here}"'
    for here, count in Counter(calls).items():
        if count > 1:
            return f'is a ring: its trains run in a loop, back to "{here}"'
    return None


def _triangle(rows: list[Stations]) -> str | None:
    """A junction whose links have no two sides, such that every train crosses between them."""
    crossed = _neighbours(
        ((here, a, side), (here, c, not side))
        for calls in rows
        for a, here, c in _throughs(calls)
        for side in (False, True)
    )
    for a, here, _ in _throughs(rows[-1]):
        if (here, a, True) in _paths(crossed, (here, a, False)):
            return (
                f'makes a triangle at "{here}": trains run between each two of its branches, so '
                "no direction can be called up"
            )
    return None


def _throughs(calls: Stations) -> Iterator[tuple[str, str, str]]:
    return zip(calls, calls[1:], calls[2:], strict=False)


def _neighbours(pairs: Iterable[tuple[Node, Node]]) -> dict[Node, list[Node]]:
    found: dict[Node, dict[Node, None]] = defaultdict(dict)
    for one, other in pairs:
        found[one][other] = found[other][one] = None
    return {node: list(beside) for node, beside in found.items()}


def _paths(beside: dict[Node, list[Node]], start: Node) -> dict[Node, tuple[Node, ...]]:
    """A way to each node that can be reached."""
    found: dict[Node, tuple[Node, ...]] = {start: (start,)}
    for node in (queue := [start]):
        for new in beside.get(node, ()):
            if new not in found:
                found[new] = (*found[node], new)
                queue.append(new)
    return found


def _parts(beside: dict[str, list[str]]) -> Iterator[set[str]]:
    met: set[str] = set()
    for station in beside:
        if station not in met:
            yield (part := set(_paths(beside, station)))
            met |= part
