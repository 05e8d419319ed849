"""Reshaping: which columns hold counts, and what their headers stand for.

The long form has one entry for each count. In a long table that is a row. In a wide one it is a
cell, which takes its time, its station or its date from its header and the rest from its row.
"""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate, chain, pairwise, zip_longest
from typing import Literal

import numpy as np

from ttopt.errors import InputError
from ttopt.model.arrays import Bools, Ints
from ttopt.ridership.columns import Columns
from ttopt.ridership.names import Names, fold
from ttopt.ridership.reading import Reading
from ttopt.ridership.spans import HOUR_S, OPEN, length_s, parse_span, refuse_overlap
from ttopt.ridership.words import CALENDAR, HEADERS, OTHER_SIDE, has_total, is_total, says, side_of
from ttopt.tables import Table
from ttopt.tables.times import DAY_S

_DATE = re.compile(r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4})( 00:00:00)?")
_NO_STATION = CALENDAR, "id|no|index|line|route|direction", *chain(*HEADERS.values())
_HOUR = re.compile(r"[0-2]?\d(00)?")  # as a header, this is rather a time than a feed's stop id
_WORD_GAP = re.compile(r"[\s_()\[\]/]+|(?<=[\d시时時])(?=[^\W\d])")


@dataclass(frozen=True, eq=False)
class Layout:
    places: list[int] = field(default_factory=list)  # of the counts; none if a row is one trip
    across: Literal["time", "date", "station", "origin", "destination"] | None = None
    labels: list[str] = field(default_factory=list)  # what each header says of that
    spans_s: tuple[Ints, ...] = ()  # the starts and ends, if they are times
    paired: bool = False  # whether other columns hold the same for the gates' other side

    @property
    def width(self) -> int:
        return len(self.places) or 1

    @property
    def is_matrix(self) -> bool:
        return self.across in ("origin", "destination")

    def by_row(self, values: np.ndarray) -> np.ndarray:
        """A value for each row of a table, in the long form."""
        return values if self.width == 1 else values.repeat(self.width)

    def rows_with(self, marked: Bools) -> Bools:
        """Which rows of a table have any of the counts marked in the long form."""
        return np.asarray(marked.reshape(-1, self.width).any(1))


def shared_words(table: Table, given: Mapping[str, str]) -> dict[str, str]:
    """Of the roles given for counts, those that name no column but a word in several headers."""
    return {
        role: word
        for role, word in given.items()
        if role in ("entries", "exits", "passengers") and word not in table and fold(word)
        if not word.isdecimal() and sum(bool(_without(word, x)) for x in table.columns) > 1
    }


def with_one_header(chunks: Iterator[Table], given: Mapping[str, str]) -> Iterator[Table]:
    """The chunks, with a header of two rows, such as `7-8` above `on` and `off`, made one."""
    first = next(chunks)
    named = {fold(given[side]): side for side in ("entries", "exits") if given.get(side)}

    def pairs(cells: Sequence[str]) -> int:
        sides = Counter(named.get(fold(cell)) or side_of(cell) for cell in cells)
        return min(sides["entries"], sides["exits"])

    below = [tuple(first.cells(i)[0].as_py() for i in range(len(first.columns)))] if first else []
    headers = None
    for upper, lower in pairwise([*first.headings[-2:], *below]):
        twice = sum(count == 2 for cell, count in Counter(lower).items() if cell)
        if pairs(lower) > 1 or (pairs(upper) == 1 and 1 < twice <= upper.count("")):
            spread: Iterator[str] = accumulate(upper, lambda left, cell: cell or left)
            both = zip_longest(spread, lower, fillvalue="")
            headers = tuple(" ".join(dict.fromkeys(pair)).strip() for pair in both)
            if below and lower is below[0]:
                first = first.take(np.arange(1, len(first)))
            break
    for table in chain([first], chunks):
        if headers:
            names = (a or b for a, b in zip_longest(headers, table.columns))
            table = replace(table, columns=tuple(names)[: len(table.raw)], headings=(headers,))
        yield table


def find_wide(
    columns: Columns, side: str, words: Mapping[str, str], names: Names, reading: Reading
) -> Layout:
    """Empty, unless several headers are stations, times or dates. `side` is what they count."""
    written = columns.table.headings[-1] if columns.table.headings and side not in columns else ()
    headers = {i: written[i] for i in columns.spare() if i < len(written) and written[i]}
    whole = [i for i, x in headers.items() if names.named(x) or fold(x) in reading.named_periods]
    split = [i for i in headers if i not in whole and columns.holds_counts([i])]
    sided = {i: _sided(x, side, words) if i in split else (None, x) for i, x in headers.items()}
    other_side = [i for i, (found, _) in sided.items() if found == OTHER_SIDE.get(side, "entries")]
    choices = [{i: rest for i, (found, rest) in sided.items() if found == side}]
    if side not in words:
        choices.append({i: headers[i] for i, (found, _) in sided.items() if found is None})
    for labels in choices:
        layout = _stations(columns, labels, side, names, reading)
        if layout := layout or _times(columns, labels, reading) or _dates(columns, labels):
            columns.aside.update(layout.places, other_side)
            columns.in_headers = {side, str(layout.across), *["hour"] * (layout.across == "time")}
            totals = [place for place, label in labels.items() if is_total(label)]
            if len(totals) == 1 and columns.is_open("total") and not reading.named_periods:
                columns.places["total"] = totals[0]
            return replace(layout, paired=len(other_side) > 1)
    return Layout()


def _sided(header: str, side: str, words: Mapping[str, str]) -> tuple[str | None, str]:
    """Whether a header names the entries or the exits, and the rest of it."""
    for role, word in words.items():
        if rest := _without(word, header):
            return role, rest
    cuts = [(header[: gap.start()], header[gap.end() :]) for gap in _WORD_GAP.finditer(header)]
    for rest, word in (*cuts, *(cut[::-1] for cut in cuts)):  # the last word first: "Off peak in"
        if side != "passengers" and (found := side_of(word)) and fold(rest):
            return found, rest.strip(" _-:()[]")
    return None, header


def _without(word: str, header: str) -> str:
    """The rest of a header that holds the word; nothing if it does not."""
    rest, found = re.subn(rf"(?<![a-z]){re.escape(word)}(?![a-z])", " ", header, flags=re.I)
    return rest.strip(" _-:()[]") if found else ""


def _stations(
    columns: Columns, labels: Mapping[int, str], side: str, names: Names, reading: Reading
) -> Layout | None:
    found = names.find(list(labels.values()))
    known = [place for place, station in zip(labels, found, strict=True) if station >= 0]
    hours = all(_HOUR.fullmatch(x := labels[i]) and not names.named(x) for i in known)
    if len(known) < 2 or not columns.holds_counts(known) or (hours and side != "passengers"):
        return None
    ends = ("origin", "destination") if side == "passengers" else ("station",)
    headed = [columns.places_of(role) or columns.named(HEADERS[role][0]) for role in ends]
    if not reading.origins and not any(all(map(columns.holds_times, each)) for each in headed):
        return None
    # Other lines' stations lie among and beside ours, up to a column with no header.
    end = [*columns.table.headings[-1], ""].index("", known[-1])
    others = [i for i, x in labels.items() if 0 < i < end and not has_total(x)]
    others = [i for i in others if not says(labels[i], *_NO_STATION)]
    places = sorted({*known, *(i for i in others if columns.holds_counts([i]))})
    texts = [labels[place] for place in places]
    if side != "passengers":
        return Layout(places, "station", texts)
    if reading.origins is None:
        raise InputError(
            f"{columns.table.name} is a matrix, with a column for each station. Add --origins rows "
            "if a row holds the riders who enter at its station, or --origins columns if it holds "
            "those who leave there."
        )
    return Layout(places, "destination" if reading.origins == "rows" else "origin", texts)


def _times(columns: Columns, labels: Mapping[int, str], reading: Reading) -> Layout | None:
    if "time" in columns or "hour" in columns:
        return None
    named = {i: reading.named_periods.get(fold(label)) for i, label in labels.items()}
    plain = {i: parse_span(label) for i, label in labels.items()}
    bracketed = {i: parse_span(label.partition("(")[2]) for i, label in labels.items()}
    for candidates in (named, plain, bracketed):
        spans = {place: span for place, span in candidates.items() if span}
        years = all(re.fullmatch(r"(19|20)\d\d", labels[place]) for place in spans)
        if len(spans) > (candidates is not named) and not years and columns.holds_counts([*spans]):
            name = columns.table.name
            start_s, end_s = _closed(name, list(spans.values()), reading.interval_s)
            refuse_overlap(name, start_s, end_s)
            return Layout(list(spans), "time", spans_s=(start_s, end_s))
    return None


def _closed(name: str, spans: list[tuple[int, int]], interval_s: int | None) -> tuple[Ints, Ints]:
    """Starts and ends. An interval that lacks one lasts as long as the others."""
    start_s, end_s = np.array(spans, dtype=np.int64).T
    closed = (start_s != OPEN) & (end_s != OPEN)
    if closed.any():
        each_s = interval_s or int(np.median((end_s - start_s)[closed]))
    else:
        each_s = interval_s or length_s(name, start_s[start_s != OPEN])
    start_s = np.where(start_s == OPEN, np.maximum(end_s - each_s, 0), start_s)
    end_s = np.where(end_s == OPEN, start_s + each_s, end_s)
    # Columns that run on from the evening into the small hours are the same day's night.
    falls = [i for i, (a, b) in enumerate(pairwise(start_s), 1) if b < a]
    if len(falls) == 1 and start_s[falls[0] - 1] >= 18 * HOUR_S and end_s[-1] <= 6 * HOUR_S:
        start_s[falls[0] :] += DAY_S
        end_s[falls[0] :] += DAY_S
    return start_s, end_s


def _dates(columns: Columns, labels: Mapping[int, str]) -> Layout | None:
    dates = {place: label for place, label in labels.items() if _DATE.fullmatch(label)}
    several = len(dates) > 1 and "date" not in columns
    return Layout(list(dates), "date", list(dates.values())) if several else None
