"""Demand estimated from counts at the gates."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from ttopt.errors import InputError
from ttopt.model.demand import Demand
from ttopt.ridership.fitting import fit, share_out
from ttopt.ridership.gates import Gates, read_gates
from ttopt.ridership.lines import read_network
from ttopt.ridership.network import rides_s
from ttopt.ridership.reading import Reading
from ttopt.ridership.result import Imported
from ttopt.tables import limits

MAX_CELLS = 20_000_000  # stations x stations x intervals
_DECIMALS = 6
_NOTABLE = 0.05  # a misfit, or a difference between entries and exits, that is worth a warning
_TRANSFERS = (
    "The likely cause is transfers to and from other lines, who pass no gate here: add them to "
    "the interchanges' entries and exits. Then check the loads against counted ones with "
    "ttopt evaluate PROBLEM --observed FILE."
)


def import_counts(
    entries: Path,
    stations: Path,
    reading: Reading,
    *,
    exits: Path | None = None,
    exits_sheet: str | None = None,
) -> Imported:
    """An estimate of one day's demand, whose trips add up to the entries.

    Destinations follow the exits, which the table of entries may hold too. Without any, they
    follow the day's entries: most people come back.
    """
    network = read_network(stations, (), reading.aliases, reading.options)
    going_in = read_gates(entries, "entries", network.names, reading)
    going_out, timed = None, going_in.counts
    if (
        exits
        or exits_sheet
        or reading.columns.get("exits")
        or (going_in.both_sides and "exits" not in reading.columns)
    ):
        options = replace(reading.options, sheet=exits_sheet or reading.options.sheet)
        going_out = read_gates(
            exits or entries, "exits", network.names, replace(reading, options=options)
        )
    size = len(network.line.stations) * timed.passengers.size
    fix = "Add the counts up to longer intervals."
    limits.refuse_above(MAX_CELLS, size, "station pairs times intervals", str(entries), fix)

    account = {"estimate": True, "time_is": "entry", "entries": going_in.account}
    if going_out is None:
        trips = share_out(timed, timed.passengers.sum(1))
    else:
        _compare(going_in, going_out)
        ride_s = rides_s(network.line) * (not network.untimed)
        trips, misfit = fit(timed, going_out.counts, ride_s)
        account |= {"exits": going_out.account, "exits_misfit": round(misfit, _DECIMALS)}
        if misfit > _NOTABLE:
            warnings.warn(
                f"No trips between different stations give both the entries and the exits. The "
                f"entries are kept, and {misfit:.0%} of riders leave elsewhere than counted. "
                + _TRANSFERS,
                stacklevel=2,
            )
    trips = trips.round(_DECIMALS)
    interval, origin, destination = np.nonzero(trips.transpose(2, 0, 1))
    start_s, end_s = timed.start_s[interval], timed.end_s[interval]
    demand = Demand(origin, destination, start_s, end_s, trips[origin, destination, interval])
    return Imported(network.line, demand, account)


def _compare(entries: Gates, exits: Gates) -> None:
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
        warnings.warn(f"The entries are of {dates[0]}, but the exits of {dates[1]}.", stacklevel=3)
    going_in, going_out = entries.counts.passengers.sum(), exits.counts.passengers.sum()
    if abs(going_out - going_in) > _NOTABLE * going_in:
        warnings.warn(
            f"{going_in:,.0f} riders enter but {going_out:,.0f} leave. The exits are scaled to "
            f"the entries. {_TRANSFERS}",
            stacklevel=3,
        )
