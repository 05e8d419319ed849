"""Evenly spaced timetables: the baseline of a problem that gives none."""

from collections.abc import Mapping

import numpy as np

from ttopt.model.arrays import Bools
from ttopt.model.line import Line
from ttopt.model.plannable import Ends
from ttopt.model.service import Service
from ttopt.model.stretch import Spell
from ttopt.model.timetable import Timetable


def full_trips(line: Line, service: Service, trips: int) -> Timetable:
    """`trips` in each direction at equal headways, rounded to the step.

    Trip i of n leaves i/n of the way through the window. If that makes the first too late, they
    are spread from the very start instead.
    """
    departures_s = []
    for start_s, end_s in service.windows:
        span = (end_s - start_s) / service.step_s
        steps = np.round(np.arange(1, trips + 1) * span / trips)
        if trips > 1 and steps[0] * service.step_s > service.first_within_s:
            steps = np.round(np.arange(trips) * span / (trips - 1))
        departures_s.append(np.minimum(start_s + steps * service.step_s, end_s))
    return Timetable.full_length(line, *departures_s)


def patterns(
    line: Line, plannable: Mapping[Ends, list[Spell]], step_s: int, running_s: int
) -> Timetable:
    """Each that is run both ways, in its hours; all at the one headway that takes this long."""
    both_ways = [
        (ends, up, down)
        for ends, spells in plannable.items()
        if ends[0] < ends[1]
        for up, down in zip(spells, plannable.get((ends[1], ends[0]), ()), strict=False)
    ]
    pairs_s = [Timetable.on_the_clock(line, x, x[::-1], 0).running_s(line) for x, _, _ in both_ways]
    lengths_s = [max(np.ptp(up), np.ptp(down)) for _, up, down in both_ways]
    rate = max(running_s - sum(pairs_s), 0) / max(np.dot(pairs_s, lengths_s), 1)
    trips = Timetable.full_length(line, ())
    for (ends, *spells), length_s in zip(both_ways, lengths_s, strict=True):
        for way, (start_s, end_s) in enumerate(spells):
            back = np.linspace(0, (end_s - start_s) // step_s, int(length_s * rate) + 1).round()
            own = Timetable.on_the_clock(line, ends[way], ends[1 - way], end_s - back * step_s)
            trips = trips.joined(own)
    return trips


def with_fixed(even: Timetable, fixed: Timetable) -> Timetable:
    """Each fixed trip in place of the nearest of these with its ends, or else added."""
    kept: Bools = np.ones(len(even), dtype=np.bool_)
    for time_s, first, last in zip(fixed.departure_s, fixed.first, fixed.last, strict=True):
        if len(rivals := np.flatnonzero(kept & (even.first == first) & (even.last == last))):
            kept[rivals[np.abs(even.departure_s[rivals] - time_s).argmin()]] = False
    return even.take(kept).joined(fixed)
