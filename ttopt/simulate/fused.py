"""The CPU path for departures on the step grid: builds the kernel's tables and calls it."""

import numpy as np

from ttopt.model.arrays import Bools, Floats, Ints
from ttopt.model.energy import Space
from ttopt.model.problem import Problem
from ttopt.simulate.grid import Grid
from ttopt.simulate.jit import in_parallel
from ttopt.simulate.kernel import PIECES, Curve, Tables, fill_pairs, score_rows
from ttopt.simulate.objective import Objective

MAX_PAIRS = 40_000_000  # entries of the pair table; wider gaps than fit are simulated


class Fused:
    def __init__(self, problem: Problem, grid: Grid, objective: Objective) -> None:
        self.objective = objective
        service, lanes, slots = problem.service, len(grid.arrived), int(grid.spans.max()) + 1
        widest = max(service.max_headway_s, service.first_within_s) // service.step_s
        width = min(widest + 1, slots, max(MAX_PAIRS // (lanes * slots), 1))
        self.tables = Tables(
            grid.arrived,
            grid.area,
            grid.mean,
            grid.crossing,
            grid.load,
            grid.run_min,
            grid.spans,
            np.zeros((lanes, slots, width)),
            grid.per_step,
            grid.cell_s / 60,
            float(problem.capacity),
            float(objective.stranded),
            _curve(objective.platform),
            _curve(objective.vehicle),
        )
        in_parallel(lambda a, b: fill_pairs(self.tables, a, b, *self.scratch()), slots, least=256)
        self._starts_s = np.array([start_s for start_s, _ in service.windows])
        since_s = np.arange(grid.spans.max() * service.step_s + 1)
        slot = np.where(since_s % service.step_s == 0, since_s // service.step_s, -1)
        self._slot_at = np.where(since_s <= grid.spans[:, None] * service.step_s, slot, -2)

    def scratch(self) -> tuple[Floats, Floats]:
        """An empty backlog and room for a train's loads, for one thread."""
        links = self.tables.load.shape[2]
        block = np.zeros(3 * links + 32)[16:-16].reshape(3, links)  # on cache lines of its own
        return block[:2], block[2]

    def score(self, departures_s: Ints) -> tuple[Floats, Bools]:
        """Costs [population, days], and which timetables lie off the grid and were not scored."""
        times = np.ascontiguousarray(departures_s, dtype=np.int64)
        costs = np.zeros((len(times), len(self.tables.pairs) // 2))
        off_grid = np.zeros(len(times), dtype=np.bool_)

        def score(low: int, high: int) -> None:
            part, slots = slice(low, high), np.zeros(times.shape[2] + 8, dtype=np.int64)
            inputs = self.tables, times[part], self._starts_s, self._slot_at
            score_rows(*inputs, costs[part], off_grid[part], slots, *self.scratch())

        in_parallel(score, len(times), least=128)
        return costs, off_grid


def _curve(space: Space) -> Curve:
    # Thirty times 1/a past the free places, the softplus is straight to the last digit.
    reach = min(space.standing, 30 / space.a), space.crush
    shares = np.append((np.arange(PIECES) + 0.5) / PIECES, 1)
    over = np.concatenate([shares * reach[0], space.standing + shares * reach[1] + 1e-9])
    people = space.free + over
    slope = space.slope(people) - space.a0
    intercept = space.kj_per_min(people) - space.a0 * people - slope * over
    return Curve(
        float(space.a0),
        float(space.free),
        float(space.standing),
        PIECES / max(reach[0], 1e-9),
        PIECES / max(reach[1], 1e-9),
        np.stack([intercept, slope], 1),
    )
