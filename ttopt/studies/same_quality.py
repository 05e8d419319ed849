"""The fewest train-hours that give riders no more than the baseline's cost.

Waiting is about inversely proportional to the train-hours, so cost is nearly a line in 1 / hours.
Each trial is set where that line meets the baseline's cost.
"""

from collections.abc import Sequence
from typing import NamedTuple

from ttopt.model.problem import Problem
from ttopt.studies.loosening import counts_trips, with_hours
from ttopt.studies.points import Summary
from ttopt.studies.profit import Prices, round_trips
from ttopt.studies.trials import Trials

TRIALS, MOST_TRIALS = 3, 8  # that time is set aside for; and that quick searches may come to
# The share of the way to the estimate that is not gone, as a near miss would gain nothing.
FIRST_MARGIN, MARGIN = 0.25, 0.1
LAST_SHARE = 0.7  # of a lever's time, in which a trial is still worth making


class Tried(NamedTuple):
    hours: float
    cost: float | None  # None where no timetable was found


def try_fewer_hours(trials: Trials, problem: Problem, unchanged: str) -> None:
    """Close in on the fewest hours while there is time, from the trial of the unchanged problem."""
    tried: list[str] = []
    first, pair_h = trials.runs[unchanged], problem.pair_s / 3600
    waiting = first["cost"] if first["objective"] == "wait" else first["metrics"]["platform_kj"]
    known = [Tried(first["train_hours"], first["cost"])]
    while len(tried) < MOST_TRIALS and (not tried or trials.has_time(LAST_SHARE)):
        hours = next_hours(known, first["baseline_cost"], waiting, pair_h / (1 + problem.mixed))
        if hours is None:
            return
        limited = with_hours(problem, hours := min(hours, first["baseline_train_hours"]))
        name = f"hours-{hours:.2f}"
        if counts_trips(problem):
            name, hours = f"trips-{limited.service.max_trips}", limited.service.max_trips * pair_h
        if name in tried:
            return
        start = trials.timetables[fewest(trials, [unchanged, *tried]) or unchanged]
        seconds = max(trials.fair_s(max(TRIALS - len(tried), 2)), LAST_SHARE * trials.search_s)
        tried.append(name)
        if trials.run(name, limited, start, seconds):
            run = trials.runs[name]
            enough = run["cost"] <= run["baseline_cost"]
            known.append(Tried(run["train_hours"] if enough else hours, run["cost"]))
        else:
            known.append(Tried(hours, None))


def next_hours(known: Sequence[Tried], aim: float, waiting: float, unit_h: float) -> float | None:
    """The budget to try next; None if no room is left between enough and too few.

    `waiting` is the part of the first's cost that more trains would lower.
    """
    enough = sorted((x.hours, x.cost) for x in known if x.cost is not None and x.cost <= aim)
    if not enough:
        return float("inf")  # as many as the baseline has
    hours, cost = enough[0]
    short = max((x for x in known if x.hours < hours), key=lambda x: x.hours, default=Tried(0, 0))
    if hours - short.hours < 1.5 * unit_h:
        return None
    slope = waiting * known[0].hours
    if short.cost:
        slope = (short.cost - cost) / (1 / short.hours - 1 / hours)
    elif enough[-1][1] < cost and enough[-1][0] > hours:
        slope = (cost - enough[-1][1]) / (1 / hours - 1 / enough[-1][0])
    estimate = 1 / (1 / hours + (aim - cost) / slope) if slope else 0.0
    estimate += (MARGIN if known[1:] else FIRST_MARGIN) * (hours - estimate)
    if short.cost is None:
        estimate = max(estimate, (hours + short.hours) / 2)
    return min(max(estimate, short.hours + unit_h), hours - unit_h)


def fewest(trials: Trials, names: Sequence[str]) -> str | None:
    """Of these trials, the one with the fewest hours that costs no more than the baseline."""
    runs = [trials.runs[name] for name in names if name in trials.runs]
    enough = [run for run in runs if run["cost"] <= run["baseline_cost"]]
    best = min(enough, key=lambda run: (run["train_hours"], run["cost"]), default=None)
    return best["folder"] if best else None


def account(trials: Trials, name: str, problem: Problem, prices: Prices) -> Summary:
    """A trial beside the baseline, with the day's social profit of running it instead."""
    run = trials.runs[name]
    names = "train_hours", "baseline_train_hours", "cost", "baseline_cost", "folder"
    saved_kj = run["baseline"]["energy_kj"] - run["metrics"]["energy_kj"]
    was, now = (round_trips(problem, x) for x in (problem.baseline, trials.timetables[name]))
    saving = 1 - run["train_hours"] / run["baseline_train_hours"]
    figures = {name: run[name] for name in names} | {"saving": round(saving, 9)}
    return figures | prices.account(saved_kj, now - was)
