"""Output streams that never fail, so that printing cannot cost a run its files."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO, cast

_READER_LEFT = errno.EPIPE, errno.EINVAL  # the second is Windows' word for it
_PLAIN = {"–": "-", "−": "-", "’": "'", "“": '"', "”": '"', "×": "x", "…": "..."}


class Steady:
    """A stream that escapes what its encoding lacks, and falls silent once it cannot be written."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.failure: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._excused():
            try:
                self._stream.write(text)
            except UnicodeEncodeError:
                self._stream.write("".join(map(self._encodable, text)))
        return len(text)

    def flush(self) -> None:
        with self._excused():
            self._stream.flush()

    def _encodable(self, character: str) -> str:
        if character.encode(self._stream.encoding, "ignore"):
            return character
        return _PLAIN.get(character) or character.encode("ascii", "backslashreplace").decode()

    @contextmanager
    def _excused(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error
            # What is still buffered would fail once more as Python exits.
            with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def steady_streams() -> Iterator[None]:
    """A reader that leaves is no error. A full disk is one, and is told once the work is done."""
    with open(os.devnull, "w", encoding="utf-8") as nowhere:  # noqa: PTH123
        out, err = Steady(sys.stdout or nowhere), Steady(sys.stderr or nowhere)
        with redirect_stdout(cast(TextIO, out)), redirect_stderr(cast(TextIO, err)):
            try:
                yield
            finally:
                out.flush()
                if out.failure and out.failure.errno not in _READER_LEFT:
                    err.write(f"Error: could not print the result: {out.failure.strerror}.\n")
                    sys.exit(2)
