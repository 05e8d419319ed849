"""Arc tables that need no argument about backlogs, and are looser for it.

A limit on the trains' loads only lengthens the queues. So every timetable costs at least its
waiting on trains without a limit, and its riding at the least rate.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ttopt.bound.paths import closing_anywhere
from ttopt.bound.pricing import NO_LIMIT, Layered, OutOfTime, Pricing
from ttopt.model.arrays import Floats, Ints
from ttopt.model.energy import Space
from ttopt.rules.lattice import Lattice
from ttopt.simulate.compiled.scorer import Scorer
from ttopt.simulate.objective import Objective


class Shared(Pricing):
    """For a line on which other trains run between the row's own. It reads the pair tables."""

    def __init__(
        self, scorer: Scorer, lattice: Lattice, weights: Floats, late: Callable[[], bool]
    ) -> None:
        self._scorer, self._lattice = scorer, lattice
        self._weights, self._late = weights, late
        self.uncapped, self.closing = self._unlimited(scorer.objective)
        filled = scorer.fill(late, lattice.usable)
        _, closing = self._arcs(scorer)
        lanes = np.flatnonzero(weights.repeat(2))
        self.roomy = np.stack(
            [
                (scorer.pairs[lanes[lanes % lattice.rows == row]] >= 0).all(0)
                for row in range(lattice.rows)
            ]
        )
        # Eq. 4 is not convex, so its tables may be a little too high.
        self.knows_loads = filled and scorer.objective.platform.form != "eq4"
        self.roomy &= self.knows_loads
        self.roomy |= ~lattice.usable
        self.always_roomy = bool(self.roomy.all()) and np.allclose(closing, self.closing, 1e-12)

    def overflowing(self, paths: list[Ints], deeply: bool) -> Iterator[Layered]:
        yield Layered.flat(*self._unlimited(_lowered(self._scorer)))

    def _unlimited(self, objective: Objective) -> tuple[Floats, Floats]:
        problem = replace(self._lattice.problem, capacity=NO_LIMIT)
        scorer = Scorer(problem, self._scorer.grid, objective, fill=False)
        if not scorer.fill(self._late, self._lattice.usable):
            raise OutOfTime
        return self._arcs(scorer)

    def _arcs(self, scorer: Scorer) -> tuple[Floats, Floats]:
        lattice = self._lattice
        arcs, closing = np.zeros(lattice.usable.shape), closing_anywhere(lattice)
        rest = scorer.closing(lattice.limits.closes)
        for lane, weight in enumerate(self._weights.repeat(2)):
            arcs[lane % lattice.rows] += weight * scorer.pairs[lane]
            closing[lane % lattice.rows] += weight * rest[lane]
        return arcs, closing


class Straight(Pricing):
    """Everyone at the least rates: a few array operations, for when time has run out."""

    def __init__(self, scorer: Scorer, lattice: Lattice, weights: Floats, alone: bool) -> None:
        """Unless the row's trains run `alone`, this only guides a path, and proves nothing."""
        t, objective, step_min = scorer.track, _lowered(scorer), lattice.problem.service.step_s / 60
        slot, gap = np.arange(lattice.slots), np.arange(lattice.usable.shape[2])
        before = (slot[:, None] - gap).clip(min=0)
        self.uncapped, self.closing = np.zeros(lattice.usable.shape), closing_anywhere(lattice)
        for lane, weight in enumerate(weights.repeat(2)):
            points = t.points[lane % 2]
            arrived, area = (table[lane, points].sum(1) for table in (t.arrived, t.area))
            riding = t.load[lane, points] @ scorer.run_min[lane % 2] * objective.vehicle.a0
            so_far = objective.platform.least_slope * area + riding
            gone = objective.platform.least_slope * arrived[before] * gap * step_min
            self.uncapped[lane % lattice.rows] += weight * (so_far[:, None] - so_far[before] - gone)
        self.roomy, self.always_roomy = np.zeros_like(lattice.usable), False
        self._alone, self.knows_loads = alone, False

    def overflowing(self, paths: list[Ints], deeply: bool) -> Iterator[Layered]:
        if self._alone:
            yield Layered.flat(self.uncapped, self.closing)


def _lowered(scorer: Scorer) -> Objective:
    """Costs under which leaving someone behind never pays."""
    objective = scorer.objective
    # Someone stranded never rides, so a ride may cost no more than the stranding charge.
    riding = min(objective.vehicle.least_slope, objective.stranded / scorer.run_min.sum(1).max())
    platform = objective.platform
    if platform.form == "eq4":
        platform = _straight(platform.least_slope)
    return replace(objective, platform=platform, vehicle=_straight(riding))


def _straight(rate: float) -> Space:
    return Space(NO_LIMIT, 0, rate, rate + 1, rate + 2, c=1 / NO_LIMIT)
