"""One day's counts at the gates of a line's stations."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ttopt.errors import InputError
from ttopt.model.arrays import Floats, Ints
from ttopt.ridership.binning import DEFAULT_INTERVAL_S, FINEST_COUNT_S, require_length_s
from ttopt.ridership.counters import between_readings
from ttopt.ridership.fitting import Counts
from ttopt.ridership.ledger import Ledger
from ttopt.ridership.lines import HOW_TO_ALIAS, Matches, match_names
from ttopt.ridership.names import UNKNOWN, Names
from ttopt.ridership.profile import read_profile
from ttopt.ridership.reader import read_records
from ttopt.ridership.reading import Reading
from ttopt.ridership.roles import OTHER_SIDE
from ttopt.ridership.spans import HOUR_S, OPEN, refuse_overlap, spacing_s
from ttopt.ridership.splits import doubt_splits


@dataclass(frozen=True, eq=False)
class Gates:
    counts: Counts  # a day's exits have one interval, with no length
    account: dict[str, Any]
    both_sides: bool  # whether the table holds the gates' other side too


def read_gates(path: Path, side: str, names: Names, reading: Reading) -> Gates:
    """One day's `entries` or `exits`, as `side` says."""
    records = read_records(path, side, names, reading)
    if reading.counters:
        records = between_readings(records, names)
    ledger, arrays, when = records.ledger, records.arrays, records.when
    date = when.choose(arrays["day"], ledger, ledger.kept)
    day_passengers = float(ledger.passengers.sum(where=ledger.kept))
    texts = list(records.names)
    [station], matches = match_names(names, texts, [arrays["station"]], ledger, ledger.kept)
    ledger.drop("a station not on the line", station == UNKNOWN)
    kept = ledger.kept
    doubt_splits(records, kept, reading)
    _check_stations(ledger, side, names, matches, station[kept])

    station, passengers, size = station[kept], ledger.passengers[kept], len(names.stations)
    start_s, end_s = (arrays[key][kept].astype(np.int64) for key in ("start_s", "end_s"))
    profile = read_profile(ledger.name, when.timed, reading) if side == "entries" else None
    if profile:
        counts = Counts(np.bincount(station, passengers, size)[:, None] * profile[2], *profile[:2])
    elif reading.counters:
        counts = _on_one_grid(station, passengers, start_s, end_s, size, reading.interval_s)
    else:
        if when.clock_role:
            start_s, end_s = _intervals(ledger.name, start_s, end_s, reading.interval_s)
        keys, interval = np.unique(start_s * 2**32 + end_s, return_inverse=True)
        counts = Counts(np.zeros((size, len(keys))), *np.divmod(keys, 2**32))
        np.add.at(counts.passengers, (station, interval), passengers)
        refuse_overlap(ledger.name, counts.start_s, counts.end_s)

    forms = {None: "long" if when.timed else "daily", "time": "wide"}
    account = records.account(forms.get(records.layout.across, f"{records.layout.across}s"), date)
    account |= {"day_passengers": day_passengers, "respelled": matches.respelled}
    return Gates(counts, account, records.layout.paired or OTHER_SIDE[side] in ledger.dropped)


def _intervals(name: str, start_s: Ints, end_s: Ints, interval_s: int | None) -> tuple[Ints, Ints]:
    """Rows with no end last until the next start. Moments, as of each train's call, are binned."""
    if (end_s != OPEN).all():
        if interval_s:
            raise InputError(f"{name} has its own intervals. Leave out --interval.")
        return start_s, end_s
    step_s = spacing_s(start_s)
    scattered = step_s and 2 * len(np.unique(start_s)) < np.ptp(start_s) / step_s
    if 0 < step_s < (interval_s or FINEST_COUNT_S * bool(scattered)) and (end_s == OPEN).all():
        length_s = interval_s or DEFAULT_INTERVAL_S
        start_s = start_s // length_s * length_s
    else:
        length_s = interval_s or require_length_s(name, step_s)
    return start_s, np.where(end_s == OPEN, start_s + length_s, end_s)


def _on_one_grid(
    station: Ints, passengers: Floats, start_s: Ints, end_s: Ints, size: int, step_s: int | None
) -> Counts:
    """Share counts evenly over intervals that all stations have in common.

    These lie between the times of all readings, or are hours if readings come at odd times.
    """
    times_s = np.unique([start_s, end_s])
    edges_s = times_s
    if step_s or (times_s % FINEST_COUNT_S).any():
        step_s = step_s or HOUR_S
        edges_s = np.arange(times_s[0] // step_s, -(-times_s[-1] // step_s) + 1) * step_s
    change = np.zeros((size, len(times_s)))  # in riders a second
    for sign, time_s in ((1, start_s), (-1, end_s)):
        cells = station, np.searchsorted(times_s, time_s)
        np.add.at(change, cells, sign * passengers / (end_s - start_s))
    so_far = (change.cumsum(1)[:, :-1] * np.diff(times_s)).cumsum(1)
    shared = np.diff([np.interp(edges_s, times_s, np.r_[0, each]) for each in so_far])
    return Counts(shared.round(8).clip(min=0), edges_s[:-1], edges_s[1:])


def _check_stations(
    ledger: Ledger, side: str, names: Names, matches: Matches, station: Ints
) -> None:
    """A station without counts spoils the estimate for all, so a name may not just be missed."""
    present = set(station.tolist())
    missing = [name for place, name in enumerate(names.stations) if place not in present]
    listed = ", ".join(f'"{name}"' for name in missing)
    if missing and matches.unknown:
        raise InputError(
            f"{ledger.name} has no {side} for {listed}. It has names that the line lacks:"
            f"{matches.describe_unknown(missing, most=60)}\nIf those stations go by other "
            f"names there, {HOW_TO_ALIAS}. If one was closed, give it a row of zeros."
        )
    if not ledger.passengers.sum(where=ledger.kept):
        raise InputError(f"{ledger.name} has no {side} on this line.{ledger.reasons()}")
    if missing:
        warnings.warn(f"{ledger.name} has no {side} for {listed}: taken as 0.", stacklevel=4)
    if matches.unknown:
        warnings.warn(
            f"{ledger.name} has {side} at stations that the line lacks, which are dropped:"
            f"{matches.describe_unknown(())}\nRiders who change from or to other lines pass no "
            "gate of this one there. Add them to the interchange's counts if you know them.",
            stacklevel=4,
        )
