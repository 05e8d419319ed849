"""Numbers, with either decimal mark and any grouping of thousands."""

import math
import re
from collections.abc import Callable

import numpy as np

from ttopt.errors import InputError
from ttopt.model.arrays import Floats
from ttopt.tables.options import how_to_set
from ttopt.tables.source import Source

_SHORT = {mark: re.compile(rf"\d{{1,20}}(\{mark}\d*)?") for mark in ".,"}  # the usual case
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_GROUPED = {
    ".": re.compile(
        r"[-+]?[1-9](\d{0,2}(?P<by>[, '’])\d{3}((?P=by)\d{3})*"
        r"|\d?(,\d\d)+,\d{3})(\.\d*)?"  # the second form is India's: 1,23,456
    ),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?P<by>[. '’])\d{3}((?P=by)\d{3})*(,\d*)?"),
}
_NARROW = {0xFF01 + i: 0x21 + i for i in range(94)} | {0x2212: 0x2D, 0x2009: 0x20, 0x202F: 0x20}


def parse_number(text: str, decimal: str) -> float:
    """The finite number that a text is with this decimal mark, or else NaN."""
    if _SHORT[decimal].fullmatch(text):
        return float(text.replace(",", "."))
    if not text.isascii():
        text = text.translate(_NARROW)
    other = "," if decimal == "." else "."
    if other in text or not _PLAIN.fullmatch(text.replace(decimal, ".")):
        if not _GROUPED[decimal].fullmatch(text):
            return math.nan
        text = re.sub(f"[{other} '’]", "", text)
    number = float(text.replace(decimal, "."))
    return number if math.isfinite(number) else math.nan


def parse_numbers(texts: list[str], source: Source, where: Callable[[int], str]) -> Floats:
    """The numbers of a column's different texts; NaN for those that are none.

    `1,234` can be read in two ways. It follows the option, or else the file's other numbers.
    `where` names the first cell that holds a text, for the message if neither settles it.
    """
    point = np.array([parse_number(text, ".") for text in texts], dtype=np.float64)
    marked = [
        i
        for i, text in enumerate(texts)
        if not text.isdigit() and text not in source.stored_numbers
    ]
    comma = point.copy()
    comma[marked] = [parse_number(texts[i], ",") for i in marked]
    if source.decimal:
        return point if source.decimal == "." else comma
    for mark, mine, other in ((".", point, comma), (",", comma, point)):
        for i in np.flatnonzero(~np.isnan(mine) & np.isnan(other))[:1]:
            source.decimals_seen.setdefault(mark, texts[i])
    seen = source.decimals_seen
    for i in np.flatnonzero(np.abs(point - comma) > 0):
        # Where commas part the cells, a point is the decimal mark unless the file shows otherwise.
        by_custom = {"."} if source.separator == "," and "." in texts[i] else set()
        if len(by_custom | set(seen)) != 1:
            raise InputError(
                f'{where(int(i))} "{texts[i]}" could mean {point[i]:g} or {comma[i]:g}. Give the '
                f"decimal mark. For {point[i]:g}, that is {how_to_set('decimal', '.')}. For "
                f'{comma[i]:g}, give "," instead.'
            )
    both = np.where(np.isnan(point), comma, point)
    return comma if set(seen) == {","} else both
