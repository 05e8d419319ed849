"""From the routes' stop patterns to one line: a row or a tree of stations, run both ways."""

import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from ttopt.errors import InputError, did_you_mean
from ttopt.gtfs.layout import Layout, Stations
from ttopt.gtfs.network import Network, some
from ttopt.gtfs.trip import Trip, counted

Patterns = dict[Stations, int]  # the trips of each, its reverse included
Section = tuple[str, str]

# Up to this share of trips may leave the line without the user being asked to choose.
STRAY_SHARE = 0.02
LONE_AMONG = 10  # and so may a single one among this many
SEEDS = 8  # of the most used patterns, from which trees and sections are tried
_CAUSES = 3  # that a message names
_ONE_WAY = 'one way only: no trip calls at "{}" and next at "{}"'
_APART = "is not joined to the rest by track that is run both ways"


def choose_line(
    trips: Sequence[Trip], pattern: int | Sequence[int] | None, section: Section | None
) -> Layout:
    """The chosen patterns' line, or that of nearly all trips. Else an InputError says why not."""
    patterns = patterns_of(trips)
    chosen = _chosen(patterns, [pattern] if isinstance(pattern, int) else pattern or ())
    if section:
        rows = _sections(chosen or list(patterns), section, patterns)
        networks = [Network(trips, [row]) for row in dict.fromkeys(rows)]
    else:
        networks = [Network(trips, chosen)] if chosen else list(trees(trips))

    def strays(network: Network) -> list[Stations]:
        if not network.layout.links or (section and network.unserved):
            return list(patterns)
        return [x for x in patterns if not network.layout.fits(x, inside=bool(section))]

    network = min(networks, key=lambda x: (sum(patterns[y] for y in strays(x)), -len(x.links)))
    line, off = network.layout, strays(network)
    if not line.links and len(network.unserved) == len(network.links) > 0:
        raise _one_way(network)
    if section and network.unserved:
        here, there = network.unserved[0]
        raise _choice(f"That section runs {_ONE_WAY.format(here, there)}.", patterns)
    if chosen and section:
        off = [] if line.links else chosen
    elif chosen:
        off = [x for x in chosen if not (x in network.rows and line.stretches(x))]
    count = sum(patterns[calls] for calls in off)
    if count > (0 if chosen else max(STRAY_SHARE * len(trips), len(trips) >= LONE_AMONG)):
        lead = f"{count:,} of {counted(len(trips))} do not fit a line with or without branches."
        raise _choice(f"{lead} {_causes(network, off, patterns)}", patterns)
    return line


def parts_on(trips: Sequence[Trip], line: Layout | Stations) -> list[Trip]:
    """The parts of the trips that run along the line."""
    layout = line if isinstance(line, Layout) else Layout.row(line)
    parts = {calls: layout.stretches(calls) for calls in {trip.stations for trip in trips}}
    return [trip.part(indices) for trip in trips for indices in parts[trip.stations]]


def warn_of_cuts(trips: Sequence[Trip], line: Layout) -> None:
    changes = {calls: _change(calls, line) for calls in {trip.stations for trip in trips}}
    for change, count in Counter(changes[trip.stations] for trip in trips).items():
        if change:
            example = next(trip.trip_id for trip in trips if changes[trip.stations] == change)
            warnings.warn(f'{counted(count)}, such as "{example}": {change}.', stacklevel=2)


def patterns_of(trips: Sequence[Trip]) -> Patterns:
    """The most used comes first."""
    counts: Counter[Stations] = Counter()
    for trip in trips:
        calls = trip.stations
        counts[calls[::-1] if calls[::-1] in counts else calls] += 1
    return dict(sorted(counts.items(), key=lambda item: (-item[1], -len(item[0]))))


def trees(trips: Sequence[Trip]) -> Iterator[Network]:
    """Ways to take as many patterns as a tree allows: with a much used one first, or last."""
    patterns, known = list(patterns_of(trips)), list[set[Stations]]()
    for seed in patterns[:SEEDS]:
        rest = [calls for calls in patterns if calls != seed]
        for order in [seed, *rest], [*rest, seed]:
            network = Network(trips, order)
            if set(network.rows) not in known:
                known.append(set(network.rows))
                yield network
            if len(network.rows) == len(patterns):
                return


def _chosen(patterns: Patterns, numbers: Sequence[int]) -> list[Stations]:
    for number in numbers:
        if not 1 <= number <= len(patterns):
            raise _choice(f"There is no pattern {number}.", patterns)
    return [calls for number, calls in enumerate(patterns, 1) if number in numbers]


def _change(calls: Stations, line: Layout) -> str | None:
    stretches = line.stretches(calls)
    kept = sum(len(stretch) for stretch in stretches)
    if not stretches:
        return "left out, for not calling at two neighbouring stations of the line"
    if len(stretches) > 1 or kept < len(set(calls) & set(line.stations)):
        return "made into short trips, which end wherever a station is skipped or the train turns"
    if stretches[0][-1] - stretches[0][0] >= kept:
        return "kept without the extra calls between the line's stations"
    return "cut to the part that is on the line" if kept < len(calls) else None


def _causes(network: Network, off: list[Stations], patterns: Patterns) -> str:
    """What the most used of the patterns that are off the line do. A loop explains the rest."""
    faults = {calls: fault for calls in off if (fault := network.fault(calls))}
    for calls in off if not faults else ():
        ways = [way for way in network.unserved if set(way) <= set(calls)]
        faults[calls] = f"runs {_ONE_WAY.format(*ways[0])}" if ways else _APART
    numbers: dict[str, int] = {}
    for calls, fault in faults.items():
        numbers.setdefault(fault, list(patterns).index(calls) + 1)
    return " ".join(f"Pattern {n} {fault}." for fault, n in list(numbers.items())[:_CAUSES])


def _one_way(network: Network) -> InputError:
    first, *_, last = network.rows[0]
    if (last, network.rows[0][-2]) not in network.unserved:
        first, last = last, first
    return InputError(
        f'The route runs one way only: no trip goes from "{last}" towards "{first}". '
        "ttopt needs both directions. If the feed gives each its own route id, repeat --route; "
        "the command lists the routes when it is given none."
    )


def _sections(candidates: list[Stations], section: Section, patterns: Patterns) -> list[Stations]:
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


def _choice(reason: str, patterns: Patterns) -> InputError:
    main = next(iter(patterns))
    listing = "".join(
        f"  {number}. {calls[0]} – {calls[-1]}: {len(set(calls))} stations, {counted(count)}"
        f"{_contrast(calls, main)}\n"
        for number, (calls, count) in enumerate(patterns.items(), 1)
    )
    return InputError(
        f"{reason} The stop patterns, each with its trips of both directions:\n{listing}"
        "Choose the line with --pattern NUMBER, repeated for its branches, or a section with "
        "--from STATION --to STATION, or both. Trips are then cut to their part on it."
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
        notes.append(f"express, skips {some(skipped)}")
    if extra := [station for station in calls[start:end] if station not in main]:
        notes.append(f"local, also calls at {some(extra)}")
    for index, tip in (start, calls[0]), (end, calls[-1]):
        if calls[index] != tip:
            notes.append(f"a branch from {calls[index]} to {tip}")
    if not notes:
        notes = ["short trips of pattern 1" if Layout.row(main).fits(calls) else "in another order"]
    return "".join(f"; {note}" for note in notes)
