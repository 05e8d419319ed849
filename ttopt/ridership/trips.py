"""Demand from counts between stations, or from fare-card records."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ttopt.errors import InputError
from ttopt.model.arrays import Bools, Ints
from ttopt.model.demand import Demand
from ttopt.ridership.binning import DEFAULT_INTERVAL_S, add_up, row_length_s, warn_of_gaps
from ttopt.ridership.columns import Columns
from ttopt.ridership.counters import between_readings
from ttopt.ridership.lines import (
    HOW_TO_ALIAS,
    STOP_S,
    Matches,
    Network,
    match_names,
    read_network,
)
from ttopt.ridership.names import BLANK, UNKNOWN
from ttopt.ridership.network import NO_LEG, legs_on
from ttopt.ridership.pairing import pair_taps
from ttopt.ridership.profile import read_profile
from ttopt.ridership.reader import read_records
from ttopt.ridership.reading import Reading
from ttopt.ridership.records import NOT_A_TAP, Records
from ttopt.ridership.result import Imported
from ttopt.ridership.spans import OPEN
from ttopt.ridership.splits import doubt_splits
from ttopt.ridership.words import HEADERS
from ttopt.tables import header_key
from ttopt.tables.times import DAY_S

TimeIs = Literal["entry", "exit"]
_SHIFT_STEP_S = 300  # counts are moved by multiples of this, so that their rows still add up


@dataclass(frozen=True, eq=False)
class _Trips:
    """A trip is a row of the records, or two if they are taps."""

    first: np.ndarray
    last: np.ndarray

    def rows(self, chosen: Bools, size: int) -> Bools:
        mask = np.zeros(size, dtype=np.bool_)
        mask[self.first[chosen]] = mask[self.last[chosen]] = True
        return mask


def import_demand(
    path: Path,
    stations: Path,
    reading: Reading,
    *,
    other_lines: Sequence[Path] = (),
    time_is: TimeIs | None = None,
    gate_times: bool = False,
) -> Imported:
    """One day's demand on the line in `stations`, with an account of every row of `path`.

    Trips to and from `other_lines` are cut to their leg on this line. Unless `gate_times` is set,
    the leg's time is moved by what the trip spends on those lines.
    """
    network = read_network(stations, other_lines, reading.aliases, reading.options)
    records = read_records(path, "passengers", network.names, reading)
    if reading.counters:
        records = between_readings(records, network.names)
    ledger, arrays, taps = records.ledger, records.arrays, records.taps
    profile = read_profile(ledger.name, records.when.timed, reading)
    stated = _time_is(records.columns, time_is) or ("entry" if profile else None)
    trips, date = _day_trips(records, reading.tap_in)
    day_passengers = float(ledger.passengers.sum(where=ledger.kept))

    def drop(reason: str, chosen: Bools) -> None:
        ledger.drop(reason, trips.rows(chosen, len(ledger.rows)))

    roles = ["station"] if taps else ["origin", "destination"]
    ends = [arrays[role] if records.comparable else arrays.pop(role) for role in roles]
    places, matches = match_names(network.names, list(records.names), ends, ledger, ledger.kept)
    origin, destination = places[0][trips.first], places[-1][trips.last]
    del ends, places
    drop("no origin or no destination", (origin == BLANK) | (destination == BLANK))
    unknown = "a station on none of the lines" if other_lines else "a station not on the line"
    drop(unknown, (origin == UNKNOWN) | (destination == UNKNOWN))
    drop("same station at both ends", origin == destination)
    legs = legs_on(network.line, network.others)
    drop("does not ride the line", (legs.board == NO_LEG)[origin, destination])
    kept = ledger.kept[trips.first]
    _check_stations(records, network, matches, origin, destination, kept)
    if records.comparable:
        doubt_splits(records, ledger.kept, reading)

    row, origin, destination = trips.first[kept], origin[kept], destination[kept]
    passengers = np.ones(len(row)) if taps else ledger.passengers[row]
    start_s, end_s = arrays["start_s"][row], arrays["end_s"][row]
    if records.layout.across != "time":
        counted = bool(records.layout.places)
        if length_s := row_length_s(records.columns, counted, start_s, end_s, reading.interval_s):
            end_s = np.where(end_s == OPEN, start_s + length_s, end_s)
    if profile:
        start_s, end_s = (np.tile(times_s, len(row)) for times_s in profile[:2])
        origin, destination = origin.repeat(len(profile[2])), destination.repeat(len(profile[2]))
        passengers = np.outer(passengers, profile[2]).ravel()
    warn_of_gaps(ledger.name, start_s, end_s, passengers)
    shift_s = (-legs.after_s if stated == "exit" else legs.before_s) * (not gate_times)
    shift_s = shift_s.astype(np.int32)[origin, destination]
    start_s, end_s = _moved(start_s, end_s, shift_s, reading.interval_s or DEFAULT_INTERVAL_S)
    own = len(network.line.stations)
    transfers = float(passengers.sum(where=(origin >= own) | (destination >= own)))
    board, alight = (x.astype(np.int16)[origin, destination] for x in (legs.board, legs.alight))
    demand = add_up(Demand(board, alight, start_s, end_s, passengers), own)

    if stated is None:
        warnings.warn(
            f"{ledger.name} does not say whether its times are of entry or of exit, and they are "
            "taken as entry times. If they are exit times, add --time-is exit.",
            stacklevel=2,
        )
    if transfers and network.untimed:
        warnings.warn(
            f"No run times are given in {', '.join(map(str, network.untimed))}. Transfers are "
            f"routed and timed at {STOP_S} s from one station to the next there.",
            stacklevel=2,
        )
    form = "taps" if taps else "counts" if records.layout.places else "trips"
    summary: dict[str, Any] = {
        **records.account(form, date),
        "day_passengers": day_passengers,
        "transfers": transfers,
        "time_is": stated or "entry",
        "respelled": matches.respelled,
    }
    return Imported(network.line, demand, summary)


def _moved(start_s: Ints, end_s: Ints, shift_s: Ints, step_s: int) -> tuple[Ints, Ints]:
    """The intervals after their shifts. Moments, which have no end, are put into steps."""
    if (end_s != OPEN).all():
        steps = np.rint(shift_s / _SHIFT_STEP_S).astype(np.int32)
        moved_s = np.maximum(steps * _SHIFT_STEP_S, -start_s)
        return start_s + moved_s, end_s + moved_s
    start_s = np.maximum(start_s + shift_s, 0) // step_s * step_s
    return start_s, start_s + step_s


def _time_is(columns: Columns, told: TimeIs | None) -> TimeIs | None:
    """Whether the times are of entry or of exit, as far as the user or the header says."""
    if "tap" in columns:
        if told == "exit":
            raise InputError("A trip takes the time of its tap in. Leave out --time-is exit.")
        return "entry"
    role = "time" if "time" in columns else "hour"
    if role not in columns:
        return told
    header = header_key(columns.header(role))
    by_header: TimeIs | None = None
    if re.fullmatch(HEADERS[role][-1], header):
        by_header = "exit"
    elif re.fullmatch(HEADERS[role][0], header) and "end" not in columns:
        by_header = "entry"
    if told and by_header and told != by_header and role not in columns.given:
        raise InputError(
            f'{columns.table.name}: "{columns.header(role)}" seems to hold {by_header} times. '
            f"Leave out --time-is, or name the {told} times with --column {role}=HEADER."
        )
    return told or by_header


def _day_trips(records: Records, tap_in: str | None) -> tuple[_Trips, str | None]:
    """The chosen day's trips, and its name. A trip belongs to the day on which it starts."""
    ledger, arrays, when = records.ledger, records.arrays, records.when
    day = arrays.pop("day")
    if "tap" not in records.columns:
        date = when.choose(day, ledger, ledger.kept)
        rows = np.flatnonzero(ledger.kept).astype(np.int32)
        return _Trips(rows, rows), date
    enters = arrays.pop("enters")
    if not enters.any() and (len(enters) or NOT_A_TAP in ledger.dropped):
        raise InputError(
            f"{ledger.name} has no tap in{f' marked {tap_in}' if tap_in else ''}. Say what marks "
            f"one in column {records.columns.quoted([records.columns['tap']])} with --tap-in VALUE."
        )
    # Passed as temporaries, the two largest arrays are freed as soon as they have been used.
    pairs = pair_taps(arrays.pop("card"), day.astype(np.int64) * DAY_S + arrays["start_s"], enters)
    trips = _Trips(*pairs)
    day[trips.last] = day[trips.first]
    date = when.choose(day, ledger, enters)
    alone = ~trips.rows(np.ones(len(trips.first), dtype=np.bool_), len(day))
    ledger.drop("a tap in with no tap out", alone & enters)
    ledger.drop("a tap out with no tap in", alone)
    return trips, date


def _check_stations(
    records: Records,
    network: Network,
    matches: Matches,
    origin: np.ndarray,
    destination: np.ndarray,
    kept: Bools,
) -> None:
    """Say what the names that were not recognised may have cost."""
    ledger, stations = records.ledger, network.line.stations
    if not kept.any():  # the columns may be the wrong ones, so no cell is quoted
        used = ", ".join(f"{role}={name}" for role, name in records.columns.summary().items())
        raise InputError(
            f"{ledger.name} has no trip on this line.{ledger.reasons()} Check the columns "
            f"({used}), which --column ROLE=HEADER changes. If the stations have other names "
            f"there, {HOW_TO_ALIAS}."
        )
    seen = np.zeros(len(network.names.stations) + 2, dtype=np.bool_)  # the last: UNKNOWN and BLANK
    seen[origin] = seen[destination] = True
    unseen = [name for name, found in zip(stations, seen, strict=False) if not found]
    if matches.unknown:
        warnings.warn(
            f"{ledger.name} names stations that are in no stations table, and their trips are "
            f"dropped:{matches.describe_unknown(unseen)}\nIf they are on other lines, add "
            "--other-line FILE for each, so that riders who change trains count. If they are "
            f"other names for known stations, {HOW_TO_ALIAS}.",
            stacklevel=3,
        )
    if unseen:
        names = ", ".join(f'"{name}"' for name in unseen)
        warnings.warn(f"{ledger.name} has no trip to or from {names}.", stacklevel=3)
