"""The long form, to which every layout of ridership is brought, a chunk at a time."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ttopt.errors import InputError
from ttopt.model.arrays import Bools, Ints
from ttopt.ridership import words
from ttopt.ridership.cells import Cells
from ttopt.ridership.columns import ENDS, Columns, marked, tap_kinds
from ttopt.ridership.doubts import doubt_rising
from ttopt.ridership.layout import with_one_header
from ttopt.ridership.ledger import Dropped, Ledger, warn
from ttopt.ridership.names import BLANK, Names, plain, shown
from ttopt.ridership.reading import Reading
from ttopt.ridership.roles import ROLES, find_roles
from ttopt.ridership.selection import Selection, condition
from ttopt.ridership.when import OTHER_DAY, When
from ttopt.ridership.words import OTHER_SIDE
from ttopt.tables import Table, joined, limits, read_chunks
from ttopt.tables.times import DAY_S

MAX_NAMES = 50_000
NOT_A_TAP = "neither a tap in nor a tap out"
_UNREADABLE = "no readable date or time"
_MOST_UNREADABLE = 0.05  # of a file of fare-card records; beyond this its format is misunderstood
_MOST_MARKS = 5_000  # a spare column with more values names no kind of row
_COUNTS_AT_ONCE = 1_000_000
_TREND_COUNTS = 100_000  # enough to see whether counts only rise
# Rows that are read before any is understood: enough for a guess, and at the gates for a date
# that shows whether the day comes first.
_FIRST_TRIP_ROWS, _FIRST_GATE_ROWS = 2_000, 1_000_000


def read_records(path: Path, side: str, names: Names, reading: Reading) -> "Records":
    """`side` is what is counted: `passengers` between stations, or `entries` or `exits`."""
    chunks = _chunks(path, side, names, reading)
    first = next(chunks)
    if not len(first):
        raise InputError(f"{first.name} has no rows below its header. Check the export.")
    selection = Selection([*map(condition, reading.where)], Columns(first, {}, ROLES[side]))
    chunks = selection.of(chain([first], chunks))
    head, enough = [next(chunks)], _FIRST_TRIP_ROWS if side == "passengers" else _FIRST_GATE_ROWS
    while sum(map(len, head)) < enough and (more := next(chunks, None)):
        head.append(more)
    records = Records(first := joined(head), side, names, reading, selection.settled)
    for table in chain([first], chunks):
        parts = -(-len(table) * records.layout.width // _COUNTS_AT_ONCE)
        for rows in np.array_split(np.arange(len(table)), parts):
            records.add(table if parts == 1 else table.take(rows))
    records.finish(selection.left_out)
    pa.default_memory_pool().release_unused()
    return records


def _chunks(path: Path, side: str, names: Names, reading: Reading) -> Iterator[Table]:
    named = [condition(text).column for text in reading.where]
    given, cards = reading.columns, side == "passengers"
    headers = [x for x in (*given.values(), *named, *reading.counters) if x and not x.isdigit()]
    by_number = any(given.get(role, "").isdecimal() for role in OTHER_SIDE)
    chunks = read_chunks(
        path,
        reading.options,
        expect=[*words.EXPECTED, *headers],
        known=names.spellings,
        header=None if by_number or (cards and not reading.origins) else True,
        ragged=cards,
    )
    try:
        yield from chunks if cards else with_one_header(chunks, given)
    except InputError as error:
        if not cards:
            raise
        # The reader may quote part of a row, and so its card.
        message = re.sub(r"(?<=is not closed) in: .*\n", ". ", str(error))
        message = re.sub(r' after ".*"(?= is not in the encoding)', "", message, flags=re.DOTALL)
        message = re.sub(r'"([^"]*)"', lambda quoted: shown(quoted[1]), message)
        raise InputError(message) from None


class Records:
    """The counts, trips or taps of a file that may belong to the chosen day.

    `arrays` holds `day`, `start_s` and `end_s`; then `origin` and `destination`, or `station`, as
    indices into `texts`. Taps also have `enters` and a hash of the `card`, and running totals
    their `reading` and a hash of the `counter`. `marks` holds the values of the spare columns
    that could tell kinds of row apart, and `arrays` their indices, under the column's place.
    """

    def __init__(
        self, first: Table, side: str, names: Names, reading: Reading, settled: set[int]
    ) -> None:
        self.side, self.names, self.reading = side, names, reading
        self.columns, self.layout = columns, layout = find_roles(first, side, names, reading)
        self.when = When(columns, layout, reading)
        self.taps = "card" in columns and "tap" in columns
        self.counters = [columns.place(header, "--counter") for header in reading.counters]
        if self.counters and not layout.places:
            raise InputError(f"{first.name} has no counts or totals. Leave out --counter.")
        # The cells of a row share its fate if they differ only in their time.
        by_cell = layout.across is not None and (layout.across != "time" or bool(self.counters))
        unit = ("cell", 1) if by_cell else ("row", layout.width)
        self.ledger = Ledger(first.name, first.rows[:0], np.zeros(0), {}, *unit)
        self.several_chosen = any(len(first.labels(place)[1]) > 1 for place in settled)
        self.cells = Cells(columns, layout, bool(self.counters), side in OTHER_SIDE)
        columns.aside.update(settled)
        spare = columns.spare() if layout.places else columns.named(words.CALENDAR)
        spare += columns.places_of("direction")
        self.marks: dict[int, dict[str, int]] = {place: {} for place in spare if not self.taps}
        self.texts: dict[str, int] = {}
        self.facts: dict[str, Any] = {}  # for the account
        self.parts: dict[str | int, list[np.ndarray]] = defaultdict(list)
        self.rows, self.fault = 0, ""

    def account(self, form: str) -> dict[str, Any]:
        columns, headers = self.columns.summary(), self.columns.table.columns
        if self.layout.across:
            columns[self.side] = " ... ".join(headers[self.layout.places[i]] for i in (0, -1))
        return {"form": form, "columns": columns, **self.facts, **self.ledger.summary()}

    def add(self, table: Table) -> None:
        layout = self.layout
        if self.side == "passengers" and not self.taps:
            self.cells.refuse_strays(table)
        day, start_s, end_s, bad = self.when.read(table)
        ends = self._ends(table)
        if layout.places:
            counts, faulty = self.cells.counts(table)
        else:
            counts = np.full(len(table), 0.5 if self.taps else 1.0)
        passengers = np.zeros_like(counts) if self.counters else counts
        ledger = replace(self.ledger, rows=layout.by_row(table.rows), passengers=passengers)
        whole = {"rows": ledger.rows, "day": day, "start_s": start_s, "end_s": end_s, **ends}
        arrays: dict[str | int, np.ndarray] = {key: x.astype(np.int32) for key, x in whole.items()}
        on_line = self._drop_other_rows(table, ledger, ends, bad)
        if self.taps:
            arrays.update(self._taps(table, ledger))
        elif "tap" in self.columns:
            self._drop_other_side(table, ledger)
        if layout.places:
            self.cells.refuse(table, faulty & ledger.kept)
            arrays["reading" if self.counters else "passengers"] = counts
        if (bad & ledger.kept).any():
            index = int((bad & ledger.kept).argmax()) // layout.width
            self.fault = self.fault or self.when.fault(table, index)
            if layout.places:
                raise InputError(self.fault)
        ledger.drop(_UNREADABLE, bad)
        if self.counters:
            arrays["counter"] = self._counter(table, ends)
        elif layout.places and not self.rows:
            used = np.flatnonzero(ledger.kept & on_line)[:_TREND_COUNTS]
            places, time_s = [x[used] for x in ends.values()], day[used] * DAY_S + start_s[used]
            doubt_rising(self.columns, self.side, places, time_s, counts[used])
        self.when.seen.update(pd.unique(day[ledger.kept]).tolist())
        if self.when.wanted is not None:
            # A tap's other half, or a counter's next reading, may lie a day away.
            reach = int(self.taps or bool(self.counters))
            ledger.drop(OTHER_DAY, np.abs(day - self.when.wanted) > reach)
        if layout.places:
            self.cells.check(table, counts, ledger.kept & on_line)
        arrays.update(self._marks(table, ledger.kept))
        for key, values in arrays.items():
            self.parts[key].append(values[ledger.kept])
        self.rows += len(table)

    def finish(self, left_out: Dropped) -> None:
        dropped = self.ledger.dropped
        if self.fault:
            count = dropped[_UNREADABLE].rows
            if count > _MOST_UNREADABLE * self.rows:
                raise InputError(f"{self.fault} Such rows: {count:,} of {self.rows:,}.")
            warn(f"{self.fault} Such rows dropped: {count:,}.")
        self.cells.warn()
        if left_out.rows:
            rows = int(left_out.rows * self.layout.width / self.ledger.per_unit)
            dropped["not chosen by --where"] = replace(left_out, rows=rows)
        self.arrays = arrays = {x: np.concatenate(self.parts.pop(x)) for x in list(self.parts)}
        each = np.broadcast_to(0.5 if self.taps else 1.0, len(arrays["rows"]))
        passengers = arrays.pop("passengers", each)
        self.ledger = replace(self.ledger, rows=arrays.pop("rows"), passengers=passengers)

    def _ends(self, table: Table) -> dict[str, Ints]:
        """For each role that names a station, indices into the names."""
        layout, codes = self.layout, self.texts
        ends: dict[str, Ints] = {}
        for role in ENDS:
            if role == layout.across:
                ends[role] = np.tile(_coded(layout.labels, codes), len(table))
            elif role in self.columns:
                local, texts = table.labels(self.columns[role])
                for place in self.columns.named(words.ROUTES[role])[:1]:
                    route, routes = table.labels(place)
                    local, pairs = pd.factorize(local * len(routes) + route)
                    both = zip(*np.divmod(pairs, len(routes)), strict=True)
                    texts = self.names.on_routes([(texts[a], routes[b]) for a, b in both])
                ends[role] = layout.by_row(_coded(texts, codes)[local])
        fix = "Check the columns of the stations."
        limits.refuse_above(MAX_NAMES, len(codes), "station names", table.name, fix)
        return ends

    def _drop_other_rows(
        self, table: Table, ledger: Ledger, ends: dict[str, Ints], bad: Bools
    ) -> Bools:
        """Drop totals and notes. For counts, also tell which are at known stations."""
        layout, odd = self.layout, bad
        known = np.ones(len(bad), dtype=np.bool_)
        if layout.places:
            places = np.array(self.names.find(list(self.texts)), dtype=np.int64)
            known = np.logical_and.reduce([places[codes] >= 0 for codes in ends.values()])
            in_rows = [places[codes] < 0 for role, codes in ends.items() if role != layout.across]
            odd = np.logical_or.reduce([bad, *in_rows])
        if odd.any():
            rows = odd[:: layout.width]
            for reason, find in (("a total", self.cells.totals), ("a note", self.cells.notes)):
                found = np.zeros(len(table), dtype=np.bool_)
                found[rows] = find(table.take(rows))
                ledger.drop(reason, layout.by_row(found))
        if self.side in OTHER_SIDE:
            ledger.drop("no station", places[ends["station"]] == BLANK)
        return known

    def _drop_other_side(self, table: Table, ledger: Ledger) -> None:
        layout, place, side = self.layout, self.columns["tap"], self.side
        enters, leaves = tap_kinds(table, place, self.reading.tap_in)
        ledger.drop("a total", layout.by_row(marked(table, place, words.is_total)))
        used = layout.rows_with(ledger.kept)
        problem = 'is neither "in" nor "out". Say what marks the entries with --tap-in VALUE.'
        table.refuse(used & ~enters & ~leaves, place, problem)
        ledger.drop(OTHER_SIDE[side], layout.by_row(leaves if side == "entries" else enters))

    def _taps(self, table: Table, ledger: Ledger) -> dict[str, np.ndarray]:
        enters, leaves = tap_kinds(table, self.columns["tap"], self.reading.tap_in)
        ledger.drop(NOT_A_TAP, ~enters & ~leaves)
        ledger.drop("no card", table.is_empty(self.columns["card"]))
        cards = table.cells(self.columns["card"])
        rounded = pc.index(pc.match_substring_regex(cards, r"^\d[.,]\d{1,9}[eE]\+\d+$"), True)
        if (index := rounded.as_py()) >= 0:
            fault = "a spreadsheet has rounded the card number. Use the original export."
            raise InputError(f"{table.where(index)}: {fault}")
        hashes = pd.util.hash_array(cards.to_numpy(zero_copy_only=False), categorize=False)
        return {"enters": enters, "card": hashes}

    def _counter(self, table: Table, ends: dict[str, Ints]) -> np.ndarray:
        """A hash of each count's counter. Those of different stations always differ."""
        labels = [(codes, list(self.texts)) for codes in ends.values()]
        labels += [(self.layout.by_row(x), texts) for x, texts in map(table.labels, self.counters)]
        frame = pd.DataFrame({i: _hashed(texts)[codes] for i, (codes, texts) in enumerate(labels)})
        return pd.util.hash_pandas_object(frame, index=False).to_numpy()

    def _marks(self, table: Table, kept: Bools) -> dict[str | int, np.ndarray]:
        found: dict[str | int, np.ndarray] = {}
        marks, rows = self.marks, self.layout.rows_with(kept)
        used = table.take(rows) if marks and not rows.all() else table
        for place in list(marks):
            local, texts = used.labels(place)
            codes = np.zeros(len(table), dtype=np.int16)
            codes[rows] = _coded(texts, marks[place])[local]
            found[place] = self.layout.by_row(codes)
            if len(marks[place]) > _MOST_MARKS:
                del marks[place], found[place]
                self.parts.pop(place, None)
        return found


def _hashed(texts: Sequence[str]) -> np.ndarray:
    return pd.util.hash_array(np.array([plain(text) for text in texts], dtype=object))


def _coded(texts: Sequence[str], codes: dict[str, int]) -> Ints:
    """The index of each text among those met so far, to which new ones are added."""
    return np.array([codes.setdefault(text, len(codes)) for text in texts], dtype=np.int64)
