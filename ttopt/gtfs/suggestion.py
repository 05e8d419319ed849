"""A command that works, for routes that cannot be imported as they were asked for."""

import shlex
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

from ttopt.errors import InputError
from ttopt.gtfs.day import Day, read_day
from ttopt.gtfs.feed import Feed
from ttopt.gtfs.layout import Layout, Stations
from ttopt.gtfs.others import read_others
from ttopt.gtfs.patterns import SEEDS, Section, choose_line, parts_on, patterns_of, trees
from ttopt.gtfs.trip import Trip, counted

Options = list[tuple[str, object]]


@dataclass(frozen=True)
class _Choice:
    routes: tuple[str, ...]
    patterns: tuple[int, ...]
    section: Section | None
    line: Layout
    parts: list[Trip]

    @property
    def worth(self) -> tuple[int, int]:
        """The runs between stations of the trips that stay in one piece; then the stations."""
        pieces = Counter(id(part.whole) for part in self.parts)
        runs = sum(len(part.calls) - 1 for part in self.parts if pieces[id(part.whole)] == 1)
        return runs, len(self.line.stations)


def suggestion(feed: Feed, day: Day, more: Options) -> str:
    """Lines for the end of a message, or none. The command is tried out, and ends in `more`."""
    with warnings.catch_warnings(action="ignore"), suppress(InputError):
        if returning := _returning(feed, day):
            day = read_day(feed, [*day.routes, *returning], day.date)
        choice = _best(day, _route_sets(day)) or _best(day, [tuple(day.routes)])
        if choice and choice.routes != tuple(day.routes):  # names and rides depend on the routes
            choice = _best(read_day(feed, choice.routes, day.date), [choice.routes])
        if choice:
            options = [
                *(("--route", route) for route in choice.routes),
                ("--date", day.date),
                *(("--pattern", number) for number in choice.patterns),
                *zip(("--from", "--to"), choice.section or (), strict=False),
                *more,
            ]
            words = [str(word) for option in options if option[1] for word in option]
            command = " ".join(map(_quoted, ["ttopt", "import", "gtfs", feed.name, *words]))
            stations = counted(len(choice.line.stations), "station")
            return f"\nThis takes {stations} and {counted(len(choice.parts))}:\n  {command}"
    return ""


def _returning(feed: Feed, day: Day) -> list[str]:
    """For each route that is not all run both ways, the other with the most trips back."""
    links, found = {run.link for trip in day.trips for run in trip.runs}, []
    for route_id in dict.fromkeys(trip.route_id for trip in day.trips):
        uses = Counter(trip.stations for trip in day.trips if trip.route_id == route_id)
        out = uses.most_common(1)[0][0]
        if not links >= set(pairwise(out[::-1])):
            back = Counter(
                (part.whole.stations == part.stations, part.route_id)
                for part in read_others(feed, day, Layout.row(out))
                if part.stations == out[::-1] and part.route_id not in day.routes
            )
            found += [max(back, key=lambda x: (x[0], back[x]))[1]] if back else []
    return found


def _route_sets(day: Day) -> list[tuple[str, ...]]:
    """For each tree, the routes most of whose trips run along it; or else all."""
    uses, found = Counter((trip.route_id, trip.stations) for trip in day.trips), []
    for network in trees(day.trips):
        on_it = Counter[str]()
        line = network.layout
        for (route_id, calls), count in uses.items():
            whole = line.fits(calls, inside=True) and line.stretches(calls)
            on_it[route_id] += count if whole else -count
        found.append(tuple(route_id for route_id in day.routes if on_it[route_id] > 0))
    return list(dict.fromkeys(routes or tuple(day.routes) for routes in found))


def _best(day: Day, route_sets: Sequence[tuple[str, ...]]) -> _Choice | None:
    found = []
    for routes in route_sets:
        trips = [trip for trip in day.trips if trip.route_id in routes]
        for patterns, section in dict.fromkeys(_candidates(trips)):
            with suppress(InputError):
                line = choose_line(trips, patterns, section)
                found.append(_Choice(routes, patterns, section, line, parts_on(trips, line)))
    return max(found, key=lambda x: (x.worth, -len(x.patterns), not x.section), default=None)


def _candidates(trips: Sequence[Trip]) -> Iterator[tuple[tuple[int, ...], Section | None]]:
    """Everything; the patterns that span each tree; and each pattern's longest row."""
    patterns, links = list(patterns_of(trips)), {run.link for trip in trips for run in trip.runs}
    yield (), None
    for network in trees(trips):
        left, numbers = set(network.layout.ways), []
        for calls in sorted(network.rows, key=len, reverse=True):
            numbers += [patterns.index(calls) + 1] * (not left.isdisjoint(pairwise(calls)))
            left -= {*pairwise(calls), *pairwise(calls[::-1])}
        yield tuple(sorted(numbers)), None
    for number, calls in enumerate(patterns[:SEEDS], 1):
        rows: list[Stations] = [calls[:1]]
        for here, there in pairwise(calls):
            goes_on = (there, here) in links and there not in rows[-1]
            rows.append((*rows[-1], there) if goes_on else (there,))
        if len(row := max(rows, key=len)) > 1:
            yield (), (row[0], row[-1])
            yield (number,), (row[0], row[-1])


def _quoted(word: str) -> str:
    """In double quotes where they are safe, as every shell reads those."""
    plain = shlex.quote(word)
    return plain if plain == word or set(word) & set('"$`\\!') else f'"{word}"'
