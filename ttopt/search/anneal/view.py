"""A move on some of the trips alone: one pattern's, or those over one link.

The move sees a plan of those trips, a *view*, and its changes are then put back among the others.
In the view of the trunk, a slot is when riders see the trip there, by the run times of its hour.
"""

from typing import NamedTuple

import numpy as np

from ttopt.jit import inlined, inner
from ttopt.model.arrays import Bools, Ints
from ttopt.rules.lattice import Lattice
from ttopt.rules.measures.plan import COUNTS, EXTRAS, SLOT, look_up, slot_of
from ttopt.rules.measures.tables import AMPLE, Tables, by_ends, planned_patterns
from ttopt.rules.trunk import counted_link

TRUNK = 0  # the first view


class Views(NamedTuple):
    shows: Bools  # [view, row, by ends]
    pattern: Ints  # as the Gaps have it
    late: Ints  # [row, pattern, slot] the steps by which it is behind its clock on the trunk


def views_of(lattice: Lattice, tables: Tables) -> Views:
    """There are none but for routes and stretches."""
    problem, (gaps, times, _, _) = lattice.problem, tables
    late = np.zeros(gaps.blocked.shape, dtype=np.int64)
    if not gaps.routed:
        return Views(np.zeros((0, *gaps.spine.shape), dtype=np.bool_), gaps.pattern, late)
    own = [planned_patterns(problem, way) for way in range(2)]
    both, ups = own[0].joined(own[1]), len(own[0])
    links = both.links(problem.line)
    kinds = np.unique(np.vstack([links.T, (links[:, None] == links).all(2)]), axis=0)
    kinds = kinds[kinds[:, :ups].any(1) & kinds[:, ups:].any(1) & ~kinds.all(1)]
    shows = [by_ends(problem, *x) for x in zip(own, np.split(kinds, [ups], axis=1), strict=True)]
    for way, (start_s, _) in enumerate(problem.service.windows):
        trunk = problem.line.links[counted_link(problem, way)][way]
        usual_s = (
            start_s + problem.line.offsets_s[way, trunk] + np.arange(lattice.slots) * times.step_s
        )
        seen = (times.seen_s[way] < AMPLE) & (not gaps.hold)  # which is judged on the clock
        late[way] = np.floor((times.seen_s[way] - usual_s) / times.step_s + 0.5) * seen
    return Views(np.concatenate([gaps.spine[None], np.stack(shows, 1)]), gaps.pattern, late)


@inner
def lifted(v: Views, which: int, plan: Ints, view: Ints) -> bool:
    """Fill the view. Returns whether each of its rows has trips."""
    for row in range(EXTRAS):
        shows, count = v.shows[which, row], 0
        for index in range(np.uint64(plan[COUNTS, row])):
            if look_up(shows, plan[row, index]):
                view[row, np.uint64(count)] = _seen(v, which, row, plan[row, index])
                count += 1
        view[COUNTS, row] = count
    return bool(view[COUNTS, 0] and view[COUNTS, 1])


@inner
def put_back(v: Views, which: int, view: Ints, plan: Ints) -> bool:
    """Each trip takes the place of the one that was as far along. Returns whether there is room.

    A place that is left over gets a trip of no length.
    """
    for row in range(EXTRAS):
        shows, trips, new = v.shows[which, row], plan[row], view[row, : view[COUNTS, row]]
        high, count, at = len(new), plan[COUNTS, row], 0
        for index in range(count - 1, -1, -1):  # the day's end, as far as it has not changed
            if high and look_up(shows, trips[np.uint64(index)]):
                if new[high - 1] != _seen(v, which, row, trips[np.uint64(index)]):
                    break
                high, count = high - 1, index
        for index in range(np.uint64(count)):
            if look_up(shows, trips[index]):
                if at >= high:
                    trips[index] = 0
                elif new[np.uint64(at)] != _seen(v, which, row, trips[index]):
                    trips[index] = _on_the_clock(v, which, row, new[np.uint64(at)])
                at += 1
        if plan[COUNTS, row] + high - at > len(trips):
            return False
        for index in range(at, high):
            trips[plan[COUNTS, row]] = _on_the_clock(v, which, row, new[index])
            plan[COUNTS, row] += 1
    return True


@inlined
def _seen(v: Views, which: int, row: int, trip: int) -> int:
    if which != TRUNK:
        return trip
    slot = slot_of(trip)
    late = v.late[row, look_up(v.pattern[row], trip), np.uint64(slot)]
    return int(trip + min(max(late, -slot), v.late.shape[2] - 1 - slot) * SLOT)


@inlined
def _on_the_clock(v: Views, which: int, row: int, trip: int) -> int:
    """The trip that is seen then, or as nearly as may be."""
    late, seen = v.late[row, look_up(v.pattern[row], trip)], slot_of(trip)
    slot = seen
    for _ in range(2 * (which == TRUNK)):
        slot = seen - late[min(max(slot, 0), len(late) - 1)]
    return int(trip + (slot - seen) * SLOT)
