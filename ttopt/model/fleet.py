"""Which train runs which trip, with no empty running."""

import heapq
from collections import defaultdict

import numpy as np

from ttopt.model.arrays import Ints
from ttopt.model.line import Line
from ttopt.model.timetable import Timetable


def vehicles(line: Line, timetable: Timetable) -> Ints:
    """A train number, from 1, for each trip.

    A trip takes the train that has been ready longest at its first station, and a new train
    only when none is ready. That uses the fewest trains: the sum over stations of the largest
    excess of departures over trains ready.
    """
    ready_s = timetable.arrival_s(line) + line.turnaround_s
    waiting: dict[int, list[tuple[float, int]]] = defaultdict(list)
    numbers = np.zeros(len(timetable), dtype=np.int64)
    used = 0
    for trip in np.argsort(timetable.departure_s, kind="stable"):
        here = waiting[timetable.first[trip]]
        if here and here[0][0] <= timetable.departure_s[trip]:
            number = heapq.heappop(here)[1]
        else:
            number = used = used + 1
        numbers[trip] = number
        heapq.heappush(waiting[timetable.last[trip]], (ready_s[trip], number))
    return numbers


def trains_needed(line: Line, timetable: Timetable) -> int:
    return int(vehicles(line, timetable).max(initial=0))
