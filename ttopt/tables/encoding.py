"""From a text file's bytes to its text."""

import codecs
import re
import warnings
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import chain

from ttopt.errors import InputError
from ttopt.tables.options import how_to_set
from ttopt.tables.text import clean_text

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = (
    *("cp1252", "gb18030", "cp1251", "cp1250", "cp932", "cp949", "cp950"),
    *("cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874", "cp850", "mac_roman"),
)
_CELL = re.compile(r'[^,;\t"\r\n]+')
_WESTERN_WORD = re.compile("[A-Za-z0-9À-ÖØ-öø-ÿŒœŠšŽž\u2018’\u201c\u201d–\u2014°ºª·€£«»\xa0]+")
_SAMPLE_LINES = 2_000


def decode(
    blocks: Iterator[bytes], name: str, given: str | None, known: Collection[str]
) -> Iterator[str]:
    """The text of each block. Unicode is recognised; `given` is for files that are not."""
    first = next(blocks, b"")
    encoding = _marked(first, name)
    decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
    lines = 0
    for block in chain([first], blocks, [b""]):
        if decoder is None and not block.isascii():
            encoding = "utf-8" if _is_utf8(block) else given or _guess(block, name, lines, known)
            decoder = codecs.getincrementaldecoder(encoding)()
        try:
            text = decoder.decode(block, final=not block) if decoder else block.decode("ascii")
        except UnicodeDecodeError as error:
            raise _undecodable(error, name, lines, encoding or "ascii") from None
        lines += text.count("\n")
        yield text


def _marked(start: bytes, name: str) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of unmarked UTF-16."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    head = start[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 5:
        return "utf-16-le" if odd > even else "utf-16-be"
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", head)) > len(head) / 50 or head.startswith(b"%PDF"):
        raise InputError(f"{name} is not a table. Give a CSV, xlsx, xls, ods or parquet file.")
    return None


def _is_utf8(block: bytes) -> bool:
    try:
        return bool(codecs.getincrementaldecoder("utf-8")().decode(block))
    except UnicodeDecodeError:
        return False


def _undecodable(error: UnicodeDecodeError, name: str, lines: int, encoding: str) -> InputError:
    before = error.object[: error.start].decode(error.encoding, errors="replace")
    row, near = lines + before.count("\n") + 1, before.rpartition("\n")[2][-20:]
    return InputError(
        f'{name}, row {row}: the byte 0x{error.object[error.start]:02X} after "{near}" is not in '
        f"the encoding {encoding.removesuffix('-sig')}. Retype that cell and save the file as "
        f"UTF-8, or name its encoding, such as {how_to_set('encoding', 'cp1252')}."
    )


def _guess(block: bytes, name: str, lines: int, known: Collection[str]) -> str:
    """A code page: one that gives known names, else a likely one with a warning, else an error."""
    rows = block.splitlines()
    foreign = [(number, row) for number, row in enumerate(rows, lines + 1) if not row.isascii()]
    sample = b"\n".join(list(dict.fromkeys(row for _, row in foreign))[:_SAMPLE_LINES])
    lossy = sample.decode("utf-8", errors="replace")
    if len(re.findall("[^\0-\x7f\ufffd]", lossy)) > lossy.count("\ufffd"):
        return "utf-8"  # with a stray byte, which decoding will point at
    readings = {}
    for page in _CODE_PAGES:
        with suppress(UnicodeDecodeError):
            cells = dict.fromkeys(_CELL.findall(sample.decode(page)))
            readings[page] = [clean_text(cell) for cell in cells if not cell.isascii()]
    parts = {clean_text(part) for text in known for part in _CELL.findall(text)}
    matches = {page: len(parts.intersection(cells)) for page, cells in readings.items()}
    best = max(matches, key=lambda page: matches[page])
    if matches[best]:
        return best
    where = f"{name}, row {foreign[0][0]}"
    likely = _likely(readings)
    if likely:
        warnings.warn(
            f'{where}: the encoding is not UTF-8; read as {likely}, giving "{readings[likely][0]}".'
            f" If that is wrong, name the encoding with {how_to_set('encoding', 'NAME')}.",
            stacklevel=2,
        )
        return likely
    raise InputError(
        f"{where}: the file is not UTF-8 and does not name its encoding. It reads as "
        f"{_choices(sample, readings)}. Save it as UTF-8, or name the right encoding with "
        f"{how_to_set('encoding', 'NAME')}."
    )


def _likely(readings: dict[str, list[str]]) -> str | None:
    """Western European or Chinese, if the text is well-formed as that and as nothing else."""
    if "cp1252" in readings:
        text = " ".join(readings["cp1252"])
        words = [word for word in re.findall(r"[^\0-/:-@\[-`{-\x7f]+", text) if not word.isascii()]
        latin = sum(len(re.findall("[A-Za-z]", word)) for word in words)
        if (
            all(_WESTERN_WORD.fullmatch(word) for word in words)
            and not re.search("[^\0-\x7f]{3}|[£ºª][a-zà-ÿ]", text)
            and (2 * latin >= sum(map(len, words)) or not re.search("[^\0-\x7f][^ ]", text))
        ):
            return "cp1252"
    if "gb18030" in readings:
        hanzi = set(
            re.findall("[^\0-\x7f\u3000-\u303f\uff00-\uffef]", "".join(readings["gb18030"]))
        )
        codes = [character.encode("gb18030") for character in hanzi]
        # GB 2312 keeps its 3,755 common characters in rows B0-D7. Korean fills only B0-C8.
        common = [code for code in codes if 0xB0 <= code[0] <= 0xD7 and code[1] >= 0xA1]
        cyrillic = "".join(readings.get("cp1251", ["?"]))
        if (
            len(common) >= 0.8 * len(codes)
            and any(code[0] > 0xC8 for code in common)
            and any(code[0] < 0xC0 or code[1] < 0xC0 for code in common)
            and not cyrillic.isupper()
        ):
            return "gb18030"
    return None


def _choices(sample: bytes, readings: dict[str, list[str]]) -> str:
    """The first foreign cell in several code pages, the likeliest first."""
    from charset_normalizer import from_bytes

    matches = from_bytes(sample, cp_isolation=list(readings))
    ranked = [match.encoding for match in matches if match.coherence]
    pages: dict[str, str] = {}
    for page in [*ranked[:2], *readings]:
        if page in readings and readings[page][0].isprintable():
            pages.setdefault(readings[page][0][:30], page)
    return ", ".join(f'"{text}" in {page}' for text, page in list(pages.items())[:8])
