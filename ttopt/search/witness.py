"""One timetable that keeps rules which vary over the day; or the reason that there is none."""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ttopt.bound.conflicts import even_arcs, over_budget
from ttopt.bound.paths import Paths, closing_anywhere
from ttopt.bound.program import Program
from ttopt.model.arrays import Ints
from ttopt.model.timetable import Timetable
from ttopt.rules.check import violations
from ttopt.rules.lattice import Lattice, stacked, to_timetable

PATIENCE_S = 120.0  # for the integer program, where there is no time limit


def keeps_rules(lattice: Lattice, slots: Ints) -> bool:
    return not violations(lattice.problem, to_timetable(lattice.problem, slots))


def nearest_slots(lattice: Lattice, timetable: Timetable, trips: int) -> Ints | None:
    """The path that differs least from a timetable's full trips, whatever the budgets say."""
    problem, arcs = lattice.problem, np.zeros(lattice.usable.shape)
    own = problem.completed(timetable)
    own = own.take(~own.is_short(problem.line) & ~own.among(problem.extras))
    slot, gap = np.arange(lattice.slots), np.arange(lattice.usable.shape[2])
    prices = np.zeros(arcs.shape[:2])
    for row, times_s in enumerate((own.up_s, own.down_s)[: lattice.rows]):
        steps = (times_s - problem.service.windows[row][0]) / problem.service.step_s
        if len(steps) < 2:
            return None
        # How many of its trips have left by each slot. A gap should span one, and end on one.
        so_far = np.interp(slot, steps, np.arange(len(steps)))
        arcs[row] = (so_far[:, None] - so_far[(slot[:, None] - gap).clip(min=0)] - 1) ** 2
        prices[row] = (so_far - so_far.round()) ** 2
    paths = Paths(lattice, arcs, closing_anywhere(lattice), prices, trips)
    return stacked(paths.of(int(paths.costs.argmin())))


def witness(
    lattice: Lattice,
    even: Paths,
    starts: Iterable[Ints | None],
    mended: Callable[[Ints], Ints],
    seconds_left: Callable[[], float],
) -> Ints:
    """Try these starts and evenly spaced ones, as they are and mended; then ask HiGHS."""

    def candidates() -> Iterator[Ints]:
        yield from (slots for slots in starts if slots is not None)
        for place in np.unique(np.linspace(0, len(even.possible) - 1, 4).astype(int))[::-1]:
            yield stacked(even.of(int(even.possible[place])))

    def kept(slots: Ints) -> Ints | None:
        good = keeps_rules(lattice, slots) or keeps_rules(lattice, slots := mended(slots))
        return slots if good else None

    for start in candidates():
        if (slots := kept(start)) is not None:
            return slots
    terms = even_arcs(lattice), closing_anywhere(lattice), lattice.usable
    seconds = PATIENCE_S if math.isinf(seconds_left()) else max(seconds_left(), 2)
    found = Program(lattice, int(even.possible[-1]), *terms).solved(seconds, gap=1)
    if found.slots is not None and (slots := kept(found.slots)) is not None:
        return slots
    raise over_budget(lattice, stacked(even.of(even.possible[0])), proven=math.isinf(found.bound))
