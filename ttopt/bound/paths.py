"""Shortest paths through one row's slots, by dynamic programming.

A path is made of *blocks* of equal gaps. With k gaps to a band that must be held, a block has
k to 2k − 1, and so any band is some blocks in a row. With no hold, a block is one gap.
"""

import numpy as np
from numpy.typing import NDArray

from ttopt.jit import compiled
from ttopt.model.arrays import Floats, Ints
from ttopt.rules.lattice import Lattice, Limits, Reach

FAR = 1e300
BLOCK = 1 << 24  # a block is stored as its gap + BLOCK × its number of gaps


def closing_anywhere(lattice: Lattice) -> Floats:
    """What ending the day costs [row, slot], where it costs nothing."""
    return np.where(lattice.limits.closes, 0.0, FAR)


def cheapest(
    lattice: Lattice,
    row: int,
    arcs: Floats,
    moves: NDArray[np.int8],
    closing: Floats,
    prices: Floats,
    lowest: int,
) -> tuple[float, Ints]:
    """The least cost of any number of trips, each paying its slot's price; and their slots.

    arcs and moves are [slot, gap, level]: a train's cost, and the level after it. A path starts
    at level 0 and ends at level `lowest` or higher.
    """
    size = lattice.spans[row] + 1, arcs.shape[2]
    value, back = np.full(size, FAR), np.zeros((*size, 2), dtype=np.int64)
    path = np.zeros(size[0], dtype=np.int64)
    terms = arcs, moves, closing, prices, lowest
    cost, trips = _by_level(lattice.limits, lattice.reach, row, *terms, value, back, path)
    return cost, path[:trips][::-1]


class ByTrips:
    """The cheapest path of one row for each number of trips."""

    def __init__(
        self, lattice: Lattice, row: int, arcs: Floats, closing: Floats, prices: Floats, trips: int
    ) -> None:
        size = lattice.spans[row] + 1, trips + 1
        value, self._back = np.full(size, FAR), np.zeros(size, dtype=np.int64)
        self.costs, self._last = np.full(trips + 1, FAR), np.zeros((trips + 1, 2), dtype=np.int64)
        terms = arcs, closing, prices, value, self._back, self.costs, self._last
        _by_trips(lattice.limits, lattice.reach, row, *terms)
        self.reached = int(np.flatnonzero((value < FAR / 2).any(1)).max(initial=0))

    def path(self, trips: int) -> Ints:
        slot, block = self._last[trips].tolist()
        slots = [slot]
        while block:
            gaps, gap = divmod(block, BLOCK)
            slots += [slots[-1] - gap * (i + 1) for i in range(gaps)]
            block = int(self._back[slots[-1], trips + 1 - len(slots)])
        return np.array(slots[::-1])


class Paths:
    """The cheapest paths of all rows, by the trips of the longest."""

    def __init__(
        self, lattice: Lattice, arcs: Floats, closing: Floats, prices: Floats, trips: int
    ) -> None:
        self._fewer = lattice.fewer
        self.rows = [
            ByTrips(lattice, row, arcs[row], closing[row], prices[row], trips)
            for row in range(lattice.rows)
        ]
        self.by_row = np.stack(
            [
                np.pad(row.costs, (fewer, 0), constant_values=FAR)[: trips + 1]
                for row, fewer in zip(self.rows, self._fewer, strict=True)
            ]
        )
        self.costs: Floats = self.by_row.sum(0)
        self.possible: Ints = np.flatnonzero(self.costs < FAR / 2)

    def of(self, trips: int) -> list[Ints]:
        return [row.path(trips - fewer) for row, fewer in zip(self.rows, self._fewer, strict=True)]


@compiled
def _by_level(
    limits: Limits,
    reach: Reach,
    row: int,
    arcs: Floats,
    moves: NDArray[np.int8],
    closing: Floats,
    prices: Floats,
    lowest: int,
    value: Floats,
    back: Ints,
    path: Ints,
) -> tuple[float, int]:
    shortest, longest = reach.shortest[row], reach.longest[row]
    allowed, free, slots = limits.allowed[row], limits.free[row], len(value)
    least, end, block, before = FAR, 0, 0, 0
    for slot in range(min(slots, arcs.shape[1])):
        if limits.opens[row, slot]:
            value[slot, moves[slot, slot, 0]] = arcs[slot, slot, 0] + prices[slot]
    levels = np.uint64(value.shape[1])
    for start in range(slots):
        if closing[start] < FAR:
            for level in range(lowest, value.shape[1]):
                if value[start, level] + closing[start] < least:
                    least, end = value[start, level] + closing[start], start
                    block, before = back[start, level, 0], back[start, level, 1]
        here = np.uint64(start)
        for gap in range(shortest[start], min(longest[start], slots - 1 - start) + 1):
            to, by = np.uint64(start + gap), np.uint64(gap)
            if not allowed[to, by]:
                continue
            if gap >= limits.hold or free[to, by]:  # one gap is a block
                price = prices[to]
                for each in range(levels):
                    cost = value[here, each] + arcs[to, by, each] + price
                    onto = np.uint64(moves[to, by, each])
                    if cost < value[to, onto]:
                        value[to, onto] = cost
                        back[to, onto, 0], back[to, onto, 1] = gap + BLOCK, each
            for level in range(value.shape[1] if gap < limits.hold else 0):
                slot, gaps, cost, after = start + gap, 1, value[start, level], level
                while cost < FAR and slot < slots and allowed[slot, gap]:
                    cost += arcs[slot, gap, after] + prices[slot]
                    after = moves[slot, gap, after]
                    if gaps * gap < limits.hold:  # only the day's last band may be so short
                        if cost + closing[slot] < least and after >= lowest:
                            least, end = cost + closing[slot], slot
                            block, before = gap + BLOCK * gaps, level
                    elif cost < value[slot, after]:
                        value[slot, after] = cost
                        back[slot, after, 0], back[slot, after, 1] = gap + BLOCK * gaps, level
                    if (gaps + 1) // 2 * gap >= limits.hold:
                        break
                    slot, gaps = slot + gap, gaps + 1
    path[0], trips = end, 1
    while block:
        for _ in range(block // BLOCK):
            end -= block % BLOCK
            path[trips], trips = end, trips + 1
        block, before = back[end, before, 0], back[end, before, 1]
    return least, trips


@compiled
def _by_trips(
    limits: Limits,
    reach: Reach,
    row: int,
    arcs: Floats,
    closing: Floats,
    prices: Floats,
    value: Floats,
    back: Ints,
    costs: Floats,
    last: Ints,
) -> None:
    shortest, longest = reach.shortest[row], reach.longest[row]
    allowed, free, (slots, counts) = limits.allowed[row], limits.free[row], value.shape
    for slot in range(min(slots, arcs.shape[1])):
        if limits.opens[row, slot]:
            value[slot, 1] = arcs[slot, slot] + prices[slot]
            if value[slot, 1] + closing[slot] < costs[1]:
                costs[1], last[1, 0] = value[slot, 1] + closing[slot], slot
    for start in range(slots):
        low, high, source = 0, counts, value[start]
        while low < high and source[low] >= FAR:
            low += 1
        while low < high and source[high - 1] >= FAR:
            high -= 1
        for gap in range(shortest[start], min(longest[start], slots - 1 - start) + 1):
            slot, gaps, cost = start + gap, 1, 0.0
            while slot < slots and allowed[slot, gap]:
                cost += arcs[slot, gap] + prices[slot]
                block, target, came = gap + BLOCK * gaps, value[slot, gaps:], back[slot, gaps:]
                if gaps * gap >= limits.hold or (gaps == 1 and free[slot, gap]):
                    for trips in range(np.uint64(low), np.uint64(max(min(high, len(target)), 0))):
                        if source[trips] + cost < target[trips]:
                            target[trips], came[trips] = source[trips] + cost, block
                if closing[slot] < FAR:
                    for trips in range(low + gaps, min(high + gaps, counts)):
                        if source[trips - gaps] + cost + closing[slot] < costs[trips]:
                            costs[trips] = source[trips - gaps] + cost + closing[slot]
                            last[trips, 0], last[trips, 1] = slot, block
                if (gaps + 1) // 2 * gap >= limits.hold:
                    break
                slot, gaps = slot + gap, gaps + 1
