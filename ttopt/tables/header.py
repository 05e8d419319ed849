"""Finding the header among a file's first rows."""

import re
from collections.abc import Collection
from statistics import median_high

from ttopt.tables.text import header_key

_KINDS = re.compile(
    r"(?P<date>\d{1,4}[-/.]\d\d?[-/.]\d{1,4}([ T]\d.*)?)"
    r"|(?P<clock>\d+:\d\d[\d:.]*( ?[ap]m)?)"
    r"|(?P<number>[-+]?\d[\d.,]*(e[-+]?\d+)?)",
    re.IGNORECASE,
)


def find_header(
    head: list[list[str]], expect: Collection[str], certain: bool, known: Collection[str] = ()
) -> int | None:
    """The header's index in these rows, none of them empty. Titles may lie above it.

    Unless it is `certain` that there is a header, None says that the rows are all data.
    """
    keys = set(map(header_key, expect))
    counts = [sum(map(bool, row)) for row in head]
    usual = median_high(counts[len(counts) // 2 :])
    names = set(map(header_key, known))
    for index in range(len(head) - 1) if names else ():
        if _names_columns(head, index, names):
            return index
    # The corner of a matrix, and the header of a column of row numbers, are often empty.
    first = next(i for i, row in enumerate(head) if counts[i] + (not row[0]) >= usual)
    while _is_preamble(head, first):
        first += 1
    if keys:
        matches = [len(keys.intersection(map(header_key, filter(None, row)))) for row in head]
        best = max(range(len(head)), key=lambda i: (matches[i], min(counts[i], usual)))
        # One expected word in a row of numbers may be a mere cell, under a header in other words.
        under_header = first < best and not _is_data(head, first)
        if matches[best] > 1 or (
            matches[best] and (not _is_data(head, best) or (certain and not under_header))
        ):
            return best
    if not _is_data(head, first):
        return first
    for above in reversed(range(first)):  # a header that leaves some columns unnamed
        if counts[above] <= usual / 2 or _is_preamble(head, above):
            break
        if not any(map(_kind, head[above])):
            return above
    return first if certain else None


def _kind(cell: str) -> str | None:
    found = _KINDS.fullmatch(cell)
    return found.lastgroup if found else None


def _names_columns(head: list[list[str]], index: int, names: set[str]) -> bool:
    """Whether several of these names stand in a row with numbers below them, as in a matrix."""
    row = head[index]
    places = [i for i, cell in enumerate(row) if not _kind(cell) and header_key(cell) in names]
    if len(places) <= max(1, sum(map(bool, map(_kind, row)))):
        return False
    below = [each[i] for each in head[index + 1 : index + 4] for i in places if i < len(each)]
    numbers = sum(_kind(cell) == "number" and cell not in names for cell in below)
    return 2 * numbers > sum(cell not in ("", "-") for cell in below)


def _is_preamble(head: list[list[str]], index: int) -> bool:
    """Whether a row is a comment or a `Label:` with its value."""
    first = head[index][0]
    return index + 1 < len(head) and (first.startswith("# ") or first.endswith(":"))


def _is_data(head: list[list[str]], index: int) -> bool:
    """Whether a row has numbers, times or dates where the rows below have them."""
    below = head[index + 1 : index + 21] or [head[index]]
    alike = []
    for place, cell in enumerate(head[index]):
        kinds = [_kind(row[place]) for row in below if place < len(row) and row[place]]
        if cell and kinds and kinds[0] and kinds.count(kinds[0]) > len(kinds) / 2:
            alike.append(_kind(cell) == kinds[0])
    return bool(alike) and all(alike)
