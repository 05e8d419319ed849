"""Demand from counts between stations, or from fare-card records."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ttopt.errors import InputError
from ttopt.problems.demand import TimeIs
from ttopt.ridership.columns import Columns
from ttopt.ridership.doubts import doubt_splits
from ttopt.ridership.intervals import cut_to_legs, timed_rows, warn_of_bypass, warn_of_gaps
from ttopt.ridership.ledger import Imported, UnmatchedError, warn
from ttopt.ridership.lines import STOP_S, read_network
from ttopt.ridership.matching import match_stations, read_day
from ttopt.ridership.names import HOW_TO_ALIAS
from ttopt.ridership.network import NO_LEG, legs_on
from ttopt.ridership.reading import Reading
from ttopt.ridership.words import HEADERS


def import_demand(
    path: Path, stations: Path, reading: Reading, time_is: TimeIs | None, gate_times: bool
) -> Imported:
    """One day's demand on the line in `stations`, with an account of every row of `path`.

    Unless `gate_times` is set, a leg's time is moved by what its trip spends on other lines.
    """
    network = read_network(stations, reading)
    records = read_day(path, "passengers", network, reading)
    ledger, own = records.ledger, network.names.own
    stated = _time_is(records.columns, time_is) or (None if records.when.timed else "entry")
    named, ends, guesses = match_stations(records, network)
    legs = legs_on(network, named)
    ledger.drop("same station at both ends", ends[0] == ends[1])
    ledger.drop("no way between its stations", np.isinf(legs.ride_s)[*ends])
    ledger.drop("does not ride the line", (legs.board[0] == NO_LEG)[*ends])
    if not ledger.kept.any():  # the columns may be the wrong ones, so no cell is quoted
        used = ", ".join(f"{role}={name}" for role, name in records.columns.summary().items())
        by_ids = " For a feed's ids, add --network FEED." * (not network.feed)
        raise UnmatchedError(
            f"{ledger.name} has no trip on this line.{ledger.reasons()} Check the columns "
            f"({used}), which --column ROLE=HEADER changes. If the stations have other names "
            f"there, {HOW_TO_ALIAS}.{by_ids}",
            guesses if any(note not in ("", "unknown") for _, note in guesses.values()) else {},
        )
    doubt_splits(records)
    trips = timed_rows(records, ends)
    warn_of_gaps(ledger.name, trips)
    warn_of_bypass(network, legs, trips)
    shifts_s = (-legs.after_s if stated == "exit" else legs.before_s) * (not gate_times)
    demand = cut_to_legs(trips, legs, shifts_s, reading.interval_s)
    transfers = float(ledger.passengers.sum(where=ledger.kept & (np.maximum(*ends) >= own)))

    if stated is None:
        warn(
            f"{ledger.name} does not say whether its times are of entry or of exit, and they are "
            "taken as entry times. If they are exit times, add --time-is exit."
        )
    if transfers and network.untimed:
        warn(
            f"No run times are given in {', '.join(map(str, network.untimed))}. Transfers are "
            f"routed and timed at {STOP_S} s from one station to the next there."
        )
    form = "taps" if records.taps else "counts" if records.layout.places else "trips"
    account = records.account(form) | {"transfers": transfers, "time_is": stated or "entry"}
    return Imported(network, replace(demand, exit_times=stated == "exit"), account, guesses)


def _time_is(columns: Columns, told: TimeIs | None) -> TimeIs | None:
    """Whether the times are of entry or of exit, as far as the user or the header says."""
    if "tap" in columns:
        if told == "exit":
            raise InputError("A trip takes the time of its tap in. Leave out --time-is exit.")
        return "entry"
    role = "time" if "time" in columns else "hour"
    enters = columns.says(role, HEADERS[role][0]) and "end" not in columns
    leaves = columns.says(role, HEADERS[role][-1])
    by_header: TimeIs | None = "exit" if leaves else "entry" if enters else None
    if told and by_header and told != by_header and role not in columns.given:
        raise InputError(
            f'{columns.table.name}: "{columns.header(role)}" seems to hold {by_header} times. '
            f"Leave out --time-is, or name the {told} times with --column {role}=HEADER."
        )
    return told or by_header
