"""The plain simulator: one train at one platform at a time, in float64.

It scores everything that is reported, and the tests hold every fast path to it. All times here
are on a direction's one clock (see `Flows`), where a trip leaves every platform at one reading.
"""

from dataclasses import dataclass

import numpy as np

from ttopt.model.arrays import Floats, Ints
from ttopt.model.arrivals import Arrivals, platform_arrivals
from ttopt.model.energy import Space
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable


@dataclass(frozen=True, eq=False)
class DirectionRun:
    """What happened in one direction on one day. Trips are those inside the window, in order."""

    direction: int
    window_s: int
    trips: Ints  # [trips] indices into the timetable, followed by Problem.others
    times_s: Floats  # [trips]
    arrivals: list[Arrivals]  # one a platform
    boarded: list[Floats]  # one a platform: [1 + trips, destinations], cumulative from 0
    load: Floats  # [trips, links]
    left_behind: Floats  # [trips, platforms]
    outside_service: float

    def queue(self, platform: int) -> tuple[Floats, Floats]:
        """Edges that cut the window at every second and departure, and the queue between them."""
        edges_s = np.arange(self.window_s + 1, dtype=np.float64)
        if (self.times_s % 1).any():
            edges_s = np.union1d(edges_s, self.times_s)
        pieces = np.diff(np.searchsorted(edges_s, self.times_s), prepend=0, append=len(edges_s) - 1)
        gone = np.repeat(self.boarded[platform].sum(1), pieces)
        arrived = self.arrivals[platform].total_at((edges_s[1:] + edges_s[:-1]) / 2)
        return edges_s, (arrived - gone).clip(min=0)  # Eq. 7

    def stranded(self, platform: int) -> float:
        waiting = self.arrivals[platform].by_destination[-1] - self.boarded[platform][-1]
        return float(waiting[waiting > 1e-9].sum())


def simulate(problem: Problem, timetable: Timetable, day: int, direction: int) -> DirectionRun:
    line, route = problem.line, problem.line.routes[direction]
    start_s, end_s = problem.service.windows[direction]
    stations, window_s = len(line.stations), end_s - start_s
    timetable = timetable.joined(problem.others)
    times_s = timetable.clock_s(line) - start_s
    trips = np.flatnonzero(
        (timetable.direction == direction) & (times_s >= 0) & (times_s <= window_s)
    )
    first, last = route.position(timetable.first[trips]), route.position(timetable.last[trips])
    order = np.lexsort((last, first, times_s[trips]))
    trips, first, last = trips[order], first[order], last[order]
    times_s = times_s[trips]

    flows = problem.flows(day, direction)
    platforms = list(platform_arrivals(flows, stations, window_s))
    aboard = np.zeros((len(trips), stations))  # by destination
    load, left_behind = np.zeros((2, len(trips), stations - 1))
    boarded = []
    for here, arrivals in enumerate(platforms):
        aboard[:, here] = 0  # Eq. 17
        arrived = arrivals.at(times_s)
        taken = np.zeros((1 + len(trips), stations))
        front_s = np.zeros(stations)  # by destination: whoever came before this has boarded
        for trip in range(len(trips)):
            taken[trip + 1] = taken[trip]
            if not first[trip] <= here < last[trip]:
                continue
            reach = slice(here + 1, last[trip] + 1)
            room = max(problem.capacity - aboard[trip].sum(), 0)  # Eq. 18
            wanting = (arrived[trip, reach] - taken[trip, reach]).sum()  # Eq. 6
            until_s, upto = times_s[trip], arrived[trip]
            if wanting > room + 1e-9:
                left_behind[trip, here] = wanting - room  # Eq. 8
                until_s = _last_boarder_s(arrivals, taken[trip], front_s, reach, room)
                upto = arrivals.at(np.array([until_s]))[0]
            taken[trip + 1, reach] = np.maximum(taken[trip, reach], upto[reach])  # Eq. 16
            front_s[reach] = np.maximum(front_s[reach], until_s)
            aboard[trip] += taken[trip + 1] - taken[trip]
        load[:, here] = aboard.sum(1)
        boarded.append(taken)

    everyone = float(flows.passengers.sum())
    outside = everyone - float(sum(arrivals.total[-1] for arrivals in platforms))
    outside *= outside > 1e-9 * everyone
    return DirectionRun(
        direction, window_s, trips, times_s, platforms, boarded, load, left_behind, outside
    )


def _last_boarder_s(
    arrivals: Arrivals, taken: Floats, front_s: Floats, reach: slice, room: float
) -> float:
    """When the last person who finds room arrived (Eq. 15)."""
    knots_s = np.union1d(arrivals.knots_s[arrivals.knots_s > front_s[reach].min()], front_s[reach])
    queued = (arrivals.at(knots_s)[:, reach] - taken[reach]).clip(min=0).sum(1)
    return float(np.interp(room, queued, knots_s))


def queue_kj_per_min(platform: Space, queue: Floats) -> Floats:
    """The energy curve, worked out in full only for the seconds in which it is not straight."""
    rate, dense = platform.a0 * queue, queue > platform.free
    rate[dense] = platform.kj_per_min(queue[dense])
    return rate
