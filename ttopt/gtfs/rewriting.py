"""Writing a feed's files."""

import csv
import io
import shutil
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from ttopt.gtfs.calendar import WEEKDAYS
from ttopt.gtfs.feed import Record, headers
from ttopt.tables import Table, header_key
from ttopt.tables.atomic import replacing

# The columns that an export fills in, however a feed spells them.
_EDITED = {
    header_key(name): name
    for name in (
        *("trip_id", "service_id", "block_id", "trip_headsign", "trip_short_name"),
        *("arrival_time", "departure_time", "stop_headsign", "from_trip_id", "to_trip_id"),
        *(*WEEKDAYS, "start_date", "end_date", "date", "exception_type"),
    )
}


class Archive:
    """For machines, so unlike `write_table` with no byte-order mark and no guard on formulas."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive

    def copy(self, name: str, path: Path) -> None:
        with path.open("rb") as source, self._open(name) as member:
            shutil.copyfileobj(source, member)

    def write(self, name: str, columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        with io.TextIOWrapper(self._open(name), "utf-8", newline="") as text:
            writer = csv.writer(text, lineterminator="\n")
            writer.writerow(columns)
            writer.writerows(rows)

    def write_records(self, name: str, rows: Sequence[Record]) -> None:
        columns = list(dict.fromkeys(column for row in rows for column in row))
        self.write(name, columns, in_columns(rows, columns))

    def _open(self, name: str) -> IO[bytes]:
        member = zipfile.ZipInfo(name)  # with no date, so that one run gives one file
        member.external_attr, member.compress_type = 0o100644 << 16, zipfile.ZIP_DEFLATED
        return self._archive.open(member, "w")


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


def _standard(header: str) -> str:
    return _EDITED.get(header_key(header), header)
