"""Spreading a day's totals over its hours."""

from dataclasses import replace

import numpy as np

from ttopt.errors import InputError
from ttopt.model.arrays import Floats, Ints
from ttopt.ridership.reading import Reading
from ttopt.ridership.spans import close, refuse_overlap
from ttopt.tables import read_table


def read_profile(name: str, timed: bool, reading: Reading) -> tuple[Ints, Ints, Floats] | None:
    """The start, end and share of each interval, for a file that is not `timed`."""
    period, path = reading.whole_period, reading.profile
    if timed:
        if period or path:
            flag = "--profile" if path else "the --period that has no name"
            raise InputError(f"{name} has its own times. Leave out {flag}.")
        return None
    if period and path:
        raise InputError("--period and --profile both spread a day's totals. Give one of them.")
    if reading.interval_s:
        raise InputError(f"{name} has no intervals. Leave out --interval.")
    if period:
        return np.array(period[:1]), np.array(period[1:]), np.ones(1)
    if path is None:
        raise InputError(
            f"{name} has daily totals and no times. Add --profile FILE, a table with the columns "
            "start,end,weight, or spread them evenly with --period H:MM-H:MM. If it does have "
            "times, add --column time=HEADER or hour=HEADER, or --period NAME=H:MM-H:MM."
        )
    table = read_table(
        path, replace(reading.options, sheet=None), expect=("start", "end", "weight")
    )
    table.require("start", "end", "weight")
    start_s, weight = table.clocks("start"), table.numbers("weight", minimum=0)
    end_s = close(start_s, table.clocks("end"))
    table.refuse(end_s <= start_s, "end", "is not after the row's start. Give a later end.")
    if not weight.any():
        raise InputError(f"{table.name} has no weight above 0. Give each interval's share.")
    refuse_overlap(table.name, start_s, end_s)
    order = np.argsort(start_s)
    return start_s[order], end_s[order], weight[order] / weight.sum()
