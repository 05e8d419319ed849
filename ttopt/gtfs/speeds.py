"""Whether a train could cover the distances between the stops in the published times."""

import math
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

from ttopt.gtfs.feed import Record
from ttopt.gtfs.stops import metres_between
from ttopt.gtfs.trip import Trip, counted
from ttopt.model.clock import duration

FASTEST_KMH = 400
SLOWEST_KMH = 2
_NEAREST_M = 100  # stations nearer than this have placeholders for coordinates
_MINUTE_S = 60


class _Link(NamedTuple):
    here: str
    there: str
    metres: float
    run_s: float

    def __str__(self) -> str:
        return (
            f'"{self.here}" to "{self.there}" is {self.metres / 1000:,.1f} km in '
            f"{duration(self.run_s)}"
        )


def warn_of_speeds(trips: Sequence[Trip], stops: Mapping[str, Record], feed: str) -> None:
    """If most links are impossible the times are the likely fault, and if few, the coordinates."""
    links = _links(trips, stops)
    if not links:
        return
    overall = _kmh(sum(link.metres for link in links), sum(link.run_s for link in links))
    fast = [link for link in links if _kmh(link.metres, link.run_s) > FASTEST_KMH]
    slow = [link for link in links if _kmh(link.metres, link.run_s) < SLOWEST_KMH]
    places = f"stop_lat and stop_lon in {feed}/stops.txt"
    times = f"Check that {feed}/stop_times.txt has HH:MM:SS, and then {places}."
    if 2 * len(fast) > len(links) and FASTEST_KMH < overall <= FASTEST_KMH * _MINUTE_S:
        message = (
            f"The trains would run at {overall:,.0f} km/h: {fast[0]}. The minutes may stand in "
            f"the seconds' place. {times}"
        )
    elif 2 * len(slow) > len(links):
        message = (
            f"The trains would run at {overall:,.1f} km/h: {slow[0]}. The minutes may stand in "
            f"the hours' place. {times}"
        )
    elif beyond_rounding := [x for x in fast if _kmh(x.metres, x.run_s + _MINUTE_S) > FASTEST_KMH]:
        message = (
            f"The trains would run at over {FASTEST_KMH} km/h on "
            f"{counted(len(beyond_rounding), 'link')}: {beyond_rounding[0]}. A stop may be in the "
            f"wrong place. Check {places}, and then the times."
        )
    else:
        return
    warnings.warn(message, stacklevel=2)


def _links(trips: Sequence[Trip], stops: Mapping[str, Record]) -> list[_Link]:
    """Each link whose length is known, with its mean run time."""
    runs_s: dict[tuple[str, str], list[int]] = defaultdict(list)
    metres: dict[tuple[str, str], float] = {}
    for trip in trips:
        for call, following in pairwise(trip.calls):
            runs_s[key := (call.station, following.station)].append(
                following.arrival_s - call.departure_s
            )
            if key not in metres:
                metres[key] = metres_between(stops[call.stop_id], stops[following.stop_id])
    known = [key for key in metres if _NEAREST_M <= metres[key] < math.inf]
    return [_Link(*key, metres[key], fmean(runs_s[key])) for key in known]


def _kmh(metres: float, time_s: float) -> float:
    return 3.6 * metres / time_s if time_s else math.inf
