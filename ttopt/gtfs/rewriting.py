"""Writing a feed's files."""

import csv
import io
import shutil
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

from ttopt.gtfs.calendar import WEEKDAYS
from ttopt.gtfs.feed import Feed, Record, headers
from ttopt.tables import Table, header_key, limits
from ttopt.tables.atomic import replacing
from ttopt.tables.encoding import decode
from ttopt.tables.unpack import BLOCK_BYTES, blocks

# The columns that an export reads or fills in, however a feed spells them.
_EDITED = {
    header_key(name): name
    for name in (
        *("trip_id", "route_id", "service_id", "block_id", "trip_headsign", "trip_short_name"),
        *("arrival_time", "departure_time", "stop_id", "stop_sequence", "stop_headsign"),
        *(f"{side}_{key}_id" for side in ("from", "to") for key in ("trip", "route", "stop")),
        *("transfer_type", "attribution_id", "feed_version"),
        *("table_name", "field_name", "record_id", "record_sub_id"),
        *(*WEEKDAYS, "start_date", "end_date", "date", "exception_type"),
    )
}


class Archive:
    """For machines, so unlike `write_table` with no byte-order mark and no guard on formulas."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive

    def copy(self, name: str, feed: Feed) -> None:
        """As it is, but for text in a code page: GTFS requires UTF-8."""
        path, label = feed.paths[name], f"{feed.name}/{name}"
        with path.open("rb") as source:
            if not name.endswith(".txt") or _is_utf8(path):
                self._add(name, source)
                return
            parts = blocks(source, label, limits.MAX_STREAMED_BYTES)
            with self._text(name) as text:
                text.writelines(decode(parts, label, feed.options.encoding, ()))

    def write(self, name: str, columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        with self._text(name) as text:
            writer = csv.writer(text, lineterminator="\n")
            writer.writerow(columns)
            writer.writerows(rows)

    def write_records(self, name: str, rows: Sequence[Record]) -> None:
        columns = list(dict.fromkeys(column for row in rows for column in row))
        self.write(name, columns, in_columns(rows, columns))

    @contextmanager
    def _text(self, name: str) -> Iterator[IO[str]]:
        """A member is written aside first, as its size decides whether it needs zip64."""
        with TemporaryFile() as file, io.TextIOWrapper(file, "utf-8", newline="") as text:
            yield text
            text.flush()
            self._add(name, file)

    def _add(self, name: str, content: IO[bytes]) -> None:
        member = zipfile.ZipInfo(name)  # with no date, so that one run gives one file
        member.external_attr, member.compress_type = 0o100644 << 16, zipfile.ZIP_DEFLATED
        member.file_size = content.seek(0, io.SEEK_END)
        content.seek(0)
        with self._archive.open(member, "w") as packed:
            shutil.copyfileobj(content, packed)


@contextmanager
def new_archive(path: Path) -> Iterator[Archive]:
    with replacing(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        yield Archive(archive)


def as_written(table: Table) -> Iterator[Sequence[str]]:
    """The rows' cells, untouched."""
    width = len(headers(table))
    for row in zip(*(column.to_pylist() for column in table.raw), strict=True):
        yield row if any(row[width:]) else row[:width]


def as_records(table: Table) -> list[Record]:
    """The same by column."""
    columns = list(map(_standard, headers(table)))
    return [dict(zip(columns, row, strict=False)) for row in as_written(table)]


def in_columns(rows: Iterable[Mapping[str, str]], columns: Sequence[str]) -> Iterator[list[str]]:
    """Cells of other columns are dropped."""
    keys = list(map(_standard, columns))
    return ([row.get(key, "") for key in keys] for row in rows)


def with_columns(table: Table, needed: Iterable[str]) -> list[str]:
    have = headers(table)
    return have + [name for name in needed if name not in map(_standard, have)]


def _is_utf8(path: Path) -> bool:
    """UTF-16 without a byte-order mark shows by its zeros."""
    try:
        with path.open(encoding="utf-8") as text:
            return not any("\0" in block for block in iter(partial(text.read, BLOCK_BYTES), ""))
    except UnicodeDecodeError:
        return False


def _standard(header: str) -> str:
    return _EDITED.get(header_key(header), header)
