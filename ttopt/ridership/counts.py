"""Demand estimated from counts at the gates, or from boardings."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ttopt.errors import InputError
from ttopt.model.arrays import Ints
from ttopt.model.demand import Demand
from ttopt.model.line import DOWN, UP, Line
from ttopt.ridership.counters import on_one_grid
from ttopt.ridership.fitting import Counts, fit, share_out
from ttopt.ridership.intervals import cut_to_legs, moved, timed_rows
from ttopt.ridership.ledger import Dropped, Guesses, Imported, warn
from ttopt.ridership.lines import read_network
from ttopt.ridership.matching import match_stations
from ttopt.ridership.network import NO_LEG, Network, legs_on
from ttopt.ridership.reader import read_day
from ttopt.ridership.reading import Reading
from ttopt.ridership.records import Records
from ttopt.ridership.roles import OTHER_SIDE
from ttopt.ridership.spans import refuse_overlap
from ttopt.ridership.splits import doubt_splits
from ttopt.tables import limits

MAX_CELLS = 25_000_000  # stations x stations x intervals
EITHER_WAY = 2  # beside UP and DOWN
_DECIMALS = 6
_NOTABLE = 0.05  # a misfit, or a difference between entries and exits, that is worth a warning
_TRANSFERS = (
    "The likely cause is transfers to and from other lines, who pass no gate here: give the whole "
    "network's counts with --network FEED, or add them to the interchanges' entries and exits. "
    "Then check the loads against counted ones with ttopt evaluate PROBLEM --observed FILE."
)


class _Gates(NamedTuple):
    counts: Counts  # a day's exits have one interval, with no length
    station: Ints  # of each row of the counts
    way: Ints  # likewise
    account: dict[str, Any]
    guesses: Guesses
    both_sides: bool  # whether the table holds the gates' other side too


def import_counts(
    entries: Path,
    stations: Path,
    reading: Reading,
    exits: Path | None = None,
    exits_sheet: str | None = None,
) -> Imported:
    """An estimate of one day's trips that add up to the entries, cut to their legs on the line.

    Destinations follow the exits, which the table of entries may hold too. Without any, they
    follow the day's entries: most people come back.
    """
    network = read_network(stations, reading)
    going_in = going_out = _read_gates(entries, "entries", network, reading)
    unasked = going_in.both_sides and "exits" not in reading.columns
    if exits or exits_sheet or reading.columns.get("exits") or unasked:
        options = replace(reading.options, sheet=exits_sheet or reading.options.sheet)
        reading = replace(reading, options=options)
        going_out = _read_gates(exits or entries, "exits", network, reading)
    timed, line, own = going_in.counts, network.line, network.names.own
    size = len(going_out.station) * timed.passengers.size
    fix = "Add the counts up to longer intervals, or choose this line's rows with --where."
    limits.refuse_above(MAX_CELLS, size, "station pairs times intervals", str(entries), fix)

    named = np.union1d(going_in.station, going_out.station)
    legs = legs_on(network, named)
    origin, destination = (np.searchsorted(named, x.station) for x in (going_in, going_out))
    pairs, way = np.ix_(origin, destination), np.full(legs.ride_s.shape, EITHER_WAY)
    way[:own, :own] = np.select([line.above, line.above.T], [UP, DOWN], EITHER_WAY)
    possible = np.isfinite(legs.ride_s[pairs]) & (pairs[0] != pairs[1])
    possible &= (going_in.way[:, None] == EITHER_WAY) | (going_in.way[:, None] == way[pairs])
    account = {"estimate": True, "time_is": "entry", "entries": going_in.account}
    if going_out is going_in:
        trips = share_out(timed, timed.passengers.sum(1), possible)
    else:
        _compare(going_in, going_out)
        possible &= (going_out.way == EITHER_WAY) | (going_out.way == way[pairs])
        ride_s = np.where(possible, legs.ride_s[pairs], 0) * (not network.untimed)
        trips, misfit = fit(timed, going_out.counts, ride_s, possible)
        account |= {"exits": going_out.account, "exits_misfit": round(misfit, _DECIMALS)}
        if misfit > _NOTABLE:
            warn(
                "No trips between different stations give both the entries and the exits. The "
                f"entries are kept, and {misfit:.0%} of riders leave elsewhere than counted. "
                + _TRANSFERS
            )
    row, column, interval = cells = np.nonzero(
        trips.round(_DECIMALS) * (legs.board[0][pairs] != NO_LEG)[..., None]
    )
    times_s = timed.start_s[interval], timed.end_s[interval]
    riding = Demand(origin[row], destination[column], *times_s, trips[cells])
    if len(named) > own:
        kept, riders = going_in.account["kept"], float(riding.passengers.sum())
        elsewhere = Dropped(None, 0, max(kept["passengers"] - riders, 0))
        going_in.account["dropped"]["estimated not to ride the line"] = vars(elsewhere)
        kept["passengers"] = riders
    demand = cut_to_legs(riding, legs, legs.before_s, None)
    return Imported(network, demand, account, going_in.guesses | going_out.guesses)


def _read_gates(path: Path, side: str, network: Network, reading: Reading) -> _Gates:
    """One day's `entries` or `exits`, as `side` says."""
    records = read_day(path, side, network.names, reading)
    stations, [station], guesses = match_stations(records, network)
    ledger, own = records.ledger, network.names.own
    if not ledger.passengers.sum(where=ledger.kept & (station < own)):
        raise InputError(f"{ledger.name} has no {side} on this line.{ledger.reasons()}")
    way = _ways(records, station, network.line)
    doubt_splits(records, reading)
    rows = timed_rows(records, [station, way], reading)
    # Each of the line's stations has a row of counts, so that anyone has somewhere to go.
    nodes = np.r_[rows.origin, np.arange(own).repeat(2)] * 3
    nodes += np.r_[
        rows.destination, np.tile([UP, DOWN] if way.min() < EITHER_WAY else way[[0, 0]], own)
    ]
    nodes, node = np.unique(nodes, return_inverse=True)
    node = node[: len(rows.origin)]
    if reading.counters and records.when.timed:
        counts = on_one_grid(replace(rows, origin=node), len(nodes), reading.interval_s)
    else:
        start_s, end_s = moved(rows, 0, reading.interval_s)
        keys, interval = np.unique(start_s.astype(np.int64) * 2**32 + end_s, return_inverse=True)
        counts = Counts(np.zeros((len(nodes), len(keys))), *np.divmod(keys, 2**32))
        np.add.at(counts.passengers, (node, interval), rows.passengers)
        refuse_overlap(ledger.name, counts.start_s, counts.end_s)
    across = records.layout.across
    forms = {None: "long" if records.when.timed else "daily", "time": "wide"}
    account = records.account(forms.get(across, f"{across}s"))
    both_sides = records.layout.paired or OTHER_SIDE[side] in ledger.dropped
    return _Gates(counts, stations[nodes // 3], nodes % 3, account, guesses, both_sides)


def _ways(records: Records, station: np.ndarray, line: Line) -> Ints:
    """Each row's direction, if a column has two that the terminals tell apart, whatever their names.

    Nobody boards where a direction ends, or alights where it starts. Counts by direction are
    taken on board, so they hold the transfers, and other lines' stations are not needed.
    """
    ledger, place = records.ledger, records.columns.places.get("direction")
    if place not in records.marks:
        return np.full(len(station), EITHER_WAY)
    ours = ledger.kept & (station < len(line.stations))
    marks, at = records.arrays[place], np.where(ours, station, 0)
    dead_ends = np.array([line.above.sum(1) == 1, line.above.sum(0) == 1])  # [way, station]
    dead_ends = dead_ends[::-1] if records.side == "exits" else dead_ends
    first = (marks == marks[ours][0]).astype(np.int64)
    astray = [ledger.passengers.sum(where=ours & dead_ends[way, at]) for way in (first, 1 - first)]
    if len(np.unique(marks[ours])) != 2 or min(astray) >= 0.1 * max(astray):
        if "direction" in records.columns.given:
            raise InputError(
                f"{ledger.name}: {records.columns.quoted([place])} does not hold two directions "
                "that the counts at the terminals tell apart. Leave out --column direction."
            )
        return np.full(len(station), EITHER_WAY)
    ledger.drop("a station not on the line", ~ours)
    del records.marks[place]
    way = first if astray[0] < astray[1] else 1 - first
    records.arrays["way"] = way
    return np.where(dead_ends[way, at], 1 - way, way)


def _compare(entries: _Gates, exits: _Gates) -> None:
    cells = [
        (side["file"], set(side["columns"].values()), side["dropped"])
        for side in (entries.account, exits.account)
    ]
    if cells[0] == cells[1]:
        raise InputError(
            f"{entries.account['file']} gives the same cells for the entries and the exits. Name "
            "the exits with --column exits=HEADER or --exits-sheet NAME, or leave out --exits."
        )
    dates = entries.account["date"], exits.account["date"]
    if all(dates) and dates[0] != dates[1]:
        warn(f"The entries are of {dates[0]}, but the exits of {dates[1]}.")
    going_in, going_out = entries.counts.passengers.sum(), exits.counts.passengers.sum()
    if abs(going_out - going_in) > _NOTABLE * going_in:
        warn(
            f"{going_in:,.0f} riders enter but {going_out:,.0f} leave. The exits are scaled to "
            f"the entries. {_TRANSFERS}"
        )
