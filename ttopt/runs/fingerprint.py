"""Telling whether two problems are the same."""

import hashlib
import json

from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable


def fingerprint(problem: Problem) -> str:
    """A digest of everything that a problem's results depend on."""
    line, baseline = problem.line, problem.baseline
    spaces = [
        [space.form, *(float(value) for value in vars(space).values() if value != space.form)]
        for space in (problem.vehicle, problem.platform)
    ]
    service = list(vars(problem.service).values())
    facts: list[object] = [
        [line.stations, line.turnaround_s, problem.time_is, service[:11]],
        [spaces, *map(float, (problem.capacity, problem.stranded_min, problem.demand_scale))],
        _trips(baseline),
    ]
    timings = [{key: x for key, x in vars(each).items() if x is not None} for each in line.timings]
    optional = [
        *(line.turnaround_at_s, timings, line.empty_running, problem.shape != "steps"),
        *(_trips(problem.fixed), _trips(problem.others), *service[11:14]),
    ]
    if any(optional):  # a problem without these keeps the digest that its checkpoints hold
        facts.append(optional)
    if problem.service.offered:
        facts.append([line.links, _trips(problem.excused), *service[14:]])
    arrays = [times for route in line.routes for times in (route.arrival_s, route.offset_s)]
    digest = hashlib.sha256(json.dumps(facts, default=vars).encode())
    for day in problem.days:
        arrays += [day.origin, day.destination, day.start_s, day.end_s, day.passengers]  # type: ignore[list-item]
    for array in arrays:
        digest.update(array.astype("<f8").tobytes())
    return digest.hexdigest()


def _trips(timetable: Timetable) -> list[tuple[float, ...]]:
    return sorted(zip(*(column.tolist() for column in vars(timetable).values()), strict=True))
