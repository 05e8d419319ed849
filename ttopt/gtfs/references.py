"""The operator's files, with the rows that name a replaced trip taken out or carried over."""

import warnings
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from ttopt.gtfs.blocks import Leg
from ttopt.gtfs.feed import Feed, Record, enum, holds, optional
from ttopt.gtfs.rewriting import Archive, as_records, as_written, in_columns, with_columns
from ttopt.gtfs.rides import LEAVE, STAY
from ttopt.gtfs.trip import counted
from ttopt.model.arrays import Bools
from ttopt.tables import Table, clean_text, header_key

_TRIP_IDS = "trip_id", "from_trip_id", "to_trip_id"
_BY_TRIP_ID = "trips", "stop_times", "frequencies"  # the tables, as translations.txt names them
_WRITTEN_ANEW = "trips.txt", "stop_times.txt", "frequencies.txt"
_HEADER_BYTES = 10_000


@dataclass
class Edits:
    gone: set[str] = field(default_factory=set)  # trips with no day left
    moved: set[str] = field(default_factory=set)  # trips that keep their other days
    added: dict[str, list[Record]] = field(default_factory=lambda: defaultdict(list))  # by file
    copies: dict[str, list[Leg]] = field(default_factory=dict)  # by the published trip's id
    # By the ids of two linked trips: the new pairs that get a copy of their row.
    links: dict[tuple[str, str], list[tuple[Leg, Leg]]] = field(default_factory=dict)
    version: str = ""  # what sets the new feed's version apart


def write_feed(archive: Archive, feed: Feed, edits: Edits) -> None:
    for file in sorted({*feed.paths, *edits.added}):
        added = edits.added.get(file, [])
        if file not in feed:
            archive.write_records(file, added)
        elif added or _may_change(feed, file):
            chunks = feed.chunks(file)
            head = next(chunks)
            needed = {"trips.txt": ("block_id", "trip_headsign")}.get(file, ())
            columns = with_columns(head, [key for key in needed if any(x.get(key) for x in added)])
            rows = _edited(feed, file, chain([head], chunks), edits, columns)
            archive.write(file, columns, chain(rows, in_columns(added, columns)))
        else:
            archive.copy(file, feed)


def _may_change(feed: Feed, file: str) -> bool:
    """A file outside the reference may be no table, so only its first line is looked at."""
    if file == "feed_info.txt":
        return any(optional(feed.table(file), "feed_version"))
    with feed.paths[file].open("rb") as content:
        header = header_key(content.readline(_HEADER_BYTES).decode("ascii", "ignore"))
    named = file in (*_WRITTEN_ANEW, "transfers.txt", "attributions.txt", "translations.txt")
    if not (named or (file.endswith(".txt") and header_key("trip_id") in header)):
        return False
    head = next(feed.chunks(file))
    return any(key in head for key in (*_TRIP_IDS, "record_id"))


def _edited(
    feed: Feed, file: str, tables: Iterable[Table], edits: Edits, columns: list[str]
) -> Iterator[Sequence[str]]:
    """The rows that stay, and those that the new trips inherit."""
    replaced, lost = edits.gone | edits.moved, list[str]()
    credits = _credits(feed, replaced) if file == "translations.txt" else {}
    for table in tables:
        if file == "feed_info.txt":
            yield from in_columns((_versioned(row, edits) for row in as_records(table)), columns)
            continue
        dropped = _naming(table, replaced if file == "trips.txt" else edits.gone, credits)
        for row in as_written(table.take(~dropped)):
            yield (*row, *[""] * (len(columns) - len(row)))
        if file in _WRITTEN_ANEW:
            continue
        table = table.take(_naming(table, replaced, credits))
        for index, cells in enumerate(as_records(table)):
            heirs = _inherited(file, cells, edits, credits)
            lost += [table.where(index)] * (heirs is None)
            yield from in_columns(heirs or (), columns)
    if lost:
        kind, word = ("transfer", "between") if file == "transfers.txt" else ("row", "about")
        warnings.warn(
            f"{counted(len(lost), kind)} {word} single trips, such as {lost[0]}: not carried over "
            "to the new trips.",
            stacklevel=2,
        )


def _credits(feed: Feed, trip_ids: Collection[str]) -> dict[str, str]:
    """The trip of each attribution that is one of these trips', by the attribution's id."""
    if "attributions.txt" not in feed:
        return {}
    table = feed.table("attributions.txt")
    pairs = zip(optional(table, "attribution_id"), optional(table, "trip_id"), strict=True)
    return {key: trip_id for key, trip_id in pairs if key and trip_id in trip_ids}


def _naming(table: Table, trip_ids: Collection[str], credits: dict[str, str]) -> Bools:
    """Which rows name one of these trips, or its attribution."""
    found = np.zeros(len(table), dtype=np.bool_)
    for key in _TRIP_IDS:
        if key in table:
            found |= holds(table, key, trip_ids)
    if "record_id" in table and "table_name" in table:
        own = {key for key, trip_id in credits.items() if trip_id in trip_ids}
        for names, ids in (_BY_TRIP_ID, trip_ids), (("attributions",), own):
            found |= holds(table, "table_name", names) & holds(table, "record_id", ids)
    return found


def _inherited(
    file: str, row: Record, edits: Edits, credits: dict[str, str]
) -> list[Record] | None:
    """What the new trips get for a row that names a replaced one; or None if it is lost."""
    text = defaultdict(str, {key: clean_text(cell) for key, cell in row.items()})
    if file == "transfers.txt":
        changes = _transfers(text, edits)
    elif file == "translations.txt":
        changes = list(_translations(text, edits, credits))
    elif file == "attributions.txt":
        changes = [
            {"trip_id": leg.trip["trip_id"], "attribution_id": _own(text["attribution_id"], leg)}
            for leg in edits.copies.get(text["trip_id"], ())
        ]
    else:
        changes = None
    return None if changes is None else [row | cells for cells in changes]


def _transfers(row: Record, edits: Edits) -> list[Record] | None:
    ids = row["from_trip_id"], row["to_trip_id"]
    if enum(row["transfer_type"]) in (STAY, LEAVE):
        return [_link(row, *legs) for legs in edits.links[ids]] if ids in edits.links else None
    cells = {}
    for key, trip_id in zip(_TRIP_IDS[1:], ids, strict=True):
        if trip_id in edits.gone or trip_id in edits.moved:
            same = [leg for leg in edits.copies.get(trip_id, ()) if leg.published]
            if not same:
                return None
            cells[key] = same[0].trip["trip_id"]
    return [cells]


def _link(row: Record, leg: Leg, following: Leg) -> Record:
    cells: Record = {}
    for side, each, end in ("from", leg, -1), ("to", following, 0):
        own = each.trip | each.rows[end]
        cells |= {f"{side}_{key}": own[key] for key in ("trip_id", "route_id", "stop_id")}
    return {key: cell for key, cell in cells.items() if row[key]}


def _translations(row: Record, edits: Edits, credits: dict[str, str]) -> Iterator[Record]:
    key, table = row["record_id"], row["table_name"]
    if table == "attributions":
        yield from ({"record_id": _own(key, leg)} for leg in edits.copies.get(credits[key], ()))
        return
    for leg in edits.copies.get(key, ()):
        calls = (clean_text(cells["stop_sequence"]) for cells in leg.rows)
        there = table == "trips" or (table == "stop_times" and row["record_sub_id"] in calls)
        if there and row["field_name"] not in leg.reworded:
            yield {"record_id": leg.trip["trip_id"]}


def _own(attribution_id: str, leg: Leg) -> str:
    return attribution_id and f"{attribution_id}-{leg.trip['trip_id']}"


def _versioned(row: Record, edits: Edits) -> Record:
    return row | {"feed_version": f"{row['feed_version'].strip()}+{edits.version}"}
