"""The files of a feed, in a zip archive or a folder."""

import shutil
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

import numpy as np

from ttopt.errors import InputError
from ttopt.inputs import reading
from ttopt.model.arrays import Bools
from ttopt.tables import ReadOptions, Table, limits, quote, read_chunks, read_table
from ttopt.tables.numbers import parse_number

Record = dict[str, str]

# The files that are read, and the columns without which they cannot be.
_COLUMNS = {
    "agency.txt": (),
    "routes.txt": ("route_id",),
    "stops.txt": ("stop_id",),
    "trips.txt": ("route_id", "service_id", "trip_id"),
    "stop_times.txt": ("trip_id", "arrival_time", "departure_time", "stop_id", "stop_sequence"),
    "calendar.txt": ("service_id", "start_date", "end_date"),
    "calendar_dates.txt": ("service_id", "date", "exception_type"),
    "frequencies.txt": ("trip_id", "start_time", "end_time", "headway_secs"),
    "transfers.txt": (),
}
_KEPT_BYTES = 16 * 2**20  # a larger file is read again, in chunks, each time that it is wanted
_REQUIRED = ("routes.txt", "stops.txt", "trips.txt", "stop_times.txt")


@dataclass(frozen=True)
class Feed:
    name: str
    paths: dict[str, Path]  # by the standard's file name; an empty optional file is left out
    options: ReadOptions
    _tables: dict[str, Table] = field(default_factory=dict, repr=False, compare=False)

    def __contains__(self, file: str) -> bool:
        return file in self.paths

    def table(self, file: str) -> Table:
        """Every row, also one with too many cells: `rows_with` refuses those that matter."""
        if file not in self._tables:
            name, columns, path = f"{self.name}/{file}", _COLUMNS.get(file, ()), self.paths[file]
            table = read_table(path, self.options, name=name, expect=columns, ragged=True)
            table.require(*columns)
            self._tables[file] = table
        return self._tables[file]

    def chunks(self, file: str) -> Iterator[Table]:
        name, columns = f"{self.name}/{file}", _COLUMNS.get(file, ())
        if (path := self.paths[file]).stat().st_size <= _KEPT_BYTES:
            yield self.table(file)
            return
        for table in read_chunks(path, self.options, name=name, expect=columns, ragged=True):
            table.require(*columns)
            yield table


@contextmanager
def open_feed(path: Path, encoding: str | None = None, *, whole: bool = False) -> Iterator[Feed]:
    """The files that an import reads or, if `whole`, all that lie beside them too."""
    options = ReadOptions(encoding=encoding, decimal=".")
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    with TemporaryDirectory(prefix="ttopt-gtfs-") as scratch:
        if path.is_dir():
            near = [
                x.relative_to(path) for x in (*path.glob("*"), *path.glob("*/*")) if x.is_file()
            ]
            names = _locate([x.as_posix() for x in near], path, whole)
            paths = {file: reading(path / name) for file, name in names.items()}
        else:
            paths = _unpack(path, Path(scratch), whole)
        paths = {file: x for file, x in paths.items() if file in _REQUIRED or _has_content(x)}
        yield Feed(str(path), paths, options)


def holds(table: Table, column: str, wanted: Collection[str]) -> Bools:
    """Which rows have one of these values."""
    codes, texts = table.labels(column)
    found: Bools = np.array([text in wanted for text in texts], dtype=np.bool_)[codes]
    return found


def headers(table: Table) -> list[str]:
    """The columns, without those that only a row with too many cells brought."""
    names = list(table.columns)
    while names[-1] == str(len(names)):
        names.pop()
    return names


def rows_with(table: Table, column: str, wanted: Collection[str]) -> Table:
    """The rows that have one of these values. None of them may have too many cells."""
    table, width = table.take(holds(table, column, wanted)), len(headers(table))
    for place in range(width, len(table.columns)):
        for index in np.flatnonzero(~table.is_empty(place))[:1].tolist():
            raise InputError(
                f"{table.where(index)}: {quote(table.text(place)[index])} lies beyond the header's "
                f"{width} columns. Put quotes around a name or number that holds a comma."
            )
    return table


def optional(table: Table, column: str) -> list[str]:
    return table.text(column) if column in table else [""] * len(table)


@lru_cache
def enum(text: str) -> str:
    """A cell that holds a code, without the decimals that a spreadsheet may have given it."""
    number = parse_number(text, ".")
    return str(int(number)) if number.is_integer() else text


def records(
    table: Table, key: str, columns: Collection[str], *, strict: bool = True
) -> dict[str, Record]:
    """The filled cells of these columns, by id. A row may be repeated, but not contradicted.

    Where the rows may be other lines', and `strict` is off, the first of an id counts.
    """
    cells = {column: optional(table, column) for column in (key, *columns)}
    found: dict[str, Record] = {}
    for index, name in enumerate(cells[key]):
        record = {column: texts[index] for column, texts in cells.items() if texts[index]}
        if found.setdefault(name, record) != record and strict:
            raise InputError(
                f'{table.where(index)}: {key} "{name}" is also in row '
                f"{table.rows[cells[key].index(name)]}, with other values. Keep one of the two."
            )
    return found


def _has_content(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(file.read(1000).strip(b"\xef\xbb\xbf \r\n"))


def _locate(names: list[str], feed: Path, whole: bool) -> dict[str, str]:
    """Which of these paths are the feed's files. They may lie in a sub-folder."""
    folders: dict[PurePosixPath, dict[str, str]] = {}
    for name in names:
        path = PurePosixPath(name.replace("\\", "/"))
        if "__MACOSX" in path.parts or path.name.startswith(".") or name.endswith(("/", "\\")):
            continue
        if path.name.lower() in _COLUMNS:
            folders.setdefault(path.parent, {})[path.name.lower()] = name
        elif whole and path.suffix.lower() != ".zip":
            folders.setdefault(path.parent, {})[path.name] = name
    feeds = [folder for folder, files in folders.items() if set(_REQUIRED) <= set(files)]
    if PurePosixPath() in feeds or len(feeds) == 1:
        return folders[min(feeds, key=lambda folder: len(folder.parts))]
    if inner := [*map(str, feeds), *(name for name in names if name.lower().endswith(".zip"))]:
        raise InputError(
            f"{feed} is not one feed, but holds: {', '.join(inner[:10])}. Name one of those"
            f"{'' if feed.is_dir() else ', after unpacking it'}."
        )
    most = max(folders.values(), key=len, default={})
    missing = ", ".join(file for file in _REQUIRED if file not in most)
    raise InputError(f"{feed} lacks {missing}. Give a whole GTFS Schedule feed.")


def _unpack(path: Path, folder: Path, whole: bool) -> dict[str, Path]:
    """Copy the files into `folder`, under names of our own."""
    try:
        with zipfile.ZipFile(reading(path)) as archive:
            names = _locate(archive.namelist(), path, whole)
            paths = {file: folder / f"{number}.txt" for number, file in enumerate(names)}
            size = sum(archive.getinfo(name).file_size for name in names.values())
            fix = "Unpack it, and name the folder."
            limits.refuse_above(
                limits.MAX_UNPACKED_BYTES, size, "bytes when unpacked", str(path), fix
            )
            for file, name in names.items():
                with archive.open(name) as packed, paths[file].open("wb") as unpacked:
                    shutil.copyfileobj(packed, unpacked)
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise InputError(
            f"{path} is not a zip archive, or is damaged ({error}). Give the feed's zip or folder."
        ) from None
    except RuntimeError:
        raise InputError(
            f"{path} has a password or an unusual compression. Unpack it, and name the folder."
        ) from None
    return paths
