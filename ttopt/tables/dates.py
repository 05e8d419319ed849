"""Dates, and dates with a time of day."""

import datetime as dt
import re
import unicodedata
import warnings
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ttopt.errors import InputError
from ttopt.model.arrays import Bools, Ints
from ttopt.tables.clocks import NO_TIME, clock_or_none, plain_clocks
from ttopt.tables.source import Source
from ttopt.tables.text import distinct, filled, to_ints
from ttopt.tables.times import DAY_S

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/.年] ?(\d\d?)[-/.月] ?(\d\d?)日?|(\d\d)(\d\d))")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)")
_DAY_MONTH = re.compile(r"(?P<d>\d\d?)[-/ ]?(?P<m>[a-z]{3,9})\.?[-/ ]?(?P<y>\d{4}|\d\d)")
_MONTH_DAY = re.compile(r"(?P<m>[a-z]{3,9})\.? (?P<d>\d\d?),? (?P<y>\d{4})")
_SERIAL = re.compile(r"[3-6]\d{4}")  # a spreadsheet's count of days, 1982 to 2091
_SERIAL_ZERO = dt.date(1899, 12, 30)
_STAMP = (
    r"^(?P<date>.*?)(?:(?:,? +|T)(?P<time>(?:[上下]午 ?)?\d\d?:\d\d(?::\d\d)?)(?:[.,]\d+)?"
    r"(?P<half> ?[AaPp]\.?[Mm]\.?)? ?(?P<zone>Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?)?$"
)
_BARE_HOUR = re.compile(
    r"(?P<date>\d+[-/.]\w+[-/.]\d+(?=,? |T)|20\d{6}(?=[ T]|\d\d$)),?[ T]*"
    r"(?P<hour>\d\d?)(?:h?(?P<minute>\d\d)| ?[h时時시])?(?P<half> ?[AaPp][Mm])?"
)
_NO_DAY = np.iinfo(np.int64).min  # NumPy's "not a time"


class AmbiguousDateError(InputError):
    """A date such as 01/02/2024, in a file that does not show whether the day comes first."""


def parse_stamps(
    cells: pa.Array, source: Source, day_first: bool | None, where: Callable[[int], str]
) -> tuple[Ints, Ints, Bools]:
    """Each cell's day since 1970, its seconds in that day (or NO_TIME), and whether it is bad."""
    date_cells, time_cells, in_utc = _split(cells)
    codes, dates = distinct(date_cells)
    times_s = plain_clocks(time_cells)
    if times_s is None:
        time_codes, times = distinct(time_cells)
        times_s = np.fromiter(map(clock_or_none, times), np.int64, len(times))[time_codes]
    bad = (times_s == NO_TIME) & filled(time_cells)
    unsplit = [_unsplit(text) for text in dates]
    own_s = np.array([time_s for _, time_s in unsplit], dtype=np.int64)[codes]
    days = _days(
        [date for date, _ in unsplit],
        source,
        day_first,
        lambda i: where(int(np.argmax(codes == i))),
    )[codes]
    if in_utc and not source.warned_of_utc:
        source.warned_of_utc = True
        warnings.warn(
            f"{source.name}: times are marked as UTC and are read as written. If the line's "
            "clocks show another time, export local times.",
            stacklevel=2,
        )
    return days, np.where(own_s == NO_TIME, times_s, own_s), bad | (days == _NO_DAY)


def _split(cells: pa.Array) -> tuple[pa.Array, pa.Array, bool]:
    """The dates and the times, of which a file has far fewer than of their pairs."""
    if pc.all(pc.match_substring_regex(cells, r"^[\d/.-]{10}[ T]\d\d:\d\d:\d\d(\.\d+)?$")).as_py():
        raw = cells.cast(pa.binary())  # by far the commonest form, and quicker to cut than to match
        date, time = (pc.binary_slice(raw, *cut).cast(pa.string()) for cut in ((0, 10), (11, 19)))
        return date, time, False
    parts = pc.extract_regex(cells, "(?s)" + _STAMP)
    date, time, half, zone = parts.flatten()
    if to_ints(pc.binary_length(half)).any():
        time = pc.binary_join_element_wise(time, half, "")
    return date, time, bool({"Z", "UTC"}.intersection(zone.unique().to_pylist()))


def _unsplit(text: str) -> tuple[str, int]:
    """The date and seconds of the forms with no colon: 20250806083000, 2025-08-06 08, 45875.354."""
    if found := _BARE_HOUR.fullmatch(text):
        time_s = clock_or_none(f"{found['hour']}:{found['minute'] or '00'}{found['half'] or ''}")
        return (text if time_s == NO_TIME else found["date"]), time_s
    if found := re.fullmatch(r"(\d{8})[T ]?(\d\d)(\d\d)(\d\d)", text):
        time_s = clock_or_none(":".join(found.groups()[1:]))
        return (text if time_s == NO_TIME else found[1]), time_s
    if found := re.fullmatch(r"(\d{5})[.,](\d+)", text):
        return found[1], round(float(f"0.{found[2]}") * DAY_S)
    return text, NO_TIME


def _days(
    texts: list[str], source: Source, day_first: bool | None, where: Callable[[int], str]
) -> Ints:
    memo = {text: (_day(text, True), _day(text, False)) for text in set(texts)}
    both = np.array([memo[text] for text in texts], dtype=np.int64).reshape(-1, 2)
    readings = {True: both[:, 0], False: both[:, 1]}
    if day_first is not None:
        return readings[day_first]
    seen = source.day_first_seen
    for order, days in readings.items():
        for i in np.flatnonzero((days != _NO_DAY) & (readings[not order] == _NO_DAY))[:1]:
            seen.setdefault(order, texts[i])
    if len(seen) != 1:
        for i in np.flatnonzero((both != _NO_DAY).all(axis=1) & (both[:, 0] != both[:, 1]))[:1]:
            one, other = both[i].astype("datetime64[D]")
            raise AmbiguousDateError(
                f'{where(int(i))} "{texts[i]}" could mean {one} or {other}. '
                "Write the dates as YYYY-MM-DD."
            )
    if len(seen) > 1:
        raise InputError(
            f'{source.name} has dates with the day first ("{seen[True]}") and with the month '
            f'first ("{seen[False]}"). Write them all as YYYY-MM-DD.'
        )
    return readings[next(iter(seen), True)]


def _day(text: str, day_first: bool) -> int:
    text = _WEEKDAY.sub("", unicodedata.normalize("NFKC", text).lower())
    if _SERIAL.fullmatch(text):
        text = str(_SERIAL_ZERO + dt.timedelta(days=int(text)))
    if found := _YEAR_FIRST.fullmatch(text):
        year, month, day = (int(part) for part in found.groups() if part)
    elif found := _YEAR_LAST.fullmatch(text):
        day, month, year = int(found[1]), int(found[3]), int(found[4])
        if not day_first and found[2] != ".":  # with points, the day always comes first
            day, month = month, day
    elif found := _DAY_MONTH.fullmatch(text) or _MONTH_DAY.fullmatch(text):
        day, year = int(found["d"]), int(found["y"])
        month = next((i for i, name in enumerate(_MONTHS, 1) if name.startswith(found["m"])), 0)
    else:
        return _NO_DAY
    try:
        return (dt.date(year + 2000 * (year < 100), month, day) - dt.date(1970, 1, 1)).days
    except ValueError:
        return _NO_DAY
