"""A feed's network as one line sees it: which stations are the line's, and who is on its track."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby, pairwise, permutations
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ttopt.errors import InputError
from ttopt.gtfs.layout import Link, Stations
from ttopt.gtfs.source import Source, read_source
from ttopt.gtfs.system import Station, System, read_system, stations_of
from ttopt.gtfs.tracks import at_our_platforms, not_passing
from ttopt.gtfs.trip import Trip
from ttopt.model.line import Line
from ttopt.problems.problem_file import read_json
from ttopt.problems.timetable import read_timetable

NO_FEED = Path("none")
Namesakes = Callable[[Mapping[str, Station]], dict[str, set[str]]]
_Kind = tuple[str, Stations]  # a route, and the labels of a trip's stations


class Pattern(NamedTuple):
    """Trains that call at the same stations. The other sequences have a value for each run."""

    stations: Sequence[str]
    runs_s: Sequence[float]
    dwells_s: Sequence[float]  # after it
    ours: Sequence[bool]  # whether it is on the line's track
    wait_s: float = 0  # half the mean headway


@dataclass
class Surroundings:
    """The line's stations go by the line's names, and the others by the feed's labels."""

    links: set[Link]  # the line's, each way
    shared: set[Link] | None  # where the problem has other routes' trains; None if it is not known
    feed: Path | None = None
    stations: dict[str, Station] = field(default_factory=dict)
    patterns: list[Pattern] = field(default_factory=list)
    walks_s: dict[Link, float] = field(default_factory=dict)
    other_ids: Collection[str] = ()


def read_surroundings(
    table: Path,
    line: Line,
    feed: Path | None,
    date: str | None,
    encoding: str | None,
    namesakes: Namesakes,
) -> Surroundings:
    """From `feed`, or else from the one that gtfs.json beside the line's stations `table` names.

    That one stops no import: without it, gtfs.json still has the line's own ids. `namesakes` gives
    the labels that each station of the line may have, where gtfs.json does not settle it.
    """
    record, source = table.with_name("gtfs.json"), None
    found = Surroundings(_each_way(line, line.links), _shared_links(table, line))
    try:
        source = read_source(read_json(record)) if record.exists() else None
        named = (record.parent / source.feed).resolve() if source and source.feed else None
        if (path := feed or named) and path != NO_FEED:
            routes = source.routes if source else {}
            dates = [str(source and source.date), str(date)]
            encoding = (source and source.encoding) or encoding
            system = read_system(path, dates, routes.values(), encoding)
            fits = namesakes(system.stations) | _by_ids(system, line, source)
            _fill(found, system, _names(system, fits, found.links, path), routes)
            found.feed = path
    except InputError as error:
        if feed not in (None, NO_FEED):
            raise InputError(f"--network: {error}") from None
        warnings.warn(
            f"The feed of {record} is not used, so riders who change lines are left out. {error} "
            "Name the feed with --network FEED, or do without it with --network none.",
            stacklevel=2,
        )
    if source and not found.feed:
        ours = source.platforms.keys() & set(line.stations)
        labels = {stop_id: name for name in ours for stop_id in source.stop_ids(name)}
        found.stations = stations_of(source.stops, labels)
    return found


def _each_way(line: Line, links: Collection[Sequence[int]]) -> set[Link]:
    return {(line.stations[a], line.stations[b]) for link in links for a, b in permutations(link)}


def _shared_links(table: Path, line: Line) -> set[Link] | None:
    """As the others.csv of an import has them. Its user may have deleted rows, or all."""
    path = table.with_name("others.csv")
    try:
        trips = read_timetable(path, line)
    except InputError:
        return set() if table.with_name("gtfs.json").exists() else None
    return _each_way(line, np.array(line.links)[line.used(trips.first, trips.last).any(0)])


def _by_ids(system: System, line: Line, source: Source | None) -> dict[str, set[str]]:
    label = {key: name for name, station in system.stations.items() for key in station.ids}
    return {
        name: labels
        for name in line.stations
        if source and name in source.platforms
        if (labels := {label[key] for key in source.stop_ids(name) if key in label})
    }


def _names(
    system: System, fits: dict[str, set[str]], links: set[Link], path: Path
) -> dict[str, str]:
    """The name for each label. Of several that fit a station, its neighbours tell the right one."""
    hops = {hop for calls in {trip.stations for trip in system.trips} for hop in pairwise(calls)}
    hops |= {hop[::-1] for hop in hops}
    before = None
    while before != (before := dict(fits)):
        for one, other in sorted(links):
            fits[one] = {x for x in fits[one] if any((x, y) in hops for y in fits[other])}
            if not fits[one]:
                raise InputError(
                    f'{path} has no train from "{one}" straight to "{other}". If it calls them '
                    "otherwise, add --aliases FILE: a table with the columns alias,station."
                )
    ours = {label: name for name, labels in fits.items() for label in labels}
    return {x: ours.get(x, f"{x} (other)" if x in fits else x) for x in system.stations}


def _fill(
    found: Surroundings, system: System, names: Mapping[str, str], routes: Collection[str]
) -> None:
    for label, station in system.stations.items():
        found.stations.setdefault(names[label], Station()).add(station)
    found.walks_s = {(names[a], names[b]): time_s for (a, b), time_s in system.walks_s.items()}
    found.other_ids = system.other_ids
    alike: dict[_Kind, list[Trip]] = defaultdict(list)
    for trip in system.trips:
        alike[trip.route_id, trip.stations].append(trip)
    hops = {kind: list(pairwise(names[label] for label in kind[1])) for kind in alike}
    day_s = float(np.ptp([trip.calls[0].departure_s for trip in system.trips]))
    for kind, ours in _on_our_track(found, alike, hops, _covering(hops, found.links, routes)):
        trips = sorted(alike[kind], key=lambda x: x.calls[-1].arrival_s - x.calls[0].departure_s)
        usual, stations = trips[len(trips) // 2], [names[label] for label in kind[1]]
        runs_s = [run.arrival_s - run.departure_s for run in usual.runs]
        dwells_s = [call.departure_s - call.arrival_s for call in usual.calls[1:]]
        found.patterns.append(Pattern(stations, runs_s, dwells_s, ours, day_s / len(trips) / 2))


def _covering(
    hops: Mapping[_Kind, list[Link]], links: set[Link], routes: Collection[str]
) -> set[str]:
    """The line's own routes: these, and those that run over most of the links that are left."""
    runs: dict[str, set[Link]] = defaultdict(set)
    for (route_id, _), own in hops.items():
        runs[route_id].update(own)
    chosen = set(routes)
    while True:
        left = links.difference(*(runs[route_id] for route_id in chosen))
        best = max(runs, key=lambda route_id: (len(runs[route_id] & left), -len(runs[route_id])))
        if not runs[best] & left:
            return chosen
        chosen.add(best)


def _on_our_track(
    found: Surroundings,
    alike: Mapping[_Kind, list[Trip]],
    hops: Mapping[_Kind, list[Link]],
    own: Collection[str],
) -> Iterator[tuple[_Kind, list[bool]]]:
    """For each run. Another route's is if `import gtfs` would take most of its trains to be."""
    parts: dict[bool, list[Trip]] = {True: [], False: []}
    for kind, trips in alike.items():
        links = found.links if kind[0] in own or found.shared is None else found.shared
        for on_link, run in groupby(
            range(len(hops[kind])), [x in links for x in hops[kind]].__getitem__
        ):
            calls = list(run)
            parts[kind[0] in own] += [x.part([*calls, calls[-1] + 1]) for x in trips if on_link]
    with warnings.catch_warnings(action="ignore"):  # the import of the line gave them
        beside = not_passing(at_our_platforms(parts[False], parts[True]), parts[True])
    if beside and found.shared is None:
        warnings.warn(
            f'Route "{beside[0].route_id}" shares the line\'s track, and its riders there count. '
            "The problem needs its trains as `others`, which ttopt import gtfs writes.",
            stacklevel=2,
        )
    trains = Counter(
        (x.route_id, x.whole.stations, run) for x in beside for run in pairwise(x.stations)
    )
    served = {name for link in found.links for name in link}
    for kind, trips in alike.items():
        if kind[0] in own:
            yield kind, [served.issuperset(hop) for hop in hops[kind]]
        else:
            yield kind, [2 * trains[*kind, run] > len(trips) for run in pairwise(kind[1])]
