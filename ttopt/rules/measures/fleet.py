"""The fleet: how many trains a plan is short of, and which train runs which trip.

Once it is settled how many trains start the day at each station, the k-th departure from there
needs the (k − that many)-th train to come in. With empty running, where each train goes is a
matching, which a plan keeps; it is improved only when trains are short. A trip's *id* is
row × room + its index, and an *event* is a time and an id in one number.
"""

from typing import NamedTuple

import numpy as np

from ttopt.jit import inlined, inner
from ttopt.model.arrays import Ints
from ttopt.model.patterns import STATION
from ttopt.rules.measures.plan import (
    COUNTS,
    EXTRAS,
    LOW,
    NEW,
    OLD,
    SLOT,
    first_of,
    last_of,
    time_at,
)
from ttopt.rules.measures.tables import AMPLE, Times, Trains

ID_BITS = 20
ID = (1 << ID_BITS) - 1
NO_TRAIN = 1000  # steps: the lateness of a train that never comes
LEAVING, COMING, STARTING, USUAL, SEEN = range(5)
BEFORE, AFTER = range(2)


class Roster(NamedTuple):
    events: Ints  # [station, LEAVING or COMING, trips] in order
    # [station, 5] of each kind of event; the trains that start the day there, in this plan and in
    # one that kept the rule; and a count for the search for a better matching.
    counts: Ints
    partners: Ints  # [BEFORE or AFTER, ids] the same train's other trips, or −1
    found: Ints  # [2, ids] for the search for a better matching: a queue, and who could run each


def empty_roster(stations: int, room: int) -> Roster:
    ids = COUNTS * room
    shapes = (stations, 2, ids), (stations, SEEN + 1), (2, ids), (2, ids)
    return Roster(*(np.zeros(shape, dtype=np.int64) for shape in shapes))


@inlined
def departure(t: Times, trains: Trains, plan: Ints, row: int, index: int) -> tuple[int, int]:
    """A trip's first station, and when it leaves."""
    if row == EXTRAS:
        return trains.extras[index, 0], trains.extras[index, 1]
    trip = plan[row, index]
    here = t.station[np.uint64(row), np.uint64(first_of(trip))]
    return here, t.leaves_s[time_at(t.pattern, row, trip)]


@inlined
def arrival(t: Times, trains: Trains, plan: Ints, row: int, index: int) -> tuple[int, int]:
    if row == EXTRAS:
        return trains.extras[index, 2], trains.extras[index, 3]
    trip = plan[row, index]
    here = t.station[np.uint64(row), np.uint64(last_of(trip))]
    return here, t.arrives_s[time_at(t.pattern, row, trip)]


@inlined
def _ready(t: Times, trains: Trains, plan: Ints, row: int, index: int) -> tuple[int, int]:
    """The station that the trip's train goes to next, and when it can leave there."""
    (end, time_s), goes = arrival(t, trains, plan, row, index), plan[row, index] & STATION
    there = goes - 1 if goes else end
    return there, time_s + trains.again_s[np.uint64(end), np.uint64(there)]


@inner
def shortage(t: Times, trains: Trains, plan: Ints, roster: Roster) -> int:
    """By how many steps trains are late for their trips, with the fleet placed as well as can be.

    The stations that go short are first those that need more than is USUAL, since another's
    lateness may be slight and yet past mending. It leaves the roster's events listed, and may
    change where the plan's trains go.
    """
    if trains.fleet == AMPLE:
        return 0
    needed = _listed(t, trains, plan, roster)
    while needed > trains.fleet and trains.empty_running and _rematched(t, trains, plan, roster):
        needed = _listed(t, trains, plan, roster)
    counts, found = roster.counts, 0
    for _ in range(needed - trains.fleet):
        least, spared = (True, AMPLE), -1
        for here in trains.depots:
            placed, events = counts[here, STARTING], roster.events[here]
            if placed:
                own = (
                    events[LEAVING, : counts[here, LEAVING]],
                    events[COMING, : counts[here, COMING]],
                )
                more = _lateness(*own, placed - 1, t.step_s) - _lateness(*own, placed, t.step_s)
                if (placed <= counts[here, USUAL], more) < least:
                    least, spared = (placed <= counts[here, USUAL], more), here
        counts[spared, STARTING] -= 1
        found += least[1]
    return found


@inner
def _lateness(leaving: Ints, coming: Ints, starting: int, step_s: int) -> int:
    total = NO_TRAIN * max(len(leaving) - starting - len(coming), 0)
    for come in range(min(len(leaving) - starting, len(coming))):
        short_s = (coming[come] >> ID_BITS) - (leaving[come + starting] >> ID_BITS)
        if short_s > 0:
            total += (short_s - 1) // step_s + 1
    return total


@inner
def in_time(
    t: Times, trains: Trains, old: Ints, new: Ints, differences: Ints, partners: Ints
) -> bool:
    """Whether the trains that ran the old plan can run the same trips of the new one."""
    room = new.shape[1]
    for row in range(EXTRAS):
        if differences[row, OLD] != differences[row, NEW]:
            return False
        for index in range(differences[row, LOW], differences[row, NEW]):
            if (old[row, index] - new[row, index]) % SLOT:
                return False
            for side in range(2 if old[row, index] != new[row, index] else 0):
                own, other = row * room + index, partners[side, row * room + index]
                earlier, later = (own, other) if side == AFTER else (other, own)
                if other >= 0 and late_s(t, trains, new, earlier, later) > 0:
                    return False
    return True


@inlined
def late_s(t: Times, trains: Trains, plan: Ints, earlier: int, later: int) -> int:
    """By how much the train of one trip, by its id, is too late for another."""
    room = plan.shape[1]
    one, two = (
        int(earlier >= room) + int(earlier >= 2 * room),
        int(later >= room) + int(later >= 2 * room),
    )
    end, arrives_s = arrival(t, trains, plan, one, earlier - one * room)
    start, leaves_s = departure(t, trains, plan, two, later - two * room)
    again_s: int = trains.again_s[np.uint64(end), np.uint64(start)]
    return arrives_s + again_s - leaves_s


@inner
def _listed(t: Times, trains: Trains, plan: Ints, roster: Roster) -> int:
    """List the events, and give each station the trains that it needs. Returns their number."""
    events, counts, total = roster.events, roster.counts, 0
    for here in trains.depots:
        counts[here, LEAVING] = counts[here, COMING] = 0
    for row in range(COUNTS):
        for index in range(plan[COUNTS, row]):
            for kind in range(2):
                here, time_s = (
                    _ready(t, trains, plan, row, index)
                    if kind
                    else departure(t, trains, plan, row, index)
                )
                own, place = events[np.uint64(here), kind], counts[np.uint64(here), kind]
                event, counts[np.uint64(here), kind] = (
                    time_s << ID_BITS | row * plan.shape[1] + index,
                    place + 1,
                )
                while place and own[np.uint64(place - 1)] > event:
                    own[np.uint64(place)] = own[np.uint64(place - 1)]
                    place -= 1
                own[np.uint64(place)] = event
    for here in trains.depots:
        leaving, coming = events[here, LEAVING], events[here, COMING]
        needed, come, comes = 0, 0, counts[here, COMING]
        for left in range(counts[here, LEAVING]):
            while come < comes and coming[np.uint64(come)] <= leaving[np.uint64(left)] | ID:
                come += 1
            needed = max(needed, left + 1 - come)
        counts[here, STARTING] = needed
        total += needed
    return total


@inner
def pair_up(depots: Ints, events: Ints, counts: Ints, partners: Ints) -> None:
    """Where a station is short of trains, some of its pairs are too close in time."""
    for here in depots:
        coming, comes = events[here, COMING], counts[here, COMING]
        for come in range(np.uint64(comes)):
            partners[AFTER, np.uint64(coming[come] & ID)] = -1
        for left in range(counts[here, LEAVING]):
            later, come = events[here, LEAVING, left] & ID, left - counts[here, STARTING]
            partners[BEFORE, np.uint64(later)] = coming[come] & ID if 0 <= come < comes else -1
            if 0 <= come < comes:
                partners[AFTER, np.uint64(coming[come] & ID)] = later


@inner
def _rematched(t: Times, trains: Trains, plan: Ints, roster: Roster) -> bool:
    """Save one train by other empty runs, if any do: an augmenting path, breadth first."""
    events, counts, partners, room = roster.events, roster.counts, roster.partners, plan.shape[1]
    queue, runner, size, done = roster.found[0], roster.found[1], 0, 0
    pair_up(trains.depots, events, counts, partners)
    for here in trains.depots:
        counts[here, SEEN] = counts[here, LEAVING]  # the departures from this one on are reached
        for come in range(counts[here, COMING]):
            if partners[AFTER, events[here, COMING, come] & ID] < 0:
                queue[size], size = events[here, COMING, come] & ID, size + 1
    while done < size:
        name, done = queue[done], done + 1
        end, time_s = arrival(t, trains, plan, name // room, name % room)
        for here in trains.depots:
            soonest = time_s + trains.again_s[end, here] << ID_BITS
            while counts[here, SEEN] and events[here, LEAVING, counts[here, SEEN] - 1] >= soonest:
                counts[here, SEEN] -= 1
                later = events[here, LEAVING, counts[here, SEEN]] & ID
                runner[later] = name
                if partners[BEFORE, later] >= 0:
                    queue[size], size = partners[BEFORE, later], size + 1
                    continue
                while later >= 0:
                    there, _ = departure(t, trains, plan, later // room, later % room)
                    row, index = runner[later] // room, runner[later] % room
                    plan[row, index] += there + 1 - (plan[row, index] & STATION)
                    later = partners[AFTER, runner[later]]
                return True
    return False
