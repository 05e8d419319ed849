"""The operated service in the model's terms: a line, its timetable, and other routes' trains."""

import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress, pairwise

import numpy as np

from ttopt.gtfs.layout import Layout, Stations
from ttopt.gtfs.timings import Times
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


def operated(trips: Sequence[Trip], layout: Layout, others: Sequence[Trip] = ()) -> Operated:
    """Sum up trips that each run along the line, and together take every link both ways."""
    stations, timetable = layout.stations, as_timetable(trips, layout.stations)
    ways = [Times(list(compress(trips, timetable.direction == way)), layout) for way in (UP, DOWN)]
    (dwell_up_s, run_up_s), (dwell_down_s, run_down_s) = (way.usual() for way in ways)
    line = Line(
        stations,
        dwell_up_s,
        dwell_down_s,
        run_up_s,
        run_down_s,
        turnaround_s=ASSUMED_TURNAROUND_S,
        turnaround_at_s=_layovers_s(trips, stations),
        branched=() if layout == Layout.row(stations) else layout.numbered,
    )
    everyone, found = [*trips, *others], []
    both = as_timetable(everyone, stations)
    for way, own in enumerate((both.direction == UP, both.direction == DOWN)):
        clock_s, ours = both.clock_s(line)[own].astype(np.int64), np.flatnonzero(own) < len(trips)
        found += Times(list(compress(everyone, own)), layout).timings(line, way, clock_s, ours)
    line = replace(line, timings=tuple(sorted(found, key=lambda timing: timing.start_s)))
    return Operated(line, timetable, trips, _strays(trips), others)


def as_timetable(trips: Sequence[Trip], stations: Stations) -> Timetable:
    first, last = (
        np.array([stations.index(trip.stations[end]) for trip in trips], dtype=np.int64)
        for end in (0, -1)
    )
    departure_s = np.array([trip.calls[0].departure_s for trip in trips], dtype=np.float64)
    return Timetable(np.where(first < last, UP, DOWN), departure_s, first, last)


def _strays(trips: Sequence[Trip]) -> Bools:
    """The trips that do something else off the line than most with their ends do."""
    uses = Counter((trip.stations, trip.whole.stations) for trip in trips)
    usual: dict[Stations, Stations] = {}
    for (calls, whole), _ in uses.most_common():
        usual.setdefault(calls, whole)
    return np.array([trip.whole.stations != usual[trip.stations] for trip in trips])


def _layovers_s(trips: Sequence[Trip], stations: Stations) -> tuple[tuple[int, int], ...]:
    """(station, the least time that a block's train stands there before it runs back)."""
    wholes = {id(trip.whole): trip.whole for trip in trips if trip.whole.block_id}
    in_blocks = sorted(wholes.values(), key=lambda trip: (trip.block_id, trip.calls[0].departure_s))
    least_s: dict[int, int] = {}
    for trip, back in pairwise(in_blocks):
        turns = trip.block_id == back.block_id and trip.stations[-2:] == back.stations[1::-1]
        if turns and {*back.stations[:2]} <= {*stations}:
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
