"""Which of the chosen days get a new timetable. A holiday keeps its own."""

import datetime as dt
import warnings
from collections import Counter
from collections.abc import Mapping

import numpy as np

from ttopt.gtfs.calendar import Days, regular_days, running_on
from ttopt.gtfs.feed import Feed, holds
from ttopt.gtfs.trip import counted

NEAR_WEEKS = 4  # before and after a day, in which its weekday's usual service is looked for
_NAMED_DAYS = 12
_TIMES = {
    "stop_times.txt": ("departure_time",),
    "frequencies.txt": ("start_time", "end_time", "headway_secs"),
}


def days_to_replace(
    feed: Feed, services: Mapping[str, str], days: Mapping[str, Days], chosen: Days, model: dt.date
) -> Days:
    """The chosen days less their holidays, unless nothing else is chosen.

    On a holiday the line has neither the `model` day's times nor those usual for that weekday.
    `services` are by the id of each of the line's trips, and `days` by service.
    """
    served = np.unique(np.concatenate(list(days.values())))
    if len(chosen) > 1:
        prints = _fingerprints(feed, services)
        actual, regular = (
            {date: sum(map(prints.__getitem__, names)) for date, names in running_on(x).items()}
            for x in (days, regular_days(feed, days))
        )
        first, last = min(actual | regular), max(actual | regular)

        def is_holiday(date: dt.date) -> bool:
            near = (date + dt.timedelta(weeks=n) for n in range(-NEAR_WEEKS, NEAR_WEEKS + 1))
            votes = Counter(actual.get(x, 0) for x in near if first <= x <= last)
            votes[regular.get(date, actual.get(date, 0))] += 1
            return votes.pop(actual.get(date, 0), 0) <= max(votes.values(), default=0)

        unlike = [
            x for x in chosen.tolist() if first <= x <= last and actual.get(x) != actual[model]
        ]
        holidays = list(filter(is_holiday, unlike))
        if 0 < len(holidays) < len(chosen):
            chosen = np.setdiff1d(chosen, np.array(holidays, chosen.dtype))
            warnings.warn(
                f"{counted(len(holidays), 'chosen day')} left as published, for having a service "
                f"unusual for the weekday, as on a holiday: {_listed(holidays)}. To replace one, "
                "export again into the new feed, with that day as --date.",
                stacklevel=2,
            )
        if other := [date for date in unlike if date in actual and np.datetime64(date) in chosen]:
            warnings.warn(
                f"On {counted(len(other), 'chosen day')} the line had another timetable than on "
                f"{model}, and it is replaced too: {_listed(other)}. To keep it, set --days.",
                stacklevel=2,
            )
    if idle := np.setdiff1d(chosen, served).tolist():
        warnings.warn(
            f"The line had no trips on {counted(len(idle), 'chosen day')}, such as {idle[0]}. It "
            "now runs on those too, perhaps alone in the feed.",
            stacklevel=2,
        )
    return chosen


def _fingerprints(feed: Feed, services: Mapping[str, str]) -> Counter[str]:
    """A number for each service. Days with the same times have the same sum, whatever the ids."""
    prints = Counter[str]()
    for file, columns in _TIMES.items():
        for chunk in feed.chunks(file) if file in feed else ():
            table = chunk.take(holds(chunk, "trip_id", services))
            for trip_id, *times in zip(*map(table.text, ("trip_id", *columns)), strict=True):
                prints[services[trip_id]] += hash(" ".join(times))
    return prints


def _listed(dates: list[dt.date]) -> str:
    more = len(dates) - _NAMED_DAYS
    return ", ".join(map(str, dates[:_NAMED_DAYS])) + f" and {more:,} more" * (more > 0)
