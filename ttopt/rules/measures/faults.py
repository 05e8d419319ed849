"""All the measures together, kept up to date from one plan to the next.

A plan's *tally* holds the sums that the rules limit. Its *faults* are how far each kind of rule is
broken. A change to a stretch of a row changes the tally by what that stretch alone counts.
"""

import numpy as np

from ttopt.jit import inner
from ttopt.model.arrays import Floats, Ints
from ttopt.rules.coverage import NEVER
from ttopt.rules.measures.gaps import band_edge, crowding, overdue, spacing, unheld
from ttopt.rules.measures.plan import (
    COUNTS,
    LOW,
    NEW,
    OLD,
    first_of,
    last_of,
    next_among,
    time_at,
)
from ttopt.rules.measures.tables import AMPLE, Budgets, Gaps, Times

SPACING, HOLD, BALANCE, CHANGES, RUNNING, FLEET = KINDS = tuple(range(6))
STRICT = CHANGES  # the kinds before this one are never broken once they are kept
# In the tally, after SPACING and HOLD: each direction's changes, the running time by the stations
# table and by the hours' run times, and from STARTS on how many more trips start than end.
CHANGED, USUAL_S, TIMED_S, STARTS = 2, 4, 5, 6
CONTEXT = 2  # trips of the spine on each side of a difference that it can make wrong
ANY_OVERRUN = 0.03  # trips: what the least overrun of the running time counts as


@inner
def tallied(
    g: Gaps, t: Times, b: Budgets, old: Ints, new: Ints, differences: Ints, tally: Ints
) -> None:
    """Turn the old plan's tally into the new one's. An old plan may be empty, with zeros."""
    for row in range(len(differences)):
        low, olds, news = differences[row, LOW], differences[row, OLD], differences[row, NEW]
        if low == olds == news:
            continue
        trips = new[row, : new[COUNTS, row]]
        was, spine = old[row, : old[COUNTS, row]], g.spine[row]
        if g.mixed:
            tally[SPACING] += crowding(g, row, trips, low, news) - crowding(g, row, was, low, olds)
            tally[SPACING] += overdue(g, row, was, trips, low, olds, news)
        start, end = next_among(spine, trips, low, -1), next_among(spine, trips, news - 1, 1)
        for _ in range(CONTEXT - 1):
            start = next_among(spine, trips, start, -1) if start >= 0 else start
            end = next_among(spine, trips, end, 1) if end >= 0 else end
        if g.hold:
            start = band_edge(spine, g.routed, trips, start, -1) if start >= 0 else start
            end = band_edge(spine, g.routed, trips, end, 1) if end >= 0 else end
        start, beyond = max(start, 0), (end + 1 if end >= 0 else len(trips)) - news
        for plan, high, sign in (old, olds, -1), (new, news, 1):
            trips = plan[row, : plan[COUNTS, row]]
            if not len(trips):
                continue
            if row < len(g.spans):  # a round trip's two rows are one
                tally[SPACING] += sign * spacing(g, row, trips, start, high + beyond)
                if g.hold:
                    tally[HOLD] += sign * unheld(g, row, trips, start, high + beyond)
            if b.max_changes[row] < NEVER:
                tally[CHANGED + row] += sign * _changes(t, b, row, trips, start, high + beyond)
            for index in range(np.uint64(low), np.uint64(high)):
                first, last = first_of(trips[index]), last_of(trips[index])
                tally[USUAL_S] += sign * (b.usual_s[row, 1, last] - b.usual_s[row, 0, first])
                if b.spare_s[1] < AMPLE:
                    at = time_at(t.pattern, row, trips[index])
                    tally[TIMED_S] += sign * (t.arrives_s[at] - t.leaves_s[at])
                tally[STARTS + t.station[row, first]] += sign
                tally[STARTS + t.station[row, last]] -= sign


@inner
def _changes(t: Times, b: Budgets, row: int, trips: Ints, low: int, high: int) -> int:
    """The changes of headway on the counted link, with the extras that run in between."""
    extras_s = b.extras_seen_s[row]
    found = seen = extra = before_s = gap_s = 0
    for index in range(low, high + (high == len(trips))):
        own_s = AMPLE
        if index < high:
            own_s = t.seen_s[time_at(t.pattern, row, trips[np.uint64(index)])]
            if own_s == AMPLE:
                continue
        while low and not seen and extras_s[extra] < own_s:
            extra += 1
        while min(own_s, extras_s[extra]) < AMPLE:
            now_s = min(own_s, extras_s[extra])
            found += seen > 1 and abs(now_s - before_s - gap_s) >= b.change_s
            seen, before_s, gap_s = seen + 1, now_s, now_s - before_s
            if now_s == own_s:
                break
            extra += 1
    return found


@inner
def judged(b: Budgets, tally: Ints, faults: Floats) -> float:
    """Find a tally's faults, but for the fleet's. Returns the running time to spare, in trips."""
    faults[SPACING], faults[HOLD], faults[BALANCE], faults[CHANGES] = (
        tally[SPACING],
        tally[HOLD],
        0,
        0,
    )
    for here in range(b.surplus.shape[1]):
        more = tally[STARTS + here]
        faults[BALANCE] += max(b.surplus[0, here] - more, more - b.surplus[1, here], 0)
    for row in range(2):
        faults[CHANGES] += max(tally[CHANGED + row] - b.max_changes[row], 0)
    over_s = max(tally[USUAL_S] - b.spare_s[0], tally[TIMED_S] - b.spare_s[1])
    over: float = over_s / b.trip_s
    faults[RUNNING] = ANY_OVERRUN + over if over > 0 else 0.0
    return max(-over, 0.0)
