"""Which train runs which trip."""

import heapq
from collections import defaultdict

import numpy as np

from ttopt.model.arrays import Ints
from ttopt.model.line import Line
from ttopt.model.timetable import Timetable


def vehicles(line: Line, timetable: Timetable) -> Ints:
    """A train number, from 1, for each trip, with the fewest trains."""
    before = predecessors(line, timetable)
    numbers, used = np.zeros(len(timetable), dtype=np.int64), 0
    for trip in np.argsort(timetable.departure_s, kind="stable"):
        used += before[trip] < 0
        numbers[trip] = used if before[trip] < 0 else numbers[before[trip]]
    return numbers


def trains_needed(line: Line, timetable: Timetable) -> int:
    return int((predecessors(line, timetable) < 0).sum())


def predecessors(line: Line, timetable: Timetable) -> Ints:
    """The trip that each trip's train ran last, or −1 for a train's first."""
    return (_matched if line.empty_running else _queued)(line, timetable)


def _queued(line: Line, timetable: Timetable) -> Ints:
    """A trip takes the train that has been ready longest at its first station, if any is.

    The trains are then the sum over stations of the largest excess of departures over trains ready.
    """
    ready_s, before = timetable.ready_s(line), np.full(len(timetable), -1)
    waiting: dict[int, list[tuple[float, int]]] = defaultdict(list)
    for trip in np.argsort(timetable.departure_s, kind="stable"):
        here = waiting[timetable.first[trip]]
        if here and here[0][0] <= timetable.departure_s[trip]:
            before[trip] = heapq.heappop(here)[1]
        heapq.heappush(waiting[timetable.last[trip]], (ready_s[trip], trip))
    return before


def _matched(line: Line, timetable: Timetable) -> Ints:
    """The largest matching; of those, the one with the least empty running, then short waits."""
    from scipy.optimize import linear_sum_assignment  # slow to import, and seldom needed

    empty_s = line.empty_run_s[np.ix_(timetable.last, timetable.first)]
    wait_s = timetable.departure_s - timetable.ready_s(line)[:, None]
    follows = wait_s >= empty_s
    cost = empty_s + (wait_s / 86400) ** 2
    saving = len(timetable) * cost.max(initial=0) + 1
    earlier, later = linear_sum_assignment(np.where(follows, cost - saving, 0))
    before = np.full(len(timetable), -1)
    before[later] = np.where(follows[earlier, later], earlier, -1)
    return before
