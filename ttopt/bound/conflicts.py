"""Why rules that vary over the day cannot all hold, in the keys and times of the problem file."""

from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np

from ttopt.bound.paths import FAR, Paths, Row, cheapest, closing_anywhere
from ttopt.errors import InfeasibleError
from ttopt.model.arrays import Floats, Ints
from ttopt.model.clock import clock
from ttopt.model.line import DIRECTIONS
from ttopt.rules.check import rules_of, violations
from ttopt.rules.lattice import Lattice, stacked, to_timetable, unstacked

BUDGETS = ("fleet", "changes", "train-hours")  # the rules that a path does not keep by itself


def even_arcs(lattice: Lattice) -> Floats:
    """Arcs that know nothing of the demand. The cheapest path is the most evenly spaced."""
    gap = np.arange(float(lattice.usable.shape[2]))
    return np.ascontiguousarray(np.broadcast_to(gap**2, lattice.usable.shape))


def even_paths(lattice: Lattice) -> Paths:
    """The evenest paths for each number of trips. Raises InfeasibleError if there are none."""
    unpriced, trips = np.zeros((lattice.rows, lattice.slots)), max(lattice.max_trips, 1)
    paths = Paths(lattice, even_arcs(lattice), closing_anywhere(lattice), unpriced, trips)
    if not len(paths.possible) or lattice.max_trips < 1:
        raise InfeasibleError(f"No timetable fits: {_without_a_path(lattice)}")
    return paths


def _without_a_path(lattice: Lattice) -> str:
    problem, unpriced = lattice.problem, np.zeros((lattice.rows, lattice.slots))
    ones, closing, fewest = np.ones(lattice.usable.shape[1:]), closing_anywhere(lattice), []
    for row in range(lattice.rows):
        terms = ones, closing[row], unpriced[row]
        cost, path = cheapest(Row.within(lattice, row), *terms)
        fewest.append(path)
        if cost > FAR / 2:
            loose = replace(lattice, limits=lattice.limits._replace(hold=0))
            held = cheapest(Row.within(loose, row), *terms)[0] < FAR / 2
            stuck = Paths(
                lattice if held else loose, even_arcs(lattice), closing, unpriced, lattice.slots
            )
            slot, way = stuck.rows[row].reached, "" if lattice.rows == 1 else f"{DIRECTIONS[row]} "
            near = slot, slot + problem.service.max_headway_s // problem.service.step_s
            keys = _keys(lattice, row, near, BUDGETS if held else (*BUDGETS, "hold"))
            return (
                f"no run of {way}trips gets past {clock(_time_s(lattice, row, slot))}. These "
                f"conflict there: {keys}."
            )
    timetable = to_timetable(problem, stacked(fewest))
    up, down = np.bincount(timetable.direction, minlength=2)
    keys = _keys(lattice, 0, fewest[0], BUDGETS)
    if (
        max(len(path) + fewer for path, fewer in zip(fewest, lattice.fewer, strict=True))
        > lattice.max_trips
    ):
        return (
            f"service.max_trips is {problem.service.max_trips}, but these need {up} trips up and "
            f"{down} down: {keys}."
        )
    return (
        f"the directions need {up} trips up and {down} down, or more, and no numbers that they can "
        f"run balance within service.max_trips = {problem.service.max_trips}, under: {keys}."
    )


def over_budget(lattice: Lattice, sparsest: Ints, proven: bool) -> InfeasibleError:
    """The error for when paths exist, but none within the fleet and the other budgets."""
    problem = lattice.problem
    broken = violations(problem, to_timetable(problem, sparsest))
    out = lattice.trains.out(unstacked(sparsest))
    busiest = int(np.searchsorted(lattice.trains.take[0], out[0].argmax()))
    keys = _keys(
        lattice, 0, [min(busiest, lattice.spans[0])], set(BUDGETS) - {each.rule for each in broken}
    )
    return InfeasibleError(
        (
            "No timetable fits."
            if proven
            else "No timetable was found in time, though one may exist."
        )
        + f" With the fewest trips, evenly spaced, {'; '.join(each.message for each in broken)}. "
        f"Around {clock(_time_s(lattice, 0, busiest))}, when most trains are out, the rules "
        f"are: {keys}."
    )


def _time_s(lattice: Lattice, direction: int, slot: int) -> int:
    service = lattice.problem.service
    return service.windows[direction][0] + slot * service.step_s


def _keys(lattice: Lattice, row: int, slots: Iterable[int], without: Collection[str]) -> str:
    found = [
        rule.keys_at(direction, _time_s(lattice, direction, slot))
        for rule in rules_of(lattice.problem)
        if rule.name not in without
        for direction in range(row, 2, lattice.rows)
        for slot in slots
    ]
    return "; ".join(list(dict.fromkeys(filter(None, found)))[:12])
