"""The model's loads against counted ones."""

from pathlib import Path
from typing import Any

import numpy as np

from ttopt.errors import InputError
from ttopt.figures.breakdown import Breakdown
from ttopt.figures.loads import Passages
from ttopt.model.clock import clock
from ttopt.model.line import DIRECTIONS
from ttopt.model.problem import Problem
from ttopt.problems.demand import read_intervals
from ttopt.problems.stations import station_indices
from ttopt.tables import ReadOptions, limits, read_table

COLUMNS = ("from", "to", "passengers")
NOTABLE = 0.15


def compare_loads(path: Path, problem: Problem, part: Breakdown) -> dict[str, Any]:
    """Each counted row beside the model, and how far apart they are in all.

    A row is the people on all trains that set out on a link in [start, end), or in the whole day.
    """
    line, options = problem.line, ReadOptions(**problem.table_options)
    table = read_table(path, options, expect=(*COLUMNS, "start", "end"), known=line.stations)
    table.require(*COLUMNS)
    table = table.take(~table.is_empty("passengers"))  # not counted
    origin, destination = (station_indices(table, end, line) for end in ("from", "to"))
    apart = "is not next to the row's first station. Give a row for each link."
    linked = (line.towards[origin, destination] == destination) & (origin != destination)
    table.refuse(~linked, "to", apart)
    counted = table.numbers("passengers", minimum=0)
    table.refuse(counted > limits.MAX_PASSENGERS, "passengers", "is too large. Check the cell.")
    if not counted.sum():
        raise InputError(f"{table.name} counts no passengers, so there is nothing to compare.")
    timed = table.find("start", "end", "hour", "time") is not None
    start_s, end_s = np.array([[0], [2 * limits.LATEST_CLOCK_S]]).repeat(len(table), axis=1)
    if timed:
        table.require("start", "end")
        start_s, end_s = read_intervals(table)
    each, modelled = Passages.of(line, part), np.zeros(len(table))
    for here, there in set(zip(origin, destination, strict=True)):
        rows = (origin == here) & (destination == there)
        on = (each.origin == here) & (each.destination == there)
        inside = (start_s[rows, None] <= each.leaves_s[on]) & (
            each.leaves_s[on] < end_s[rows, None]
        )
        modelled[rows] = inside @ each.load[on]
    found = {
        "counted": float(counted.sum()),
        "modelled": float(modelled.sum()),
        "bias": float(modelled.sum() / counted.sum() - 1),
        "error": float(np.abs(modelled - counted).sum() / counted.sum()),
    }
    compared = [
        {
            "direction": DIRECTIONS[int(destination[row] < origin[row])],
            "from": line.stations[origin[row]],
            "to": line.stations[destination[row]],
            "start": clock(start_s[row]) if timed else None,
            "end": clock(end_s[row]) if timed else None,
            "counted": float(counted[row]),
            "modelled": round(float(modelled[row]), 2),
        }
        for row in range(len(table))
    ]
    return found | {"warning": _warning(found["error"], found["bias"]), "rows": compared}


def _warning(error: float, bias: float) -> str | None:
    if error <= NOTABLE:
        return None
    text = f"The model's loads are {error:.0%} off the counted ones"
    transfers = (
        "riders who change from or to another line pass no gate here, so gate counts miss them. "
        "Add them at the interchanges, or import trips of the whole network."
    )
    if bias < -error / 2:
        return f"{text}, and mostly too low. The likely cause is transfers: {transfers}"
    if bias > error / 2:
        return (
            f"{text}, and mostly too high. Check that the counts are of all trains on the same "
            f"day, and demand.scale. Transfers can do it too: {transfers}"
        )
    return (
        f"{text}, in both senses. Check demand.time_is, and that this timetable is the one that "
        f"ran. Otherwise the likely cause is transfers: {transfers}"
    )
