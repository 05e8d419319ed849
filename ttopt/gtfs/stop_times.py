"""When each trip calls where: stop_times.txt and frequencies.txt.

A run of frequencies.txt is timed at its first stop, even if nobody boards there.
"""

import warnings
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ttopt.errors import InputError
from ttopt.gtfs.feed import Feed, enum, holds, optional, rows_with
from ttopt.gtfs.trip import Call
from ttopt.model.arrays import Bools, Ints
from ttopt.model.clock import clock
from ttopt.tables import Table
from ttopt.tables.times import DAY_S

_BLANK = -1
_NIGHT_ENDS_S = 6 * 3600
_SLIP_S = 2 * 3600  # a period that ends less than this before it starts is mistyped


class StopTime(NamedTuple):
    sequence: int
    row: int
    stop_id: str
    arrival_s: int
    departure_s: int
    distance: float  # NaN where the feed gives none
    access: tuple[str, str]  # pickup_type and drop_off_type

    @property
    def passes(self) -> bool:
        """Whether nobody may board or alight."""
        return self.access == ("1", "1")


def _of_trips(table: Table, trip_ids: Collection[str], listed: Collection[str]) -> Table:
    """The rows of these trips. If any are `listed`, another trip's row may be one, misspelt."""
    if listed and len(strays := table.take(~holds(table, "trip_id", listed))):
        warnings.warn(
            f'{strays.where(0)}: trip_id "{strays.text("trip_id")[0]}" is not in trips.txt. '
            "Rows of unknown trips are left out; correct any that belong to this route.",
            stacklevel=2,
        )
    return rows_with(table, "trip_id", trip_ids)


def read_stop_times(
    feed: Feed, trip_ids: Collection[str], listed: Collection[str], stop_ids: Collection[str]
) -> dict[str, list[StopTime]]:
    """The rows of these trips, in the order of travel, and each with both its times."""
    found = defaultdict(list)
    for chunk in feed.chunks("stop_times.txt"):
        table = _of_trips(chunk, trip_ids, listed)
        stops = table.text("stop_id")
        unknown = np.array([stop not in stop_ids for stop in stops], dtype=np.bool_)
        table.refuse(unknown, "stop_id", "is not in stops.txt. Add it there, or correct it.")
        arrival_s = table.clocks("arrival_time", empty=_BLANK)
        departure_s = table.clocks("departure_time", empty=_BLANK)
        distance = np.full(len(table), np.nan)
        if "shape_dist_traveled" in table:
            distance = table.try_numbers("shape_dist_traveled")[0]
        types = (map(enum, optional(table, key)) for key in ("pickup_type", "drop_off_type"))
        rows = map(
            StopTime,
            table.integers("stop_sequence", minimum=0).tolist(),
            table.rows.tolist(),
            stops,
            np.where(arrival_s == _BLANK, departure_s, arrival_s).tolist(),
            np.where(departure_s == _BLANK, arrival_s, departure_s).tolist(),
            distance.tolist(),
            zip(*types, strict=True),
        )
        for trip_id, row in zip(table.text("trip_id"), rows, strict=True):
            found[trip_id].append(row)
    file = f"{feed.name}/stop_times.txt"
    return {trip_id: _timed(sorted(rows), file) for trip_id, rows in found.items()}


def calls(rows: list[StopTime], stations: Mapping[str, str]) -> tuple[Call, ...]:
    return merged(
        Call(stations[row.stop_id], row.stop_id, row.arrival_s, row.departure_s, (row.row, row.row))
        for row in rows
        if not row.passes
    )


def merged(made: Iterable[Call]) -> tuple[Call, ...]:
    """Two calls in a row at one station become one."""
    kept: list[Call] = []
    for call in made:
        if kept and kept[-1].station == call.station:
            rows = kept[-1].rows[0], call.rows[1]
            kept[-1] = kept[-1]._replace(departure_s=call.departure_s, rows=rows)
        else:
            kept.append(call)
    return tuple(kept)


def read_frequencies(
    feed: Feed, trip_ids: Collection[str], listed: Collection[str]
) -> dict[str, list[range]]:
    """The departures of those trips that repeat. A period's end is not a departure."""
    if "frequencies.txt" not in feed:
        return {}
    table = _of_trips(feed.table("frequencies.txt"), trip_ids, listed)
    start_s, end_s = table.clocks("start_time"), table.clocks("end_time")
    end_s = end_s + DAY_S * _wraps(start_s, end_s)
    headway_s = table.integers("headway_secs", minimum=1)
    fix = "Past midnight, keep counting: 25:00:00."
    table.refuse(end_s <= start_s, "end_time", f"is not after start_time. {fix}")
    periods: dict[str, list[range]] = defaultdict(list)
    names = table.text("trip_id")
    for index in np.argsort(start_s, kind="stable").tolist():
        period, earlier = (
            range(start_s[index], end_s[index], headway_s[index]),
            periods[names[index]],
        )
        if earlier and period == earlier[-1]:
            continue
        if earlier and period.start < earlier[-1].stop:
            raise InputError(
                f'{table.where(index)}: trip "{names[index]}" starts a period at '
                f"{clock(period.start)}, but its previous one lasts until "
                f"{clock(earlier[-1].stop)}. Periods must not overlap."
            )
        earlier.append(period)
    return dict(periods)


def _wraps(start_s: Ints, end_s: Ints) -> Bools:
    """Which periods end on the next day: at midnight, in the night, or half a day "earlier"."""
    fall_s = start_s - end_s
    at_night = (end_s <= _NIGHT_ENDS_S) & (fall_s >= _SLIP_S)
    wraps: Bools = (end_s == 0) | at_night | (fall_s >= DAY_S // 2)
    return wraps


def _timed(rows: list[StopTime], file: str) -> list[StopTime]:
    return _interpolated(_forwards(_without_repeats(rows, file), file), file)


def _without_repeats(rows: list[StopTime], file: str) -> list[StopTime]:
    kept = rows[:1]
    for before, row in pairwise(rows):
        if row.sequence != before.sequence:
            kept.append(row)
        elif (row.stop_id, row.departure_s) != (before.stop_id, before.departure_s):
            raise InputError(
                f"{file}, row {row.row}: this trip has stop_sequence {row.sequence} in row "
                f"{before.row} too. Give each of its stops a number of its own."
            )
    return kept


def _forwards(rows: list[StopTime], file: str) -> list[StopTime]:
    """Times that never fall. One that falls by most of a day has passed midnight."""
    given_s = [x for row in rows for x in (row.arrival_s, row.departure_s) if x != _BLANK]
    if given_s == sorted(given_s):
        return rows
    latest_s, result = 0, []
    for row in rows:
        times_s = []
        for time_s in row.arrival_s, row.departure_s:
            if time_s != _BLANK:
                later_s = time_s + DAY_S * (latest_s - time_s > DAY_S * 3 // 4)
                if later_s < latest_s:
                    raise InputError(
                        f"{file}, row {row.row}: {clock(time_s, seconds=True)} comes after "
                        f"{clock(latest_s, seconds=True)} in this trip, so it runs backwards. "
                        "Correct the time or stop_sequence."
                    )
                time_s = latest_s = later_s
            times_s.append(time_s)
        result.append(row._replace(arrival_s=times_s[0], departure_s=times_s[1]))
    return result


def _interpolated(rows: list[StopTime], file: str) -> list[StopTime]:
    """Blank times filled in by shape_dist_traveled, or evenly where that is missing."""
    for row in rows[0], rows[-1]:
        if row.arrival_s == _BLANK:
            raise InputError(
                f"{file}, row {row.row}: a trip's first and last stops need a time. Fill it in."
            )
    result = list(rows)
    timed = [index for index, row in enumerate(rows) if row.arrival_s != _BLANK]
    for low, high in pairwise(timed):
        if high == low + 1:
            continue
        along = np.array([row.distance for row in rows[low : high + 1]])
        if not (np.diff(along) > 0).all():
            along = np.arange(len(along), dtype=np.float64)
        times_s = np.interp(along, along[[0, -1]], [rows[low].departure_s, rows[high].arrival_s])
        for index in range(low + 1, high):
            time_s = round(times_s[index - low])
            result[index] = rows[index]._replace(arrival_s=time_s, departure_s=time_s)
    return result
