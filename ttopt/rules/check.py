"""Checking a timetable against the service rules."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ttopt.model.arrays import Floats
from ttopt.model.clock import clock, duration
from ttopt.model.fleet import trains_needed
from ttopt.model.line import DIRECTIONS, DOWN, UP
from ttopt.model.problem import Problem
from ttopt.model.service import Service
from ttopt.model.timetable import Timetable


@dataclass(frozen=True)
class Violation:
    """A broken rule: `headway`, `first`, `last`, `step`, `trips` or `fleet`."""

    rule: str
    direction: str  # "up", "down" or "both"
    message: str


def violations(problem: Problem, timetable: Timetable) -> list[Violation]:
    """The rules that a timetable breaks, each once a direction."""
    line, service = problem.line, problem.service
    timetable = problem.completed(timetable)
    clock_s = timetable.clock_s(line)
    found = [
        Violation(rule, name, message)
        for direction, name in enumerate(DIRECTIONS)
        for rule, message in _in_direction(
            service, np.sort(clock_s[timetable.direction == direction]), direction
        )
    ]
    up, down = timetable.direction == UP, timetable.direction == DOWN
    if up.sum() != down.sum():
        message = f"{up.sum()} trips run up and {down.sum()} down; they must be equally many"
        found.append(Violation("trips", "both", message))
    elif service.round_trip:
        ready_s = timetable.arrival_s(line) + line.turnaround_s
        returns = sorted(zip(ready_s[up].round(3), timetable.last[up], strict=True))
        given = sorted(
            zip(timetable.departure_s[down].round(3), timetable.first[down], strict=True)
        )
        if stray := [b[0] for a, b in zip(returns, given, strict=True) if a != b]:
            message = f"the down trip at {clock(stray[0])} is not the return of an up trip"
            found.append(Violation("trips", "down", message))
    needed = trains_needed(line, timetable)
    if service.fleet is not None and needed > service.fleet:
        message = f"it needs {needed} trains, and the fleet is {service.fleet}"
        found.append(Violation("fleet", "both", message))
    return found


def _in_direction(service: Service, times_s: Floats, direction: int) -> Iterator[tuple[str, str]]:
    start_s, end_s = service.windows[direction]
    if not len(times_s):
        yield "last", f"no trip runs; the last must leave at {clock(end_s)}"
        return
    gaps_s = np.diff(times_s)
    excess_s = np.maximum(service.min_headway_s - gaps_s, gaps_s - service.max_headway_s)
    if broken := int((excess_s > 1e-6).sum()):
        worst = excess_s.argmax()
        yield (
            "headway",
            f"{broken} of {len(gaps_s)} headways lie outside {duration(service.min_headway_s)} to "
            f"{duration(service.max_headway_s)}; the worst is {duration(gaps_s[worst])}, "
            f"after {clock(times_s[worst])}",
        )
    latest_s = start_s + service.first_within_s
    if not start_s <= times_s[0] <= latest_s:
        allowed = f"from {clock(start_s)} to {clock(latest_s)}"
        allowed = allowed if service.first_within_s else f"at {clock(start_s)}"
        yield "first", f"the first trip leaves at {clock(times_s[0])}, not {allowed}"
    if times_s[-1] != end_s:
        yield "last", f"the last trip leaves at {clock(times_s[-1])}, not at {clock(end_s)}"
    off_step_s = times_s[(times_s - start_s) % service.step_s != 0]
    if len(off_step_s):
        yield (
            "step",
            f"{len(off_step_s)} of {len(times_s)} departures are not a multiple of "
            f"{service.step_s} s after {clock(start_s)}; the first is {clock(off_step_s[0])}",
        )
    elif (end_s - start_s) % service.step_s:
        yield "step", f"the window's length is not a multiple of {service.step_s} s"
    if len(times_s) > service.max_trips:
        yield "trips", f"{len(times_s)} trips run, and at most {service.max_trips} may"
