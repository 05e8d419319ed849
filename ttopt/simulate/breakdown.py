"""Where and when passengers spend their energy: by half hour, place and trip.

Waiting belongs to the half hour in which the passenger reached the platform, and everyone in a
queue bears an equal share of its energy. Riding belongs to the train's time on the link.
"""

from dataclasses import dataclass

import numpy as np

from ttopt.model.arrays import Bools, Floats
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable
from ttopt.simulate.reference import DirectionRun, queue_kj_per_min, simulate

BIN_S = 1800
RUSH_HOURS = ((7, 9), (17, 19))


@dataclass(frozen=True)
class Period:
    """Totals for part of the day."""

    passengers: float
    energy_kj: float
    wait_min: float


@dataclass(frozen=True, eq=False)
class Breakdown:
    """Means over the days. Grids are [direction, position along the route, half hour].

    Position i is the platform at `line.routes[direction].stations[i]`, and the link after it.
    """

    timetable: Timetable  # with its implied returns
    edges_s: Floats  # [half hours + 1] seconds after midnight; the problem alone sets them
    passengers: Floats
    platform_kj: Floats  # with the stranding charge
    wait_min: Floats  # with the stranding charge
    left_behind: Floats  # by the time of the departure
    riders: Floats
    vehicle_kj: Floats
    load: Floats  # [trips of the timetable, position]

    def period(self, *, rush: bool) -> Period:
        hour = self.edges_s[:-1] / 3600
        in_rush: Bools = np.any([(a <= hour) & (hour < b) for a, b in RUSH_HOURS], axis=0)
        grids = self.passengers, self.platform_kj + self.vehicle_kj, self.wait_min
        return Period(*(float(grid[..., in_rush == rush].sum()) for grid in grids))


def breakdown(problem: Problem, timetable: Timetable) -> Breakdown:
    timetable = problem.completed(timetable)
    windows, routes = problem.service.windows, problem.line.routes
    first = min(start_s for start_s, _ in windows) // BIN_S
    last = max(w[1] + route.trip_s for w, route in zip(windows, routes, strict=True)) // BIN_S
    edges_s = np.arange(first, last + 2, dtype=np.float64) * BIN_S
    links = len(problem.line.stations) - 1
    grids, load = (
        np.zeros((6, 2, links, len(edges_s) - 1)),
        np.zeros((len(timetable) + len(problem.others), links)),
    )
    for day in range(len(problem.days)):
        for direction, route in enumerate(routes):
            run = simulate(problem, timetable, day, direction)
            load[run.trips] += run.load
            for here in range(links):
                local_s = edges_s - windows[direction][0] - route.offset_s[here]
                grids[:, direction, here] += (
                    *_waiting(problem, run, here, local_s),
                    np.histogram(run.times_s, local_s, weights=run.left_behind[:, here])[0],
                    *_riding(problem, run, here, local_s),
                )
    means = *(grids / len(problem.days)), load[: len(timetable)] / len(problem.days)
    return Breakdown(timetable, edges_s, *means)


def _waiting(
    problem: Problem, run: DirectionRun, here: int, bins_s: Floats
) -> tuple[Floats, Floats, Floats]:
    """Passengers, energy and minutes of waiting in each bin.

    A meter runs up what one person in the queue spends. Each passenger pays its reading when
    they leave, less its reading when they came.
    """
    arrivals, (edges_s, queue) = run.arrivals[here], run.queue(here)
    came = arrivals.at(bins_s)[:, here + 1 :]
    # Of those who came before each bin's edge, how many have left after each trip, and at the end.
    gone = np.minimum(run.boarded[here][:, None, here + 1 :], came).sum(2)
    leaving = np.diff(np.diff(np.vstack([gone, came.sum(1)]), axis=0), axis=1)
    coming = np.diff(arrivals.total_at(edges_s))

    def spent(per_min: Floats, stranded: float) -> Floats:
        meter = np.concatenate([[0], (per_min * np.diff(edges_s) / 60).cumsum()])
        on_leaving = np.append(np.interp(run.times_s, edges_s, meter), meter[-1] + stranded)
        on_coming = np.concatenate([[0], (coming * (meter[1:] + meter[:-1]) / 2).cumsum()])
        paid: Floats = on_leaving @ leaving - np.diff(np.interp(bins_s, edges_s, on_coming))
        return paid.clip(min=0)

    queue = queue.clip(min=1e-9)
    each_kj = queue_kj_per_min(problem.platform, queue) / queue
    return (
        np.diff(came.sum(1)),
        spent(each_kj, problem.stranded_min * problem.platform.a1),
        spent(np.ones_like(queue), problem.stranded_min),
    )


def _riding(
    problem: Problem, run: DirectionRun, here: int, bins_s: Floats
) -> tuple[Floats, Floats]:
    """Riders and their energy on a link, shared among the bins by the train's time in each."""
    run_s, load = problem.line.routes[run.direction].run_s[here], run.load[:, here]
    share = np.diff(((bins_s - run.times_s[:, None]) / run_s).clip(0, 1), axis=1)
    return load @ share, problem.vehicle.kj_per_min(load) @ share * run_s / 60
