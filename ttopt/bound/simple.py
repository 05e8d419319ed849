"""Arc tables that need no argument about backlogs, and are looser for it.

A limit on the trains' loads only lengthens the queues. So every timetable costs at least its
waiting on trains without a limit, and its riding at the least rate.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ttopt.bound.arcs import fill_closing
from ttopt.bound.paths import closing_anywhere
from ttopt.bound.pricing import NO_LIMIT, Layered, OutOfTime, Pricing
from ttopt.model.arrays import Floats, Ints
from ttopt.model.energy import Space
from ttopt.rules.lattice import Lattice
from ttopt.simulate.fused import Fused
from ttopt.simulate.objective import Objective


class Shared(Pricing):
    """For a line on which other trains run between the row's own. It reads the pair tables."""

    def __init__(
        self, kernel: Fused, lattice: Lattice, weights: Floats, late: Callable[[], bool]
    ) -> None:
        self._kernel, self._lattice = kernel, lattice
        self._weights, self._late = weights, late
        self.uncapped, self.closing = self._unlimited(kernel.objective)
        filled = kernel.fill(late, lattice.usable)
        _, closing = self._arcs(kernel)
        lanes = np.flatnonzero(weights.repeat(2))
        self.roomy = np.stack(
            [
                (kernel.tables.pairs[lanes[lanes % lattice.rows == row]] >= 0).all(0)
                for row in range(lattice.rows)
            ]
        )
        # Eq. 4 is not convex, so its tables may be a little too high.
        self.knows_loads = filled and kernel.objective.platform.form != "eq4"
        self.roomy &= self.knows_loads
        self.roomy |= ~lattice.usable
        self.always_roomy = bool(self.roomy.all()) and np.allclose(closing, self.closing, 1e-12)

    def overflowing(self, paths: list[Ints], deeply: bool) -> Iterator[Layered]:
        yield Layered.flat(*self._unlimited(_lowered(self._kernel)))

    def _unlimited(self, objective: Objective) -> tuple[Floats, Floats]:
        problem = replace(self._lattice.problem, capacity=NO_LIMIT)
        kernel = Fused(problem, self._kernel.grid, objective, fill=False)
        if not kernel.fill(self._late, self._lattice.usable):
            raise OutOfTime
        return self._arcs(kernel)

    def _arcs(self, kernel: Fused) -> tuple[Floats, Floats]:
        lattice = self._lattice
        arcs, closing = np.zeros(lattice.usable.shape), closing_anywhere(lattice)
        for lane, weight in enumerate(self._weights.repeat(2)):
            row, rest = lane % lattice.rows, np.zeros(lattice.slots)
            fill_closing(kernel.tables, lane, lattice.limits.closes[row], rest, *kernel.scratch())
            arcs[row] += weight * kernel.tables.pairs[lane]
            closing[row] += weight * rest
        return arcs, closing


class Straight(Pricing):
    """Everyone at the least rates: a few array operations, for when time has run out."""

    def __init__(self, kernel: Fused, lattice: Lattice, weights: Floats, alone: bool) -> None:
        """Unless the row's trains run `alone`, this only guides a path, and proves nothing."""
        t, objective = kernel.tables, _lowered(kernel)
        slot, gap = np.arange(lattice.slots), np.arange(lattice.usable.shape[2])
        before = (slot[:, None] - gap).clip(min=0)
        self.uncapped, self.closing = np.zeros(lattice.usable.shape), closing_anywhere(lattice)
        for lane, weight in enumerate(weights.repeat(2)):
            arrived, area = (table[lane, :: t.per_step].sum(1) for table in (t.arrived, t.area))
            riding = t.load[lane, :: t.per_step] @ t.run_min[lane % 2] * objective.vehicle.a0
            so_far = objective.platform.least_slope * area + riding
            gone = (
                objective.platform.least_slope * arrived[before] * (gap * t.per_step * t.cell_min)
            )
            self.uncapped[lane % lattice.rows] += weight * (so_far[:, None] - so_far[before] - gone)
        self.roomy, self.always_roomy = np.zeros_like(lattice.usable), False
        self._alone, self.knows_loads = alone, False

    def overflowing(self, paths: list[Ints], deeply: bool) -> Iterator[Layered]:
        if self._alone:
            yield Layered.flat(self.uncapped, self.closing)


def _lowered(kernel: Fused) -> Objective:
    """Costs under which leaving someone behind never pays."""
    objective = kernel.objective
    # Someone stranded never rides, so a ride may cost no more than the stranding charge.
    riding = min(
        objective.vehicle.least_slope, objective.stranded / kernel.tables.run_min.sum(1).max()
    )
    platform = objective.platform
    if platform.form == "eq4":
        platform = _straight(platform.least_slope)
    return replace(objective, platform=platform, vehicle=_straight(riding))


def _straight(rate: float) -> Space:
    return Space(NO_LIMIT, 0, rate, rate + 1, rate + 2, c=1 / NO_LIMIT)
