"""Doubting that a file's numbers count one day's riders, and that its rows may be added up."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ttopt.errors import InputError
from ttopt.model.arrays import Bools, Floats, Ints
from ttopt.ridership import words
from ttopt.ridership.columns import ENDS, Columns
from ttopt.ridership.ledger import warn
from ttopt.ridership.words import says

if TYPE_CHECKING:
    from ttopt.ridership.records import Records

_LISTED = 6


def doubt_count(columns: Columns, side: str) -> None:
    """Question the column of counts by its header, and by the headers beside it."""
    name, header, flag = columns.table.name, columns.header(side), f"--column {side}=HEADER"
    average = says(header, words.AVERAGE)

    def beside(pattern: str) -> str:
        return columns.quoted(columns.numeric(pattern))

    def doubt(text: str) -> None:
        warn(f'{name}: "{header}" is read as the {side} of one day. {text}')

    if says(header, words.PER_TRIP):
        doubt(f"It seems to be of each vehicle trip: multiply it by the trips, and add {flag}.")
    if not average and (days := beside(words.DAY_COUNT)):
        doubt(f"If it adds up several days, as {days} suggests, name their average with {flag}.")
    if side in columns.given:
        return
    if average and (trips := beside(words.VEHICLE_TRIPS)):
        raise InputError(
            f'{name}: "{header}" may be an average for each vehicle trip, since there is also '
            f"{trips}. If so, multiply the two in a new column. Then, or if it counts all riders "
            f"of a day, name the count with {flag}."
        )
    rivals = beside(words.RIDERS) if side != "exits" else ""
    if rivals and not (says(header, words.RIDERS) or words.side_of(header)):
        raise InputError(
            f'{name}: the {side} could be in "{header}", or in {rivals}. Choose with {flag}.'
        )
    if side != "passengers" and says(header, words.VEHICLE_TRIPS):
        rivals = beside(".*")
    if rivals:
        doubt(f"If they are in {rivals} instead, add {flag}.")


def doubt_rising(
    columns: Columns, side: str, ends: Sequence[Ints], time_s: Ints, counts: Floats
) -> None:
    """Stop at counts that must be running totals, and warn of those that may be.

    The devices are unknown, so a station's counts are followed as the file lists them, and also
    added up at each time. Only a warning is given of a column that the user has named.
    """
    place = np.ravel_multi_index(ends, [int(x.max(initial=0)) + 1 for x in ends])
    listed = pd.DataFrame({"place": place, "time_s": time_s, "count": counts})
    added = listed.groupby(["place", "time_s"], as_index=False).sum()
    level = max(_rising(listed.sort_values("place", kind="stable")), _rising(added))
    doubt = (
        f"{columns.table.name}: the {side} only rise, like running totals. If they are, add "
        "--counter COLUMN for each column that tells the counters apart (or the station's)."
    )
    if level == 2 and side in columns and side not in columns.given:
        raise InputError(f"{doubt} If they are plain counts, add --column {side}=HEADER.")
    if level:
        warn(f"{doubt} They are read as plain counts.")


def _rising(series: pd.DataFrame) -> int:
    """2 if these must be running totals, 1 if they may be, or else 0."""
    place, time_s, count = (series[name].to_numpy() for name in ("place", "time_s", "count"))
    step = np.diff(count)
    moves = (np.diff(place) == 0) & (np.diff(time_s) > 0) & (step != 0)
    if moves.sum() < 4:
        return 0
    up = (step[moves] > 0).mean()
    change = np.median(np.abs(step[moves]) / np.maximum(count[1:], count[:-1])[moves])
    each = moves.sum() / len(np.unique(place[1:][moves]))
    if (up > 0.6 and change < 0.005) or (up >= 0.95 and each >= 12):
        return 2
    return int(up >= 0.95 and (each >= 4 or change < 0.1))


def doubt_splits(records: "Records") -> None:
    """Rows of several gates or tickets add up. Those of several days, or of a total, must not."""
    columns, counted, kept = records.columns, bool(records.layout.places), records.ledger.kept
    _doubt_month(records)
    if records.counters or not (counted or records.marks):
        return
    ends = [role for role in (*ENDS, "way") if role in records.arrays]
    rows = pd.DataFrame({key: records.arrays[key][kept] for key in (*ends, "start_s")})
    rows["slot"] = rows.groupby([*ends, "start_s"]).ngroup()  # one station or pair, at one time
    rows["place"] = rows.groupby(ends).ngroup()
    rows["passengers"] = records.ledger.passengers[kept]
    stops, splitting, dated = [], {}, records.reading.columns.get("date") != ""
    for place, values in records.marks.items():
        rows["mark"] = records.arrays[place][kept]
        texts = np.array(list(values), dtype=object)[rows["mark"].unique()].tolist()
        if len(texts) < 2:
            continue
        kinds = rows.groupby("slot")["mark"].nunique()
        header, said = columns.table.columns[place], _described(records, place, texts)
        if dated and _is_calendar(header, texts) and _same_hours(rows):
            stops.append(f"{said}: different days. Choose one.")
        elif counted and kinds.max() > 1:
            splitting[place] = texts
            if any(map(words.has_total, texts)) or _has_total(rows, len(texts)):
                stops.append(f"{said}: a total beside its parts.")
            elif len(texts) == 2 and (kinds > 1).mean() > 0.5 and _may_be_sides(records, header):
                stops.append(f"{said}: entries and exits? Name the entries with --tap-in VALUE.")
    if stops:
        listed = "".join(f"\n  {stop}" for stop in stops)
        raise InputError(
            f"{records.ledger.name} has rows that may not be added up.{listed}\n"
            'Choose rows with --where COLUMN=VALUE. To add them all the same: --where "COLUMN=*".'
        )
    if counted:
        _doubt_repeats(records, rows["slot"].duplicated().to_numpy(), splitting)


def _is_calendar(header: str, texts: list[str]) -> bool:
    named = sum(bool(words.CALENDAR_CELL.fullmatch(text)) for text in texts)
    return says(header, words.CALENDAR) or 2 * named > len(texts)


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


def _may_be_sides(records: "Records", header: str) -> bool:
    columns, side = records.columns, records.side
    if side == "passengers" or "tap" in columns or records.layout.paired:
        return False
    said = side in columns and words.side_of(columns.header(side))
    return not said and not says(header, words.PARTS)


def _doubt_repeats(records: "Records", repeats: Bools, splitting: Mapping[int, list[str]]) -> None:
    if not repeats.any() or (records.several_chosen and not splitting):
        return
    ledger = records.ledger
    where = f"{ledger.name}, row {ledger.rows[ledger.kept][repeats.argmax()]}"
    if records.layout.is_matrix and not splitting:
        raise InputError(
            f"{where} repeats an earlier row's station. If the sheet has several matrices, give "
            "each a file or a sheet of its own."
        )
    fewest = sorted(splitting.items(), key=lambda each: len(each[1]))
    # Further columns of numbers are other counts, not kinds of row.
    worded = [each for each in fewest[1:] if not records.columns.holds_numbers(each[0])]
    hints = "".join(f" {_described(records, *each)}." for each in fewest[:1] + worded[:2])
    hints += " Choose rows with --where, or name a date or a time with --column." * bool(hints)
    warn(f"{where} repeats an earlier row's station and time. They are added up.{hints}")


def _doubt_month(records: "Records") -> None:
    columns, side, table = records.columns, records.side, records.columns.table
    months = [i for i, x in enumerate(table.columns) if says(x, words.MONTH)]
    average = columns.says(side, words.AVERAGE)
    daily = records.when.dated or ("date" in columns and columns.holds_numbers(columns["date"]))
    if months and records.layout.places and side != "exits" and not (daily or average):
        warn(
            f"{records.ledger.name} has a month, in {columns.quoted(months)}, and no day. If its "
            "counts are a month's, set scale under [demand] in the problem: 0.033 for 30 days."
        )


def _described(records: "Records", place: int, texts: list[str]) -> str:
    values = ", ".join(map(records.columns.show, texts[:_LISTED]))
    more = f" and {len(texts) - _LISTED:,} more" if len(texts) > _LISTED else ""
    return f"Column {records.columns.quoted([place])} holds {values}{more}"
