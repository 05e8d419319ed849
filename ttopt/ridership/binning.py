"""From rows with times to a demand table's intervals."""

import warnings

import numpy as np
import pandas as pd

from ttopt.errors import InputError
from ttopt.model.arrays import Floats, Ints
from ttopt.model.clock import clock
from ttopt.model.demand import Demand
from ttopt.ridership.columns import Columns
from ttopt.ridership.spans import HOUR_S, OPEN, spacing_s

DEFAULT_INTERVAL_S = 900
FINEST_COUNT_S = 300  # times on a finer grid are moments
_MANY_ROWS = 100  # so many moments do not lie on a grid by chance
_GAP_MIN, _BUSY = 30, 100


def row_length_s(
    columns: Columns, counts: bool, start_s: Ints, end_s: Ints, interval_s: int | None
) -> int | None:
    """How long the rows that give no end last; None if they are moments, or all give one."""
    step_s = spacing_s(start_s)
    has_ends = bool((end_s != OPEN).all())
    if not counts and "card" not in columns and columns.is_open("passengers"):
        numeric = [place for place in columns.spare() if columns.holds_numbers(place)]
        if numeric and (has_ends or not (start_s % FINEST_COUNT_S).any()):
            raise InputError(
                f"{columns.table.name} looks like counts by interval. Name the count, which may be "
                f"{columns.quoted(numeric)}, with --column passengers=HEADER. If each row is one "
                "trip, add --column passengers= with no header."
            )
    if has_ends:
        if interval_s:
            raise InputError(f"{columns.table.name} has its own intervals. Leave out --interval.")
        return None
    if not counts:
        rounded = len(start_s) >= _MANY_ROWS and FINEST_COUNT_S <= step_s <= HOUR_S
        return step_s if rounded and not (interval_s and interval_s % step_s == 0) else None
    if interval_s:
        return None if step_s % interval_s else interval_s
    if 0 < step_s < FINEST_COUNT_S:
        return None
    return require_length_s(columns.table.name, step_s)


def require_length_s(name: str, step_s: int) -> int:
    """Counts that start this far apart last as long, unless intervals may be missing between."""
    if not 0 < step_s <= HOUR_S:
        raise InputError(
            f"{name} does not show how long its intervals are. Add --interval MINUTES."
        )
    return step_s


def add_up(rows: Demand, stations: int) -> Demand:
    """One row for each interval and pair of stations that has passengers, in order of time."""
    horizon_s = int(rows.end_s.max()) + 1
    key = (rows.start_s.astype(np.int64) * horizon_s + rows.end_s) * stations + rows.origin
    key = key * stations + rows.destination
    index, keys = pd.factorize(key, sort=True, size_hint=2**16)
    passengers = np.bincount(index, rows.passengers).astype(np.float64)
    start_s, end_s, origin, destination = np.unravel_index(
        keys[passengers > 0], (horizon_s, horizon_s, stations, stations)
    )
    return Demand(origin, destination, start_s, end_s, passengers[passengers > 0])


def warn_of_gaps(name: str, start_s: Ints, end_s: Ints, passengers: Floats) -> None:
    """Warn of over half an hour with nobody, between two busy hours, as in a broken export."""
    first = start_s // 60
    after = np.maximum(first + 1, -(-end_s // 60))
    size = int(after.max()) + 1
    covering = np.bincount(first, minlength=size) - np.bincount(after, minlength=size)
    covered = np.flatnonzero(covering.cumsum())
    starting, ending = np.bincount(first, passengers), np.bincount(after, passengers)
    for i in np.flatnonzero(np.diff(covered) > _GAP_MIN):
        begins, ends = covered[i] + 1, covered[i + 1]
        around = ending[max(begins - 59, 0) : begins + 1].sum(), starting[ends : ends + 60].sum()
        if min(around) >= _BUSY and not begins < 3 * 60 < ends:  # the line closes for the night
            warnings.warn(
                f"{name} has no trips from {clock(begins * 60)} to {clock(ends * 60)}, between "
                "two busy hours. Check that the export is whole: a timetable fitted to it will "
                "run few trains then.",
                stacklevel=3,
            )
