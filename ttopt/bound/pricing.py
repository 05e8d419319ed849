"""The arc tables of the path model: pair costs that no timetable can undercut.

docs/bound.md gives the argument, and the words *toll*, *ceiling* and *floor*.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ttopt.bound.arcs import fill_arcs, limit_falls, load_at_slope
from ttopt.bound.paths import closing_anywhere
from ttopt.jit import in_parallel
from ttopt.model.arrays import Bools, Floats, Ints
from ttopt.rules.lattice import Lattice
from ttopt.simulate.compiled.scorer import Scorer

# In trainloads. The first ceiling is "never yet overflowed", the second "has, but is clear now".
CEILINGS = np.array([0, 0, *np.arange(1, 13) / 8, *np.arange(4, 13) / 2, 1e9])
FEW_CEILINGS = np.array([0, 0, 0.25, 1, 1e9])
FLOORS = np.concatenate([np.arange(24) / 16, 1.5 * 1.2 ** np.arange(16)])
MANY_ARCS = 400_000  # past this, the tables take fewer ceilings and no floors
NO_LIMIT = 1e18
PIECE = 400_000  # arcs that are filled between two looks at the clock


class OutOfTime(Exception):
    """A table was given up."""


@dataclass(frozen=True, eq=False)
class Layered:
    """Arcs [row, slot, gap, level], and the level that each leads to. Paths start at level 0."""

    arcs: Floats
    moves: NDArray[np.int8]
    closing: Floats  # [row, slot]
    lowest: int = 0  # some row's path must end at this level or above

    @classmethod
    def flat(cls, arcs: Floats, closing: Floats) -> "Layered":
        return cls(arcs[..., None], np.zeros((*arcs.shape, 1), dtype=np.int8), closing)


class Pricing:
    """Arcs are [row, slot, gap]: a departure, and the steps since the one before."""

    uncapped: Floats  # as if trains had no limit
    roomy: Bools  # where a train that finds no backlog leaves nobody behind, and costs `uncapped`
    closing: Floats  # [row, slot] the rest of the day after a last trip
    always_roomy: bool
    knows_loads = True  # or else `roomy` is false also where it could not be told

    def overflowing(self, paths: list[Ints], deeply: bool) -> Iterator[Layered]:
        """Tables, each of which undercuts every timetable that leaves someone behind."""
        raise NotImplementedError


class Tolled(Pricing):
    """For a line that only the row's own trains serve."""

    def __init__(
        self, scorer: Scorer, lattice: Lattice, weights: Floats, late: Callable[[], bool]
    ) -> None:
        """`weights` [days] add up to 1."""
        self._late, self.closing = late, closing_anywhere(lattice)
        self._track, self._objective, self._lattice = scorer.track, scorer.objective, lattice
        self._run_min, self._step_min = scorer.run_min, lattice.problem.service.step_s / 60
        self._load = scorer.track.load[:, :: scorer.grid.per_step]  # [lanes, slots, links]
        self._weights = {lane: w for lane, w in enumerate(weights.repeat(2).tolist()) if w}
        _, self._slots, self._width = lattice.usable.shape
        free = {lane: np.zeros((self._slots, scorer.track.load.shape[2])) for lane in self._weights}
        arcs, self._overload, _ = self._filled(np.zeros(1), NO_LIMIT, free)
        self.uncapped = arcs[..., 0]  # with a wait for each passenger above the limit
        self.roomy = self._overload <= 1e-7
        self.always_roomy = bool(self.roomy.all())

    def overflowing(self, paths: list[Ints], deeply: bool) -> Iterator[Layered]:
        yield self._by_ceiling(paths)
        if deeply and self.uncapped.size <= MANY_ARCS:
            yield self._by_floor(paths)

    def _by_ceiling(self, paths: list[Ints]) -> Layered:
        """For the timetables that overflow, tracking the most that can be waiting."""
        few, capacity = self.uncapped.size > MANY_ARCS, self._track.capacity
        ceilings = (FEW_CEILINGS if few else CEILINGS) * capacity
        moves = np.searchsorted(ceilings, ceilings + self._overload[..., None] - 1e-7)
        moves = moves.clip(1, len(ceilings) - 1).astype(np.int8)
        moves[..., 0] *= ~self.roomy
        moves[..., -1] = len(ceilings) - 1
        arcs = self._filled(ceilings, capacity, self._tolls(paths))[0]
        return Layered(arcs, moves, self.closing, lowest=1)

    def _by_floor(self, paths: list[Ints]) -> Layered:
        """For all timetables, tracking the least that must be waiting for the busiest link."""
        t, rows = self._track, self._lattice.rows
        arcs, _, delays = self._filled(CEILINGS[-1:] * t.capacity, t.capacity, self._tolls(paths))
        floors, now = FLOORS * t.capacity, np.arange(self._slots)
        before = (now[:, None] - np.arange(self._width)).clip(min=0)
        arcs, moves = (
            arcs.repeat(len(floors), -1),
            np.zeros((*arcs.shape[:3], len(floors)), np.int8),
        )
        for row in range(rows):
            lanes = [lane for lane in self._weights if lane % rows == row]
            wanted = self._load[lanes]
            lane, link = _busiest(wanted, paths[row], t.capacity)
            fresh = wanted[lane, now, link][:, None] - wanted[lane[:, None], before, link[:, None]]
            carried = (lane[before] == lane[:, None]) & (link[before] == link[:, None])
            left = carried[..., None] * floors + (fresh - t.capacity)[..., None]
            moves[row] = (np.searchsorted(floors, left, side="right") - 1).clip(min=0)
            # The arcs already charge those whom the train's own new arrivals push out.
            charged = (wanted[lane, now][:, None] - wanted[lane[:, None], before]).max(-1)
            more = left - (charged - t.capacity).clip(min=0)[..., None]
            delay = np.stack([self._weights[each] * delays[each] for each in lanes])[lane, now]
            arcs[row] += delay[:, None, None] * more.clip(min=0)
        return Layered(arcs, moves, self.closing)

    def _tolls(self, paths: list[Ints]) -> dict[int, Floats]:
        """What one more rider costs on the paths' trains: [slot, link] for each lane."""
        t, vehicle, tolls = self._track, self._objective.vehicle, {}
        for lane in self._weights:
            run_min, path = self._run_min[lane % 2], paths[lane % self._lattice.rows]
            # Someone stranded never rides, so the last tolls may not exceed the stranding charge.
            last = min(vehicle.least_slope, t.stranded / run_min.sum())
            slopes = np.full((self._slots, len(run_min)), float(last))
            if vehicle.form == "eq3":
                loads = np.diff(self._load[lane, path], axis=0, prepend=0)
                for link, slope in enumerate(vehicle.slope(loads.clip(max=t.capacity)).T):
                    slopes[: path[-1], link] = np.interp(np.arange(path[-1]), path, slope)
            tolls[lane] = slopes * run_min
        return tolls

    def _filled(
        self, ceilings: Floats, capacity: float, tolls: dict[int, Floats]
    ) -> tuple[Floats, Floats, dict[int, Floats]]:
        """The arcs, each arc's overload, and each lane's least cost of missing a train."""
        t, platform, lattice = self._track, self._objective.platform, self._lattice
        arcs = np.zeros((lattice.rows, self._slots, self._width, len(ceilings)))
        overload, slot, delays = np.full(arcs.shape[:3], -np.inf), np.arange(self._slots), {}
        waiting = platform.least_slope * self._step_min  # one person, one step
        kink = float(platform.a0) if platform.form == "eq4" else 0.0
        for lane, weight in self._weights.items():
            row, toll, falls = lane % lattice.rows, tolls[lane], np.zeros(self._slots)
            span = lattice.spans[row]
            limit_falls(toll, waiting, falls)
            ideal = load_at_slope(self._objective.vehicle, toll / self._run_min[lane % 2])
            spare = np.concatenate([[0], (waiting - falls[:span]).cumsum()])
            delay = spare.take(slot + lattice.min_gap, mode="clip") - spare.take(slot, mode="clip")
            delay[span] = t.stranded - toll[span].sum()
            delays[lane] = delay
            terms = weight, capacity, kink, ceilings, toll, ideal, delay, arcs[row], overload[row]
            fill = partial(fill_arcs, t, lane, self._run_min[lane % 2], *terms, lattice.usable[row])
            piece = max(PIECE // (self._width * (len(ceilings) + self._width // 50)), 2)
            for low in range(0, span + 1, piece):
                if self._late():
                    raise OutOfTime
                count = min(piece, span + 1 - low)
                in_parallel(partial(_from, fill, low), count, least=1 + 4000 // self._width)
        return arcs, overload, delays


def _from(fill: Callable[[int, int], None], first: int, low: int, high: int) -> None:
    fill(first + low, first + high)


def _busiest(wanted: Floats, path: Ints, capacity: float) -> tuple[Ints, Ints]:
    """For each slot, the lane and link that the path overloads most in the nearest busy spell."""
    unmet = wanted[:, path] - capacity * np.arange(1, len(path) + 1)[:, None]
    backlog = unmet - np.minimum.accumulate(unmet, axis=1).clip(max=0)
    backlog = backlog.transpose(1, 0, 2).reshape(len(path), -1)
    busy = np.flatnonzero(backlog.any(1))
    choice = np.zeros(wanted.shape[1], dtype=np.int64)
    since = 0
    for spell in np.split(busy, np.flatnonzero(np.diff(busy) > 1) + 1) if len(busy) else ():
        choice[(since + path[spell[0]]) // 2 :] = backlog[spell].sum(0).argmax()
        since = path[spell[-1]]
    return choice // wanted.shape[2], choice % wanted.shape[2]
