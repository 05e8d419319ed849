"""Demand estimated from counts at the gates, or from boardings."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ttopt.errors import InputError
from ttopt.model.arrays import Ints
from ttopt.model.demand import Demand
from ttopt.model.line import Line
from ttopt.ridership.counters import on_one_grid
from ttopt.ridership.doubts import doubt_splits
from ttopt.ridership.fitting import Counts, fit, share_out
from ttopt.ridership.intervals import DECIMALS, cut_to_legs, moved, timed_rows, warn_of_bypass
from ttopt.ridership.ledger import Dropped, Guesses, Imported, warn
from ttopt.ridership.lines import read_network
from ttopt.ridership.matching import match_stations, read_day
from ttopt.ridership.network import NO_LEG, Network, legs_on
from ttopt.ridership.reading import Reading
from ttopt.ridership.records import Records
from ttopt.ridership.spans import refuse_overlap
from ttopt.ridership.words import OTHER_SIDE
from ttopt.tables import limits

MAX_CELLS = 25_000_000  # stations x stations x intervals
DECAY_S = 2700  # across a network, a trip that takes this much longer is e times less likely
_ASTRAY = 0.02  # of the riders at dead ends, if the directions were the other way round
_NOTABLE = 0.05  # a misfit, or a difference between entries and exits, that is worth a warning
_TRANSFERS = (
    "The likely cause is transfers to and from other lines, who pass no gate here: give the whole "
    "network's counts with --network FEED, or add them to the interchanges' entries and exits. "
    "Then check the loads against counted ones with ttopt evaluate PROBLEM --observed FILE."
)


class _Gates(NamedTuple):
    counts: Counts  # [direction, the network's station, interval]; all up, unless `directed`
    directed: bool
    stations: Ints  # the line's, and the others that the file names
    account: dict[str, Any]
    guesses: Guesses
    both_sides: bool  # whether the table holds the gates' other side too

    def by_way(self, stations: Ints, directed: bool) -> list[Counts]:
        each = self.counts.passengers[:, stations]
        return [replace(self.counts, passengers=x) for x in (each if directed else [each.sum(0)])]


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
    named = np.union1d(going_in.stations, going_out.stations)
    size = len(named) ** 2 * len(timed.start_s)
    fix = "Add the counts up to longer intervals, or choose this line's rows with --where."
    limits.refuse_above(MAX_CELLS, size, "station pairs times intervals", str(entries), fix)

    legs = legs_on(network, named)
    # The counts of a direction, or of both, are those of the trips that can be made that way.
    directed = going_in.directed and going_out.directed
    prior = np.exp(-legs.ride_s / DECAY_S * (len(named) > own))
    ways = np.array([line.above, line.above.T] if directed else [prior], dtype=np.float64)
    entering, leaving = (gates.by_way(named, directed) for gates in (going_in, going_out))
    account = {"estimate": True, "time_is": "entry", "entries": going_in.account}
    if going_out is going_in:
        attraction = timed.passengers[:, named].sum((0, 2))
        trips = np.sum([*map(share_out, entering, [attraction] * 2, ways)], axis=0)
    else:
        _compare(going_in, going_out)
        ride_s = np.nan_to_num(legs.ride_s, posinf=0) * (not network.untimed)
        fits = [*map(fit, entering, leaving, [ride_s] * 2, ways)]
        trips = np.sum([each for each, _ in fits], axis=0)
        misfit = float(sum(each.sum() * share for each, share in fits) / trips.sum())
        account |= {"exits": going_out.account, "exits_misfit": round(misfit, DECIMALS)}
        if misfit > _NOTABLE:
            fault = f"To keep the entries, {misfit:.0%} of riders leave elsewhere than counted."
            warn(f"No trips give both the entries and the exits. {fault} {_TRANSFERS}")
    origin, end, interval = cells = np.nonzero(trips * (legs.board[0] != NO_LEG)[..., None])
    riding = Demand(origin, end, timed.start_s[interval], timed.end_s[interval], trips[cells])
    if len(named) > own:
        kept, riders = going_in.account["kept"], float(riding.passengers.sum())
        elsewhere = Dropped(None, 0, max(kept["passengers"] - riders, 0))
        going_in.account["dropped"]["estimated not to ride the line"] = vars(elsewhere)
        kept["passengers"] = riders
    warn_of_bypass(network, legs, riding)
    demand = cut_to_legs(riding, legs, legs.before_s, None)
    return Imported(network, demand, account, going_in.guesses | going_out.guesses)


def _read_gates(path: Path, side: str, network: Network, reading: Reading) -> _Gates:
    """One day's `entries` or `exits`, as `side` says."""
    records = read_day(path, side, network, reading)
    stations, [station], guesses = match_stations(records, network)
    ledger, own = records.ledger, network.names.own
    if not ledger.passengers.sum(where=ledger.kept & (station < own)):
        raise InputError(f"{ledger.name} has no {side} on this line.{ledger.reasons()}")
    way = _ways(records, station, network.line)
    doubt_splits(records)
    size = len(network.names.stations)
    rows = timed_rows(records, [stations[station] + (0 if way is None else size * way)])
    if reading.counters and records.when.timed:
        counts = on_one_grid(rows, 2 * size, reading.interval_s)
    else:  # a day's exits have one interval, with no length
        start_s, end_s = moved(rows, 0, reading.interval_s)
        keys, interval = np.unique(start_s.astype(np.int64) * 2**32 + end_s, return_inverse=True)
        counts = Counts(np.zeros((2 * size, len(keys))), *np.divmod(keys, 2**32))
        np.add.at(counts.passengers, (rows.origin, interval), rows.passengers)
        refuse_overlap(ledger.name, counts.start_s, counts.end_s)
    counts = replace(counts, passengers=counts.passengers.reshape(2, size, -1))
    forms = {None: "long" if records.when.timed else "daily", "time": "wide"}
    account = records.account(forms.get(records.layout.across, f"{records.layout.across}s"))
    both_sides = records.layout.paired or OTHER_SIDE[side] in ledger.dropped
    named = stations if way is None else stations[:own]
    return _Gates(counts, way is not None, named, account, guesses, both_sides)


def _ways(records: Records, station: np.ndarray, line: Line) -> Ints | None:
    """Each row's direction, if a column has them, by any names, and the terminals show which is up.

    Nobody boards where a direction ends, or alights where it starts. Counts by direction are
    taken on board, so they hold the transfers, and other lines' stations are not needed.
    """
    ledger, place = records.ledger, records.columns.places.get("direction")
    if place not in records.marks:
        return None
    ours = ledger.kept & (station < len(line.stations))
    marks, at = records.arrays[place], np.where(ours, station, 0)
    dead_ends = np.array([line.above.sum(1) == 1, line.above.sum(0) == 1])  # [way, station]
    dead_ends = dead_ends[::-1] if records.side == "exits" else dead_ends
    kinds = np.unique(marks[ours & (ledger.passengers > 0)])
    guess = (marks == kinds[0]).astype(np.int64)
    astray = [ledger.passengers.sum(where=ours & dead_ends[way, at]) for way in (guess, 1 - guess)]
    if len(kinds) > 2 or not max(astray) or min(astray) > _ASTRAY * max(astray) * (len(kinds) - 1):
        records.columns.places.pop("direction")  # and the account shows that it is not used
        return None
    ledger.drop("a station not on the line", ~ours)
    del records.marks[place]
    records.arrays["way"] = way = guess if astray[0] < astray[1] else 1 - guess
    return np.asarray(np.where(dead_ends[way, at], 1 - way, way))


def _compare(entries: _Gates, exits: _Gates) -> None:
    sides = entries.account, exits.account
    cells = [(side["file"], set(side["columns"].values()), side["dropped"]) for side in sides]
    if cells[0] == cells[1]:
        raise InputError(
            f"{entries.account['file']} gives the same cells for the entries and the exits. Name "
            "the exits with --column exits=HEADER or --exits-sheet NAME, or leave out --exits."
        )
    if all(dates := [side["date"] for side in sides]) and dates[0] != dates[1]:
        warn(f"The entries are of {dates[0]}, but the exits of {dates[1]}.")
    going_in, going_out = entries.counts.passengers.sum(), exits.counts.passengers.sum()
    if abs(going_out - going_in) > _NOTABLE * going_in:
        warn(
            f"{going_in:,.0f} riders enter but {going_out:,.0f} leave. The exits are scaled to "
            f"the entries. {_TRANSFERS}"
        )
