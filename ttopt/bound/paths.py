"""Shortest paths through one row's slots, by dynamic programming."""

import numpy as np
from numpy.typing import NDArray

from ttopt.model.arrays import Floats, Ints
from ttopt.rules.lattice import Lattice
from ttopt.simulate.jit import compiled

FAR = 1e300


def cheapest(
    lattice: Lattice, row: int, arcs: Floats, moves: NDArray[np.int8], prices: Floats, lowest: int
) -> tuple[float, Ints]:
    """The least cost of any number of trips, each paying its slot's price; and their slots.

    arcs and moves are [slot, gap, level]: a train's cost, and the level after it. A path starts
    at level 0 and ends at level `lowest` or higher.
    """
    size = lattice.spans[row] + 1, arcs.shape[2]
    value, back = np.full(size, FAR), np.zeros((*size, 2), dtype=np.int64)
    path = np.zeros(size[0], dtype=np.int64)
    gaps = lattice.min_gap, lattice.max_gap, lattice.first
    cost, trips = _by_level(arcs, moves, prices, *gaps, lowest, value, back, path)
    return cost, path[:trips][::-1]


def cheapest_by_trips(
    lattice: Lattice, row: int, arcs: Floats, prices: Floats, trips: int
) -> tuple[Floats, Ints]:
    """The least cost of 1..`trips` trips, and gaps [trip, slot] for `traced`."""
    size = trips, lattice.spans[row] + 1
    value, back = np.full(size, FAR), np.zeros(size, dtype=np.int64)
    _by_trips(arcs, prices, lattice.min_gap, lattice.max_gap, lattice.first, value, back)
    return value[:, -1].copy(), back


def traced(back: Ints, trips: int) -> Ints:
    slots = np.full(trips, back.shape[1] - 1)
    for trip in range(trips - 1, 0, -1):
        slots[trip - 1] = slots[trip] - back[trip, slots[trip]]
    return slots


@compiled
def _by_level(
    arcs: Floats,
    moves: NDArray[np.int8],
    prices: Floats,
    min_gap: int,
    max_gap: int,
    first: int,
    lowest: int,
    value: Floats,
    back: Ints,
    path: Ints,
) -> tuple[float, int]:
    for slot in range(len(value)):
        if slot <= first:
            value[slot, moves[slot, slot, 0]] = arcs[slot, slot, 0] + prices[slot]
        for gap in range(min_gap, min(max_gap, slot) + 1):
            for level in range(value.shape[1]):
                cost = value[slot - gap, level] + arcs[slot, gap, level] + prices[slot]
                after = moves[slot, gap, level]
                if cost < value[slot, after]:
                    value[slot, after] = cost
                    back[slot, after, 0], back[slot, after, 1] = gap, level
    slot, level, trips = len(value) - 1, lowest, 0
    for other in range(lowest, value.shape[1]):
        if value[slot, other] < value[slot, level]:
            level = other
    cost, gap = value[slot, level], 1
    while gap:
        path[trips] = slot
        gap, level = back[slot, level, 0], back[slot, level, 1]
        slot, trips = slot - gap, trips + 1
    return cost, trips


@compiled
def _by_trips(
    arcs: Floats, prices: Floats, min_gap: int, max_gap: int, first: int, value: Floats, back: Ints
) -> None:
    trips, slots = value.shape
    for slot in range(min(first + 1, slots)):
        value[0, slot] = arcs[slot, slot] + prices[slot]
    for trip in range(1, trips):
        for slot in range(trip * min_gap, min(first + trip * max_gap + 1, slots)):
            least, chosen = FAR, 0
            for gap in range(min_gap, min(max_gap, slot) + 1):
                cost = value[trip - 1, slot - gap] + arcs[slot, gap]
                if cost < least:
                    least, chosen = cost, gap
            value[trip, slot], back[trip, slot] = least + prices[slot], chosen
