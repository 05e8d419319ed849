"""Service rules that an operated day suggests, and that some timetable can keep."""

import math
import warnings
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from ttopt.errors import InfeasibleError
from ttopt.gtfs.operated import Operated
from ttopt.gtfs.trip import Trip, counted
from ttopt.model.arrays import Floats
from ttopt.model.clock import clock, duration
from ttopt.model.energy import Space
from ttopt.model.fleet import trains_needed
from ttopt.model.line import DOWN, UP, Line
from ttopt.model.problem import Problem
from ttopt.model.service import Service
from ttopt.rules.lattice import Lattice

LEAST_HEADWAY_S = 60  # closer departures in a feed are an artefact, not what the signals allow
BREAK_S = 3600  # a longer gap is more likely a break in service than a headway


@dataclass(frozen=True)
class Limits:
    service: Service
    origins: dict[str, str]  # where a value came from, by its key in [service]


def service_limits(day: Operated) -> Limits:
    line, timetable = day.line, day.timetable
    step_s = 30 if (timetable.departure_s % 60).any() else 60
    origins = {
        "step_s": "The feed's departures are "
        + ("on whole minutes." if step_s == 60 else "not all on whole minutes.")
    }
    clock_s = timetable.clock_s(line)
    times_s = [np.sort(clock_s[timetable.direction == way]) for way in (UP, DOWN)]
    if early := int((clock_s < 0).sum()):
        warnings.warn(
            f"{counted(early, 'short trip')} would have left the terminal before 00:00, where no "
            "window can start. The baseline is scored as if nobody rode on those.",
            stacklevel=2,
        )
    windows = [_window(times, step_s) for times in times_s]
    spans_s = [end_s - start_s for start_s, end_s in windows]
    max_trips, origins["max_trips"] = _train_hours(day)

    longest_s = max(np.diff(times).max(initial=0) for times in times_s)
    shortest_s = min(min(_trunk_gaps_s(trips), default=math.inf) for trips in day.trips)
    shortest_s = min(shortest_s, max(spans_s))
    min_headway_s = max(int(shortest_s) // step_s * step_s, LEAST_HEADWAY_S)
    origins["min_headway_s"] = (
        f"The shortest gap at the platforms with the most trains is {duration(shortest_s)}. "
        "Check it against what the signalling allows."
    )
    # With one trip each way, that trip is the last as well as the first.
    gaps = min(max_trips - 1, min(spans_s) // min_headway_s)
    operated_s = max(_round_up(longest_s, step_s), min_headway_s)
    max_headway_s = max(operated_s, _round_up(max(spans_s) / gaps, step_s) if gaps else 0)
    origins["max_headway_s"] = f"The longest gap between two trips is {duration(longest_s)}."
    if max_headway_s > operated_s:
        origins["max_headway_s"] += " It is raised, so that full trips can span the windows."
    origins["first_within_s"] = "The first trips keep their times." if gaps else "One trip fits."
    _warn_of_headways(min_headway_s, max_headway_s)

    fleet, origins["fleet"] = _fleet(day)
    service = Service(
        *windows[UP],
        *windows[DOWN],
        min_headway_s=min_headway_s,
        max_headway_s=max_headway_s,
        first_within_s=0 if gaps else max(spans_s),
        max_trips=max_trips,
        step_s=step_s,
        directions="independent",
    )
    enough = next(
        (n for n in range(fleet, 2 * max_trips) if _solvable(line, replace(service, fleet=n))),
        max(fleet, 2 * max_trips),  # a train for every trip
    )
    if enough > fleet:
        origins["fleet"] += f" It is raised from {fleet}, so that full trips can keep the headways."
    return Limits(replace(service, fleet=enough), origins)


def _round_up(time_s: float, step_s: int) -> int:
    return math.ceil(time_s / step_s) * step_s


def _window(times_s: Floats, step_s: int) -> tuple[int, int]:
    """Whole steps that cover the departures, and at least one."""
    end_s = max(_round_up(times_s[-1], step_s), step_s)
    return min(max(int(times_s[0]) // step_s * step_s, 0), end_s - step_s), end_s


def _train_hours(day: Operated) -> tuple[int, str]:
    running_s = (day.timetable.arrival_s(day.line) - day.timetable.departure_s).sum()
    pair_s = sum(route.trip_s for route in day.line.routes)
    up, down = (len(trips) for trips in day.trips)
    return max(round(running_s / pair_s), 1), (
        f"The {up} up and {down} down trips make {running_s / 3600:.1f} train-hours: "
        f"{running_s / pair_s:.1f} full trips each way."
    )


def _trunk_gaps_s(trips: list[Trip]) -> list[int]:
    """The published gaps at the first platform that has the most departures."""
    departures_s = defaultdict(list)
    for trip in sorted(trips, key=lambda trip: -len(trip.calls)):
        for call in trip.calls[:-1]:
            departures_s[call.station].append(call.departure_s)
    gaps_s: list[int] = np.diff(np.unique(max(departures_s.values(), key=len))).tolist()
    return gaps_s


def _warn_of_headways(min_headway_s: int, max_headway_s: int) -> None:
    if min_headway_s == max_headway_s:
        warnings.warn(
            f"Both headway limits are {duration(min_headway_s)}, as operated, which leaves a "
            "search nothing to choose. Widen them in problem.toml.",
            stacklevel=2,
        )
    elif max_headway_s > BREAK_S:
        warnings.warn(
            f"The maximum headway is {duration(max_headway_s)}, and a search may leave such a gap "
            "at any hour. If that is a break in service, narrow the windows and max_headway_s.",
            stacklevel=2,
        )


def _fleet(day: Operated) -> tuple[int, str]:
    line, timetable = day.line, day.timetable
    needed = trains_needed(line, timetable)
    if not timetable.is_short(line).any() and len(day.trips[UP]) == len(day.trips[DOWN]):
        return needed, "The trains that the operated trips need, with that turnaround."
    # Trains that end where none starts run empty in real life; counting new ones would overstate.
    departure_s = np.sort(timetable.departure_s)
    ready_s = np.sort(timetable.arrival_s(line) + line.turnaround_s)
    busy = np.arange(1, len(timetable) + 1) - np.searchsorted(ready_s, departure_s, side="right")
    origin = f"The most trains running or turning at once, at {clock(departure_s[busy.argmax()])}."
    if needed > busy.max():
        origin += (
            f" With no empty running the operated trips would need {needed}, and ttopt "
            "reports that figure for the baseline."
        )
    return int(busy.max()), origin


def _solvable(line: Line, service: Service) -> bool:
    unused = Space(0, 0, 0, 0, 0)  # the rules depend on neither vehicles nor demand
    problem = Problem(
        name="", line=line, days=(), service=service, vehicle=unused, platform=unused, capacity=1
    )
    try:
        Lattice.of(problem)
    except InfeasibleError:
        return False
    return True
