"""A timetable as the columns of its table."""

from typing import Any

from ttopt.model.clock import clock
from ttopt.model.fleet import vehicles
from ttopt.model.line import DIRECTIONS, Line
from ttopt.model.timetable import Timetable


def timetable_columns(line: Line, timetable: Timetable, *, vehicle: bool = True) -> dict[str, Any]:
    """The up trips and then the down trips, each in order of time."""
    order = timetable.in_order
    return {
        "direction": [DIRECTIONS[direction] for direction in timetable.direction[order]],
        "departure": [clock(time_s, seconds=True) for time_s in timetable.departure_s[order]],
        **({"vehicle": vehicles(line, timetable)[order]} if vehicle else {}),
        "from": [line.stations[station] for station in timetable.first[order]],
        "to": [line.stations[station] for station in timetable.last[order]],
        "departure_s": timetable.departure_s[order],
    }
