"""The load on each link, in the form in which planners count it."""

from typing import Any, NamedTuple, Self

import numpy as np

from ttopt.figures.breakdown import Breakdown
from ttopt.model.arrays import Floats, Ints
from ttopt.model.clock import clock
from ttopt.model.line import DIRECTIONS, Line


class Passages(NamedTuple):
    """One entry for each link of each trip, other routes' too."""

    trip: Ints  # into Breakdown.trips
    direction: Ints
    link: Ints  # Line.links
    position: Ints
    origin: Ints  # Line.stations
    destination: Ints
    leaves_s: Floats  # by the run times of the trip's hour
    arrives_s: Floats
    dwell_s: Floats  # before it leaves
    load: Floats

    @classmethod
    def of(cls, line: Line, part: Breakdown) -> Self:
        trips = part.trips
        (trip, link), (arrival_s, departure_s) = np.nonzero(trips.links(line)), trips.calls_s(line)
        direction = trips.direction[trip]
        origin, destination = np.array(line.links)[link, [direction, 1 - direction]]
        position = np.where(direction, len(line.stations) - 1 - origin, origin)
        leaves_s, arrives_s = departure_s[trip, origin], arrival_s[trip, destination]
        times_s = leaves_s, arrives_s, leaves_s - arrival_s[trip, origin]
        return cls(
            trip,
            direction,
            link,
            position,
            origin,
            destination,
            *times_s,
            part.load[trip, position],
        )


def hourly_loads(line: Line, part: Breakdown) -> dict[str, Any]:
    """The columns of `loads.csv`. A train counts in the hour in which it sets out on the link."""
    each = Passages.of(line, part)
    hour = (each.leaves_s // 3600).astype(np.int64)
    size = len(line.stations)
    keys = ((each.direction * size + each.position) * size + each.destination) * 1000 + hour
    _, first, row, trains = np.unique(keys, True, True, True)
    most = np.zeros(len(first))
    np.maximum.at(most, row, each.load)
    clocks = {at: clock(3600 * at) for at in np.union1d(hour, hour + 1).tolist()}
    return {
        "direction": [DIRECTIONS[way] for way in each.direction[first]],
        "from": [line.stations[here] for here in each.origin[first]],
        "to": [line.stations[there] for there in each.destination[first]],
        "start": [clocks[at] for at in hour[first]],
        "end": [clocks[at + 1] for at in hour[first]],
        "passengers": np.bincount(row, each.load, len(first)).round(2),
        "trains": trains,
        "max_load": most.round(2),
    }
