"""A first timetable that keeps rules which vary over the day; or the reason that there is none."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ttopt.bound.conflicts import even_arcs, even_paths, over_budget
from ttopt.bound.paths import FAR, Paths, closing_anywhere
from ttopt.bound.program import Program
from ttopt.errors import InfeasibleError
from ttopt.model.arrays import Ints
from ttopt.model.timetable import Timetable
from ttopt.rules.check import violations
from ttopt.rules.lattice import Lattice, stacked
from ttopt.rules.measures.plan import full_trips, rows_of, timetable_of
from ttopt.search.anneal.loop import BLIND, Schedule
from ttopt.search.spread import spread, steadied

if TYPE_CHECKING:
    from ttopt.search.context import Context

SPACINGS = 4  # numbers of evenly spaced trips that are tried
MOVES_PER_TRIP, FEWEST_MOVES, PACE = 200, 20_000, 3e-4  # to mend one
DRAG = 5.0  # temperatures, for a first try at mending that keeps near to its start
DENSEST = 0.7  # of the longest headways, for trips that are spread over routes
LEAST_S = 2.0  # for mending and for the integer program, however little of a time limit is left
PATIENCE_S = 120.0  # for the integer program, where there is no time limit


def even_slots(lattice: Lattice) -> list[Ints]:
    """Evenly spaced full-length trips, from the most that the rules allow to the fewest."""
    if not lattice.problem.service.turn_stations:
        paths = even_paths(lattice)
        places = np.unique(np.linspace(0, len(paths.possible) - 1, SPACINGS).astype(int))
        return [stacked(paths.of(int(trips))) for trips in paths.possible[places[::-1]]]
    # Short trips can make up for any difference between the rows, so each has its own number.
    most, unpriced = (
        lattice.problem.service.max_trips + len(lattice.problem.fixed),
        np.zeros(lattice.anchors.shape),
    )
    rows = Paths(lattice, even_arcs(lattice), closing_anywhere(lattice), unpriced, most).rows
    counts = [np.flatnonzero(row.costs < FAR / 2) for row in rows]
    if not all(map(len, counts)):
        even_paths(replace(lattice, max_trips=0))  # says why
    fewest = max(own[0] for own in counts)
    wanted = np.unique(np.linspace(fewest, max(lattice.max_trips, fewest), SPACINGS).astype(int))
    return [
        stacked(
            [
                row.path(own[np.abs(own - trips).argmin()])
                for row, own in zip(rows, counts, strict=True)
            ]
        )
        for trips in wanted[::-1]
    ]


def nearest(context: "Context", timetable: Timetable) -> Ints | None:
    """The member that differs least from a timetable, whatever the budgets say.

    That is the timetable itself on the step, or else a path that follows its full-length trips.
    """
    problem, lattice = context.problem, context.lattice
    own = problem.completed(timetable)
    if not problem.has_full_trips:
        rows = rows_of(problem, own)
        return context.member(rows) if all(map(len, rows)) else None
    full = own.take(~own.is_short(problem.line) & ~own.among(problem.extras))
    rows = rows_of(problem, own if context.turns else full)
    if all(map(len, rows)) and context.keeps_rules(member := context.member(rows)):
        return member
    slot, gap = np.arange(lattice.slots), np.arange(lattice.usable.shape[2])
    arcs, prices = np.zeros(lattice.usable.shape), np.zeros(lattice.anchors.shape)
    for row, times_s in enumerate((full.up_s, full.down_s)[: lattice.rows]):
        steps = (times_s - problem.service.windows[row][0]) / problem.service.step_s
        if len(steps) < 2:
            return None
        # How many of its trips have left by each slot. A gap should span one, and end on one.
        so_far = np.interp(slot, steps, np.arange(len(steps)))
        arcs[row] = (so_far[:, None] - so_far[(slot[:, None] - gap).clip(min=0)] - 1) ** 2
        prices[row] = (so_far - so_far.round()) ** 2
    paths = Paths(lattice, arcs, closing_anywhere(lattice), prices, context.trips)
    if not len(paths.possible):
        return None
    return context.member(full_trips(problem, stacked(paths.of(int(paths.costs.argmin())))))


def mended(context: "Context", member: Ints, drag: float = 0.0) -> Ints | None:
    """The member if it keeps the rules; or else a nearby one that does, whatever it costs."""
    if context.keeps_rules(member):
        return member
    moves = max(MOVES_PER_TRIP * len(member) * context.trips, FEWEST_MOVES)
    chain = context.annealer.chain(member, 1 + 2 * drag)
    schedule = Schedule(BLIND, moves, 1.0, 1.0, 0.0, PACE, until_kept=True, drag=drag)
    context.anneal([chain], [schedule], 1, grace_s=max(LEAST_S - context.clock.seconds_left, 0))
    return chain.best if chain.best is not None and context.keeps_rules(chain.best) else None


def first_on_routes(context: "Context") -> Ints:
    """Try the baseline, and then fewer and fewer trips spread over the routes' hours, mended."""
    problem, gaps = context.problem, context.annealer.tables.gaps
    starts = [context.member(spread(gaps, x)) for x in np.linspace(DENSEST, 1, SPACINGS)]
    if problem.given_baseline is not None and not context.settings.cold:
        near = nearest(context, problem.baseline)
        starts[:0] = [] if near is None else [near]
    for start in starts:
        if gaps.hold and not context.keeps_rules(start):
            start = context.member(steadied(gaps, list(start)))
        for drag in DRAG, 0.0:
            if (found := mended(context, start, drag)) is not None:
                return found
    what, nearly = "In the baseline", problem.baseline
    if problem.given_baseline is None or not violations(problem, nearly):
        what, nearly = "At the longest headways", timetable_of(problem, starts[-1])
    said = {each.rule: each for each in violations(problem, nearly)[::-1]}
    broken = [f"{x.message} ({x.direction})".removesuffix(" (both)") for x in said.values()]
    raise InfeasibleError(
        f"The search found no timetable, though one may exist. {what}, {'; '.join(broken)}."
    )


def first_feasible(context: "Context", hints: list[Ints], even: list[Ints]) -> Ints:
    """Try the hints, the baseline and evenly spaced trips, as they are and mended; then HiGHS."""
    problem, lattice = context.problem, context.lattice

    def candidates() -> Iterator[Ints | None]:
        yield from map(context.member, hints)
        if problem.given_baseline is not None and not context.settings.cold:
            yield nearest(context, problem.baseline)
        yield from (context.member(full_trips(problem, slots)) for slots in even)

    for start in candidates():
        if start is not None and (member := mended(context, start)) is not None:
            return member
    if context.turns:
        broken = violations(problem, timetable_of(problem, full_trips(problem, even[-1])))
        raise InfeasibleError(
            "The search found no timetable for service.turn_stations. With the fewest full-length "
            f"trips, evenly spaced, {'; '.join(each.message for each in broken)}."
        )
    terms, left_s = (
        (even_arcs(lattice), closing_anywhere(lattice), lattice.usable),
        context.clock.seconds_left,
    )
    seconds = PATIENCE_S if math.isinf(left_s) else max(left_s, LEAST_S)
    found = Program(lattice, context.trips, *terms).solved(seconds, gap=1)
    if found.slots is not None:
        member = mended(context, context.member(full_trips(problem, found.slots)))
        if member is not None:
            return member
    raise over_budget(lattice, even[-1], proven=math.isinf(found.bound))
