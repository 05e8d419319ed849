"""Trips with a run or a dwell that no train makes, and their repair."""

import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import accumulate, pairwise
from statistics import median_low
from typing import NamedTuple

from ttopt.gtfs.stop_times import StopTime
from ttopt.model.clock import duration

LONG_S = 45 * 60  # over the usual time: more than any hold, and less than a slip of one hour
LONG_TIMES = 2  # and it takes this many times as long
SHORT_S = 120  # under the usual time: more than rounding to minutes explains
SHORT_TIMES = 5  # and it is this many times as fast
HABIT_SHARE, HABIT_TRIPS = 0.1, 3  # what so many trips do is meant
HABIT_S = 3 * 3600  # unless it takes longer than this
_AROUND_THE_DAY_S = 3600
_NAMED = 5

Leg = tuple[str, str]  # a run between two stations or, with one station twice, a dwell


class Defect(NamedTuple):
    trip_id: str
    row: int
    leg: Leg
    took_s: int
    usual_s: int


class _Usual(NamedTuple):
    time_s: int
    absurd_s: frozenset[int]


def repaired(
    stop_times: Mapping[str, list[StopTime]], stations: Mapping[str, str]
) -> tuple[dict[str, list[StopTime]], list[Defect]]:
    """The trips with the usual time for each absurd one, and each repaired trip's first defect."""
    legs = {trip_id: _legs(rows, stations) for trip_id, rows in stop_times.items()}
    usual = _usual(leg for each in legs.values() for leg in each)
    faults = {
        trip_id: [
            place for place, (leg, took_s) in enumerate(each) if took_s in usual[leg].absurd_s
        ]
        for trip_id, each in legs.items()
    }
    sound_s = [rows[0].departure_s for key, rows in stop_times.items() if not faults[key]]
    span_s = min(sound_s, default=0), max(sound_s, default=0)
    result, defects = dict(stop_times), []
    for trip_id in filter(faults.__getitem__, faults):
        rows, places = stop_times[trip_id], faults[trip_id]
        leg, took_s = legs[trip_id][places[0]]
        defects.append(
            Defect(trip_id, rows[places[0] // 2 + 1].row, leg, took_s, usual[leg].time_s)
        )
        lengths_s = _mended_s(legs[trip_id], places, usual)
        result[trip_id] = _retimed(rows, lengths_s, _start_s(rows, sum(lengths_s), places, span_s))
    return result, defects


def warn_of_defects(defects: list[Defect], feed: str) -> None:
    for trip_id, row, leg, took_s, usual_s in defects[:_NAMED]:
        here, there = map(str.strip, leg)
        where = f'at "{here}"' if here == there else f'from "{here}" to "{there}"'
        warnings.warn(
            f'{feed}/stop_times.txt, row {row}: trip "{trip_id}" takes {duration(took_s)} {where}, '
            f"where others take {duration(usual_s)}. It is given their time; check its rows.",
            stacklevel=2,
        )
    if rest := defects[_NAMED:]:
        listed = ", ".join(f'"{defect.trip_id}" (row {defect.row})' for defect in rest[:_NAMED])
        more = f" and {len(rest) - _NAMED:,} more" if len(rest) > _NAMED else ""
        warnings.warn(f"Repaired likewise: {listed}{more}.", stacklevel=2)


def _legs(rows: list[StopTime], stations: Mapping[str, str]) -> list[tuple[Leg, int]]:
    """Runs and dwells in turn, each with its time, from the first departure to the last arrival."""
    events = [
        (stations.get(row.stop_id, row.stop_id), time_s)
        for row in rows
        for time_s in (row.arrival_s, row.departure_s)
    ]
    return [((a, b), b_s - a_s) for (a, a_s), (b, b_s) in pairwise(events[1:-1])]


def _usual(legs: Iterable[tuple[Leg, int]]) -> dict[Leg, _Usual]:
    """A link with few trips, as in a feed of frequencies, is judged by its way back too."""
    taken_s: dict[Leg, list[int]] = defaultdict(list)
    for leg, took_s in legs:
        taken_s[leg].append(took_s)
    usual = {}
    for (here, there), own_s in taken_s.items():
        few = len(own_s) < HABIT_TRIPS and here != there
        usual_s = median_low(own_s + taken_s.get((there, here), []) if few else own_s)
        long_s = [x for x in own_s if x >= max(usual_s + LONG_S, usual_s * LONG_TIMES)]
        short_s = [x for x in own_s if x <= min(usual_s - SHORT_S, usual_s / SHORT_TIMES)]
        absurd_s = {x for x in long_s if x > HABIT_S}
        for odd_s in long_s, short_s if here != there else []:
            if len(odd_s) < max(HABIT_TRIPS, HABIT_SHARE * len(own_s)):
                absurd_s.update(odd_s)
        usual[here, there] = _Usual(usual_s, frozenset(absurd_s))
    return usual


def _mended_s(
    legs: list[tuple[Leg, int]], places: list[int], usual: Mapping[Leg, _Usual]
) -> list[int]:
    """Where one stop's time is wrong, the run on its other side is out too, and is mended."""
    lengths_s = [took_s for _, took_s in legs]
    usual_s = [usual[leg].time_s for leg, _ in legs]
    for place in places:
        extra_s, lengths_s[place] = lengths_s[place] - usual_s[place], usual_s[place]
        for beside in place + 2, place - 2:
            if 0 <= beside < len(legs) and lengths_s[beside] + extra_s >= 0:
                left_s = lengths_s[beside] + extra_s - usual_s[beside]
                if abs(left_s) < abs(extra_s) / 2:
                    lengths_s[beside] += extra_s
                    break
    return lengths_s


def _start_s(rows: list[StopTime], trip_s: int, places: list[int], span_s: tuple[int, int]) -> int:
    """The published departure or, where that is the likelier slip, one that keeps the arrival."""
    starts_s = [rows[0].departure_s, rows[-1].arrival_s - trip_s]
    if places == [0] and len(rows) > 2:
        starts_s.reverse()
    low_s, high_s = max(span_s[0] - _AROUND_THE_DAY_S, 0), span_s[1] + _AROUND_THE_DAY_S
    return next((x for x in starts_s if low_s <= x <= high_s), rows[0].departure_s)


def _retimed(rows: list[StopTime], lengths_s: list[int], start_s: int) -> list[StopTime]:
    before_s, after_s = (row.departure_s - row.arrival_s for row in (rows[0], rows[-1]))
    times_s = [max(start_s - before_s, 0), *accumulate([start_s, *lengths_s, after_s])]
    return [
        row._replace(arrival_s=arrival_s, departure_s=departure_s)
        for row, arrival_s, departure_s in zip(rows, times_s[::2], times_s[1::2], strict=True)
    ]
