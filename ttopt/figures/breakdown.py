"""Where and when passengers spend their time and energy: by half hour, place and trip.

Waiting belongs to the time at which the passenger reached the platform, and everyone in a queue
bears an equal share of its energy. Riding belongs to the train's time on the link.
"""

from dataclasses import dataclass, replace

import numpy as np

from ttopt.figures.rush import busiest
from ttopt.model.arrays import Bools, Floats, Ints
from ttopt.model.arrivals import platform_arrivals
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable
from ttopt.simulate.reference import Stop, simulate

BIN_S = 1800
_SOMEONE = 0.01  # a smaller part of a passenger sets no longest wait


@dataclass(frozen=True)
class Period:
    """Totals for part of the day."""

    passengers: float
    energy_kj: float
    wait_min: float


@dataclass(frozen=True, eq=False)
class Breakdown:
    """Means over the days. Grids are [direction, position along the route, bin].

    Position i is the platform at `line.routes[direction].stations[i]`. Links are Line.links.
    Bins are half hours, also cut where a rush hour begins or ends. The problem alone sets them.
    """

    timetable: Timetable  # with its implied returns
    others: Timetable
    edges_s: Floats  # [bins + 1] seconds after midnight
    rush_hours_s: Ints  # [rushes, 2]
    passengers: Floats  # one who changes trains counts at each platform
    changing: Floats  # those of them who have come off another train
    platform_kj: Floats  # with the stranding charge
    wait_min: Floats  # with the stranding charge
    left_behind: Floats  # by the time of the departure
    riders: Floats  # [direction, link, bin]
    vehicle_kj: Floats  # [direction, link, bin]
    longest_s: Floats  # the longest wait of anyone who boards, on any day
    load: Floats  # [trips, position]
    wanting: Floats  # [direction, link, half hour of the window] who would ride it with no wait
    pair_passengers: Floats  # [origin, destination] of each leg, by Line.stations
    pair_wait_min: Floats

    @property
    def trips(self) -> Timetable:
        return self.timetable.joined(self.others)

    @property
    def setting_out(self) -> Floats:
        """Each passenger once, at their first platform."""
        return (self.passengers - self.changing).clip(min=0)

    def period(self, *, rush: bool) -> Period:
        start_s, end_s = self.rush_hours_s.T[..., None]
        in_rush = ((start_s <= self.edges_s[:-1]) & (self.edges_s[:-1] < end_s)).any(0)
        grids = self.setting_out, self.platform_kj + self.vehicle_kj, self.wait_min
        return Period(*(float(grid[..., in_rush == rush].sum()) for grid in grids))

    def every(self, width_s: int, grid: Floats) -> tuple[Floats, Floats]:
        """The starts of the clock's half hours or hours, and a grid's sums in them."""
        starts_s, first = np.unique(self.edges_s[:-1] // width_s * width_s, return_index=True)
        return starts_s, np.add.reduceat(grid, first, axis=-1)


def breakdown(problem: Problem, timetable: Timetable) -> Breakdown:
    timetable, edges_s = problem.completed(timetable), _edges_s(problem)
    links, days = len(problem.line.stations) - 1, len(problem.days)
    grids, longest_s = np.zeros((7, 2, links, len(edges_s) - 1)), np.zeros((2, links, len(edges_s)))
    load = np.zeros((len(timetable) + len(problem.others), links))
    halves_s = np.arange(0.0, np.diff(problem.service.windows).max() + BIN_S, BIN_S)
    wanting, pairs = np.zeros((2, links, len(halves_s) - 1)), np.zeros((2, links + 1, links + 1))
    used = timetable.joined(problem.others).links(problem.line)
    for day, direction in np.ndindex(days, 2):
        route, run = problem.line.routes[direction], simulate(problem, timetable, day, direction)
        load[run.trips] += run.load
        ends = route.position(np.array(problem.line.links))
        leaves, enters = ends[:, direction], ends[:, 1 - direction]
        clocks_s = edges_s - problem.service.windows[direction][0] - route.offset_s[:-1, None]
        grids[1, direction] += _changing(problem, day, direction, clocks_s)
        for here, (stop, bins_s) in enumerate(zip(run.stops, clocks_s, strict=True)):
            in_bin = np.searchsorted(bins_s, stop.times_s[0], side="right") - 1
            grids[[0, 2, 3, 4], direction, here] += (
                *_waiting(problem, stop, bins_s),
                np.bincount(in_bin, stop.left_behind[0], len(bins_s) - 1),
            )
            taken = used[run.trips[stop.calling]] & (leaves == here)
            grids[5:, direction] += _riding(problem, stop, bins_s, taken)
            came_s, waited_s = _first_boarders(stop)
            in_bin = np.searchsorted(bins_s, came_s, side="right") - 1
            np.maximum.at(longest_s[direction, here], in_bin, waited_s)
            came = np.diff(stop.arrivals.at(halves_s), axis=0)
            wanting[direction] += (
                route.reaches[here, leaves, None] & route.reaches[enters]
            ) @ came.T
            pairs[:, route.stations[here], route.stations[here + 1 :]] += _by_pair(problem, stop)
    rush_s = problem.rush_hours_s
    if rush_s is None:
        rush_s = busiest(edges_s, (grids[0] - grids[1]).sum((0, 1)))
    return Breakdown(
        timetable,
        problem.others,
        edges_s,
        np.array(rush_s, dtype=np.int64).reshape(-1, 2),
        *(*(grids / days), longest_s[..., :-1], load / days, wanting / days, *(pairs / days)),
    )


def _edges_s(problem: Problem) -> Floats:
    windows, routes = problem.service.windows, problem.line.routes
    both = list(zip(windows, routes, strict=True))
    first = min(start_s + route.offset_s.min() for (start_s, _), route in both) // BIN_S
    last = max(end_s + route.offset_s.max() for (_, end_s), route in both) // BIN_S
    halves_s = np.arange(first, last + 2, dtype=np.float64) * BIN_S
    return np.union1d(halves_s, np.clip(np.ravel(problem.rush_hours_s or ()), *halves_s[[0, -1]]))


def _changing(problem: Problem, day: int, direction: int, clocks_s: Floats) -> Floats | float:
    """[position, bin]: who comes off another train. clocks_s are each platform's edges."""
    flows = problem.flows(day, direction) if problem.journeys else None
    if flows is None or flows.streams is None or flows.streams.first_leg.all():
        return 0.0
    later = replace(
        flows, passengers=flows.passengers * ~flows.streams.first_leg[flows.streams.of_row]
    )
    start_s, end_s = problem.service.windows[direction]
    platforms = platform_arrivals(later, len(problem.line.stations), end_s - start_s)
    return np.diff(
        [each.total_at(bins_s) for each, bins_s in zip(platforms, clocks_s, strict=True)]
    )


def _grouped(stop: Stop, counts: Floats) -> Floats:
    """Counts [stations, ...] for the last stations, summed over each group that queues as one."""
    grouped: Floats = stop.groups @ counts[-len(stop.boarded) :]
    return grouped


def _waiting(problem: Problem, stop: Stop, bins_s: Floats) -> tuple[Floats, Floats, Floats]:
    """Passengers, energy and minutes of waiting in each bin.

    A meter runs up what one person in the queue spends. Each passenger pays its reading when
    they leave, less its reading when they came. For waiting, the meter is the clock.
    """
    arrivals, times_s = stop.arrivals, stop.times_s[0]
    window_s = arrivals.knots_s[-1]
    bins_s = bins_s.clip(0, window_s)
    groups = _grouped(stop, arrivals.at(bins_s).T)
    came = groups.sum(0)
    # Of those who came before each bin's edge, how many have left after each trip, and at the end.
    gone = np.minimum(_grouped(stop, stop.boarded[:, 0])[..., None], groups[:, None]).sum(0)
    leaving = np.diff(np.diff(np.vstack([gone, came]), axis=0), axis=1)
    times_s = np.append(times_s, window_s)
    queue_min = (times_s @ leaving - np.diff(bins_s * came - arrivals.area(bins_s))) / 60
    stranded_min = leaving[-1] * problem.stranded_min

    _, middle_s, queue, extra_kj = stop.crowding(problem.platform)
    ticks = extra_kj / queue.clip(min=1e-9)
    meter, spared = np.r_[0, ticks.cumsum()], np.r_[0, (ticks * arrivals.total_at(middle_s))]
    at_edge = np.searchsorted(middle_s, bins_s)
    on_coming = np.diff(meter[at_edge] * came - spared.cumsum()[at_edge])
    crowding_kj = meter[np.searchsorted(middle_s, times_s)] @ leaving - on_coming
    energy_kj = problem.platform.a0 * queue_min + crowding_kj + problem.platform.a1 * stranded_min
    return np.diff(came), energy_kj.clip(min=0), (queue_min + stranded_min).clip(min=0)


def _riding(problem: Problem, stop: Stop, bins_s: Floats, taken: Bools) -> tuple[Floats, Floats]:
    """Riders and their energy [link, bin], shared among the bins by the train's time in each.

    taken [calls, links] is the link on which each train leaves the platform.
    """
    share = np.diff(((bins_s - stop.times_s.T) / stop.run_s[:, None]).clip(0, 1), axis=1)
    riding_kj = problem.vehicle.kj_per_min(stop.load[0]) * stop.run_s / 60
    return (taken.T * stop.load[0]) @ share, (taken.T * riding_kj) @ share


def _first_boarders(stop: Stop) -> tuple[Floats, Floats]:
    """When the first of each group to board each train came, and how long they waited."""
    arrivals, came_s, waited_s = stop.arrivals, [], []
    tables = _grouped(stop, arrivals.by_destination.T)
    for table, gone in zip(tables, _grouped(stop, stop.boarded[:, 0]), strict=True):
        some = np.diff(gone) > _SOMEONE
        came_s.append(np.interp(gone[:-1][some] + 1e-6, table, arrivals.knots_s))
        waited_s.append(stop.times_s[0, some] - came_s[-1])
    return np.concatenate(came_s), np.concatenate(waited_s)


def _by_pair(problem: Problem, stop: Stop) -> tuple[Floats, Floats]:
    """Passengers and their minutes of waiting, for each onward station."""
    knots_s, boarded = stop.arrivals.knots_s, stop.boarded[:, 0]
    came = stop.arrivals.by_destination[:, -len(boarded) :]
    area_s = np.diff(knots_s) @ (came[1:] + came[:-1]) / 2
    queue_s = area_s - np.diff(boarded) @ (knots_s[-1] - stop.times_s[0])
    return came[-1], queue_s / 60 + (came[-1] - boarded[:, -1]) * problem.stranded_min
