"""Opening a file, and telling its format from its first bytes rather than its name."""

import gzip
import io
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Literal, cast

from ttopt.errors import InputError
from ttopt.inputs import reading
from ttopt.tables import limits

Format = Literal["text", "workbook", "parquet"]
BLOCK_BYTES = 8 * 2**20
_TOO_LARGE_FIX = "Split it, for example by day."
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


def unpack(
    source: Path | bytes, name: str, max_bytes: int, stack: ExitStack
) -> tuple[Format, IO[bytes]]:
    """The table's format and its bytes, from inside a gzip file or a zip of one file if need be."""
    file: IO[bytes]
    if isinstance(source, bytes):
        file = io.BytesIO(source)
    else:
        file = stack.enter_context(reading(source).open("rb"))
        if not file.seekable():  # a pipe
            file = io.BytesIO(b"".join(blocks(file, name, limits.MAX_UNPACKED_BYTES)))
    size = file.seek(0, io.SEEK_END)
    if _start(file).startswith(b"\x1f\x8b"):
        file.seek(max(size - 4, 0))
        stated = int.from_bytes(file.read(4), "little")  # modulo 4 GiB, so `blocks` counts too
        size = stated if stated < 1100 * size else 0  # more is impossible: the file is cut short
        file.seek(0)
        file = cast(IO[bytes], stack.enter_context(gzip.GzipFile(fileobj=file)))
    elif _start(file).startswith(b"PK"):
        file, size = _only_member(file, size, name, stack)
    limits.refuse_above(max_bytes, size, "bytes when unpacked", name, _TOO_LARGE_FIX)
    start = _start(file)
    if start.startswith(b"PAR1"):
        return "parquet", file
    if start.startswith(b"PK\x03\x04"):
        from ttopt.tables.workbook import inspect

        inspect(stack.enter_context(zipfile.ZipFile(file)), name)
    elif not start.startswith(b"\xd0\xcf\x11\xe0"):  # xls
        return "text", file
    file.seek(0)
    return "workbook", file


def blocks(file: IO[bytes], name: str, max_bytes: int) -> Iterator[bytes]:
    size = 0
    while block := file.read(BLOCK_BYTES):
        block += file.readline(BLOCK_BYTES)  # an encoding is easier to tell from whole lines
        size += len(block)
        limits.refuse_above(max_bytes, size, "bytes when unpacked", name, _TOO_LARGE_FIX)
        yield block


def _start(file: IO[bytes]) -> bytes:
    file.seek(0)
    start = file.read(4)
    file.seek(0)
    return start


def _only_member(file: IO[bytes], size: int, name: str, stack: ExitStack) -> tuple[IO[bytes], int]:
    """The one file in a zip archive, and its size. Anything else is handed back as it is."""
    if _start(file) not in (b"PK\x03\x04", b"PK\x05\x06"):
        return file, size
    archive = stack.enter_context(zipfile.ZipFile(file))
    if _WORKBOOK_PARTS.intersection(archive.namelist()):
        return file, size
    members = [
        member
        for member in archive.infolist()
        if not member.is_dir() and not Path(member.filename).name.startswith(".")
    ]
    if len(members) != 1:
        names = ", ".join(member.filename for member in members[:10])
        raise InputError(
            f"{name} is a zip archive of {len(members)} files ({names}). Unpack it, and name one."
        )
    try:
        return stack.enter_context(archive.open(members[0])), members[0].file_size
    except RuntimeError:
        raise InputError(
            f"{name} has a password or an unusual compression. Unpack it first."
        ) from None
