"""Doubting a column that splits the rows into kinds which must not be added up."""

import re

import numpy as np
import pandas as pd

from ttopt.errors import InputError
from ttopt.model.arrays import Bools
from ttopt.ridership import words
from ttopt.ridership.columns import ENDS
from ttopt.ridership.ledger import warn
from ttopt.ridership.reading import Reading
from ttopt.ridership.records import Records
from ttopt.tables import header_key

_LISTED = 6


def doubt_splits(records: Records, reading: Reading) -> None:
    """Rows of several gates or tickets add up. Those of several days, or of a total, must not."""
    columns, counted, kept = records.columns, bool(records.layout.places), records.ledger.kept
    _doubt_month(records)
    if reading.counters or not kept.any():
        return
    ends = [role for role in (*ENDS, "way") if role in records.arrays]
    rows = pd.DataFrame({key: records.arrays[key][kept] for key in (*ends, "start_s")})
    rows["slot"] = rows.groupby([*ends, "start_s"]).ngroup()  # one station or pair, at one time
    rows["place"] = rows.groupby(ends).ngroup()
    rows["passengers"] = records.ledger.passengers[kept]
    stops, splitting = [], []
    for place, values in records.marks.items():
        rows["mark"] = records.arrays[place][kept]
        texts = np.array(list(values), dtype=object)[rows["mark"].unique()].tolist()
        if len(texts) < 2:
            continue
        kinds = rows.groupby("slot")["mark"].nunique()
        header = columns.table.columns[place]
        if _is_calendar(header, texts) and _same_hours(rows) and reading.columns.get("date") != "":
            stops.append(f"{_described(records, place, texts)}: different days. Choose one.")
        elif counted and kinds.max() > 1:
            splitting.append((place, texts))
            if any(map(words.has_total, texts)) or _has_total(rows, len(texts)):
                stops.append(f"{_described(records, place, texts)}: a total beside its parts.")
            elif len(texts) == 2 and (kinds > 1).mean() > 0.5 and _may_be_sides(records, header):
                stops.append(
                    f"{_described(records, place, texts)}: perhaps entries and exits. If so, say "
                    "which marks the entries with --tap-in VALUE."
                )
    if stops:
        listed = "".join(f"\n  {stop}" for stop in stops)
        raise InputError(
            f"{records.ledger.name} has rows that may not be added up.{listed}\n"
            'Choose rows with --where COLUMN=VALUE. To add them all the same: --where "COLUMN=*".'
        )
    if counted:
        _doubt_repeats(records, kept, rows["slot"].duplicated().to_numpy(), splitting)


def _is_calendar(header: str, texts: list[str]) -> bool:
    named = sum(bool(words.CALENDAR_CELL.fullmatch(text)) for text in texts)
    return bool(re.fullmatch(words.CALENDAR, header_key(header))) or 2 * named > len(texts)


def _same_hours(rows: pd.DataFrame) -> bool:
    """Whether two marks cover the same time at one place, unlike the dates around midnight."""
    hours = rows.groupby(["place", "mark"])["start_s"].agg(["min", "max"]).reset_index()
    place, _, first_s, last_s = hours.sort_values(["place", "min"]).to_numpy().T
    return bool(((np.diff(place) == 0) & (first_s[1:] <= last_s[:-1])).any())


def _has_total(rows: pd.DataFrame, marks: int) -> bool:
    """Whether one mark, in whatever language, nearly always holds the sum of the others."""
    largest = rows.groupby("mark")["passengers"].sum().idxmax()
    signed = rows["passengers"].where(rows["mark"] == largest, -rows["passengers"])
    sums = rows.assign(signed=signed).groupby("slot")[["signed", "passengers"]].sum()
    sums = sums[sums["passengers"] > 0]
    alike = sums["signed"].abs() <= 0.005 * sums["passengers"]
    return bool(marks > 2 and len(sums) > 1 and alike.mean() > 0.9)


def _may_be_sides(records: Records, header: str) -> bool:
    columns, side = records.columns, records.side
    if side == "passengers" or "tap" in columns or records.layout.paired:
        return False
    said = side in columns and words.side_of(columns.header(side))
    return not said and not re.fullmatch(words.PARTS, header_key(header))


def _doubt_repeats(
    records: Records, kept: Bools, repeats: Bools, splitting: list[tuple[int, list[str]]]
) -> None:
    if not repeats.any() or (records.settled and not splitting):
        return
    where = f"{records.ledger.name}, row {records.ledger.rows[kept][repeats.argmax()]}"
    if records.layout.across in ("origin", "destination") and not splitting:
        raise InputError(
            f"{where} repeats an earlier row's station. If the sheet has several matrices, give "
            "each a file or a sheet of its own."
        )
    fewest = sorted(splitting, key=lambda each: len(each[1]))
    # Further columns of numbers are other counts, not kinds of row.
    worded = [each for each in fewest[1:] if not records.columns.holds_numbers(each[0])]
    hints = "".join(f" {_described(records, *each)}." for each in fewest[:1] + worded[:2])
    fix = " Choose rows with --where COLUMN=VALUE, or name a date or a time with --column."
    warn(
        f"{where} repeats an earlier row's station and time. Their {records.side} are added up."
        + (hints + fix if hints else "")
    )


def _doubt_month(records: Records) -> None:
    columns, side, table = records.columns, records.side, records.columns.table
    months = [i for i, x in enumerate(table.columns) if re.fullmatch(words.MONTH, header_key(x))]
    average = side in columns and re.fullmatch(words.AVERAGE, header_key(columns.header(side)))
    daily = records.when.dated or ("date" in columns and columns.holds_numbers(columns["date"]))
    if months and records.layout.places and side != "exits" and not (daily or average):
        warn(
            f"{records.ledger.name} has a month, in {columns.quoted(months)}, and no day. If its "
            "counts are a month's, set scale under [demand] in the problem: 0.033 for 30 days."
        )


def _described(records: Records, place: int, texts: list[str]) -> str:
    values = ", ".join(map(records.columns.show, texts[:_LISTED]))
    more = f" and {len(texts) - _LISTED:,} more" if len(texts) > _LISTED else ""
    return f"Column {records.columns.quoted([place])} holds {values}{more}"
