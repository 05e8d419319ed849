"""The path model with every budget, as an integer program.

One unit flows through each row's blocks, and trains flow through the stations. Only the blocks on
nearly cheapest paths go in at first, and more follow until the rest are proven too dear.
`max_changes` is left out where the gaps on its link are not those of the slots: check the result.
"""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ttopt.bound import highs
from ttopt.bound.blocks import Blocks, blocks_of
from ttopt.bound.paths import FAR
from ttopt.model.arrays import Bools, Floats, Ints
from ttopt.rules.lattice import Lattice, stacked
from ttopt.rules.trains import Movements

GAP = 1e-7  # HiGHS stops when its timetable is proven this near the best
FIRST_BLOCKS = 4000


@dataclass(frozen=True)
class Solution:
    slots: Ints | None  # the best timetable found
    bound: float  # infinite if there is none at all


class Program:
    def __init__(
        self,
        lattice: Lattice,
        trips: int,
        arcs: Floats,
        closing: Floats,
        usable: Bools,
        charged: tuple[Floats, float] | None = None,
    ) -> None:
        """arcs and usable are [row, slot, gap]. `charged` are prices, as `Dual.charged` gives."""
        self._lattice, self._trips = lattice, trips
        prices, worth = charged or (np.zeros(closing.shape), 0.0)
        self._blocks, least = blocks_of(lattice, arcs, closing, usable, prices)
        self._least = least - worth

    def solved(
        self, seconds: float, *, gap: float = GAP, rounds: int = 99, nodes: int = 2**30
    ) -> Solution:
        """The best within `gap`, or what these seconds, rounds and branches allow."""
        if self._least > FAR / 2:
            return Solution(None, np.inf)
        due, slack, size = time.perf_counter() + seconds, self._blocks.slack, FIRST_BLOCKS
        best, least, bound = None, np.inf, self._least
        for _ in range(rounds):
            if (seconds := due - time.perf_counter()) <= 0:
                break
            most = np.partition(slack, size)[size] + 1e-6 if size < len(slack) else np.inf
            blocks = self._blocks.take(slack <= min(most, least - self._least + 1e-6))
            scale = max(float(np.median(blocks.cost)), 1.0) / 100
            model = _model(self._lattice, self._trips, blocks, scale) | {"gap": gap, "nodes": nodes}
            found = highs.solved(model, seconds)
            bound = max(bound, min(float(found["bound"]) * scale, self._least + most))
            if len(found["values"]):
                used = blocks.take(found["values"] > 0.5)
                if used.cost.sum() < least:
                    best, least = _slots(used, self._lattice.rows), float(used.cost.sum())
            if found.get("lost"):
                break
            if np.isinf(most) or (best is not None and least * (1 - gap) <= self._least + most):
                break
            size *= 4
        return Solution(best, bound)


def _slots(blocks: Blocks, rows: int) -> Ints:
    block, slot = blocks.departures()
    return stacked([np.sort(slot[blocks.row[block] == row]) for row in range(rows)])


class _Matrix:
    """Columns, rows and entries, gathered as arrays."""

    def __init__(self) -> None:
        self._most: list[Floats] = []
        self._limits: list[Floats] = []
        self._entries: list[Floats] = []

    def columns(self, count: int, most: float = np.inf) -> Ints:
        self._most.append(np.full(count, most, dtype=np.float64))
        return np.arange(count) + sum(map(len, self._most[:-1]))

    def rows(self, count: int, lower: ArrayLike, upper: ArrayLike) -> Ints:
        self._limits.append(np.stack([np.broadcast_to(x, count) for x in (lower, upper)], 1))
        return np.arange(count) + sum(map(len, self._limits[:-1]))

    def put(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        self._entries.append(
            np.stack([x.ravel() for x in np.broadcast_arrays(rows, columns, values)])
        )

    def arrays(self, costs: Floats) -> dict[str, Any]:
        most, (lower, upper) = np.concatenate(self._most), np.concatenate(self._limits).T
        row, column, value = np.concatenate(self._entries, 1)
        places, which = np.unique((column * len(lower) + row).astype(np.int64), return_inverse=True)
        value = np.bincount(which, value)
        column, row = np.divmod(places[value != 0], len(lower))
        return {
            "costs": np.pad(costs, (0, len(most) - len(costs))),
            "whole": len(costs),
            "most": most,
            "lower": lower.astype(np.float64),
            "upper": upper.astype(np.float64),
            "start": np.searchsorted(column, np.arange(len(most) + 1)),
            "index": row,
            "value": value[value != 0],
        }


def _model(lattice: Lattice, trips: int, blocks: Blocks, scale: float) -> dict[str, Any]:
    matrix, limits, nodes = _Matrix(), lattice.limits, lattice.slots + 2
    used = matrix.columns(len(blocks.cost), 1)
    supply = np.tile(np.r_[-1, np.zeros(lattice.slots), 1], lattice.rows)
    flow = matrix.rows(len(supply), supply, supply).reshape(lattice.rows, nodes)
    matrix.put(flow[blocks.row, blocks.head], used, 1)
    matrix.put(flow[blocks.row, blocks.tail], used, -1)

    # A column for each slot that any block uses: whether a trip leaves there.
    block, slot = blocks.departures()
    places, which = np.unique(blocks.row[block] * lattice.slots + slot, return_inverse=True)
    row, slot = np.divmod(places, lattice.slots)
    runs, counted = matrix.columns(len(places), 1), matrix.rows(len(places), 0, 0)
    matrix.put(counted, runs, -1)
    matrix.put(counted[which], used[block], 1)

    fewer, longest = np.array(lattice.fewer), matrix.columns(1, trips)
    each = matrix.rows(lattice.rows, -fewer, -fewer)
    matrix.put(each[row], runs, 1)
    matrix.put(each, longest, -1)
    matrix.put(matrix.rows(1, -np.inf, limits.spare_s), runs, limits.running_s[row, slot])
    if lattice.problem.service.fleet is not None:
        _add_trains(matrix, lattice, runs, row, slot)
    problem = lattice.problem
    if limits.max_changes.min() < trips and not (len(problem.extras) or problem.line.timings):
        _add_changes(matrix, lattice, blocks, used)
    return matrix.arrays(blocks.cost / scale)


def _add_trains(matrix: _Matrix, lattice: Lattice, runs: Ints, row: Ints, slot: Ints) -> None:
    """Each station's stock after each departure. A train that is ready joins one stock."""
    problem, line = lattice.problem, lattice.problem.line
    always, extras = matrix.columns(1, 1), Movements.of(problem, problem.extras)
    matrix.put(matrix.rows(1, 1, 1), always, 1)
    ways = np.concatenate([row, row + 1]) if lattice.rows == 1 else row
    slot, runs = np.resize(slot, len(ways)), np.resize(runs, len(ways))
    own = (column[ways, slot] for column in Movements.of_slots(problem, lattice.slots))
    moves = extras.joined(own)
    runs = np.concatenate([always.repeat(len(extras.first)), runs])
    fleet, released = matrix.rows(1, -np.inf, lattice.fleet), matrix.rows(len(runs), -np.inf, 0)
    matrix.put(released, runs, -1)
    for here in np.unique(moves.first):
        leaving = moves.first == here
        times_s, cell = np.unique(moves.leaves_s[leaving], return_inverse=True)
        stock, balance = matrix.columns(len(times_s) + 1), matrix.rows(len(times_s), 0, 0)
        matrix.put(fleet, stock[0], 1)
        matrix.put(balance, stock[:-1], 1)
        matrix.put(balance, stock[1:], -1)
        matrix.put(balance[cell], runs[leaving], -1)
        cell = np.searchsorted(times_s, moves.ready_s + line.empty_run_s[moves.last, here])
        comes = cell < len(times_s)
        joins = matrix.columns(int(comes.sum())) if line.empty_running else runs[comes]
        matrix.put(balance[cell[comes]], joins, 1)
        matrix.put(released[comes], joins, 1)


def _add_changes(matrix: _Matrix, lattice: Lattice, blocks: Blocks, used: Ints) -> None:
    """The headway changes at a slot if a gap leaves it, and no gap near that one came to it."""
    limits, nodes, width = lattice.limits, lattice.slots + 2, lattice.usable.shape[2]
    most = limits.max_changes.reshape(-1, lattice.rows).min(0)
    leaves = (blocks.tail > 0) & (blocks.trips > 0)
    node, head = (blocks.row * nodes + each for each in (blocks.tail, blocks.head))
    pairs, which = np.unique((node * width + blocks.gap)[leaves], return_inverse=True)
    changing, place = np.unique(pairs // width, return_inverse=True)
    changes, shown = matrix.columns(len(changing), 1), matrix.rows(len(pairs), -np.inf, 0)
    matrix.put(shown[which], used[leaves], 1)
    matrix.put(shown, changes[place], -1)
    opening = np.flatnonzero(blocks.tail == 0)
    first, pair = (head[opening, None] == pairs // width).nonzero()
    matrix.put(shown[pair], used[opening[first]], -1)
    noticed = -(-lattice.limits.change_s // lattice.problem.service.step_s)
    for step in range(1 - noticed, noticed):
        gap = blocks.gap + step
        near = leaves & (gap >= 0) & (gap < width) & np.isin(head * width + gap, pairs)
        matrix.put(shown[np.searchsorted(pairs, (head * width + gap)[near])], used[near], -1)
    matrix.put(matrix.rows(lattice.rows, -np.inf, most)[changing // nodes], changes, 1)
