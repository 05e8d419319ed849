"""Who boards at one platform: first come, first served (Eq. 5-8, 15, 16).

A *place* is a time as a fractional index into the platform's knots. A *group* is the destinations
that the same trips reach; without short trips there is one. The answer for each trip is the place
at which its last boarder came.
"""

import numpy as np

from ttopt.model.arrays import Bools, Floats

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
    groups: Floats, serves: Bools, places: Floats, room: Floats
) -> tuple[Floats, Floats]:
    """The place of each trip's last boarder, and how many it leaves behind.

    groups [groups, knots] are cumulative arrivals, and serves [groups, trips] tells which of them
    a trip takes. The departures' places, the room and both results are [scenarios, trips].
    """
    came = counts_at(groups, places)
    if len(groups) > 1:
        return _in_turn(groups, serves, places, room, came)
    ahead = came[0] - room.cumsum(1)
    left = ahead - np.minimum.accumulate(ahead, axis=1).clip(max=0)
    left *= left > _NOBODY
    until, full = places.copy(), left > 0
    until[full] = np.interp((came[0] - left)[full], groups[0], np.arange(groups.shape[1]))
    return until, left


def _in_turn(
    groups: Floats, serves: Bools, places: Floats, room: Floats, came: Floats
) -> tuple[Floats, Floats]:
    """Trip by trip, from the first that overflows until the backlog is gone for good."""
    until, left = places.copy(), np.zeros_like(places)
    unhindered = np.maximum.accumulate(came * serves[:, None], axis=2)
    wanting = np.diff(unhindered, axis=2, prepend=0).sum(0)
    overflowing = np.flatnonzero((wanting > room + _NOBODY).any(0))
    if not len(overflowing):
        return until, left
    first, filling = overflowing[0], _Filling(groups)
    gone = unhindered[:, :, first - 1] * (first > 0)
    for trip, own in enumerate(serves.T[first:], first):
        over = (came[own, :, trip] - gone[own]).sum(0) - room[:, trip]
        if over.max() <= _NOBODY:
            gone[own] = came[own, :, trip]
            if trip > overflowing[-1] and (gone >= unhindered[:, :, trip]).all():
                break
            continue
        left[:, trip] = over * (over > _NOBODY)
        gone[own] = filling(own, gone, room[:, trip], until[:, trip])
    return until, left


class _Filling:
    def __init__(self, groups: Floats) -> None:
        self._groups, self._index = groups, np.arange(float(groups.shape[1]))
        self._sums: dict[bytes, Floats] = {}

    def __call__(self, own: Bools, gone: Floats, room: Floats, last: Floats) -> Floats:
        """Move `last` back to where the room is filled. Returns who of the `own` has then gone.

        It first takes all those groups to board. One whose front then lies behind the last boarder
        has nobody on this train, and the rest fill it sooner.
        """
        boarding, tried = np.repeat(own[None], len(room), 0), set[bytes]()
        while kinds := {row.tobytes() for row in boarding} - tried:
            for kind in kinds:
                some = np.frombuffer(kind, dtype=np.bool_)
                if kind not in self._sums:
                    self._sums[kind] = self._groups[some].sum(0)
                if some.any():
                    filled = np.interp(room + gone[some].sum(0), self._sums[kind], self._index)
                    np.minimum(last, filled, out=last)
            counts, tried = counts_at(self._groups, last), tried | kinds
            boarding &= (counts >= gone).T
        return np.maximum(gone, counts)[own]
