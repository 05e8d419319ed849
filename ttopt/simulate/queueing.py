"""Who boards at one platform: first come, first served (Eq. 5-8, 15, 16).

A *place* is a time as a fractional index into the platform's knots. A *group* is the destinations
that the same trips reach; without short trips there is one. The answer for each trip is the place
at which its last boarder came.
"""

import numpy as np

from ttopt.model.arrays import Floats, Ints

_NOBODY = 1e-9  # rounding leaves no one behind


def counts_at(table: Floats, places: Floats) -> Floats:
    """Cumulative counts [rows, knots] at these places: [rows, *places]."""
    low = np.minimum(places.astype(np.int64), table.shape[1] - 2)
    before = table.take(low, axis=1)
    counts: Floats = table.take(low + 1, axis=1)
    counts -= before
    counts *= places - low
    counts += before
    return counts


def last_boarders(
    groups: Floats, reach: Ints, places: Floats, room: Floats
) -> tuple[Floats, Floats]:
    """The place of each trip's last boarder, and how many it leaves behind.

    groups [groups, knots] are cumulative arrivals, nearest destinations first, and a trip serves
    the first reach [trips] of them. The departures' places, the room and both results are
    [scenarios, trips].
    """
    came = counts_at(groups, places)
    if len(groups) > 1:
        return _in_turn(groups, reach, places, room, came)
    ahead = came[0] - room.cumsum(1)
    left = ahead - np.minimum.accumulate(ahead, axis=1).clip(max=0)
    left *= left > _NOBODY
    until, full = places.copy(), left > 0
    until[full] = np.interp((came[0] - left)[full], groups[0], np.arange(groups.shape[1]))
    return until, left


def _in_turn(
    groups: Floats, reach: Ints, places: Floats, room: Floats, came: Floats
) -> tuple[Floats, Floats]:
    """Trip by trip, from the first that overflows until the backlog is gone for good.

    A farther group has always waited at least as long as a nearer one. So the boarders are of
    the farthest few groups that the trip serves: the few that fill it soonest.
    """
    until, left, index = places.copy(), np.zeros_like(places), np.arange(float(groups.shape[1]))
    serves = np.arange(len(groups))[:, None, None] < reach
    unhindered = np.maximum.accumulate(came * serves, axis=2)
    wanting = np.diff(unhindered, axis=2, prepend=0).sum(0)
    overflowing = np.flatnonzero((wanting > room + _NOBODY).any(0))
    if not len(overflowing):
        return until, left
    first = overflowing[0]
    gone = unhindered[:, :, first - 1] * (first > 0)
    farthest = {count: groups[count - 1 :: -1].cumsum(0) for count in set(reach.tolist())}
    for trip, count in enumerate(reach[first:].tolist(), first):
        over = (came[:count, :, trip] - gone[:count]).sum(0) - room[:, trip]
        if over.max() <= _NOBODY:
            gone[:count] = came[:count, :, trip]
            if count == len(groups) and trip > overflowing[-1]:
                break
            continue
        left[:, trip], last = over * (over > _NOBODY), until[:, trip]
        filled = room[:, trip] + gone[count - 1 :: -1].cumsum(0)
        for total, arrived in zip(filled, farthest[count], strict=True):
            np.minimum(last, np.interp(total, arrived, index), out=last)
        gone[:count] = np.maximum(gone[:count], counts_at(groups[:count], last))
    return until, left
