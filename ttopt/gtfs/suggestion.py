"""A command that works, for a route that cannot be imported as it was asked for."""

import shlex
import warnings
from collections import Counter
from contextlib import suppress

from ttopt.errors import InputError
from ttopt.gtfs.day import Day, read_day
from ttopt.gtfs.feed import Feed
from ttopt.gtfs.operated import operated
from ttopt.gtfs.others import read_others
from ttopt.gtfs.patterns import both_ways, choose_line, on_line

Options = list[tuple[str, object]]


def suggestion(feed: Feed, day: Day, more: Options) -> str:
    """Lines for the end of a message, or none. The command is tried out, and ends in `more`."""
    with warnings.catch_warnings(action="ignore"), suppress(InputError):
        if not both_ways(day.trips)[1]:
            day = read_day(feed, [*day.routes, *_returning(feed, day)], day.date)
        if (choice := _working_choice(day)) is not None:
            given = [*(("--route", route) for route in day.routes), ("--date", day.date)]
            words = [
                str(word) for option in (*given, *choice, *more) if option[1] for word in option
            ]
            command = " ".join(map(_quoted, ["ttopt", "import", "gtfs", feed.name, *words]))
            return f"\nThis takes a line that is run both ways:\n  {command}"
    return ""


def _returning(feed: Feed, day: Day) -> list[str]:
    """The route with the most trips back over the most used pattern, if there is one."""
    out = Counter(trip.stations for trip in day.trips).most_common(1)[0][0]
    back = Counter(x.route_id for x in read_others(feed, day, out) if x.stations == out[::-1])
    return [route_id for route_id, _ in back.most_common(1)]


def _working_choice(day: Day) -> Options | None:
    number, row = both_ways(day.trips)
    ends = (row[0], row[-1]) if row else None
    for pattern, section in (None, None), (number, None), (None, ends), (number, ends):
        with suppress(InputError):
            stations = choose_line(day.trips, pattern, section)
            if section or set(stations) >= set(row):
                operated(on_line(day.trips, stations), stations)
                return [
                    ("--pattern", pattern),
                    *zip(("--from", "--to"), section or (), strict=False),
                ]
    return None


def _quoted(word: str) -> str:
    """In double quotes where they are safe, as every shell reads those."""
    plain = shlex.quote(word)
    return plain if plain == word or set(word) & set('"$`\\!') else f'"{word}"'
