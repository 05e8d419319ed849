"""The demand table: passengers from station to station, by interval."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np

from ttopt.errors import InputError
from ttopt.model.arrays import Ints
from ttopt.model.clock import clock
from ttopt.model.demand import Demand
from ttopt.model.line import Line
from ttopt.problems.given import Given, read_given
from ttopt.problems.stations import station_indices
from ttopt.tables import ReadOptions, Table, limits, write_table
from ttopt.tables.times import DAY_S

COLUMNS = ("origin", "destination", "start", "end", "passengers")
TimeIs = Literal["entry", "exit"]


def read_demand(given: Given, line: Line, options: ReadOptions = ReadOptions()) -> Demand:
    """Every row of the file, also those whose origin is their destination. There may be none."""
    table = read_given(given, options, expect=COLUMNS, known=line.stations)
    table.require(*COLUMNS)
    origin = station_indices(table, "origin", line)
    destination = station_indices(table, "destination", line)
    start_s, end_s = read_intervals(table)
    passengers = table.numbers("passengers", minimum=0)
    problem = f"is above the limit of {limits.MAX_PASSENGERS:,.0f}. Check the cell."
    table.refuse(passengers > limits.MAX_PASSENGERS, "passengers", problem)
    return Demand(origin, destination, start_s, end_s, passengers, given.name, _exit_times(table))


def _exit_times(table: Table) -> bool:
    if "time_is" not in table:
        return False
    kinds = np.array([text.casefold() for text in table.text("time_is")], dtype=object)
    problem = 'is not allowed. Give "entry" in every row, or "exit" in every row.'
    table.refuse(~np.isin(kinds, ("entry", "exit")) | (kinds != kinds[:1]), "time_is", problem)
    return "exit" in kinds[:1]


def time_is(days: Sequence[Demand], told: TimeIs | None) -> TimeIs:
    """What the times are: as the problem file says, or else as the tables do."""
    marked = [day.name for day in days if day.exit_times]
    if told is None and 0 < len(marked) < len(days):
        unmarked = next(day.name for day in days if not day.exit_times)
        raise InputError(
            f"{marked[0]} has exit times, but {unmarked} does not say so. Import all alike, "
            "or set time_is under [demand] for all of them."
        )
    if marked and told != "exit":
        taken = (
            "entry times, as demand.time_is says" if told else "such, and moved back by the ride"
        )
        warnings.warn(
            f"{marked[0]} has exit times. They are taken as {taken}. To confirm exit times, set "
            'time_is = "exit" under [demand].',
            stacklevel=4,
        )
    return told or ("exit" if marked else "entry")


def read_intervals(table: Table) -> tuple[Ints, Ints]:
    """The columns `start` and `end`, in seconds."""
    start_s, end_s = table.clocks("start"), table.clocks("end")
    end_s[(end_s == 0) & (start_s >= DAY_S // 2)] = DAY_S  # 23:30 to 00:00 has only one meaning
    table.refuse(
        end_s <= start_s,
        "end",
        "is not after the row's start. Give a later end; after midnight, write 24:30 for 00:30.",
    )
    return start_s, end_s


def write_demand(path: Path, line: Line, demand: Demand) -> None:
    names = np.array(line.stations, dtype=object)
    values = (
        names[demand.origin],
        names[demand.destination],
        _clocks(demand.start_s),
        _clocks(demand.end_s),
        demand.passengers,
    )
    marks = {"time_is": ["exit"] * len(demand.origin)} if demand.exit_times else {}
    write_table(path, {**dict(zip(COLUMNS, values, strict=True)), **marks})


def _clocks(times_s: Ints) -> list[str]:
    texts = {time_s: clock(time_s) for time_s in np.unique(times_s).tolist()}
    return [texts[time_s] for time_s in times_s.tolist()]
