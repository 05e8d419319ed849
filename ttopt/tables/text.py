"""Cells as text: tidying them, and keeping spreadsheets from running them."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ttopt.model.arrays import Bools, Ints

PADDING = " \t\r\n\0\x1a\xa0\u2007\u2009\u200b\u202f\u3000\ufeff"
_FORMULA = re.compile("'*[=+\\-@\uff1d\uff0b\uff0d\uff20]")  # also in their full-width forms
_QUOTED_FORMULA = re.compile(r'="([^"]*)"')  # how other programs keep 007 from becoming 7


def clean_text(text: str) -> str:
    """Text as the reader gives it: trimmed, with plain spaces and composed accents (NFC)."""
    return unicodedata.normalize("NFC", text.strip(PADDING).replace("\xa0", " "))


@lru_cache(maxsize=4096)
def header_key(header: str) -> str:
    """A header without case, spaces or punctuation: `Run up (s)` and `run_up_s` have one key."""
    folded = unicodedata.normalize("NFKC", header).casefold()
    return re.sub(r"[\W_]+", "", folded) or folded.strip()


def quote(text: str) -> str:
    """A cell as a message shows it: in quotes, cut short, and with control characters visible."""
    shown = "".join(x if x.isprintable() else repr(x)[1:-1] for x in text[:80])
    return f'"{shown}{"..." if len(text) > 80 else ""}"'


def guard(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula.

    Such text with apostrophes of its own gets one more, so that `read_cell` can undo this.
    """
    return f"'{text}" if _FORMULA.match(text.lstrip(PADDING)) else text


def read_cell(text: str) -> str:
    text = clean_text(text)
    if text.startswith("'") and _FORMULA.match(text[1:].lstrip(PADDING)):
        return text[1:]
    quoted = _QUOTED_FORMULA.fullmatch(text)
    return quoted[1] if quoted else text


def read_cells(cells: pa.Array) -> pa.Array:
    """`read_cell` for a whole column. Plain ASCII never passes through Python."""
    cells = pc.utf8_trim(cells, PADDING)
    marked = pc.or_(pc.starts_with(cells, "'"), pc.starts_with(cells, '="'))
    if not pc.any(pc.or_(marked, pc.invert(pc.string_is_ascii(cells)))).as_py():
        return cells
    encoded = cells.dictionary_encode()
    return strings([read_cell(x) for x in encoded.dictionary.to_pylist()]).take(encoded.indices)


def distinct(cells: pa.Array) -> tuple[Ints, list[str]]:
    """Each cell's index into the different texts, and those texts in order of appearance."""
    encoded = cells.dictionary_encode()
    return to_ints(encoded.indices), encoded.dictionary.to_pylist()


def filled(cells: pa.Array) -> Bools:
    return to_ints(pc.binary_length(pc.utf8_trim(cells, PADDING))) > 0


# pa.array and Array.to_numpy import pandas, which takes ten times as long as reading a day's
# demand. These three go through buffers instead.


def strings(texts: Sequence[str]) -> pa.Array:
    encoded = [text.encode() for text in texts]
    offsets = np.zeros(len(encoded) + 1, dtype=np.int32)
    np.cumsum(np.fromiter(map(len, encoded), np.int32, len(encoded)), out=offsets[1:])
    content = pa.py_buffer(b"".join(encoded))
    return pa.StringArray.from_buffers(len(encoded), pa.py_buffer(offsets), content)


def from_ints(numbers: Ints) -> pa.Array:
    content = pa.py_buffer(np.ascontiguousarray(numbers, dtype=np.int64))
    return pa.Array.from_buffers(pa.int64(), len(numbers), [None, content])


def to_ints(numbers: pa.Array) -> Ints:
    if len(numbers) == 0:
        return np.zeros(0, dtype=np.int64)
    return np.from_dlpack(numbers).astype(np.int64)
