"""A command that works, for a route that cannot be imported as it was asked for."""

import shlex
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from ttopt.errors import InputError
from ttopt.gtfs.day import Day, read_day
from ttopt.gtfs.feed import Feed
from ttopt.gtfs.layout import Layout, parts_on
from ttopt.gtfs.others import read_others
from ttopt.gtfs.patterns import Section, choose_line
from ttopt.gtfs.trip import Trip, counted

Options = list[tuple[str, object]]


def suggestion(feed: Feed, day: Day, more: Options) -> str:
    """Lines for the end of a message, or none. The command is tried out, and ends in `more`."""
    with warnings.catch_warnings(action="ignore"), suppress(InputError):
        choice = _best(day)
        if not choice:
            choice = _best(day := read_day(feed, [*day.routes, *_returning(feed, day)], day.date))
        if choice:
            words = [
                str(x) for option in (*choice.options(day), *more) if option[1] for x in option
            ]
            command = " ".join(map(_quoted, ["ttopt", "import", "gtfs", feed.name, *words]))
            return f"\nThis takes {choice.kept}:\n  {command}"
    return ""


@dataclass(frozen=True)
class _Choice:
    routes: tuple[str, ...]
    patterns: tuple[int, ...]
    section: Section | None
    line: Layout
    parts: list[Trip]

    @property
    def worth(self) -> tuple[int, int, int]:
        """The most runs between stations, in the fewest pieces and words."""
        runs = sum(len(part.calls) - 1 for part in self.parts)
        return runs * len(self.line.stations), -len(self.parts), -len(self.patterns)

    @property
    def kept(self) -> str:
        return f"{counted(len(self.line.stations), 'station')} and {counted(len(self.parts))}"

    def options(self, day: Day) -> Options:
        return [
            *(("--route", route) for route in self.routes),
            ("--date", day.date),
            *(("--pattern", number) for number in self.patterns),
            *zip(("--from", "--to"), self.section or (), strict=False),
        ]


def _best(day: Day) -> _Choice | None:
    return max(_working(tuple(day.routes), day.trips), key=lambda x: x.worth, default=None)


def _working(routes: tuple[str, ...], trips: list[Trip]) -> Iterator[_Choice]:
    with suppress(InputError):
        line = choose_line(trips, None, None)
        yield _Choice(routes, (), None, line, parts_on(trips, line))


def _returning(feed: Feed, day: Day) -> list[str]:
    """The route with the most trips back over the most used pattern, if there is one."""
    out = Counter(trip.stations for trip in day.trips).most_common(1)[0][0]
    back = Counter(
        x.route_id for x in read_others(feed, day, Layout.row(out)) if x.stations == out[::-1]
    )
    return [route_id for route_id, _ in back.most_common(1)]


def _quoted(word: str) -> str:
    """In double quotes where they are safe, as every shell reads those."""
    plain = shlex.quote(word)
    return plain if plain == word or set(word) & set('"$`\\!') else f'"{word}"'
