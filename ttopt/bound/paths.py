"""Shortest paths through one row's slots, by dynamic programming.

A path is made of *blocks* of equal gaps. With k gaps to a band that must be held, a block has
k to 2k − 1, and so any band is some blocks in a row. With no hold, a block is one gap.
"""

from typing import NamedTuple

import numpy as np

from ttopt.jit import compiled
from ttopt.model.arrays import Bools, Floats, Ints
from ttopt.rules.lattice import Lattice, Limits, Reach

FAR = 1e300
BLOCK = 1 << 24  # a block is stored as its gap + BLOCK × its number of gaps


class Row(NamedTuple):
    """What one path must keep, as the `Limits` have it."""

    allowed: Bools
    free: Bools
    opens: Bools
    hold: int
    reach: Ints  # [slot] no gap that ends there is longer. It grows by at most one a slot

    @classmethod
    def of(cls, allowed: Bools, free: Bools, opens: Bools, hold: int = 0) -> "Row":
        slot = np.arange(len(opens))
        longest = (allowed.shape[1] - 1 - allowed[:, ::-1].argmax(1)) * allowed.any(1)
        since = slot - np.maximum(longest, slot * opens)
        return cls(allowed, free, opens, hold, slot - np.minimum.accumulate(since[::-1])[::-1])

    @classmethod
    def within(cls, lattice: Lattice, row: int) -> "Row":
        limits, own = lattice.limits, (row, slice(lattice.spans[row] + 1))
        return cls.of(limits.allowed[own], limits.free[own], limits.opens[own], int(limits.hold))


def closing_anywhere(lattice: Lattice) -> Floats:
    """What ending the day costs [row, slot], where it costs nothing."""
    return np.where(lattice.limits.closes, 0.0, FAR)


def cheapest(rules: Row, arcs: Floats, closing: Floats, prices: Floats) -> tuple[float, Ints]:
    """The least cost of any number of trips, each paying its slot's price; and their slots.

    arcs [slot, gap] are a train's cost, and closing [slot] that of the day after the last.
    """
    value, (back, path) = np.zeros(len(rules.opens)), np.zeros((2, len(rules.opens)), np.int64)
    cost, trips = _any_trips(rules, arcs, closing, prices, value, back, path)
    return cost, path[:trips][::-1].copy()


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
def _any_trips(
    rules: Row, arcs: Floats, closing: Floats, prices: Floats, value: Floats, back: Ints, path: Ints
) -> tuple[float, int]:
    allowed, free, opens, hold, reach = rules
    least, end, last = FAR, 0, 0
    for slot in range(len(value)):
        own, may, here = arcs[slot], allowed[slot], np.uint64(slot)
        best, block = own[slot] if opens[slot] else FAR, 0
        longest = reach[slot] if prices[slot] < FAR else 0
        for by in range(np.uint64(max(hold, 1)), np.uint64(longest + 1)):  # one gap is a block
            cost = value[here - by] + own[by]
            if cost < best and may[by]:
                best, block = cost, BLOCK + int(np.int64(by))
        for gap in range(1, min(hold, longest + 1)):
            start, gaps, cost = slot, 0, 0.0
            while allowed[start, gap] and (gaps + 1) // 2 * gap < hold:
                cost += arcs[start, gap] + (prices[start] if gaps else 0.0)
                start, gaps = start - gap, gaps + 1
                if gaps * gap >= hold or (gaps == 1 and free[slot, gap]):
                    if value[start] + cost < best:
                        best, block = value[start] + cost, gap + BLOCK * gaps
                elif value[start] + cost + prices[slot] + closing[slot] < least:  # the last band
                    least = value[start] + cost + prices[slot] + closing[slot]
                    end, last = slot, gap + BLOCK * gaps
        value[slot], back[slot] = min(best + prices[slot], FAR), block
        if value[slot] + closing[slot] < least:
            least, end, last = value[slot] + closing[slot], slot, block
    path[0], trips = end, 1
    while last:
        for _ in range(last // BLOCK):
            end -= last % BLOCK
            path[trips], trips = end, trips + 1
        last = back[end]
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
