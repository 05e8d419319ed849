"""New trips as rows of the operator's own feed, each a copy of the published trip most like it."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress, pairwise

import numpy as np

from ttopt.errors import InputError
from ttopt.gtfs.day import Day
from ttopt.gtfs.feed import Record
from ttopt.gtfs.layout import Stations
from ttopt.gtfs.operated import as_timetable
from ttopt.gtfs.stop_times import StopTime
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
    """One trip of the timetable."""

    index: int  # in the timetable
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
    uses = Counter(part.whole.stations for part in parts)
    rarity = -np.array([uses[part.whole.stations] for part in parts])
    arrival_s, departure_s = (each.round() for each in timetable.calls_s(line))
    done = set()
    for index in timetable.in_order.tolist():
        first, last = timetable.first[index], timetable.last[index]
        covers = Stretch(first, last, ()).counts(line, old.first, old.last)
        unlike = unlike_ends(old, first, last)
        away_s = np.abs(old_s - new_s[index])
        same = (unlike == 0) & (away_s == 0)
        best = np.lexsort((away_s, rarity, ~single, unlike, ~same, ~covers))[0]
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
        calls = tuple(
            call._replace(
                arrival_s=int(arrival_s[index, x]), departure_s=int(departure_s[index, x])
            )
            for call in model.calls
            if np.isfinite(arrival_s[index, x := stations.index(call.station)])
        )
        ends = single[best] and old.first[best] == first, single[best] and old.last[best] == last
        yield Copy(index, model, calls, bool(same[best]), ends)


def rows_of(
    copy: Copy, day: Day, trips: Mapping[str, Record], stop_times: Mapping[int, Record]
) -> Iterator[tuple[Record, list[Record]]]:
    """Its rows of trips.txt and stop_times.txt, for each of the feed's trips that the model spans.

    `trips` and `stop_times` are the feed's rows, by id and by number.
    """
    ids = copy.model.trip_id, *copy.model.continued_as
    rows = [row for trip_id in ids for row in day.stop_times[trip_id]]
    times_s = _times_s(copy, rows)
    for trip_id in ids:
        trip, made = dict(trips[trip_id]), []
        for row in day.stop_times[trip_id]:
            if row.row in times_s:
                made.append(cells := dict(stop_times[row.row]))
                for key, time_s in zip(_TIMES, times_s[row.row], strict=True):
                    if cells[key].strip() or row.row in (*copy.calls[0].rows, *copy.calls[-1].rows):
                        cells[key] = clock(time_s, seconds=True)
        if not copy.open_ends[1]:
            end = copy.calls[-1]
            trip["trip_headsign"] = sign_name(day.stops, end.stop_id, end.station)
            made = [cells | {"stop_headsign": ""} for cells in made]
        if not copy.published:
            trip["trip_short_name"] = ""  # a train's number, which no second one may have
        if len(made) > 1:
            yield trip, made


def part_at_turns(block: list[list[Record]]) -> None:
    """Shorten the stands at the ends of one train's trips, where they would overlap.

    The times are ours, so they are in order as text.
    """
    ordered = sorted(block, key=lambda rows: rows[0]["departure_time"])
    for (*_, end), (start, *_) in pairwise(ordered):
        ready = min(end["arrival_time"], start["departure_time"])
        start["arrival_time"] = max(start["arrival_time"], ready)
        end["departure_time"] = max(
            min(end["departure_time"], start["arrival_time"]), end["arrival_time"]
        )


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
