"""Intervals of the day as tables write them: `7:00-8:00`, `7`, `23:00 Hrs To Last train`."""

import re
import unicodedata

import numpy as np

from ttopt.errors import InputError
from ttopt.model.arrays import Ints
from ttopt.model.clock import clock
from ttopt.tables.numbers import parse_number
from ttopt.tables.times import DAY_S, parse_clock

HOUR_S = 3600
FINEST_COUNT_S = 300  # times on a finer grid are moments
OPEN = -1  # a start or end that is not given
_UNIT = re.compile(r"(?<![a-z])(hours?|hrs?|uhr|h(?!\d\d\b)|^h)(?![a-z])\.?|시간대|[时時시点]")
_BETWEEN = re.compile(r" ?(?:[-–\u2014~至]|(?<![a-z])(?:to|until|bis)(?![a-z])) ?")
_FIRST = re.compile(r"first( train)?|open(ing)?|start")
_LAST = re.compile(r"last( train)?|clos(e|ing)|end")
_OPEN_FORMS = (
    (r"^after (.*)", r"\1-last"),
    (r"^before ", "first-"),
    (r"^(?:- |~ ?)", "first-"),
    (r"(.+?) ?(?:이전|以前)$", r"first-\1"),
    (r" ?(?:[-+~]|이후|以后|以降)$", "-last"),
)


def parse_span(text: str) -> tuple[int, int] | None:
    """Start and end in seconds, of which one may be OPEN; None if the text is no interval."""
    plain = unicodedata.normalize("NFKC", text).lower().replace("_", " ")
    plain = " ".join(_UNIT.sub("", re.sub(r"^h(?=\d)", "", plain)).split())
    plain = plain.strip("()[] ")
    for pattern, meaning in _OPEN_FORMS:
        plain = re.sub(pattern, meaning, plain)
    if pair := re.fullmatch(r"(\d+) (\d+)", plain):  # 0700_0715 and 07_08, but not 07_30
        apart = len(pair[1]) == len(pair[2]) == 4 or int(pair[2]) == int(pair[1]) + 1
        plain = plain.replace(" ", "-") if apart else plain
    first, *rest = _BETWEEN.split(plain)
    if not rest:
        start_s = _time_s(first)
        return None if start_s is None else (start_s, OPEN)
    start_s = OPEN if _FIRST.fullmatch(first) else _time_s(first)
    end_s = OPEN if _LAST.fullmatch(rest[0]) else _time_s(rest[0])
    if len(rest) > 1 or start_s is None or end_s is None or start_s == end_s:
        return None
    if OPEN in (start_s, end_s):
        return start_s, end_s
    if rest[0].endswith("m") and not first.endswith("m") and end_s - start_s > DAY_S // 2:
        start_s += DAY_S // 2  # 5-6 pm
    return start_s, int(close(np.array(start_s), np.array(end_s)))


def whole_number(text: str) -> int | None:
    """A time such as 1000, however a spreadsheet has dressed it: `1,000`, `1000.0`, `1E+03`."""
    number = parse_number(re.sub(r"^(\d)\W(?=\d{3}$)", r"\1", text), ".")
    return int(number) if number.is_integer() and not re.fullmatch(r"\d\d?\.00", text) else None


def close(start_s: Ints, end_s: Ints) -> Ints:
    """The ends, where 7:59 means 8:00, and an interval may run over midnight."""
    length_s = (end_s - start_s) % DAY_S
    end_s = end_s + np.where(length_s % 60 == 59, 1, np.where(length_s % 900 == 840, 60, 0))
    over_midnight = (end_s < start_s) & (start_s - end_s >= DAY_S // 2)
    return np.where(over_midnight, end_s + DAY_S, end_s)


def spacing_s(starts_s: Ints) -> int:
    """The longest step on which all these times lie; 0 if they are all the same."""
    return int(np.gcd.reduce(np.diff(np.unique(starts_s)), initial=0))


def length_s(name: str, starts_s: Ints) -> int:
    """Counts last as long as the step between their starts, unless some may be missing between."""
    if not 0 < (step_s := spacing_s(starts_s)) <= HOUR_S:
        raise InputError(f"{name} does not show its intervals' length. Add --interval MINUTES.")
    return step_s


def refuse_overlap(name: str, start_s: Ints, end_s: Ints) -> None:
    order = np.argsort(start_s, kind="stable")
    start_s, end_s = start_s[order], end_s[order]
    for i in np.flatnonzero(start_s[1:] < end_s[:-1])[:1]:
        one, other = (f"{clock(start_s[j])}-{clock(end_s[j])}" for j in (i, i + 1))
        raise InputError(
            f"{name}: the intervals {one} and {other} overlap, so passengers would count twice. "
            "Leave out any subtotals, and give all stations the same intervals."
        )


def _time_s(text: str) -> int | None:
    if re.fullmatch(r"[0-2]?\d(\.0+)?", text):
        return int(float(text)) * HOUR_S
    try:
        return parse_clock(re.sub(r"^([0-2]?\d)([0-5]\d)$", r"\1:\2", text))
    except ValueError:
        return None
