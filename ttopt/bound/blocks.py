"""The paths' blocks as a list, and how much dearer the cheapest path through each one is."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ttopt.bound.paths import FAR
from ttopt.jit import compiled
from ttopt.model.arrays import Bools, Floats, Ints
from ttopt.rules.lattice import Lattice


class Blocks(NamedTuple):
    """Each runs `trips` trips, `gap` apart, of which the last is in `slot`.

    Nodes are slots + 1, between the day's beginning, 0, and its end. A block from the beginning
    is the first trip, and one to the end may have none.
    """

    row: Ints
    tail: Ints
    head: Ints
    slot: Ints
    gap: Ints
    trips: Ints
    cost: Floats
    slack: Floats  # what the cheapest path through it costs more than the cheapest of all

    def take(self, which: Ints | Bools) -> "Blocks":
        return Blocks(*(column[which] for column in self))  # type: ignore[arg-type]

    def departures(self) -> tuple[Ints, Ints]:
        """Each trip's block and slot."""
        block = np.arange(len(self.trips)).repeat(self.trips)
        earlier = np.arange(len(block)) - (self.trips.cumsum() - self.trips)[block]
        return block, self.slot[block] - earlier * self.gap[block]


def blocks_of(
    lattice: Lattice, arcs: Floats, closing: Floats, usable: Bools, prices: Floats
) -> tuple[Blocks, float]:
    """The blocks of usable arcs that lie on any path; and the cheapest paths' cost with prices."""
    end, rows, least = lattice.slots + 1, [], 0.0
    for row in range(lattice.rows):
        parts = [
            [np.broadcast_to(column, which.shape)[which] for column in columns]
            for which, columns in _kinds(
                lattice, row, arcs[row], closing[row], usable[row], prices[row]
            )
        ]
        tail, head, slot, gap, count, cost, paid = map(np.concatenate, zip(*parts, strict=True))
        (since, until), order = np.full((2, end + 1), FAR), tail.argsort(kind="stable")
        since[0] = until[end] = 0
        paid += cost
        _relax(tail[order], head[order], paid[order], since)
        _relax(head[order[::-1]], tail[order[::-1]], paid[order[::-1]], until)
        slack, least = since[tail] + paid + until[head] - since[end], least + since[end]
        blocks = Blocks(np.full(len(tail), row), tail, head, slot, gap, count, cost, slack)
        rows.append(blocks.take((slack < FAR / 2) & (since[end] < FAR / 2)))
    return Blocks(*map(np.concatenate, zip(*rows, strict=True))), least


def _kinds(
    lattice: Lattice, row: int, arcs: Floats, closing: Floats, usable: Bools, prices: Floats
) -> Iterator[tuple[Bools, tuple[Any, ...]]]:
    """Which of some blocks exist; and their tail, head, slot, gap, trips, cost and price."""
    limits, end = lattice.limits, lattice.slots + 1
    slot = np.flatnonzero(limits.opens[row])
    yield usable[slot, slot], (0, slot + 1, slot, slot, 1, arcs[slot, slot], prices[slot])
    slot = np.arange(lattice.slots)
    yield closing < FAR / 2, (slot + 1, end, slot, 0, 0, closing, 0.0)
    allowed = limits.allowed[row] & usable
    slot, gap = allowed.nonzero()
    start, trips, cost, paid = slot - gap, 1, arcs[slot, gap], prices[slot]
    while len(slot):
        held = (trips * gap >= limits.hold) | ((trips == 1) & limits.free[row, slot, gap])
        yield held, (start + 1, slot + 1, slot, gap, trips, cost, paid)
        rest = closing[slot]
        yield ~held & (rest < FAR / 2), (start + 1, end, slot, gap, trips, cost + rest, paid)
        on = ((trips + 1) // 2 * gap < limits.hold) & allowed[start, gap]
        slot, gap, start, trips = slot[on], gap[on], start[on], trips + 1
        cost, paid = cost[on] + arcs[start, gap], paid[on] + prices[start]
        start = start - gap


@compiled
def _relax(tail: Ints, head: Ints, cost: Floats, distance: Floats) -> None:
    for block in range(len(tail)):
        distance[head[block]] = min(distance[head[block]], distance[tail[block]] + cost[block])
