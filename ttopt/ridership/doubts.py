"""Doubting that a column of numbers counts one day's riders."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ttopt.errors import InputError
from ttopt.model.arrays import Floats, Ints
from ttopt.ridership import words
from ttopt.ridership.columns import Columns
from ttopt.ridership.ledger import warn
from ttopt.tables import header_key


def doubt_count(columns: Columns, side: str) -> None:
    """Question the column of counts by its header, and by the headers beside it."""
    name, header, key = columns.table.name, columns.header(side), header_key(columns.header(side))
    flag = f"--column {side}=HEADER"
    average = re.fullmatch(words.AVERAGE, key)

    def beside(patterns: str) -> str:
        return columns.quoted([i for i in columns.named(patterns) if columns.holds_numbers(i)])

    def doubt(text: str) -> None:
        warn(f'{name}: "{header}" is read as the {side} of one day. {text}')

    if re.fullmatch(words.PER_TRIP, key):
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
    if rivals and not (re.fullmatch(words.RIDERS, key) or words.side_of(header)):
        raise InputError(
            f'{name}: the {side} could be in "{header}", or in {rivals}. Choose with {flag}.'
        )
    if side != "passengers" and re.fullmatch(words.VEHICLE_TRIPS, key):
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
