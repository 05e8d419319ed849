"""The network that an import knows: the line, the feed's other lines, and those of tables."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ttopt.errors import InputError, did_you_mean
from ttopt.gtfs.surroundings import NO_FEED, read_surroundings
from ttopt.gtfs.system import Station
from ttopt.model.line import Line
from ttopt.problems.stations import COLUMNS, read_stations
from ttopt.ridership.ledger import warn
from ttopt.ridership.names import HOW_TO_ALIAS, UNKNOWN, Names
from ttopt.ridership.network import Network, patterns_of
from ttopt.ridership.reading import Reading
from ttopt.tables import ReadOptions, limits, read_table

STOP_S = 120  # assumed, from one station to the next, where a table gives no run times


def read_network(stations: Path, reading: Reading) -> Network:
    """An alias also renames a station in another line's table, so that the lines meet there."""
    options = replace(reading.options, sheet=None)  # which is the ridership file's
    paths = [stations, *reading.other_lines]
    routed = len(paths) > 1 or reading.network not in (None, NO_FEED)
    (line, *others), timed = zip(*(_read_line(x, options, routed) for x in paths), strict=True)
    aliases = _read_aliases(reading.aliases, options, line.stations) if reading.aliases else {}

    def namesakes(feed: Mapping[str, Station]) -> dict[str, set[str]]:
        names, found = Names(list(feed), {}, feed), {name: set[str]() for name in line.stations}
        for text, name in [*zip(found, found, strict=True), *aliases.items()]:
            places = names.named(text) or names.fits([text])[0]
            found.get(name, set()).update(names.stations[place] for place in places)
        return found

    def label(name: str) -> str:
        found = finder.find([name])[0] if name not in known and around.stations else UNKNOWN
        return name if found < 0 else finder.stations[found]

    feed = reading.network, reading.date, options.encoding
    around, own = read_surroundings(stations, line, *feed, namesakes), len(line.stations)
    known = dict.fromkeys([*line.stations, *around.stations])
    finder, reached = Names(list(known), {}, around.stations, own), set(known)
    aliases = {alias: name and label(name) for alias, name in aliases.items()}
    labels = [[aliases.get(name) or label(name) for name in other.stations] for other in others]
    patterns = around.patterns or [*patterns_of(line, line.stations, around.links)]
    for other, its in zip(others, labels, strict=True):
        patterns += patterns_of(other, its, around.shared or ())
        known |= dict.fromkeys(its)
        reached.update(*(each for each in labels if not reached.isdisjoint(each)))
    for path in (x for x, its in zip(paths[1:], labels, strict=True) if reached.isdisjoint(its)):
        raise InputError(
            f"{path} shares no station with this line, or with a line that meets it. If an "
            f"interchange has several names, {HOW_TO_ALIAS}."
        )
    usable = {alias: name for alias, name in aliases.items() if not name or name in known}
    for alias in [alias for alias in aliases if alias not in usable][:1]:
        warn(
            f'{reading.aliases}: "{alias}" stands for "{aliases[alias]}", which is not one known '
            f"station.{did_you_mean(aliases[alias], known)} Such aliases are not used."
        )
    names = Names(list(known), usable, around.stations, own, around.other_ids)
    untimed = [path for path, has_times in zip(paths, timed, strict=True) if not has_times]
    return Network(line, names, patterns, around.walks_s, around.feed, untimed)


def _read_line(path: Path, options: ReadOptions, routed: bool) -> tuple[Line, bool]:
    """The line, and whether its run times are the table's own.

    Names alone do not show where a branch begins, which matters only if trips are `routed`.
    """
    table = read_table(path, options, expect=COLUMNS)
    table.require("station")
    if any(column in table for column in COLUMNS[1:]):
        return read_stations(path, options), True
    fix = "Give one line, with one row for each station, in order."
    limits.refuse_above(limits.MAX_STATIONS, len(table), "stations", table.name, fix)
    table.refuse(table.is_empty("station"), "station", "is empty. Name it, or delete the row.")
    codes, names = table.labels("station")
    twice = "is listed twice. If it is a junction, add the run times, which show the branches."
    table.refuse((codes != np.arange(len(table))) & routed, "station", twice)
    if len(names) < 2:
        raise InputError(f"{table.name} has fewer than two stations. {fix}")
    dwells_s, runs_s = (0,) * len(names), (STOP_S,) * (len(names) - 1)
    return Line(tuple(names), dwells_s, dwells_s, runs_s, runs_s), False


def _read_aliases(path: Path, options: ReadOptions, known: Collection[str]) -> dict[str, str]:
    aliases: dict[str, str] = {}
    table = read_table(path, options, expect=("alias", "station"), known=known)
    table.require("alias", "station")
    table.refuse(table.is_empty("alias"), "alias", "is empty. Fill it in, or delete the row.")
    for i, (alias, name) in enumerate(zip(table.text("alias"), table.text("station"), strict=True)):
        if aliases.setdefault(alias, name) != name:
            raise InputError(
                f'{table.where(i)}: "{alias}" already stands for "{aliases[alias]}". '
                "Give each alias one station."
            )
    return aliases
