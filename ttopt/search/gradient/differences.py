"""The rules that are left once a plan's choices are held.

Those are each trip's ends, the order of the trips among themselves and the given ones, which train
runs which trip, and where the headway changes. What is left bounds differences of departures.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ttopt.model.arrays import Floats, Ints
from ttopt.model.patterns import BITS, ENDS, STATION
from ttopt.rules.coverage import NEVER
from ttopt.rules.measures.fleet import AFTER
from ttopt.rules.measures.plan import COUNTS, EXTRAS, SLOT
from ttopt.rules.measures.tables import AMPLE
from ttopt.search.anneal.chain import Chain

SIGNS = 1, -1, -1, 1
STILL = -1  # in place of a trip that does not move
FAR = 1e9
NEIGHBOURS = 8  # a trip so many places ahead is too far to be caught up with
# The share of an unnoticed change of headway that is left to the descent, and not to rounding.
WAVER = 0.3


class Differences(NamedTuple):
    """low ≤ Σ SIGNS × how far these trips have moved ≤ high, in steps."""

    trips: Ints  # [differences, 4], each as row × width + index
    low: Floats
    high: Floats


Row = tuple[tuple[int, ...], float, float]


def differences_of(chain: Chain) -> Differences:
    """Of a plan that keeps the rules. The headway limits, which change over the day, are apart."""
    annealer = chain.annealer
    rows = [*_turnarounds(chain)]
    for row in range(annealer.rows):
        rows += [*_in_order(chain, row), *_in_time(chain, row), *_bands(chain, row)]
    for way in range(2):
        rows += _changes(chain, way) if annealer.tables.budgets.max_changes[way] < NEVER else ()
    trips = [(*own, *[STILL] * (len(SIGNS) - len(own))) for own, _, _ in rows]
    return Differences(np.array(trips), *np.array([limits for _, *limits in rows], dtype=float).T)


def _row(chain: Chain, way: int) -> tuple[Ints, Ints, Ints, Ints]:
    """Each trip's number, slot, first and last position."""
    trips, annealer = chain.plan[way, : chain.plan[COUNTS, way]], chain.annealer
    number = way % annealer.rows * annealer.width + np.arange(len(trips))
    return number, trips // SLOT, trips >> 2 * BITS & STATION, trips >> BITS & STATION


def _ends(chain: Chain, way: int) -> Ints:
    return chain.plan[way, : chain.plan[COUNTS, way]] >> BITS & ENDS


def _in_order(chain: Chain, row: int) -> Iterator[Row]:
    """Each trip stays between the same given trips, and behind the same planned ones."""
    gaps, (number, slot, _, _) = chain.annealer.tables.gaps, _row(chain, row)
    pattern, latest = gaps.pattern[row, _ends(chain, row)], dict[int, int]()
    spine, profile = (
        np.flatnonzero(gaps.spine[row, _ends(chain, row)]),
        gaps.profile[row, pattern, slot],
    )
    for trip, own in enumerate(number):
        blocked = gaps.blocked[row, pattern[trip]].copy()
        blocked[gaps.spans[row] + 1 :] = True
        if not gaps.routed and trip in spine[[0, -1]]:
            blocked |= ~(gaps.opens if trip == spine[0] else gaps.closes)[row]
        away = np.r_[-1, np.flatnonzero(blocked), len(blocked)] - slot[trip]
        yield (own,), away[away < 0].max() + 1, away[away > 0].min() - 1
        for ahead in latest.values():
            gain_s = gaps.gains_s[row, profile[ahead], profile[trip]]
            if gain_s > -AMPLE and trip - ahead <= NEIGHBOURS:
                least = -((gaps.least_s[row, slot[ahead]] + gain_s) // -gaps.step_s)
                yield (own, number[ahead]), least - slot[trip] + slot[ahead], FAR
        latest[pattern[trip]] = trip


def _in_time(chain: Chain, row: int) -> Iterator[Row]:
    """On each route and stretch, a trip comes no later after the one before than it may now."""
    gaps, (number, slot, _, _) = chain.annealer.tables.gaps, _row(chain, row)
    for counts, due in zip(gaps.counts[row], gaps.due[row], strict=True):
        own = np.flatnonzero(counts[_ends(chain, row)])
        for trip in own[:1]:
            yield (number[trip],), -FAR, due[0] - slot[trip]
        for trip, following in zip(own, [*own[1:], None], strict=False):
            if following is None:  # it is no earlier than the last may be
                yield (number[trip],), np.argmax(due[1:] == NEVER) - slot[trip], FAR
            else:
                latest = min(due[1 + slot[trip]], slot[following] + gaps.allowed.shape[2])
                yield (number[following], number[trip]), -FAR, latest - slot[following]


def _turnarounds(chain: Chain) -> Iterator[Row]:
    """Each train is ready for its next trip."""
    (_, t, _, trains), room = chain.annealer.tables, chain.annealer.room
    calls = {EXTRAS * room + index: (STILL, *own) for index, own in enumerate(trains.extras)}
    for way in range(2):
        number, slot, first, last = _row(chain, way)
        at, stations = (way, t.pattern[way, _ends(chain, way)], slot), t.station[way]
        leaves_s, arrives_s = t.leaves_s[at], t.arrives_s[at]
        own = zip(number, stations[first], leaves_s, stations[last], arrives_s, strict=True)
        calls |= dict(enumerate(own, way * room))
    for name, (trip, _, _, end, arrives_s) in calls.items() if trains.fleet < AMPLE else ():
        if (after := chain.partners[AFTER, name]) >= 0:
            later, start, leaves_s, _, _ = calls[after]
            spare_s = leaves_s - arrives_s - trains.again_s[end, start]
            yield (later, trip), -(spare_s // t.step_s), FAR


def _bands(chain: Chain, row: int) -> Iterator[Row]:
    """Under `hold_s` equal cycles stay equal, and bands long enough. A listed headway stays."""
    lattice, gaps = chain.annealer.lattice, chain.annealer.tables.gaps
    (number, slot, _, _), trips = _row(chain, row), chain.plan[row] >> BITS
    full = np.flatnonzero(gaps.spine[row, _ends(chain, row)])
    if gaps.routed:  # only the trunk's gaps count
        number, slot, trips, full = number[full], slot[full], slot[full], np.arange(len(full))
    for early, late in pairwise(full) if lattice.listed else ():
        yield (number[late], number[early]), 0, 0
    start = full[0] if len(full) else 0
    for early, middle, late in zip(full, full[1:], full[2:], strict=False) if gaps.hold else ():
        one, two = (
            trips[early : middle + 1] - trips[early],
            trips[middle : late + 1] - trips[middle],
        )
        if np.array_equal(one, two):
            for place in range(1, len(one)):
                yield tuple(number[[middle + place, middle, early + place, early]]), 0, 0
        else:
            yield (
                (number[middle], number[start]),
                min(gaps.hold - slot[middle] + slot[start], 0),
                FAR,
            )
            start = middle


def _changes(chain: Chain, way: int) -> Iterator[Row]:
    """Where riders notice no change of headway, they go on noticing none."""
    (_, t, budgets, _), (number, slot, _, _) = chain.annealer.tables, _row(chain, way)
    seen_s, extras_s = (
        t.seen_s[way, t.pattern[way, _ends(chain, way)], slot],
        budgets.extras_seen_s[way],
    )
    counted = seen_s < AMPLE
    seen = sorted(
        [
            *zip(seen_s[counted], number[counted], strict=True),
            *((s, STILL) for s in extras_s[extras_s < AMPLE]),
        ]
    )
    waver = (budgets.change_s - 1) // t.step_s * WAVER
    for (early_s, early), (middle_s, middle), (late_s, late) in zip(
        seen, seen[1:], seen[2:], strict=False
    ):
        if abs(change_s := late_s - 2 * middle_s + early_s) < budgets.change_s:
            still = -change_s / t.step_s
            yield (late, middle, middle, early), min(still - waver, 0), max(still + waver, 0)
