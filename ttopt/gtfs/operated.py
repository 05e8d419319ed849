"""The operated service in the model's terms: one set of run and dwell times, and a timetable."""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress, pairwise
from statistics import median_low

import numpy as np

from ttopt.errors import InputError
from ttopt.gtfs.patterns import Stations
from ttopt.gtfs.trip import Trip, counted
from ttopt.model.line import DIRECTIONS, DOWN, UP, Line
from ttopt.model.timetable import Timetable

ASSUMED_TURNAROUND_S = 180


@dataclass(frozen=True)
class Operated:
    line: Line
    timetable: Timetable
    trips: tuple[list[Trip], list[Trip]]  # up, down
    turnaround_known: bool


def operated(trips: Sequence[Trip], stations: Stations) -> Operated:
    """Sum up trips that each call at consecutive `stations`."""
    position = {station: index for index, station in enumerate(stations)}
    first = np.array([position[trip.calls[0].station] for trip in trips])
    last = np.array([position[trip.calls[-1].station] for trip in trips])
    direction = np.where(first < last, UP, DOWN)
    up, down = (list(compress(trips, direction == way)) for way in (UP, DOWN))
    for way, order in (up, stations), (down, stations[::-1]):
        _check_served(way, order)
    dwell_up_s, run_up_s = _times(up, stations)
    dwell_down_s, run_down_s = _times(down, stations[::-1])
    layover_s = _shortest_layover_s(trips, stations)
    line = Line(
        stations,
        dwell_up_s,
        dwell_down_s[::-1],
        run_up_s,
        run_down_s[::-1],
        ASSUMED_TURNAROUND_S if layover_s is None else layover_s,
    )
    departure_s = np.array([trip.calls[0].departure_s for trip in trips], dtype=np.float64)
    timetable = Timetable(direction, departure_s, first, last)
    _warn_of_oddities(line, timetable)
    return Operated(line, timetable, (up, down), layover_s is not None)


def _check_served(trips: list[Trip], order: Stations) -> None:
    if not trips:
        raise InputError(
            f'The route runs one way only: no trip goes from "{order[0]}" towards "{order[-1]}". '
            "ttopt needs both directions. If the feed gives each its own route id, repeat --route; "
            "the command lists the routes when it is given none."
        )
    served = {link for trip in trips for link in pairwise(trip.stations)}
    if missing := [link for link in pairwise(order) if link not in served]:
        raise InputError(
            f'Part of the line runs one way only: no trip calls at "{missing[0][0]}" and next at '
            f'"{missing[0][1]}". Choose a section that is run both ways with --from and --to.'
        )


def _times(trips: list[Trip], order: Stations) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Dwells and runs in the order of travel.

    Each is a difference of two medians of the time since departure, over the trips that make it.
    Medians of the links themselves would drop the holds that most trips have somewhere, and add
    up to less than the median trip.
    """
    dwells: dict[str, list[tuple[int, int]]] = defaultdict(list)
    runs: dict[str, list[tuple[int, int]]] = defaultdict(list)
    for trip in trips:
        start_s = trip.calls[0].departure_s
        for call in trip.calls[1:-1]:
            dwells[call.station].append((call.arrival_s - start_s, call.departure_s - start_s))
        for call, following in pairwise(trip.calls):
            runs[call.station].append((call.departure_s - start_s, following.arrival_s - start_s))
    dwell_s = tuple(_typical_s(dwells[station]) for station in order)
    run_s = [_typical_s(runs[station]) for station in order[:-1]]
    if 0 in run_s:
        first = run_s.index(0)
        warnings.warn(
            f"The feed gives no time to run {counted(run_s.count(0), 'link')}, such as from "
            f'"{order[first]}" to "{order[first + 1]}". Each gets 1 s: correct stations.csv.',
            stacklevel=2,
        )
    return dwell_s, tuple(max(seconds, 1) for seconds in run_s)


def _typical_s(spells: list[tuple[int, int]]) -> int:
    if not spells:
        return 0
    return median_low(end for _, end in spells) - median_low(start for start, _ in spells)


def _shortest_layover_s(trips: Sequence[Trip], stations: Stations) -> int | None:
    """The least time that a block's train stands at a terminal between two trips."""
    in_blocks = sorted(
        (trip for trip in trips if trip.block_id),
        key=lambda trip: (trip.block_id, trip.calls[0].departure_s),
    )
    layovers_s = [
        back.calls[0].departure_s - trip.calls[-1].arrival_s
        for trip, back in pairwise(in_blocks)
        if trip.block_id == back.block_id
        and trip.calls[-1].station == back.calls[0].station
        and back.calls[0].station in (stations[0], stations[-1])
    ]
    if layovers_s and min(layovers_s) < 0:
        warnings.warn(
            "Trips with one block_id overlap in time, so the feed's blocks are not used.",
            stacklevel=2,
        )
        return None
    return min(layovers_s, default=None)


def _warn_of_oddities(line: Line, timetable: Timetable) -> None:
    trips = np.stack([timetable.departure_s, timetable.first, timetable.last], 1)
    if repeats := len(trips) - len(np.unique(trips, axis=0)):
        warnings.warn(
            f"The baseline has {counted(repeats)} with the same departure and ends as another. "
            "Check whether two of the feed's calendars overlap on that date.",
            stacklevel=2,
        )
    full = ~timetable.is_short(line)
    if 2 * full.sum() < len(full):
        each = (f"{full[timetable.direction == way].sum()} {DIRECTIONS[way]}" for way in (UP, DOWN))
        warnings.warn(
            f"Few trips run the whole line ({', '.join(each)}), but every trip that a search "
            "makes does. Riders beyond the short trips' ends wait for those few in the baseline, "
            "so the gain is overstated if other routes serve them. To plan the busy section alone, "
            "use --from and --to.",
            stacklevel=2,
        )
