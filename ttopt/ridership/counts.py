"""Demand estimated from counts at the gates."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ttopt.errors import InputError
from ttopt.model.demand import Demand
from ttopt.ridership.columns import EXPECTED
from ttopt.ridership.fitting import Counts, fit, share_out
from ttopt.ridership.gates import Gates, has_exits, read_gates, refuse_overlap
from ttopt.ridership.lines import read_network
from ttopt.ridership.network import rides_s
from ttopt.ridership.result import Imported
from ttopt.ridership.spans import close
from ttopt.ridership.when import THE_ONLY_DAY, DayOptions
from ttopt.tables import ReadOptions, Table, limits, read_table

MAX_CELLS = 20_000_000  # stations x stations x intervals
_DECIMALS = 6
_NOTABLE = 0.05  # a misfit, or a difference between entries and exits, that is worth a warning


def import_counts(
    entries: Path,
    stations: Path,
    *,
    exits: Path | None = None,
    exits_sheet: str | None = None,
    profile: Path | None = None,
    aliases: Path | None = None,
    columns: Mapping[str, str] | None = None,
    interval_s: int | None = None,
    days: DayOptions = THE_ONLY_DAY,
    options: ReadOptions = ReadOptions(),
) -> Imported:
    """An estimate of one day's demand, whose trips add up to the entries.

    Destinations follow the exits, which the table of entries may hold too. Without any, they
    follow the day's entries: most people come back. `profile` spreads daily totals over the day.
    """
    network = read_network(stations, (), aliases, options)
    given = columns or {}

    def read(path: Path, sheet: str | None) -> Table:
        expect = [*EXPECTED, *filter(None, given.values())]
        return read_table(
            path, replace(options, sheet=sheet), expect=expect, known=network.line.stations
        )

    table = read(entries, options.sheet)
    going_in = read_gates(table, "entries", network.names, given, days, interval_s)
    going_out = None
    if exits or exits_sheet:
        table = read(exits or entries, exits_sheet or options.sheet)
    if exits or exits_sheet or has_exits(table, given):
        going_out = read_gates(table, "exits", network.names, given, days, interval_s)
    timed = _over_the_day(going_in, profile, replace(options, sheet=None))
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
                f"entries are kept, and {misfit:.0%} of riders leave elsewhere than counted.",
                stacklevel=2,
            )
    trips = trips.round(_DECIMALS)
    interval, origin, destination = np.nonzero(trips.transpose(2, 0, 1))
    start_s, end_s = timed.start_s[interval], timed.end_s[interval]
    demand = Demand(origin, destination, start_s, end_s, trips[origin, destination, interval])
    return Imported(network.line, demand, account)


def _over_the_day(entries: Gates, profile: Path | None, options: ReadOptions) -> Counts:
    name = entries.account["file"]
    if not entries.daily:
        if profile:
            raise InputError(f"{name} has its own times. Leave out --profile.")
        return entries.counts
    if profile is None:
        raise InputError(
            f"{name} has daily totals and no times. Add --profile FILE, a table with the columns "
            "start,end,weight. If it does have times, add --column time=HEADER or hour=HEADER."
        )
    table = read_table(profile, options, expect=("start", "end", "weight"))
    table.require("start", "end", "weight")
    start_s, weight = table.clocks("start"), table.numbers("weight", minimum=0)
    end_s = close(start_s, table.clocks("end"))
    table.refuse(end_s <= start_s, "end", "is not after the row's start. Give a later end.")
    if not weight.any():
        raise InputError(f"{table.name} has no weight above 0. Give each interval's share.")
    order = np.argsort(start_s)
    refuse_overlap(table.name, start_s[order], end_s[order])
    share = weight[order] / weight.sum()
    return Counts(entries.counts.passengers * share, start_s[order], end_s[order])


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
            "the entries.",
            stacklevel=3,
        )
