"""One direction's demand on one clock."""

from dataclasses import dataclass

import numpy as np

from ttopt.model.arrays import Bools, Floats, Ints
from ttopt.model.demand import Demand
from ttopt.model.journeys import Journeys
from ttopt.model.line import UP, Line


@dataclass(frozen=True, eq=False)
class Streams:
    """Where pairs have hours of their own: a *stream* is one leg of one pair's journey."""

    of_row: Ints  # [rows]
    opens_s: Floats  # [streams] those who come earlier or later travel otherwise, or not at all
    closes_s: Floats
    first_leg: Bools
    platforms_close_s: Floats  # [positions]


@dataclass(frozen=True, eq=False)
class Flows:
    """Times are seconds since the direction's window opened at each platform.

    On that clock a trip leaves every platform at the same reading. Origins and destinations
    are positions along the route.
    """

    origin: Ints
    destination: Ints
    start_s: Ints
    end_s: Ints
    passengers: Floats
    smooth: bool = False
    streams: Streams | None = None  # None: a stream for each pair, through the whole window


def direct_flows(line: Line, demand: Demand, direction: int, opens_s: int, exits: bool) -> Flows:
    """Of a line on which a train takes everyone all the way."""
    route, onward = line.routes[direction], demand.destination - demand.origin
    rows = onward > 0 if direction == UP else onward < 0
    origin = route.position(demand.origin[rows])
    destination = route.position(demand.destination[rows])
    # Leaving at the destination's arrival is, on this clock, boarding that same trip.
    lag_s = opens_s + (route.arrival_s[destination] if exits else route.offset_s[origin])
    times_s = demand.start_s[rows] - lag_s, demand.end_s[rows] - lag_s
    return Flows(origin, destination, *times_s, demand.passengers[rows])


def flows_by_leg(
    line: Line, journeys: Journeys, demand: Demand, direction: int, opens_s: int, exits: bool
) -> Flows:
    """Each leg repeats its pair's rows, as much later as it begins."""
    route, pair = line.routes[direction], demand.origin * len(line.stations) + demand.destination
    order = pair.argsort(kind="stable")
    rows, legs = [order[:0]], []
    for own in np.split(order, np.flatnonzero(np.diff(pair[order])) + 1) if len(order) else ():
        ends = int(demand.origin[own[0]]), int(demand.destination[own[0]])
        for start_s, end_s, taken, ride_s in journeys.between(*ends) if ends[0] != ends[1] else ():
            for leg in taken:
                if (leg.origin < leg.destination) == (direction == UP):
                    later_s = leg.after_s - line.offsets_s[direction, leg.origin] - opens_s
                    times_s = later_s - ride_s * exits, start_s + later_s, end_s + later_s
                    legs.append((leg.origin, leg.destination, *times_s, leg is taken[0]))
                    rows.append(own)
    origin, destination, later_s, from_s, until_s, first = np.reshape(legs, (-1, 6)).astype(int).T
    stream, row = np.repeat(np.arange(len(legs)), list(map(len, rows[1:]))), np.concatenate(rows)
    closes_s = journeys.closes_s(direction)[route.stations] - opens_s
    return Flows(
        route.position(origin)[stream],
        route.position(destination)[stream],
        demand.start_s[row] + later_s[stream],
        demand.end_s[row] + later_s[stream],
        demand.passengers[row],
        streams=Streams(stream, from_s * 1.0, until_s * 1.0, first > 0, closes_s),
    )
