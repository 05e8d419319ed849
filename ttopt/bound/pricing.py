"""The arc tables of the path model: what a full-length train costs, by the gap before it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ttopt.bound.arcs import fill_arcs
from ttopt.bound.paths import closing_anywhere
from ttopt.jit import in_parallel
from ttopt.model.arrays import Bools, Floats
from ttopt.rules.lattice import Lattice
from ttopt.simulate.compiled.scorer import Scorer

NO_LIMIT = 1e18
PIECE = 400_000  # arcs that are filled between two looks at the clock


class OutOfTime(Exception):
    """A table was given up."""


class Pricing:
    """Arcs are [row, slot, gap]: a departure, and the steps since the one before.

    The constructors take the days' `weights`, which add up to 1.
    """

    uncapped: Floats  # as if trains had no limit
    roomy: Bools  # where a train that finds no backlog leaves nobody behind, and costs `uncapped`
    closing: Floats  # [row, slot] the rest of the day after a last trip
    always_roomy: bool
    knows_loads = True  # or else `roomy` is false also where it could not be told


class Alone(Pricing):
    """For a line that only the row's own trains serve. A rider above the limit waits once more."""

    def __init__(
        self, scorer: Scorer, lattice: Lattice, weights: Floats, late: Callable[[], bool]
    ) -> None:
        t, platform, (_, slots, width) = (
            scorer.track,
            scorer.objective.platform,
            lattice.usable.shape,
        )
        self.uncapped, self.closing = np.zeros(lattice.usable.shape), closing_anywhere(lattice)
        overload, slot = np.full(lattice.usable.shape, -np.inf), np.arange(slots)
        waiting = platform.least_slope * lattice.problem.service.step_s / 60  # one person, one step
        kink = float(platform.a0) if platform.form == "eq4" else 0.0
        piece = max(PIECE // (width * (1 + width // 50)), 2)
        for lane in np.flatnonzero(weights.repeat(2)).tolist():
            row = lane % lattice.rows
            delay = waiting * (lattice.spans[row] - slot).clip(0, lattice.min_gap)
            delay[lattice.spans[row]] = t.stranded
            terms = scorer.run_min[lane % 2], float(weights[lane // 2]), kink, delay
            tables = self.uncapped[row], overload[row], lattice.usable[row]
            fill = partial(fill_arcs, t, lane, *terms, *tables)
            for low in range(0, lattice.spans[row] + 1, piece):
                if late():
                    raise OutOfTime
                count = min(piece, lattice.spans[row] + 1 - low)
                in_parallel(partial(_from, fill, low), count, least=1 + 4000 // width)
        self.roomy = overload <= 1e-7
        self.always_roomy = bool(self.roomy.all())


class Shared(Pricing):
    """For a line on which other trains run between the row's own. It reads the pair tables."""

    def __init__(
        self, scorer: Scorer, lattice: Lattice, weights: Floats, late: Callable[[], bool]
    ) -> None:
        self._lattice, self._weights = lattice, weights
        problem = replace(lattice.problem, capacity=NO_LIMIT)
        unlimited = Scorer(problem, scorer.grid, scorer.objective, fill=False)
        if not unlimited.fill(late, lattice.usable):
            raise OutOfTime
        self.uncapped, self.closing = self._arcs(unlimited)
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

    def _arcs(self, scorer: Scorer) -> tuple[Floats, Floats]:
        lattice = self._lattice
        arcs, closing = np.zeros(lattice.usable.shape), closing_anywhere(lattice)
        rest = scorer.closing(lattice.limits.closes)
        for lane, weight in enumerate(self._weights.repeat(2)):
            arcs[lane % lattice.rows] += weight * scorer.pairs[lane]
            closing[lane % lattice.rows] += weight * rest[lane]
        return arcs, closing


class Straight(Pricing):
    """Waiting alone, at its least rate. It guides a path when time is short."""

    def __init__(self, scorer: Scorer, lattice: Lattice, weights: Floats) -> None:
        t, step_min = scorer.track, lattice.problem.service.step_s / 60
        slot, gap = np.arange(lattice.slots), np.arange(lattice.usable.shape[2])
        before = (slot[:, None] - gap).clip(min=0)
        self.uncapped, self.closing = np.zeros(lattice.usable.shape), closing_anywhere(lattice)
        for lane, weight in enumerate(weights.repeat(2) * scorer.objective.platform.least_slope):
            points = t.points[lane % 2]
            arrived, area = (table[lane, points].sum(1) for table in (t.arrived, t.area))
            waited = area[:, None] - area[before] - arrived[before] * gap * step_min
            self.uncapped[lane % lattice.rows] += weight * waited
        self.roomy, self.always_roomy = np.zeros_like(lattice.usable), False
        self.knows_loads = False


def _from(fill: Callable[[int, int], None], first: int, low: int, high: int) -> None:
    fill(first + low, first + high)
