"""The demand table: passengers from station to station, by interval."""

from pathlib import Path

import numpy as np

from ttopt.model.arrays import Ints
from ttopt.model.clock import clock
from ttopt.model.demand import Demand
from ttopt.model.line import Line
from ttopt.problems.given import Given, read_given
from ttopt.problems.stations import station_indices
from ttopt.tables import ReadOptions, Table, limits, write_table
from ttopt.tables.times import DAY_S

COLUMNS = ("origin", "destination", "start", "end", "passengers")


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
    return Demand(origin, destination, start_s, end_s, passengers, name=given.name)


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
    write_table(path, dict(zip(COLUMNS, values, strict=True)))


def _clocks(times_s: Ints) -> list[str]:
    texts = {time_s: clock(time_s) for time_s in np.unique(times_s).tolist()}
    return [texts[time_s] for time_s in times_s.tolist()]
