"""A timetable with short trips, in the form that the compiled search edits.

A *plan* is [4, room] whole numbers: the up trips, the down trips, the fixed trips that no slot can
hold, and in the last row how many there are of each. A trip is one number, so a sorted row is in
the order of its clock: its slot, its first and last position along the route, and the station where
its train next *goes* into service, which only empty running can make another than its last.
The third row counts its trips in place of slots, and its positions are those of the up route.
"""

import numpy as np

from ttopt.model.arrays import Ints
from ttopt.simulate.jit import inner
from ttopt.simulate.mixed import BITS, STATION

EXTRAS, COUNTS = 2, 3
SLOT = 1 << 3 * BITS  # adding this to a trip makes it one step later
GONE = 1 << 62  # a trip that `tidy` will drop


@inner
def slot_of(trip: int) -> int:
    return trip >> 3 * BITS


@inner
def first_of(trip: int) -> int:
    return trip >> 2 * BITS & STATION


@inner
def last_of(trip: int) -> int:
    return trip >> BITS & STATION


@inner
def station(links: int, row: int, position: int) -> int:
    """A position's station on the Line, and equally a station's position."""
    return links - position if row == 1 else position


@inner
def trip_of(links: int, row: int, slot: int, first: int, last: int) -> int:
    return slot * SLOT | first << 2 * BITS | last << BITS | station(links, row, last)


@inner
def is_full(links: int, trip: int) -> bool:
    return last_of(trip) - first_of(trip) == links


@inner
def meet(one: int, other: int) -> bool:
    """Whether two trips of a row share a link."""
    return first_of(one) < last_of(other) and first_of(other) < last_of(one)


@inner
def index_at(plan: Ints, row: int, slot: int) -> int:
    """The row's first trip at or after a slot, or else its last."""
    low, high = 0, plan[COUNTS, row] - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if plan[row, middle] < slot * SLOT else (low, middle)
    return low


@inner
def next_full(links: int, plan: Ints, row: int, index: int, way: int) -> int:
    """The nearest full trip after (way 1) or before (way −1) this one, or −1."""
    index += way
    while 0 <= index < plan[COUNTS, row]:
        if is_full(links, plan[row, index]):
            return index
        index += way
    return -1


@inner
def append(plan: Ints, row: int, trip: int) -> bool:
    """Add a trip, if there is room. The row is out of order until `tidy`."""
    if plan[COUNTS, row] == plan.shape[1]:
        return False
    plan[row, plan[COUNTS, row]] = trip
    plan[COUNTS, row] += 1
    return True


@inner
def tidy(plan: Ints, spans: Ints) -> bool:
    """Put the rows in order, and drop what is gone. Returns whether all is inside the windows."""
    inside = True
    for row in range(2):
        trips, count = plan[row], 0
        for index in range(np.uint64(plan[COUNTS, row])):
            trip, place = trips[index], count
            if trip < GONE // 2:
                while place and trips[np.uint64(place - 1)] > trip:
                    trips[place] = trips[place - 1]
                    place -= 1
                trips[np.uint64(place)] = trip
                count += 1
        plan[COUNTS, row] = count
        inside &= count > 0 and trips[0] >= 0 and slot_of(trips[count - 1]) <= spans[row]
    return inside


@inner
def copy(source: Ints, target: Ints) -> None:
    for row in range(COUNTS):
        target[COUNTS, row] = source[COUNTS, row]
        for index in range(np.uint64(source[COUNTS, row])):
            target[row, index] = source[row, index]


@inner
def chance(seed: Ints) -> float:
    """A random number in [0, 1), by SplitMix64. A kernel cannot hold NumPy's generator."""
    seed[0] += -0x61C8864680B583EB
    bits = np.uint64(seed[0])
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((bits ^ bits >> np.uint64(31)) >> np.uint64(11))) * 2.0**-53


@inner
def below(seed: Ints, count: int) -> int:
    return int(chance(seed) * count)


@inner
def about(seed: Ints, most: float) -> int:
    """A number from −most to most but not 0, and mostly a small one."""
    size = 1 + int(chance(seed) ** 3 * most)
    return size if chance(seed) < 0.5 else -size
