"""The track that stop patterns cover together: whether it is a tree, and which way is up."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import TypeVar

from ttopt.gtfs.layout import Layout, Link, Stations
from ttopt.gtfs.trip import Trip

Node = TypeVar("Node")

_NAMED = 3  # stations of a list in a message


class Network:
    """Patterns that make trees, on which each runs wholly up or wholly down."""

    def __init__(self, trips: Sequence[Trip], patterns: Iterable[Stations]) -> None:
        """Take in each pattern in turn, unless it has a fault."""
        self._trips = Counter((trip.stations, trip.direction_id) for trip in trips)
        self.rows: list[Stations] = []
        self.links: list[Link] = []  # each once, as the first pattern over it takes it
        for calls in patterns:
            if not self.fault(calls):
                self.rows.append(calls)
                known = set(_both_ways(self.links))
                self.links += [link for link in pairwise(calls) if link not in known]

    def fault(self, calls: Stations) -> str | None:
        """What a further pattern does that a tree does not allow."""
        return _returning(calls) or self._second_way(calls) or _triangle([*self.rows, calls])

    @cached_property
    def unserved(self) -> list[Link]:
        """The ways over links that no trip takes."""
        served = self._uses({here for link in self.links for here in link})
        return [way for way in _both_ways(self.links) if way not in served]

    @cached_property
    def layout(self) -> Layout:
        """The busiest tree of links that are run both ways. It is empty if there are none."""
        one_way = set(_both_ways(self.unserved))
        links = [link for link in self.links if link not in one_way]
        taken = self._uses({here for link in links for here in link})
        uses = {(a, b): taken[a, b] + taken[b, a] for a, b in _both_ways(links)}
        trees = [[x for x in links if x[0] in part] for part in _parts(_neighbours(links))]
        links = max(trees, key=lambda tree: sum(uses[link] for link in tree), default=[])
        return Layout.busiest_first({link: uses[link] for link in self._upwards(links)})

    def _uses(self, stations: Collection[str], direction_id: str | None = None) -> Counter[Link]:
        """The trips from each of these stations to the next, in the order of the trips."""
        uses: Counter[Link] = Counter()
        for (calls, own_id), count in self._trips.items():
            if direction_id in (None, own_id):
                uses.update(dict.fromkeys(pairwise(x for x in calls if x in stations), count))
        return uses

    def _upwards(self, links: list[Link]) -> Iterator[Link]:
        """Up is the feed's direction_id 0, or failing that the way of the first trip.

        Links that a train takes in turn point alike, and so do the only two at a station.
        """
        beside = _neighbours(links)
        through = [x for calls in self.rows for x in _throughs(calls)]
        through += [(ends[0], here, ends[1]) for here, ends in beside.items() if len(ends) == 2]
        ways = set(_both_ways(links))
        alike = _neighbours(
            pair
            for a, b, c in through
            if {(a, b), (b, c)} <= ways
            for pair in (((a, b), (b, c)), ((c, b), (b, a)))
        )
        votes, done = self._uses(beside, "0"), set[Link]()
        votes.subtract(self._uses(beside, "1"))
        for way in self._uses(beside):
            if way in ways - done:
                group = list(_paths(alike, way))
                back = [(b, a) for a, b in group]
                done.update(group, back)
                yield from max(group, back, key=lambda each: sum(votes[x] for x in each))

    def _second_way(self, calls: Stations) -> str | None:
        """A pattern that leaves the track of the others, and meets it again."""
        beside = _neighbours(self.links)
        part = {here: number for number, own in enumerate(_parts(beside)) for here in own}
        left: dict[int, int] = {}  # the last call on each part
        for end, here in enumerate(calls):
            if here in part:
                start, left[part[here]] = left.get(part[here]), end
                if start is not None and not (start == end - 1 and calls[start] in beside[here]):
                    return self._loop(
                        calls, calls[start : end + 1], _paths(beside, calls[start])[here]
                    )
        return None

    def _loop(self, calls: Stations, own: Stations, other: Stations) -> str:
        """`own` is the pattern's way between two stations, and `other` that of the rest."""
        ends, ring = f'from "{own[0]}" to "{own[-1]}"', sorted({*own, *other})
        run = {link for row, _ in self._trips for link in pairwise(row)}
        if not any({(a, b), (b, a)} <= run for a, b in (*pairwise(own), *pairwise(other))):
            return f"is part of a one-way loop: trains go {ends} by one way, and back by another"
        rest = [row for row, _ in self._trips if row not in (calls, calls[::-1])]
        termini = {x for row in rest for x in (row[0], row[-1])} - {
            x for y in rest for x in y[1:-1]
        }
        if turns := [here for here in calls[1:-1] if here in termini and here in ring]:
            return f'closes a ring: it reverses or runs on at "{turns[0]}", where all others end'
        if any(set(pairwise(other)) <= set(_both_ways(pairwise(row))) for row in self.rows):
            if len(own) == 2:
                return f"is an express, which skips {some(other[1:-1])}"
            if len(other) == 2:
                return f"goes {ends} by way of {some(own[1:-1])}, where others run express"
        return f"closes a {'triangle' if len(ring) == 3 else 'ring'} of track at {some(ring)}"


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


def _both_ways(links: Iterable[Link]) -> Iterator[Link]:
    return (way for a, b in links for way in ((a, b), (b, a)))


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
