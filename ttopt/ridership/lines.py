"""The stations that an import knows: the line's, the other lines', and their aliases."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from ttopt.errors import InputError, did_you_mean
from ttopt.model.arrays import Bools
from ttopt.model.line import Line
from ttopt.problems.stations import COLUMNS, read_stations
from ttopt.ridership.ledger import Ledger
from ttopt.ridership.names import UNKNOWN, Names, bare, shown
from ttopt.tables import ReadOptions, limits, read_table

STOP_S = 120  # assumed, from one station to the next, where a table gives no run times
MAX_NETWORK_STATIONS = 2_000
HOW_TO_ALIAS = "list them in a table with the columns alias,station and add --aliases FILE"


@dataclass(frozen=True, eq=False)
class Network:
    line: Line
    others: list[Line]
    names: Names  # of all stations, the line's first
    untimed: list[Path]  # the tables that give no run times


def read_network(
    stations: Path, other_lines: Sequence[Path], aliases: Path | None, options: ReadOptions
) -> Network:
    """An alias also renames a station in another line's table, so that the lines meet there."""
    options = replace(options, sheet=None)  # which is the ridership file's
    paths = [stations, *other_lines]
    lines, timed = zip(
        *(_read_line(path, options, routed=bool(other_lines)) for path in paths), strict=True
    )
    line = lines[0]
    renamed = _read_aliases(aliases, options, line.stations) if aliases else {}
    others = [
        replace(other, stations=tuple(renamed.get(name, name) for name in other.stations))
        for other in lines[1:]
    ]
    known = dict.fromkeys(name for each in (line, *others) for name in each.stations)
    fix = "Give only the lines that bring riders to this one."
    limits.refuse_above(MAX_NETWORK_STATIONS, len(known), "stations", "The network", fix)
    for alias, name in renamed.items():
        if name not in known:
            warnings.warn(
                f'{aliases}: "{alias}" stands for "{name}", which is in no stations table.'
                f"{did_you_mean(name, known)} Aliases of such stations are not used.",
                stacklevel=2,
            )
            break
    _require_connected(line, others, other_lines)
    names = Names(tuple(known), {alias: name for alias, name in renamed.items() if name in known})
    untimed = [path for path, has_times in zip(paths, timed, strict=True) if not has_times]
    return Network(line, others, names, untimed)


@dataclass(frozen=True, eq=False)
class Matches:
    """What became of the station names in a file."""

    respelled: dict[str, str]  # the file's name -> the station
    unknown: dict[str, tuple[int, int]]  # name -> its count of rows and first row; commonest first
    unit: str

    def describe_unknown(self, missing: Sequence[str], most: int = 5) -> str:
        """Lines with the names nearest to `missing` stations, and with the `most` commonest."""
        names = list(self.unknown)
        by_bare = {bare(name): name for name in names[:1000]}
        hints = {
            by_bare[near]: f' Did you mean "{station}"?'
            for station in missing
            for near in get_close_matches(bare(station), by_bare, n=1, cutoff=0.75)
        }
        listed = list(dict.fromkeys([*hints, *names[:most]]))
        lines = [
            f"\n  row {self.unknown[name][1]}: {shown(name)}, in {self.unknown[name][0]:,} "
            f"{self.unit}{'s' * (self.unknown[name][0] > 1)}.{hints.get(name, '')}"
            for name in listed
        ]
        rest = len(names) - len(listed)
        return "".join(lines) + (f"\n  and {rest:,} more." if rest else "")


def match_names(
    names: Names, texts: Sequence[str], columns: Sequence[np.ndarray], ledger: Ledger, used: Bools
) -> tuple[list[np.ndarray], Matches]:
    """Turn columns of indices into `texts` into places among the stations, UNKNOWN or BLANK.

    Only the `used` rows are reported on.
    """
    places = np.array(names.find(texts), dtype=np.int16)
    count = np.zeros(len(texts), dtype=np.int64)
    first_row = np.full(len(texts), np.iinfo(ledger.rows.dtype).max, dtype=ledger.rows.dtype)
    for column in columns:
        fresh = used if column is columns[0] else used & (column != columns[0])
        count += np.bincount(column[fresh], minlength=len(texts))
        odd = used & (places == UNKNOWN)[column]
        np.minimum.at(first_row, column[odd], ledger.rows[odd])
    seen = np.argsort(-count, kind="stable")[: np.count_nonzero(count)].tolist()
    found = {texts[i]: names.stations[places[i]] for i in seen if places[i] >= 0}
    matches = Matches(
        {text: station for text, station in found.items() if text != station},
        {
            texts[i]: (int(count[i]) // ledger.per_unit, int(first_row[i]))
            for i in seen
            if places[i] == UNKNOWN
        },
        ledger.unit,
    )
    return [places[column] for column in columns], matches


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
    twice = (
        "is listed twice. If it is a junction, add the run times, which show where branches end."
    )
    table.refuse((codes != np.arange(len(table))) & routed, "station", twice)
    if len(names) < 2:
        raise InputError(f"{table.name} has fewer than two stations. {fix}")
    dwells_s, runs_s = (0,) * len(names), (STOP_S,) * (len(names) - 1)
    return Line(tuple(names), dwells_s, dwells_s, runs_s, runs_s), False


def _read_aliases(path: Path, options: ReadOptions, known: Sequence[str]) -> dict[str, str]:
    table = read_table(path, options, expect=("alias", "station"), known=known)
    table.require("alias", "station")
    for column in ("alias", "station"):
        table.refuse(table.is_empty(column), column, "is empty. Fill it in, or delete the row.")
    aliases: dict[str, str] = {}
    for i, (alias, name) in enumerate(zip(table.text("alias"), table.text("station"), strict=True)):
        if aliases.setdefault(alias, name) != name:
            raise InputError(
                f'{table.where(i)}: "{alias}" already stands for "{aliases[alias]}". '
                "Give each alias one station."
            )
    return aliases


def _require_connected(line: Line, others: Sequence[Line], paths: Sequence[Path]) -> None:
    reached = set(line.stations)
    for _ in others:
        reached.update(*(each.stations for each in others if not reached.isdisjoint(each.stations)))
    for other, path in zip(others, paths, strict=True):
        if reached.isdisjoint(other.stations):
            raise InputError(
                f"{path} shares no station with this line, or with a line that meets it. If an "
                f"interchange has several names, {HOW_TO_ALIAS}."
            )
