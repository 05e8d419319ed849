"""The operated service in the model's terms: a line, its timetable, and other routes' trains."""

import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress, pairwise

import numpy as np

from ttopt.errors import InputError
from ttopt.gtfs.patterns import Stations
from ttopt.gtfs.timings import Times, timings, usual_times
from ttopt.gtfs.trip import Trip
from ttopt.model.arrays import Bools
from ttopt.model.line import DOWN, UP, Line
from ttopt.model.timetable import Timetable

ASSUMED_TURNAROUND_S = 180


@dataclass(frozen=True)
class Operated:
    line: Line
    timetable: Timetable
    trips: Sequence[Trip]  # in the timetable's order
    strays: Bools  # trips that do something else beyond the line than most with their ends do
    others: Sequence[Trip] = ()

    def going(self, direction: int) -> list[Trip]:
        return list(compress(self.trips, self.timetable.direction == direction))


def operated(trips: Sequence[Trip], stations: Stations) -> Operated:
    """Sum up trips that each call at consecutive `stations`."""
    timetable = as_timetable(trips, stations)
    times, usual = [], []
    for way, order in (UP, stations), (DOWN, stations[::-1]):
        going = list(compress(trips, timetable.direction == way))
        _check_served(going, order)
        times.append(Times.of(going, order))
        usual.append(usual_times(times[way], order))
    (dwell_up_s, run_up_s), (dwell_down_s, run_down_s) = usual
    runs_s, layovers_s = (run_up_s, run_down_s[::-1]), _layovers_s(trips, stations)
    line = Line(stations, dwell_up_s, dwell_down_s[::-1], *runs_s, ASSUMED_TURNAROUND_S, layovers_s)
    clock_s, found = timetable.clock_s(line).astype(np.int64), []
    odd = np.zeros(len(trips), dtype=np.bool_)
    for way in UP, DOWN:
        own = timetable.direction == way
        found += timings(line, way, times[way], clock_s[own])
        odd[own] = _strays(list(compress(trips, own)), times[way].full)
    line = replace(line, timings=tuple(sorted(found, key=lambda timing: timing.start_s)))
    return Operated(line, timetable, trips, odd)


def as_timetable(trips: Sequence[Trip], stations: Stations) -> Timetable:
    first, last = (
        np.array([stations.index(trip.stations[end]) for trip in trips], dtype=np.int64)
        for end in (0, -1)
    )
    departure_s = np.array([trip.calls[0].departure_s for trip in trips], dtype=np.float64)
    return Timetable(np.where(first < last, UP, DOWN), departure_s, first, last)


def _strays(trips: list[Trip], full: Bools) -> Bools:
    """The full trips that do something else off the line than most do."""
    patterns = Counter(trip.whole.stations for trip in compress(trips, full))
    usual = max(patterns, key=patterns.__getitem__, default=())
    return np.array([trip.whole.stations != usual for trip in trips], dtype=np.bool_) & full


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


def _layovers_s(trips: Sequence[Trip], stations: Stations) -> tuple[tuple[int, int], ...]:
    """(station, the least time that a block's train stands there before it runs back)."""
    in_blocks = sorted(
        (trip for trip in trips if trip.block_id),
        key=lambda trip: (trip.block_id, trip.calls[0].departure_s),
    )
    least_s: dict[int, int] = {}
    for trip, back in pairwise(in_blocks):
        if trip.block_id == back.block_id and trip.stations[-2:] == back.stations[1::-1]:
            here = stations.index(back.stations[0])
            layover_s = back.calls[0].departure_s - trip.calls[-1].arrival_s
            least_s[here] = min(layover_s, least_s.get(here, layover_s))
    if min(least_s.values(), default=0) < 0:
        warnings.warn(
            "Trips with one block_id overlap in time, so the feed's blocks are not used.",
            stacklevel=2,
        )
        return ()
    return tuple(sorted(least_s.items()))
