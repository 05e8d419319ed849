"""Trains of the service days before and after, where they run among this day's."""

import warnings
from collections import defaultdict
from collections.abc import Sequence

from ttopt.gtfs.trip import Trip, counted
from ttopt.tables.times import DAY_S

NEAR_S = 180  # a train that is this little before our first, or after our last, is among ours
BEFORE, AFTER = -1, 1


def days_beside(ours: Sequence[Trip]) -> list[int]:
    """The days, counted from this one, whose trains could be among these."""
    last_s = max((trip.calls[-1].arrival_s for trip in ours), default=0)
    return [BEFORE, AFTER] if last_s + NEAR_S >= DAY_S else [BEFORE]


def on_our_clock(trips: Sequence[Trip], days: int) -> list[Trip]:
    """The trips of a day so many days later, without their calls before this day's 00:00."""
    shift_s, found = days * DAY_S, []
    for trip in (trip for trip in trips if trip.calls[-1].departure_s + shift_s >= 0):
        calls = [i for i, call in enumerate(trip.calls) if call.departure_s + shift_s >= 0]
        if len(calls) > 1:
            found.append(trip.later(shift_s).part(calls))
    return found


def among(parts: Sequence[Trip], ours: Sequence[Trip], known: Sequence[Trip]) -> list[Trip]:
    """Those that run some link between our first and last trains there.

    A train that is `known`, as the feed lists it on both days, is left out.
    """
    if not parts:
        return []
    leave_s = defaultdict(list)
    for trip in ours:
        for run in trip.runs:
            leave_s[run.link].append(run.departure_s)
    spans_s = {link: (min(each) - NEAR_S, max(each) + NEAR_S) for link, each in leave_s.items()}
    listed, found = {(trip.route_id, run) for trip in known for run in trip.runs}, []
    for part in parts:
        runs = {(part.route_id, run) for run in part.runs}
        if not runs <= listed and any(
            spans_s[run.link][0] <= run.departure_s <= spans_s[run.link][1]
            for run in part.runs
            if run.link in spans_s
        ):
            listed |= runs
            found.append(part)
    return found


def warn_of_night_trains(before: int, after: int) -> None:
    days = [
        f"{counted(count)} of the day {name}"
        for count, name in ((before, "before"), (after, "after"))
        if count
    ]
    if days:
        warnings.warn(
            f"Among this day's trains, and so put in others.csv: {' and '.join(days)}.",
            stacklevel=2,
        )
