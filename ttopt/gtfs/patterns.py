"""From the routes' stop patterns to one line: a row or a tree of stations, run both ways."""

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
_SEEDS = 8  # of the most used patterns, each of which is tried as the start of a tree
_CAUSES = 3  # that a message names


def choose_line(
    trips: Sequence[Trip], pattern: int | Sequence[int] | None, section: Section | None
) -> Layout:
    """The chosen patterns' line, or that of nearly all trips. Else an InputError says why not."""
    patterns = patterns_of(trips)
    numbers = [pattern] if isinstance(pattern, int) else list(pattern or ())
    for number in (number for number in numbers if not 1 <= number <= len(patterns)):
        raise _choice(f"There is no pattern {number}.", patterns)
    chosen = [calls for number, calls in enumerate(patterns, 1) if number in numbers]
    if section:
        rows = _sections(chosen or list(patterns), section, patterns)
        networks = [grown(trips, [row]) for row in dict.fromkeys(rows)]
    else:
        networks = [grown(trips, chosen)] if chosen else list(trees(trips))
    lines = [(None if section and x.unserved() else x.layout(), x) for x in networks]

    def strays(line: Layout | None) -> list[Stations]:
        return [x for x in patterns if not (line and line.fits(x, inside=bool(section)))]

    line, network = min(
        lines,
        key=lambda x: (
            sum(map(patterns.__getitem__, strays(x[0]))),
            -len(x[0].links if x[0] else ()),
        ),
    )
    off = strays(line)
    count = sum(patterns[calls] for calls in off)
    if line and section and chosen:
        return line
    if chosen:
        off = [x for x in chosen if not (line and x in network.rows and line.stretches(x))]
    elif count <= max(STRAY_SHARE * len(trips), len(trips) >= LONE_AMONG):
        off = []
    if line and not off:
        return line
    if network.rows and len(network.unserved()) == len(network.links) and not section:
        raise _one_way(network)
    lead = "Those patterns make no line"
    if not chosen:
        lead = f"{count:,} of {counted(len(trips))} do not follow one line or tree"
    raise _choice(f"{lead}. {_causes(network, off, patterns)}", patterns)


def patterns_of(trips: Sequence[Trip]) -> Patterns:
    """The most used comes first."""
    counts: Counter[Stations] = Counter()
    for trip in trips:
        calls = trip.stations
        counts[calls[::-1] if calls[::-1] in counts else calls] += 1
    return dict(sorted(counts.items(), key=lambda item: (-item[1], -len(item[0]))))


def grown(trips: Sequence[Trip], rows: Iterable[Stations]) -> Network:
    """Of each row in turn that keeps it a tree."""
    network = Network(trips)
    for calls in rows:
        network.add(calls)
    return network


def trees(trips: Sequence[Trip]) -> Iterator[Network]:
    """Different ways to take as many patterns as a tree allows."""
    patterns, taken = list(patterns_of(trips)), set[Stations]()
    for seed in patterns[:_SEEDS]:
        if seed not in taken:
            network = grown(trips, dict.fromkeys([seed, *patterns]))
            taken.update(network.rows)
            yield network


def _causes(network: Network, off: list[Stations], patterns: Patterns) -> str:
    """What the most used of the patterns that are off the line do."""
    causes: dict[str, int] = {}
    unserved = network.unserved()
    faults = {calls: network.fault(calls) for calls in off}
    for calls in sorted(off, key=lambda calls: not faults[calls]):
        cause = faults[calls] or "is not joined to the rest by track that is run both ways"
        ways = [x for x in unserved if set(x) <= set(calls)]
        if ways and not faults[calls]:
            if any(faults.values()):
                continue
            cause = f'runs one way only: no trip calls at "{ways[0][0]}" and next at "{ways[0][1]}"'
        causes.setdefault(cause, list(patterns).index(calls) + 1)
    return " ".join(f"Pattern {n} {cause}." for cause, n in list(causes.items())[:_CAUSES])


def _one_way(network: Network) -> InputError:
    first, *_, last = network.rows[0]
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
