"""Chains of the annealer: their memory, and running several at once on the cores or on a device."""

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from ttopt.jit import in_parallel
from ttopt.model.arrays import Floats, Ints
from ttopt.model.patterns import stops
from ttopt.rules.lattice import Lattice
from ttopt.rules.measures.faults import KINDS, STARTS
from ttopt.rules.measures.fleet import USUAL, empty_roster
from ttopt.rules.measures.plan import COUNTS, NO_TRIP, plan_of
from ttopt.rules.measures.tables import tables_of
from ttopt.search.anneal.loop import (
    BEST,
    BLIND,
    NEXT,
    NOW,
    PROPOSE,
    SETTLE,
    Costs,
    Schedule,
    Walk,
    annealed,
)
from ttopt.search.anneal.moves.choice import odds_of
from ttopt.search.anneal.moves.edits import Ground
from ttopt.search.anneal.view import views_of
from ttopt.simulate.compiled.rescoring import empty_record
from ttopt.simulate.compiled.scorer import Scorer

# Trips in one move, so that its work does not grow with the day. Short trips must all be simulated.
LONGEST, LONGEST_WITH_TURNS = 120.0, 30.0
DRAWN = 40  # moves for each place in a batch, at the most
MOST_PACE = 1.0  # of the fines in one batch, whose moves were all drawn before
SCAN_EVERY = 8  # batches: the others spare the scan, since a few full trains slow a whole batch
HOPE = 2.0  # times the best gain of a batch, for the moves of the next
LOOK = Schedule(BLIND, 0, 1.0, 1.0, 0.0, 0.0)  # only measures a plan
OVER = 8  # trips more than a member holds, which a plan may have on its way
CACHE_LINE = 16  # numbers, around those that two threads write all the time

Score = Callable[
    [Ints], Floats
]  # of members; those that there was no time for are left off the end


class Annealer:
    """What all chains of one problem share. A member has at most `width` trips a row."""

    def __init__(self, lattice: Lattice, scorer: Scorer, width: int, gap: float) -> None:
        self.lattice, self.problem, self.rows, self.width = (
            lattice,
            lattice.problem,
            lattice.rows,
            width,
        )
        self.turns = self.problem.mixed
        self.room, self.odds = max(width, len(self.problem.extras)) + OVER, odds_of(lattice)
        self.tables = gaps, times, _, _ = tables_of(lattice)
        self.costs = Costs(
            scorer.track, scorer.pairs, scorer.grid.spans, scorer.objective.worst_day
        )
        line, across = self.problem.line, np.ascontiguousarray(times.station[1])
        opens_s = np.array(self.problem.service.windows)[:, :1]
        ready_s = (
            opens_s + [route.arrival_s for route in line.routes] + line.turnarounds_s[times.station]
        )
        back_s = (opens_s + [route.offset_s for route in line.routes])[::-1, across]
        self.ground = Ground(
            *(gaps.allowed, gaps.edges, gaps.pinned, gaps.pattern, gaps.spans, gaps.hold),
            gaps.routed,
            gaps.spine | gaps.routed,
            np.stack([np.resize(np.flatnonzero(x), gaps.pattern.max()) for x in gaps.pattern]),
            views_of(lattice, self.tables),
            gaps.edges,  # each chain's own
            np.sort([route.position(stops(self.problem)) for route in line.routes]),
            across,
            np.ascontiguousarray(-((back_s - ready_s) // times.step_s)),
            gaps.edges,  # these two are each chain's own
            gaps.edges,
            float(gap),
            LONGEST_WITH_TURNS if self.turns else LONGEST,
        )

    def chain(self, member: Ints, fines: Floats | float = 1.0, seed: int = 0) -> "Chain":
        return Chain(self, plan_of(self.problem, member, self.room), fines, seed)

    def members(self, plans: Ints) -> Ints:
        """Plans [..., 4, room] as members."""
        used = np.arange(self.width) < plans[..., COUNTS, : self.rows, None]
        return np.where(used, plans[..., : self.rows, : self.width], NO_TRIP)


class Chain:
    def __init__(self, annealer: Annealer, plan: Ints, fines: Floats | float, seed: int) -> None:
        room, stations = annealer.room, len(annealer.problem.line.stations)

        def own(*shape: int, dtype: type = np.int64) -> np.ndarray:
            return np.zeros(math.prod(shape) + CACHE_LINE, dtype)[:-CACHE_LINE].reshape(shape)

        self.annealer, self.scored, self._roster = annealer, 0, empty_roster(stations, room)
        self.walk = Walk(
            np.stack([plan] * 3),
            own(3, dtype=float),
            own(2, STARTS + stations),
            own(2, len(KINDS), dtype=float),
            own(len(KINDS), dtype=float),
            annealer.odds,
            own(2, 3),
            own(2 * COUNTS * room + CACHE_LINE),
            own(2),
        )
        self.walk.costs[BEST], self.walk.fines[:], self.walk.seed[0] = math.inf, fines, seed
        self.partners = np.full((2, COUNTS * room), -1)
        self._ground = annealer.ground._replace(
            partners=self.partners, work=own(2, room), shown=own(*plan.shape)
        )

    @property
    def plan(self) -> Ints:
        plan: Ints = self.walk.plans[NOW]
        return plan

    @property
    def faults(self) -> Floats:
        faults: Floats = self.walk.faults[NOW]
        return faults

    @property
    def best(self) -> Ints | None:
        """The cheapest member on the way that keeps every rule."""
        found = self.walk.costs[BEST] < math.inf
        return self.annealer.members(self.walk.plans[BEST]) if found else None

    def run(
        self,
        schedule: Schedule,
        halt: Ints | None = None,
        batch: Ints | None = None,
        scores: Floats | None = None,
    ) -> int:
        costs, walk = self.annealer.costs, self.walk
        record = empty_record(costs.track, self.annealer.room * (not schedule.mode))
        walk.plans[NEXT] = walk.plans[NOW]
        return annealed(
            *(schedule, walk, self._ground, self.annealer.tables, self._roster, costs, record),
            walk.plans if batch is None else batch,
            walk.costs if scores is None else scores,
            np.zeros(1, dtype=np.int64) if halt is None else halt,
        )

    def like(self, other: "Chain") -> "Chain":
        """While it is short of trains, it will aim for the other's placing of the fleet."""
        self._roster.counts[:, USUAL] = other._roster.counts[:, USUAL]
        return self

    def looked_at(self) -> "Chain":
        """With its faults and its partners known."""
        self.run(LOOK)
        return self


@contextmanager
def halting(halt: Ints, seconds: float) -> Iterator[None]:
    """Tell the chains that watch `halt` to stop after so long, or on leaving the block."""
    alarm = threading.Timer(min(seconds, threading.TIMEOUT_MAX), halt.fill, [1])
    halt.fill(seconds <= 0)
    alarm.daemon = True  # Ctrl-C may come while it starts, and the process must still end
    alarm.start()
    try:
        yield
    finally:
        alarm.cancel()
        halt.fill(1)


def on_cores(chains: Sequence[Chain], schedules: Sequence[Schedule], halt: Ints) -> None:
    def work(index: int) -> None:
        try:
            chains[index].scored += chains[index].run(schedules[index], halt)
        except KeyboardInterrupt:
            halt.fill(1)  # or the other threads would be waited for
            raise

    _each(work, len(chains))


def in_batches(
    chains: Sequence[Chain],
    schedules: Sequence[Schedule],
    halt: Ints,
    score: Score,
    size: int,
    steps: int,
) -> None:
    """The same walk in so many steps. In each, about `size` plans are scored as one population."""
    annealer, each = chains[0].annealer, max(size // len(chains), 2)
    batches = np.zeros((len(chains), each, COUNTS + 1, annealer.room), dtype=np.int64)
    counts, hopes = [0] * len(chains), [math.inf] * len(chains)
    scores: list[Floats] = []

    def part(index: int, step: int, mode: int, moves: int) -> Schedule:
        s = schedules[index]
        heat = s.hot * (s.cold / s.hot) ** ((step + 1) / steps)
        pace = min(s.pace * s.moves / steps, MOST_PACE) / max(moves, 1)
        return s._replace(mode=mode, moves=moves, hot=heat, cold=heat, pace=pace, hope=hopes[index])

    def propose(index: int) -> None:
        batches[index, 0] = chains[index].plan
        schedule = part(index, step, PROPOSE, each * DRAWN)
        schedule = schedule._replace(
            until_kept=False, roomy=step % SCAN_EVERY > 0 and not annealer.turns
        )
        least = chains[index].walk.costs[BEST]
        chains[index].walk.costs[BEST] = -math.inf  # a proposal has no cost yet
        counts[index] = 1 + chains[index].run(schedule, halt, batches[index])
        chains[index].walk.costs[BEST] = least

    def settle(index: int) -> None:
        if len(own := scores[index]):
            order = np.r_[0, 1 + own[1:].argsort(kind="stable")]
            hopes[index] = max(HOPE * (own[0] - own.min()), min(hopes[index], own[0]) / HOPE)
            schedule = part(index, step, SETTLE, len(own) - 1)
            chains[index].run(schedule, None, batches[index, order], own[order])

    for step in range(steps):  # noqa: B007 (the two functions read it)
        _each(propose, len(chains))
        plans = np.concatenate([own[:count] for own, count in zip(batches, counts, strict=True)])
        scores = np.split(score(annealer.members(plans)), np.cumsum(counts[:-1]))
        _each(settle, len(chains))
        if halt[0] or all(
            s.until_kept and c.best is not None for c, s in zip(chains, schedules, strict=True)
        ):
            break


def _each(work: Callable[[int], None], count: int) -> None:
    in_parallel(lambda low, high: list(map(work, range(low, high))), count)
