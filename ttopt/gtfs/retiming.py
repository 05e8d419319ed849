"""New trips as rows of the operator's own feed, each a copy of the published trip most like it."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, compress

import numpy as np

from ttopt.errors import InputError
from ttopt.gtfs.blocks import Leg
from ttopt.gtfs.day import Day
from ttopt.gtfs.feed import Record
from ttopt.gtfs.layout import Layout, Stations
from ttopt.gtfs.operated import as_timetable
from ttopt.gtfs.stop_times import StopTime, calls
from ttopt.gtfs.stops import sign_name
from ttopt.gtfs.trip import Call, Trip
from ttopt.gtfs.workings import unlike_ends
from ttopt.model.clock import clock
from ttopt.model.line import Line
from ttopt.model.stretch import Stretch
from ttopt.model.timetable import Timetable

_TIMES = "arrival_time", "departure_time"


@dataclass(frozen=True)
class Copy:
    """One trip of the timetable, or what remains of a published one off the line."""

    index: int | None  # in the timetable; None off the line
    model: Trip  # its part on the line
    calls: tuple[Call, ...]  # those of the model's that it makes, at its own times
    published: bool  # whether the model leaves at that very time, and has the same ends
    open_ends: tuple[bool, bool]  # whether it starts, and ends, wherever the model does
    coupled: bool = False  # whether it is a portion of another trip's train for some of the way

    @property
    def leaves_the_line(self) -> bool:
        ends = zip((0, -1), self.open_ends, strict=True)
        whole = self.model.whole
        return any(kept and whole.stations[end] != self.calls[end].station for end, kept in ends)


def copies(
    line: Line, timetable: Timetable, parts: Sequence[Trip], stations: Stations
) -> Iterator[Copy]:
    """`parts` are the published trips on the line, and `stations` the feed's names for its own.

    A published trip with several parts is copied once if all of them are in the timetable.
    """
    old = as_timetable(parts, stations)
    old_s, new_s = old.clock_s(line), timetable.clock_s(line)
    pieces = Counter(id(part.whole) for part in parts)
    left = Counter(id(part.whole) for part in compress(parts, old.among(timetable)))
    single = np.array([pieces[id(part.whole)] == 1 for part in parts])
    ways = [(part.stations, part.whole.stations) for part in parts]
    rarity = -np.array(list(map(Counter(ways).__getitem__, ways)))
    arrival_s, departure_s = (each.round() for each in timetable.calls_s(line))
    done, free = set(), np.ones(len(parts), np.bool_)
    for index in timetable.in_order.tolist():
        first, last = timetable.first[index], timetable.last[index]
        covers = Stretch(first, last, ()).counts(line, old.first, old.last)
        unlike = unlike_ends(old, first, last)
        away_s = np.abs(old_s - new_s[index])
        same = (unlike == 0) & (away_s == 0) & free
        best = np.lexsort((away_s, ~single, rarity, unlike, ~same, ~covers))[0]
        free[best] &= not same[best]
        if not covers[best]:
            raise InputError(
                f'The feed has no trip from "{stations[first]}" to "{stations[last]}" to copy. '
                "Export without --into."
            )
        model, key = parts[best], id(parts[best].whole)
        # The model has no run times of its own for a trip that is on its clock before midnight.
        if same[best] and left[key] == pieces[key] and (not single[best] or old_s[best] < 0):
            if key not in done:
                yield Copy(index, model, model.calls, True, (True, True))
            done.add(key)
            continue
        timed = tuple(
            call._replace(
                arrival_s=int(arrival_s[index, x]), departure_s=int(departure_s[index, x])
            )
            for call in model.calls
            if np.isfinite(arrival_s[index, x := stations.index(call.station)])
        )
        ends = single[best] and old.first[best] == first, single[best] and old.last[best] == last
        yield Copy(index, model, timed, bool(same[best]), ends)


def remains(rides: Sequence[Trip], made: Sequence[Copy], layout: Layout) -> Iterator[Copy]:
    """What no copy runs of these replaced rides, at its published times.

    That is a run of frequencies.txt that meets none on the line, and the way between the parts of
    a ride that leaves the line and comes back.
    """
    whole = {id(copy.model.whole) for copy in made if all(copy.open_ends)}
    for ride in rides:
        parts, last = layout.stretches(ride.stations), len(ride.calls) - 1
        if len(parts) != 1 and id(ride) not in whole:
            ends = [0, *(part[end] for part in parts for end in (0, -1)), last]
            for low, high in zip(ends[::2], ends[1::2], strict=True):
                if low < high:
                    rest = ride.part(range(low, high + 1))
                    yield Copy(None, rest, rest.calls, not parts, (low == 0, high == last))


def legs_of(
    copy: Copy,
    day: Day,
    trips: Mapping[str, Record],
    stop_times: Mapping[int, Record],
    runs: Mapping[str, int],
) -> Iterator[Leg]:
    """One for each of the feed's trips that the model spans.

    `trips` and `stop_times` are the feed's rows, by id and by number. Each trip makes `runs`.
    """
    rows = {key: _as_run(day.stop_times[key], copy.model.whole) for key in copy.model.trip_ids}
    times_s = _times_s(copy, list(chain(*rows.values())))
    timed = {*copy.calls[0].rows, *copy.calls[-1].rows}
    for trip_id, published in rows.items():
        own = [_at(row, *times_s[row.row]) for row in published if row.row in times_s]
        if len(made := calls(own, day.stations)) < 2:
            continue
        trip, cells = dict(trips[trip_id]), [dict(stop_times[row.row]) for row in own]
        for row, written in zip(own, cells, strict=True):
            for key, time_s in zip(_TIMES, times_s[row.row], strict=True):
                if written[key].strip() or row.row in timed:
                    written[key] = clock(time_s, seconds=True)
        reworded, same = [], copy.published and all(copy.open_ends) and runs[trip_id] == 1
        if not copy.open_ends[1]:
            end = copy.calls[-1]
            trip["trip_headsign"] = sign_name(day.stops, end.stop_id, end.station)
            cells = [written | {"stop_headsign": ""} for written in cells]
            reworded += ["trip_headsign", "stop_headsign"]
        if not same:
            trip["trip_short_name"] = ""  # a train's number, which no second one may have
            reworded.append("trip_short_name")
        numbers = [row.row for row in own]
        planned = slice(numbers.index(made[0].rows[1]), numbers.index(made[-1].rows[0]) + 1)
        yield Leg(trip, cells, planned, made, trip_id, same, tuple(reworded))


def _as_run(rows: list[StopTime], ride: Trip) -> list[StopTime]:
    """One trip's rows at the ride's times, which frequencies.txt may have set."""
    leaves_s = {call.rows[1]: call.departure_s for call in ride.calls}
    shift_s = next(leaves_s[row.row] - row.departure_s for row in rows if row.row in leaves_s)
    return [_at(row, row.arrival_s + shift_s, row.departure_s + shift_s) for row in rows]


def _at(row: StopTime, arrival_s: int, departure_s: int) -> StopTime:
    return row._replace(arrival_s=arrival_s, departure_s=departure_s)


def _times_s(copy: Copy, rows: list[StopTime]) -> dict[int, list[int]]:
    """The new arrival and departure, by row. Rows between and beyond the calls move with them."""
    place = {row.row: 2 * number for number, row in enumerate(rows)}
    events = [place[row] + side for call in copy.calls for side, row in enumerate(call.rows)]
    wanted_s = [time_s for call in copy.calls for time_s in (call.arrival_s, call.departure_s)]
    # The timetable has no arrival at a trip's first station, nor a departure from its last.
    events, wanted_s = events[1:-1], wanted_s[1:-1]
    old_s = np.array([(row.arrival_s, row.departure_s) for row in rows]).ravel()
    shift_s = np.interp(np.arange(len(old_s)), events, wanted_s - old_s[events])
    new_s = (old_s + shift_s).round().astype(np.int64).clip(min=0)
    next_s = np.append(wanted_s, new_s[-1])[np.searchsorted(events, np.arange(len(old_s)))]
    times_s = np.maximum.accumulate(np.minimum(new_s, next_s)).reshape(-1, 2).tolist()
    low = 0 if copy.open_ends[0] else events[0] // 2
    high = len(rows) if copy.open_ends[1] else events[-1] // 2 + 1
    return {rows[number].row: times_s[number] for number in range(low, high)}
