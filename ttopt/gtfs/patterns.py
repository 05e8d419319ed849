"""From a route's stop patterns to one line: a row of stations, run both ways."""

import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import groupby, pairwise

from ttopt.errors import InputError, did_you_mean
from ttopt.gtfs.trip import Trip, counted

Stations = tuple[str, ...]

# Up to this share of trips may leave the line without the user being asked to choose.
STRAY_SHARE = 0.02


def choose_line(
    trips: Sequence[Trip], pattern: int | None, section: tuple[str, str] | None
) -> Stations:
    """The line's stations in up order. Raises InputError, with the patterns, if it is not clear."""
    patterns = _patterns(trips)
    candidates = list(patterns)
    if pattern is not None:
        if not 1 <= pattern <= len(patterns):
            raise _choice(f"There is no pattern {pattern}.", patterns)
        candidates = [candidates[pattern - 1]]
    if section:
        candidates = _sections(candidates, section, patterns)
    rows = [stations for stations in candidates if len(set(stations)) == len(stations)]
    if not rows:
        raise _choice("The trains run in a loop, and ttopt needs a line with two ends.", patterns)
    strays = {
        line: sum(count for calls, count in patterns.items() if not _fits(calls, line, section))
        for line in rows
    }
    line = min(rows, key=lambda row: (strays[row], -len(row)))
    if pattern is None and strays[line] > STRAY_SHARE * len(trips):
        raise _choice(
            f"The trips do not all follow one line: {strays[line]:,} of {len(trips):,} take a "
            "branch, run in a loop or stop at other stations than the rest (express and local).",
            patterns,
        )
    return _in_up_order(line, trips)


def on_line(trips: Sequence[Trip], line: Stations) -> list[Trip]:
    """The parts of the trips that call at consecutive stations of the line. Warns of the rest."""
    changes = {calls: _change(calls, line) for calls in {trip.stations for trip in trips}}
    changed: dict[str, list[str]] = {}
    for trip in trips:
        if change := changes[trip.stations]:
            changed.setdefault(change, []).append(trip.trip_id)
    for change, ids in changed.items():
        warnings.warn(f'{counted(len(ids))}, such as "{ids[0]}": {change}.', stacklevel=2)
    return parts_on(trips, line)


def parts_on(trips: Sequence[Trip], line: Stations) -> list[Trip]:
    parts = {calls: _stretches(calls, line) for calls in {trip.stations for trip in trips}}
    return [trip.part(indices) for trip in trips for indices in parts[trip.stations]]


def both_ways(trips: Sequence[Trip]) -> tuple[int, Stations]:
    """The longest row of stations that the most used pattern, or a later one, runs both ways.

    With the pattern's number. The row is empty if there is none.
    """
    links = {link for calls in {trip.stations for trip in trips} for link in pairwise(calls)}
    for number, calls in enumerate(_patterns(trips), 1):
        rows = [calls[:1]]
        for here, there in pairwise(calls):
            goes_on = {(here, there), (there, here)} <= links and there not in rows[-1]
            rows.append((*rows[-1], there) if goes_on else (there,))
        if len(row := max(rows, key=len)) > 1:
            return number, row
    return 0, ()


def _change(calls: Stations, line: Stations) -> str | None:
    stretches = _stretches(calls, line)
    kept = sum(len(stretch) for stretch in stretches)
    if not stretches:
        return "left out, for not calling at two neighbouring stations of the line"
    if len(stretches) > 1 or kept < len(set(calls) & set(line)):
        return "made into short trips, which end wherever a station is skipped or the train turns"
    if stretches[0][-1] - stretches[0][0] >= kept:
        return "kept without the extra calls between the line's stations"
    return "cut to the part that is on the line" if kept < len(calls) else None


def _patterns(trips: Sequence[Trip]) -> dict[Stations, int]:
    """The trips of each pattern, its reverse included. The most used comes first."""
    counts: Counter[Stations] = Counter()
    for trip in trips:
        calls = trip.stations
        counts[calls[::-1] if calls[::-1] in counts else calls] += 1
    return dict(sorted(counts.items(), key=lambda item: (-item[1], -len(item[0]))))


def _stretches(calls: Stations, line: Stations) -> list[list[int]]:
    """The indices of each run of calls that goes from station to next station of the line."""
    position = {station: index for index, station in enumerate(line)}
    hops = pairwise(index for index, station in enumerate(calls) if station in position)
    stretches = []
    for step, group in groupby(hops, lambda hop: position[calls[hop[1]]] - position[calls[hop[0]]]):
        if abs(step) == 1:
            run = list(group)
            stretches.append([run[0][0], *(index for _, index in run)])
    return stretches


def _fits(calls: Stations, line: Stations, section: tuple[str, str] | None) -> bool:
    """Whether a pattern is a full or a short trip. What it does beyond a section is no matter."""
    inside = [index for index, station in enumerate(calls) if not section or station in line]
    return len(inside) < 2 or _stretches(calls, line) == [list(range(inside[0], inside[-1] + 1))]


def _sections(
    candidates: list[Stations], section: tuple[str, str], patterns: dict[Stations, int]
) -> list[Stations]:
    known = dict.fromkeys(station for calls in patterns for station in calls)
    first, last = (_station(name, known) for name in section)
    if first == last:
        raise InputError(f'--from and --to are both "{first}". Name the two ends of the section.')
    found = []
    for calls in candidates:
        for way in calls, calls[::-1]:
            onward = way[way.index(first) :] if first in way else ()
            if last in onward:
                found.append(onward[: onward.index(last) + 1])
                break
    if not found:
        which = "That pattern does not call" if len(candidates) < len(patterns) else "No trip calls"
        raise _choice(f'{which} at both "{first}" and "{last}".', patterns)
    return found


def _station(name: str, known: Iterable[str]) -> str:
    for station in sorted(known, key=lambda station: station != name):
        if station.casefold() == name.strip().casefold():
            return station
    hint = did_you_mean(name, known) or f" They call at: {'; '.join(known)}."
    raise InputError(f'No trip of that day calls at "{name}".{hint}')


def _in_up_order(line: Stations, trips: Sequence[Trip]) -> Stations:
    """Up is the feed's direction_id 0, or failing that the way of the first trip."""
    votes, first_way = 0, 0
    for (calls, direction_id), count in Counter(
        (trip.stations, trip.direction_id) for trip in trips
    ).items():
        for first, second, *_ in _stretches(calls, line):
            way = line.index(calls[second]) - line.index(calls[first])
            votes += way * count * {"0": 1, "1": -1}.get(direction_id, 0)
            first_way = first_way or way
    return line if (votes or first_way) > 0 else line[::-1]


def _choice(reason: str, patterns: dict[Stations, int]) -> InputError:
    main = next(iter(patterns))
    listing = "".join(
        f"  {number}. {calls[0]} – {calls[-1]}: {len(set(calls))} stations, {counted(count)}"
        f"{_contrast(calls, main)}\n"
        for number, (calls, count) in enumerate(patterns.items(), 1)
    )
    return InputError(
        f"{reason} The stop patterns, each with its trips of both directions:\n{listing}"
        "Choose the line with --pattern NUMBER, or a section with --from STATION --to STATION, "
        "or both. Trips are then cut to their part on it."
    )


def _contrast(calls: Stations, main: Stations) -> str:
    """How a pattern differs from the first."""
    if len(set(calls)) < len(calls):
        return f"; a loop: {' – '.join(calls)}"
    shared = [station for station in calls if station in main]
    if calls == main or not shared:
        return "" if shared else "; shares no station with pattern 1"
    low, high = sorted(main.index(station) for station in (shared[0], shared[-1]))
    start, end = calls.index(shared[0]), calls.index(shared[-1])
    notes = []
    if skipped := [station for station in main[low:high] if station not in calls]:
        notes.append(f"express, skips {_some(skipped)}")
    if extra := [station for station in calls[start:end] if station not in main]:
        notes.append(f"local, also calls at {_some(extra)}")
    for index, tip in (start, calls[0]), (end, calls[-1]):
        if calls[index] != tip:
            notes.append(f"a branch from {calls[index]} to {tip}")
    if not notes:
        notes = ["short trips of pattern 1" if _fits(calls, main, None) else "in another order"]
    return "".join(f"; {note}" for note in notes)


def _some(stations: list[str]) -> str:
    more = f" and {len(stations) - 3} more" if len(stations) > 3 else ""
    return ", ".join(stations[:3]) + more
