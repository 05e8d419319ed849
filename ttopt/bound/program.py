"""The path model with the fleet rule, as an integer program for HiGHS.

One unit flows through each row's slots. The columns are the arcs, then for each slot the number
of departures so far, then the trains that start the day at each terminal.
"""

from dataclasses import dataclass

import highspy
import numpy as np
from numpy.typing import ArrayLike

from ttopt.model.arrays import Bools, Floats, Ints
from ttopt.rules.lattice import Lattice

Entry = tuple[ArrayLike, ArrayLike, int]  # rows, columns and their one value
GAP = 1e-7  # HiGHS stops when its timetable is proven this near the best


@dataclass(frozen=True)
class Solution:
    slots: Ints | None  # the best timetable found
    bound: float  # infinite if there is none at all


class Program:
    def __init__(self, lattice: Lattice, trips: int, arcs: Floats, allowed: Bools) -> None:
        """arcs and allowed are [row, slot, gap]."""
        self.lattice = lattice
        rows, slots, width = arcs.shape
        slot, gap = np.arange(slots)[:, None], np.arange(width)
        usable = allowed & (slot <= np.array(lattice.spans)[:, None, None])
        follows = (gap >= lattice.min_gap) & (gap <= lattice.max_gap) & (gap <= slot)
        opens = (gap == slot) & (slot <= lattice.first)
        opening, self.row, self.slot, gaps = np.nonzero(
            np.stack([follows & usable, opens & usable])
        )
        costs = arcs[self.row, self.slot, gaps]
        self.scale = max(float(np.median(costs)) if len(costs) else 0.0, 1.0) / 100
        self.arcs, nodes = len(costs), rows * slots
        arc, node = np.arange(self.arcs), np.arange(nodes).reshape(rows, slots)
        so_far, starting = self.arcs + node, self.arcs + nodes + np.arange(rows)
        ends = node[np.arange(rows), lattice.spans]
        head, inner = node[self.row, self.slot], opening == 0
        ready = (np.arange(slots) - np.array(lattice.lags)[:, None]).clip(max=slots - 1)
        back = np.take_along_axis(so_far[::-1], ready.clip(min=0), 1)
        flow, count, fleet, rest = node, nodes + node, 2 * nodes + node, 3 * nodes
        entries: list[Entry] = [
            (head, arc, 1),
            ((head - gaps)[inner], arc[inner], -1),
            (nodes + head, arc, -1),
            (count, so_far, 1),
            (count[:, 1:], so_far[:, :-1], -1),
            (fleet, so_far, 1),
            (fleet[ready >= 0], back[ready >= 0], -1),
            (fleet, starting[:, None], -1),
            (rest, starting, 1),
        ]
        if rows == 2:
            entries += [(rest + 1, so_far[0, -1], 1), (rest + 1, so_far[1, -1], -1)]
        lower, upper = np.zeros((2, rest + 2))
        lower[flow.flat[ends]] = upper[flow.flat[ends]] = 1
        lower[fleet] = lower[rest] = -highspy.kHighsInf
        upper[rest] = lattice.fleet
        most = np.concatenate([np.ones(self.arcs), np.full(nodes, trips), np.full(rows, trips)])
        self.highs = _model(
            np.pad(costs / self.scale, (0, nodes + rows)), most, lower, upper, entries
        )

    def solved(self, seconds: float) -> Solution:
        """Solve the linear relaxation, which is nearly always whole, and branch only if not."""
        highs, status = self.highs, highspy.HighsModelStatus
        if not self.arcs:
            return Solution(None, np.inf)
        highs.setOptionValue("time_limit", max(seconds, 0.01))  # counts over both runs
        highs.setOptionValue("solver", "ipm")  # several times faster than simplex here
        self._run()
        solved = highs.getModelStatus() == status.kOptimal
        bound = highs.getInfo().objective_function_value if solved else 0.0
        if solved and np.abs(self._values() - self._values().round()).max() > 1e-6:
            columns = np.arange(highs.getNumCol(), dtype=np.int32)
            highs.changeColsIntegrality(len(columns), columns, np.ones(len(columns), np.uint8))
            highs.setOptionValue("solver", "choose")
            highs.setOptionValue("mip_rel_gap", GAP)
            self._run()
            info = highs.getInfo()
            bound = max(bound, info.mip_dual_bound)
            solved = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        if highs.getModelStatus() in (status.kInfeasible, status.kUnboundedOrInfeasible):
            return Solution(None, np.inf)
        if not solved:
            return Solution(None, bound * self.scale)
        used = self._values()[: self.arcs] > 0.5
        slots = [np.sort(self.slot[used & (self.row == row)]) for row in range(self.lattice.rows)]
        return Solution(np.stack(slots), bound * self.scale)

    def _values(self) -> Floats:
        return np.array(self.highs.getSolution().col_value)

    def _run(self) -> None:
        """Solve on another thread, so that Ctrl-C is heard."""
        self.highs.startSolve()
        try:
            while not self.highs.wait(0.05)[0]:
                pass
        except KeyboardInterrupt:
            self.highs.cancelSolve()
            self.highs.wait()
            raise


def _model(
    costs: Floats, most: Floats, lower: Floats, upper: Floats, entries: list[Entry]
) -> "highspy.Highs":
    """A minimisation over columns in [0, most]."""
    spread = [np.broadcast_arrays(*entry) for entry in entries]
    row, column, value = (np.concatenate([s[i].ravel() for s in spread]) for i in range(3))
    order = np.lexsort((row, column))
    model = highspy.HighsLp()
    model.num_col_, model.num_row_ = len(costs), len(lower)
    model.col_cost_, model.col_lower_, model.col_upper_ = costs, np.zeros(len(costs)), most
    model.row_lower_, model.row_upper_ = lower, upper
    model.a_matrix_.start_ = np.searchsorted(column[order], np.arange(len(costs) + 1))
    model.a_matrix_.index_, model.a_matrix_.value_ = row[order], value[order].astype(np.float64)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.HandleUserInterrupt = True
    highs.passModel(model)
    return highs
