"""A column of clock times, with what spreadsheets make of them."""

import re
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ttopt.model.arrays import Ints
from ttopt.tables.limits import LATEST_CLOCK_S
from ttopt.tables.text import to_ints
from ttopt.tables.times import DAY_S, parse_clock

NO_TIME = -1
_DAY_FRACTION = re.compile(r"[012]([.,]\d+)?|\d[.,]\d+[eE](-0?\d|\+?0+)")
_DAY_ZERO = re.compile(r"(?:1899-12-30|30[./]12[./]1899|12/30/1899)[ T](.+)")
_DAY_ONE = re.compile(r"(?:1900[-/]0?1[-/]0?1|0?1[-/.]0?1[-/.]1900)(?:[ T](.+))?")


@lru_cache(maxsize=2**18)  # three days of seconds
def clock_or_none(text: str) -> int:
    try:
        return parse_clock(text)
    except ValueError:
        return NO_TIME


def plain_clocks(cells: pa.Array) -> Ints | None:
    """Seconds, if every cell is a time HH:MM:SS. Records by the million are, and this is quick."""
    if not len(cells) or (to_ints(pc.binary_length(cells)) != 8).any():
        return None
    fixed = cells.cast(pa.binary(8))
    characters = np.frombuffer(fixed.buffers()[1], np.uint8, 8 * len(cells), 8 * fixed.offset)
    digits = characters.reshape(-1, 8) - np.frombuffer(b"00:00:00", np.uint8)  # wraps below 0
    if (digits > np.array([9, 9, 0, 5, 9, 0, 5, 9], np.uint8)).any():
        return None
    times_s: Ints = digits @ np.array([36_000, 3600, 0, 600, 60, 0, 10, 1])
    return times_s if times_s.max() <= LATEST_CLOCK_S else None


def parse_clocks(texts: list[str]) -> Ints:
    """Seconds for a column's different texts; NO_TIME for those that are no clock time."""
    times_s = np.fromiter(map(clock_or_none, texts), np.int64, len(texts))
    odd = {int(i): texts[i] for i in np.flatnonzero(times_s == NO_TIME) if texts[i]}
    has_plain = bool((times_s != NO_TIME).any())
    fractions = _day_fractions(odd)
    for i, text in odd.items():
        if zero := _DAY_ZERO.fullmatch(text):
            times_s[i] = clock_or_none(zero[1])
        # Among plain times, 1 January 1900 is Excel's second day. Alone, it may be Python's first.
        elif has_plain and (one := _DAY_ONE.fullmatch(text)):
            time_s = clock_or_none(one[1] or "0:00")
            times_s[i] = DAY_S + time_s if 0 <= time_s < DAY_S else NO_TIME
        elif i in fractions:
            times_s[i] = fractions[i]
    return times_s


def _day_fractions(texts: dict[int, str]) -> dict[int, int]:
    """Times that lost their format, such as 0.354166667 for 8:30.

    They count only if all bare numbers can be such, and one has too many digits to be `1.30`.
    """
    numbers = {i: text for i, text in texts.items() if re.fullmatch(r"[\d.,eE+-]+", text)}
    if not all(map(_DAY_FRACTION.fullmatch, numbers.values())):
        return {}
    if not any(re.search(r"\d{5}", text) for text in numbers.values()):
        return {}
    times_s = {i: round(float(text.replace(",", ".")) * DAY_S) for i, text in numbers.items()}
    return {i: time_s for i, time_s in times_s.items() if time_s <= LATEST_CLOCK_S}
