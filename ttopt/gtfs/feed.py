"""The files of a feed, in a zip archive or a folder."""

import shutil
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

import numpy as np

from ttopt.errors import InputError
from ttopt.tables import ReadOptions, Table, limits, read_chunks, read_table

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
}
_REQUIRED = ("routes.txt", "stops.txt", "trips.txt", "stop_times.txt")


@dataclass(frozen=True)
class Feed:
    name: str
    paths: dict[str, Path]  # by the standard's file name; an empty optional file is left out
    options: ReadOptions

    def __contains__(self, file: str) -> bool:
        return file in self.paths

    def table(self, file: str) -> Table:
        name, columns = f"{self.name}/{file}", _COLUMNS[file]
        table = read_table(self.paths[file], self.options, name=name, expect=columns)
        table.require(*columns)
        return table

    def chunks(self, file: str) -> Iterator[Table]:
        name, columns = f"{self.name}/{file}", _COLUMNS[file]
        for table in read_chunks(self.paths[file], self.options, name=name, expect=columns):
            table.require(*columns)
            yield table


@contextmanager
def open_feed(path: Path, encoding: str | None = None) -> Iterator[Feed]:
    options = ReadOptions(encoding=encoding, decimal=".")
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    with TemporaryDirectory(prefix="ttopt-gtfs-") as scratch:
        if path.is_dir():
            near = [*path.glob("*"), *path.glob("*/*")]
            names = _locate([x.relative_to(path).as_posix() for x in near if x.is_file()], path)
            paths = {file: path / name for file, name in names.items()}
        else:
            paths = _unpack(path, Path(scratch))
        paths = {file: x for file, x in paths.items() if file in _REQUIRED or _has_content(x)}
        yield Feed(str(path), paths, options)


def rows_with(table: Table, column: str, wanted: Collection[str]) -> Table:
    codes, texts = table.labels(column)
    return table.take(np.array([text in wanted for text in texts], dtype=np.bool_)[codes])


def optional(table: Table, column: str) -> list[str]:
    return table.text(column) if column in table else [""] * len(table)


def records(table: Table, key: str, columns: Collection[str]) -> dict[str, Record]:
    """The filled cells of these columns, by id. A row may be repeated, but not contradicted."""
    cells = {column: optional(table, column) for column in (key, *columns)}
    found: dict[str, Record] = {}
    for index, name in enumerate(cells[key]):
        record = {column: texts[index] for column, texts in cells.items() if texts[index]}
        if found.setdefault(name, record) != record:
            raise InputError(
                f'{table.where(index)}: {key} "{name}" is also in row '
                f"{table.rows[cells[key].index(name)]}, with other values. Keep one of the two."
            )
    return found


def _has_content(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(file.read(1000).strip(b"\xef\xbb\xbf \r\n"))


def _locate(names: list[str], feed: Path) -> dict[str, str]:
    """Which of these paths are the feed's files. They may lie in a sub-folder."""
    folders: dict[PurePosixPath, dict[str, str]] = {}
    for name in names:
        path = PurePosixPath(name.replace("\\", "/"))
        if path.name.lower() in _COLUMNS and "__MACOSX" not in path.parts:
            folders.setdefault(path.parent, {})[path.name.lower()] = name
    whole = [folder for folder, files in folders.items() if set(_REQUIRED) <= set(files)]
    if PurePosixPath() in whole or len(whole) == 1:
        return folders[min(whole, key=lambda folder: len(folder.parts))]
    if inner := [*map(str, whole), *(name for name in names if name.lower().endswith(".zip"))]:
        raise InputError(
            f"{feed} is not one feed, but holds: {', '.join(inner[:10])}. Name one of those"
            f"{'' if feed.is_dir() else ', after unpacking it'}."
        )
    most = max(folders.values(), key=len, default={})
    missing = ", ".join(file for file in _REQUIRED if file not in most)
    raise InputError(f"{feed} lacks {missing}. Give a whole GTFS Schedule feed.")


def _unpack(path: Path, folder: Path) -> dict[str, Path]:
    """Copy the files that are read into `folder`, under the standard's names."""
    try:
        with zipfile.ZipFile(path) as archive:
            names = _locate(archive.namelist(), path)
            size = sum(archive.getinfo(name).file_size for name in names.values())
            fix = "Unpack it, and name the folder."
            limits.refuse_above(
                limits.MAX_UNPACKED_BYTES, size, "bytes when unpacked", str(path), fix
            )
            for file, name in names.items():
                with archive.open(name) as packed, (folder / file).open("wb") as unpacked:
                    shutil.copyfileobj(packed, unpacked)
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise InputError(
            f"{path} is not a zip archive, or is damaged ({error}). Give the feed's zip or folder."
        ) from None
    except RuntimeError:
        raise InputError(
            f"{path} has a password or an unusual compression. Unpack it, and name the folder."
        ) from None
    return {file: folder / file for file in names}
