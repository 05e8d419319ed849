"""From rows with times to a demand table's intervals."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from ttopt.errors import InputError
from ttopt.model.arrays import Floats, Ints
from ttopt.model.clock import clock
from ttopt.model.demand import Demand
from ttopt.ridership import spans
from ttopt.ridership.ledger import warn
from ttopt.ridership.network import NO_LEG, Legs, Network
from ttopt.ridership.reading import Reading
from ttopt.ridership.records import Records
from ttopt.ridership.spans import FINEST_COUNT_S, HOUR_S, OPEN
from ttopt.tables import read_table

DEFAULT_INTERVAL_S = 900
DECIMALS = 6  # of the riders in a row
_MANY_ROWS = 100  # so many moments do not lie on a grid by chance
_ROWS_AT_ONCE = 1_000_000
_GAP_MIN, _BUSY = 30, 100


def timed_rows(records: Records, ends: list[np.ndarray]) -> Demand:
    """The kept rows with their intervals. Moments keep an OPEN end, and counts have one station."""
    ledger, kept, reading = records.ledger, records.ledger.kept, records.reading
    origin, destination, passengers = ends[0][kept], ends[-1][kept], ledger.passengers[kept]
    start_s, end_s = (records.arrays.pop(key)[kept] for key in ("start_s", "end_s"))
    profile = records.side != "exits" and _profile(ledger.name, records.when.timed, reading)
    if (records.when.clock_role or not records.layout.places) and not reading.counters:
        each_s = _length_s(records, start_s, end_s, reading.interval_s)
        end_s = np.where(end_s == OPEN, start_s + each_s, end_s) if each_s else end_s
    if profile:
        start_s, end_s = (np.tile(times_s, len(origin)) for times_s in profile[:2])
        origin, destination = origin.repeat(len(profile[2])), destination.repeat(len(profile[2]))
        passengers = np.outer(passengers, profile[2]).ravel()
    return Demand(origin, destination, start_s, end_s, passengers)


def _length_s(records: Records, start_s: Ints, end_s: Ints, interval_s: int | None) -> int | None:
    """How long the rows that give no end last; None if they are moments, or all give one."""
    columns, name, counts = records.columns, records.ledger.name, bool(records.layout.places)
    times_s, has_ends = pd.unique(start_s), bool((end_s != OPEN).all())
    step_s = spans.spacing_s(times_s)
    if not counts and "card" not in columns and columns.is_open("passengers"):
        numeric = columns.numeric(".*")
        if numeric and (has_ends or not (times_s % FINEST_COUNT_S).any()):
            raise InputError(
                f"{name} looks like counts by interval. Name the count, which may be "
                f"{columns.quoted(numeric)}, with --column passengers=HEADER. If each row is one "
                "trip, add --column passengers= with no header."
            )
    if has_ends and interval_s:
        raise InputError(f"{name} has its own intervals. Leave out --interval.")
    if has_ends or not counts:
        rounded = len(start_s) >= _MANY_ROWS and FINEST_COUNT_S <= step_s <= HOUR_S
        return step_s if rounded and not (interval_s and interval_s % step_s == 0) else None
    if records.side == "passengers":
        moments = step_s % interval_s if interval_s else 0 < step_s < FINEST_COUNT_S
    else:  # gates may be read every minute, but boardings at each train's call are scattered
        scattered = 2 * len(times_s) * step_s < np.ptp(times_s)
        moments = 0 < step_s < (interval_s or FINEST_COUNT_S * bool(scattered))
    return None if moments else interval_s or spans.length_s(name, times_s)


def _profile(name: str, timed: bool, reading: Reading) -> tuple[Ints, Ints, Floats] | None:
    """The start, end and share of each interval, for a file that is not `timed`."""
    period, path = reading.spans_s.get(""), reading.profile
    if timed:
        if period or path:
            flag = "--profile" if path else "the --period that has no name"
            raise InputError(f"{name} has its own times. Leave out {flag}.")
        return None
    if period and path:
        raise InputError("--period and --profile both spread a day's totals. Give one of them.")
    if reading.interval_s:
        raise InputError(f"{name} has no intervals. Leave out --interval.")
    if period:
        return np.array(period[:1]), np.array(period[1:]), np.ones(1)
    if path is None:
        raise InputError(
            f"{name} has daily totals and no times. Add --profile FILE, a table with the columns "
            "start,end,weight, or spread them evenly with --period H:MM-H:MM. If it does have "
            "times, add --column time=HEADER or hour=HEADER, or --period NAME=H:MM-H:MM."
        )
    headers = "start", "end", "weight"
    table = read_table(path, replace(reading.options, sheet=None), expect=headers)
    table.require(*headers)
    start_s, weight = table.clocks("start"), table.numbers("weight", minimum=0)
    end_s = spans.close(start_s, table.clocks("end"))
    table.refuse(end_s <= start_s, "end", "is not after the row's start. Give a later end.")
    if not weight.any():
        raise InputError(f"{table.name} has no weight above 0. Give each interval's share.")
    spans.refuse_overlap(table.name, start_s, end_s)
    return start_s, end_s, weight / weight.sum()


def moved(rows: Demand, shift_s: Ints | int, interval_s: int | None) -> tuple[Ints, Ints]:
    """The intervals after their shifts, which are rounded so that counts still add up.

    Moments, which have no end, are put into steps.
    """
    if (rows.end_s != OPEN).all():
        steps = np.rint(shift_s / FINEST_COUNT_S).astype(np.int32)
        moved_s = np.maximum(steps * FINEST_COUNT_S, -rows.start_s)
        return rows.start_s + moved_s, rows.end_s + moved_s
    step_s = interval_s or DEFAULT_INTERVAL_S
    start_s = np.maximum(rows.start_s + shift_s, 0) // step_s * step_s
    return start_s, start_s + step_s


def cut_to_legs(trips: Demand, legs: Legs, shifts_s: Ints, interval_s: int | None) -> Demand:
    """A row for each interval and pair of the line's stations that has riders, in order of time."""
    parts, columns = [], [*vars(trips).values()][:5]
    for leg, row in product(range(len(shifts_s)), range(0, len(trips.origin) + 1, _ROWS_AT_ONCE)):
        some = [values[row : row + _ROWS_AT_ONCE] for values in columns]
        rides = legs.board[leg, some[0], some[1]] != NO_LEG
        rows = Demand(*(values[rides] for values in some))
        pair = leg, rows.origin, rows.destination
        times_s = moved(rows, shifts_s[pair], interval_s)
        parts.append(_added_up(*times_s, legs.board[pair], legs.alight[pair], rows.passengers))
    start_s, end_s, first, last, riders = _added_up(*map(np.hstack, zip(*parts, strict=True)))
    return Demand(first, last, start_s, end_s, riders)


def _added_up(*columns: np.ndarray) -> list[np.ndarray]:
    """The last column, added up over the rows that agree in all the others."""
    shape = [int(values.max(initial=0)) + 1 for values in columns[:-1]]
    index, keys = pd.factorize(np.ravel_multi_index(columns[:-1], shape), True, size_hint=2**16)
    sums = np.bincount(index, columns[-1]).round(DECIMALS)
    return [*np.unravel_index(keys[sums > 0], shape), sums[sums > 0]]


def warn_of_bypass(network: Network, legs: Legs, trips: Demand) -> None:
    """In a whole network's file, riders between two of our stations may be another line's."""
    bypassed = legs.bypassed[trips.origin, trips.destination]
    if len(legs.bypassed) > network.names.own and (riders := trips.passengers[bypassed]).any():
        row = np.flatnonzero(bypassed)[riders.argmax()]
        a, b = (network.line.stations[x[row]] for x in (trips.origin, trips.destination))
        warn(
            f"{riders.sum():,.0f} riders between two of the line's stations are kept on it all the "
            f'way, though another line is quicker, as from "{a}" to "{b}". If they take that one, '
            "the line's loads are too high."
        )


def warn_of_gaps(name: str, rows: Demand) -> None:
    """Warn of over half an hour with nobody, between two busy hours, as in a broken export."""
    first = rows.start_s // 60
    after = np.maximum(first + 1, -(-rows.end_s // 60))
    size = int(after.max()) + 1
    covering = np.bincount(first, minlength=size) - np.bincount(after, minlength=size)
    covered = np.flatnonzero(covering.cumsum())
    starting, ending = np.bincount(first, rows.passengers), np.bincount(after, rows.passengers)
    for i in np.flatnonzero(np.diff(covered) > _GAP_MIN):
        begins, ends = covered[i] + 1, covered[i + 1]
        around = ending[max(begins - 59, 0) : begins + 1].sum(), starting[ends : ends + 60].sum()
        if min(around) >= _BUSY and not begins < 3 * 60 < ends:  # the line closes for the night
            warn(
                f"{name} has no trips from {clock(begins * 60)} to {clock(ends * 60)}, between "
                "two busy hours. Check that the export is whole: a timetable fitted to it will "
                "run few trains then."
            )
