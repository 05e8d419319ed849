"""What each part of a line gains or loses: its trains, and the wait of those who ride it."""

from typing import Any

import numpy as np

from ttopt.figures.breakdown import Breakdown
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable


def branches(problem: Problem, before: Breakdown, after: Breakdown) -> list[dict[str, Any]]:
    """The `branches` of a run's summary. Trains are of both directions, other routes' too.

    One who changes trains counts with the wait for the train that takes them over the section.
    """
    line, found = problem.line, []
    origin, destination = np.nonzero(after.pair_passengers)
    ridden, riders = line.used(origin, destination), after.pair_passengers[origin, destination]
    for low, high in sections(problem, before.timetable.joined(after.timetable)):
        links = line.used(low, high)
        riding = ridden[:, links].any(1)
        count = float(riders[riding].sum())
        row = {"from": line.stations[low], "to": line.stations[high], "passengers": count}
        for prefix, part in ("baseline_", before), ("", after):
            wait_min = float(part.pair_wait_min[origin, destination][riding].sum())
            row[f"{prefix}wait_min"] = wait_min / count if count else 0.0
            row[f"{prefix}trains"] = int(part.trips.links(line)[:, links].sum(0).min())
        found.append(row)
    return found


def sections(problem: Problem, trips: Timetable) -> list[tuple[int, int]]:
    """The line, cut at its junctions and where these trips end.

    Where there are routes or patterns, a stray trip with other ends makes no cut.
    """
    line = problem.line
    cuts = {*trips.first.tolist(), *trips.last.tolist()}
    if not problem.has_full_trips:
        cuts &= {here for ends in problem.plannable for here in ends}
    cuts |= set(np.flatnonzero(line.terminals | (np.bincount(np.ravel(line.links)) > 2)).tolist())
    onward, found = dict(line.links), []
    for low, high in line.links:
        if low in cuts:
            while high not in cuts:
                high = onward[high]
            found.append((low, high))
    return found
