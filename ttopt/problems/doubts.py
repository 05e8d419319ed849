"""What a problem may say, but its author probably did not mean."""

from collections.abc import Iterator
from statistics import median

import numpy as np

from ttopt.model.clock import clock
from ttopt.model.demand import Demand
from ttopt.model.problem import Problem
from ttopt.tables.times import DAY_S

_SHORTEST_RUN_S = 20  # no train gets from a stop to the next so fast; few runs take so many minutes
_HOUR_S = 3600
_EMPTY_S, _EMPTY_SHARE = 3 * _HOUR_S, 0.25  # of the service: more than a quiet night explains


def doubts(problem: Problem) -> Iterator[str]:
    """A warning for each doubt."""
    line = problem.line
    tables = [("stations", line.run_up_s + line.run_down_s)]
    tables += [("run times", timing.run_s) for timing in line.timings]
    for name, runs_s in tables:
        if median(runs_s) < _SHORTEST_RUN_S:
            yield (
                f"The {name} table has runs of about {median(runs_s):g} s from one station to the "
                "next, which look like minutes. Run and dwell times are in seconds: 2 minutes is "
                "120."
            )
            break
    for day in problem.days:
        yield from _small_hours(problem, day)
        yield from _empty_hours(problem, day)


def _empty_hours(problem: Problem, day: Demand) -> Iterator[str]:
    """Demand that leaves much of the service with nobody, as an export of one peak does."""
    windows, used = problem.service.windows, day.passengers > 0
    opens_s, closes_s = min(start_s for start_s, _ in windows), max(end_s for _, end_s in windows)
    order = np.argsort(day.start_s[used])
    since_s = np.maximum.accumulate(np.r_[opens_s, day.end_s[used][order]]).clip(max=closes_s)
    until_s = np.r_[day.start_s[used][order], closes_s].clip(opens_s, closes_s)
    gaps = np.flatnonzero(until_s - since_s >= _HOUR_S)
    empty_s = (until_s - since_s)[gaps].sum()
    if used.any() and empty_s >= max(_EMPTY_S, _EMPTY_SHARE * (closes_s - opens_s)):
        spells = " or ".join(f"from {clock(since_s[i])} to {clock(until_s[i])}" for i in gaps)
        yield (
            f"{day.name} has no passengers {spells}: {empty_s / _HOUR_S:.3g} of the "
            f"{(closes_s - opens_s) / _HOUR_S:.3g} hours of service. A search will take trains "
            "from those hours. If people travel then, give the whole day's demand."
        )


def _small_hours(problem: Problem, day: Demand) -> Iterator[str]:
    """Demand that ends before the service opens, and that a day later would be served."""
    windows = problem.service.windows
    opens_s = min(start_s for start_s, _ in windows)
    closes_s = max(end_s for _, end_s in windows)
    if closes_s <= DAY_S:
        return
    early = (day.end_s <= opens_s) & (day.start_s + DAY_S < closes_s) & (day.passengers > 0)
    if early.any():
        first_s, last_s = int(day.start_s[early].min()), int(day.end_s[early].max())
        yield (
            f"{day.name}: {day.passengers[early].sum():,.0f} passengers from {clock(first_s)} to "
            f"{clock(last_s)} come before the service opens, and no train carries them. Trains run "
            f"until {clock(closes_s)}: if they travel after midnight, count on from 24:00 "
            f"({clock(first_s + DAY_S)} to {clock(last_s + DAY_S)}), or import them with "
            "--day-starts 3:00."
        )
