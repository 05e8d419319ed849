"""Which train runs which trip of a plan, and what the trips take of the budgets.

Once it is settled how many trains start the day at each station, the k-th departure from there
needs the (k − that many)-th train to come in. A trip's *id* is row × room + its index.
"""

from typing import NamedTuple

import numpy as np

from ttopt.model.arrays import Ints
from ttopt.search.turns.limits import Trains
from ttopt.search.turns.plan import COUNTS, below, chance, first_of, last_of, slot_of, station
from ttopt.simulate.jit import inner
from ttopt.simulate.mixed import STATION

ID_BITS = 20
ID = (1 << ID_BITS) - 1
LEAVING, COMING, NEEDED, STARTING = range(4)


class Roster(NamedTuple):
    events: Ints  # [station, LEAVING or COMING, trips] a time and an id as one number, in order
    counts: Ints  # [station, 4] of each kind of event, and of the trains needed and placed there
    partners: Ints  # [2, ids] the same train's trip before and after, or −1


def empty_roster(stations: int, room: int) -> Roster:
    shapes = (stations, 2, 3 * room), (stations, 4), (2, 3 * room)
    return Roster(*(np.zeros(shape, dtype=np.int64) for shape in shapes))


@inner
def leaves_s(t: Trains, row: int, trip: int) -> int:
    time_s: int = t.leaves_s[np.uint64(row), np.uint64(slot_of(trip)), np.uint64(first_of(trip))]
    return time_s


@inner
def arrives_s(t: Trains, row: int, trip: int) -> int:
    at, slot = np.uint64(row), np.uint64(slot_of(trip))
    behind_s = t.behind_s[at, slot, np.uint64(first_of(trip))]
    time_s: int = behind_s + t.arrives_s[at, slot, np.uint64(last_of(trip))]
    return time_s


@inner
def ready_s(t: Trains, row: int, trip: int) -> int:
    """When the trip's train can leave the station where it goes next."""
    end = station(t.links, row, last_of(trip))
    again_s: int = t.again_s[np.uint64(end), np.uint64(trip & STATION)]
    return arrives_s(t, row, trip) + again_s


@inner
def count_trains(t: Trains, plan: Ints, roster: Roster) -> int:
    """List each station's events, and return the trains that the plan needs as it stands."""
    events, counts, total = roster.events, roster.counts, 0
    for here in range(len(counts)):
        counts[here, LEAVING] = counts[here, COMING] = 0
    for row in range(COUNTS):
        for index in range(plan[COUNTS, row]):
            trip, name = plan[row, index], row * plan.shape[1] + index
            for kind in range(2):
                here = trip & STATION if kind else station(t.links, row, first_of(trip))
                event = (
                    ready_s(t, row, trip) if kind else leaves_s(t, row, trip)
                ) << ID_BITS | name
                place = counts[here, kind]
                counts[here, kind] += 1
                while place and events[here, kind, np.uint64(place - 1)] > event:
                    events[here, kind, place] = events[here, kind, place - 1]
                    place -= 1
                events[here, kind, np.uint64(place)] = event
    for here in range(len(counts)):
        needed, come = 0, 0
        for left in range(counts[here, LEAVING]):
            now = events[here, LEAVING, left] | ID
            while come < counts[here, COMING] and events[here, COMING, np.uint64(come)] <= now:
                come += 1
            needed = max(needed, left + 1 - come)
        counts[here, NEEDED] = needed
        total += needed
    return total


@inner
def assign(t: Trains, roster: Roster, usual: Ints, seed: Ints) -> bool:
    """Place the fleet, and pair up the events that `count_trains` listed.

    If there are too few trains, some pairs are too close in time, and are left for `pushed`. The
    stations that go short are mostly those that need more than in the `usual` counts.
    """
    events, counts, partners = roster
    spare, size = t.fleet, len(counts)
    for here in range(size):
        counts[here, STARTING] = counts[here, NEEDED]
        spare -= counts[here, NEEDED]
    if spare > 2 * len(t.stops):
        for here in range(size):  # plenty: no move of a few trips will use up the rest
            counts[here, STARTING] += 2 * (counts[here, LEAVING] > 0)
        spare = 0
    for attempt in range(40 + 4 * abs(spare)):
        if spare == 0:
            break
        here = t.stops[below(seed, len(t.stops))]
        placed = counts[here, STARTING]
        if spare > 0:
            if counts[here, LEAVING]:
                counts[here, STARTING], spare = placed + 1, spare - 1
        elif placed > max(counts[here, LEAVING] - counts[here, COMING], 0) and (
            placed > usual[here, NEEDED] or chance(seed) < 0.02 + attempt / 400
        ):
            counts[here, STARTING], spare = placed - 1, spare + 1
    for here in range(size):
        for come in range(counts[here, COMING]):
            partners[1, events[here, COMING, come] & ID] = -1
        for left in range(counts[here, LEAVING]):
            later, come = events[here, LEAVING, left] & ID, left - counts[here, STARTING]
            partners[0, later] = events[here, COMING, come] & ID if come >= 0 else -1
            if come >= 0:
                partners[1, partners[0, later]] = later
    return spare >= 0


@inner
def overspent_s(t: Trains, plan: Ints) -> int:
    """By how much the trips exceed the tighter budget; negative if they leave some."""
    usual_s, timed_s = -t.spare_s[0], -t.spare_s[1]
    for row in range(2):
        for index in range(np.uint64(plan[COUNTS, row])):
            trip = plan[row, index]
            usual_s += t.usual_s[row, 1, np.uint64(last_of(trip))]
            usual_s -= t.usual_s[row, 0, np.uint64(first_of(trip))]
            timed_s += arrives_s(t, row, trip) - leaves_s(t, row, trip)
    over_s: int = max(usual_s, timed_s)
    return over_s


@inner
def imbalance(t: Trains, plan: Ints, tally: Ints) -> int:
    """How many starts and ends have no match at their station."""
    for here in range(len(t.surplus)):
        tally[here] = t.surplus[here]
    for row in range(2):
        for index in range(plan[COUNTS, row]):
            tally[station(t.links, row, first_of(plan[row, index]))] += 1
            tally[station(t.links, row, last_of(plan[row, index]))] -= 1
    total = 0
    for here in range(len(t.surplus)):
        total += abs(tally[here])
    return total
