"""Small random problems with any mix of an operator's rules, and a second, plain check of them.

The check is written from docs/rules.md, and shares no code with `ttopt.rules`.
"""

import itertools
from dataclasses import replace

import numpy as np
from scipy.sparse import csgraph, csr_array

import ttopt
from helpers import random_problem
from ttopt import Timetable
from ttopt.model.line import Timing
from ttopt.model.service import Period
from ttopt.search.context import Context
from ttopt.search.settings import SearchSettings


def operated_problem(seed, *, span=None, chance=0.3):
    rng = np.random.default_rng([seed, 1])
    independent = bool(rng.random() < 0.45)
    problem = random_problem(seed, span=span or (7 if independent else 11), independent=independent)
    line, service, options = problem.line, problem.service, {}
    step_s, far = service.step_s, len(line.stations) - 1
    length = (service.end_s - service.start_s) // step_s

    def sometimes(share=1.0):
        return rng.random() < chance * share

    def steps(low, high):
        return int(rng.integers(low, high)) * step_s

    def period():
        start_s, least_s = service.start_s + steps(0, length), steps(1, 3)
        limits = [
            least_s if rng.random() < 0.6 else None,
            least_s + steps(1, 4) if rng.random() < 0.6 else None,
        ]
        return Period(start_s, start_s + steps(2, length), *limits, rng.choice([None, 0, 1]))

    def trips(count):
        rows = []
        for _ in range(count):
            way = int(rng.integers(2)) * independent
            ends = sorted(rng.choice(far + 1, 2, replace=False)) if rng.random() < 0.4 else [0, far]
            first, last = ends[:: -1 if way else 1]
            offset_s = line.routes[way].offset_s[far - first if way else first]
            off_s = int(rng.integers(step_s)) * (rng.random() < 0.4)
            rows.append(
                (
                    way,
                    float(service.windows[way][0] + steps(-2, length + 3) + off_s + offset_s),
                    first,
                    last,
                )
            )
        return Timetable(*map(np.array, zip(*rows, strict=True)))

    if sometimes():
        line = replace(
            line, turnaround_at_s=((int(rng.integers(far + 1)), int(rng.integers(200))),)
        )
    if sometimes():
        runs_s = (
            tuple(run_s + int(rng.integers(-20, 40)) for run_s in line.run_up_s) for _ in "ud"
        )
        starts_s = sorted(service.start_s + steps(0, length) for _ in "ud")
        line = replace(
            line, timings=tuple(map(Timing, (0, 1), starts_s, [line.dwell_up_s] * 2, runs_s))
        )
    line = replace(line, empty_running=sometimes())
    if not independent:
        shift_s = line.leg_s(0)
        service = replace(
            service, down_start_s=service.start_s + shift_s, down_end_s=service.end_s + shift_s
        )
    if sometimes():
        options["hold_s"] = steps(2, max(7, length // 4))
    if sometimes():
        options["headways_s"] = sorted({steps(1, 6) for _ in range(4)})
    if sometimes(0.7):
        options["max_changes"] = int(rng.integers(0, 3)) + length // 10
    if sometimes(0.5):
        pair_h = sum(route.trip_s for route in line.routes) / 3600
        options["max_train_hours"] = pair_h * (service.max_trips + rng.uniform(-0.5, 1))
    if independent and sometimes(0.5):
        options["trips_up_minus_down"] = int(rng.choice([-1, 1]))
    periods = tuple(period() for _ in range(2) if sometimes())
    fixed = trips(int(rng.integers(1, 4))) if sometimes(1.5) else None
    service = replace(service, periods=periods, options=options, min_headway_s=steps(1, 3))
    return replace(
        problem,
        line=line,
        service=replace(service, max_trips=service.max_trips + 1, fleet=service.fleet + 1),
        demand_scale=float(rng.choice([0.1, 0.3, 1])),
        given_fixed=fixed,
        given_others=trips(int(rng.integers(1, 3))) if sometimes() else None,
    )


def every_plan(problem):
    """Each timetable that keeps the rules, from every set of slots for the planned trips."""
    service, line = problem.service, problem.line

    def rows(*directions):
        start_s, end_s = service.windows[directions[0]]
        since_s = range(0, end_s - start_s + 1, service.step_s)
        for count in range(service.max_trips + 3):
            for row in itertools.combinations(since_s, count):
                starts_s = ((way, service.windows[way][0]) for way in directions)
                if all(_spaced(problem, way, [t + at_s for t in row]) for way, at_s in starts_s):
                    yield np.array(row)

    choices = (
        ((row, row) for row in rows(0, 1))
        if service.round_trip
        else itertools.product(rows(0), rows(1))
    )
    more_up = service.options.get("trips_up_minus_down", 0)
    more_up -= (problem.fixed.direction == 0).sum() - (problem.fixed.direction == 1).sum()
    plans = (
        Timetable.full_length(line, service.start_s + up, service.down_start_s + down)
        for up, down in choices
        if len(up) - len(down) == more_up and min(len(up), len(down)) <= service.max_trips
    )
    return [
        whole for plan in plans if _within_budgets(problem, whole := plan.joined(problem.fixed))
    ]


def keeps_every_rule(problem, timetable):
    planned, fixed = _rows(problem, timetable), _rows(problem, problem.fixed)
    for trip in fixed:
        if trip not in planned:
            return False
        planned.remove(trip)
    up_s, down_s = (sorted(trip[1] for trip in planned if trip[0] == way) for way in (0, 1))
    if problem.service.round_trip and down_s != [time_s + problem.line.leg_s(0) for time_s in up_s]:
        return False
    return (
        _spaced(problem, 0, up_s)
        and _spaced(problem, 1, down_s)
        and _within_budgets(problem, timetable)
    )


def _rows(problem, trips):
    """(direction, time on the clock, the links that it runs over)."""
    columns = trips.direction, trips.clock_s(problem.line), trips.first, trips.last
    return [
        (way, time_s, range(min(a, b), max(a, b)))
        for way, time_s, a, b in zip(*columns, strict=True)
    ]


def _limits(service, way, time_s):
    periods = [
        p for p in service.periods if p.start_s <= time_s < p.end_s and p.direction in (None, way)
    ]
    return (
        max((p.min_headway_s for p in periods if p.min_headway_s), default=service.min_headway_s),
        min((p.max_headway_s for p in periods if p.max_headway_s), default=service.max_headway_s),
    )


def _spaced(problem, way, planned_s):
    service, whole = problem.service, range(len(problem.line.stations) - 1)
    (start_s, end_s), options = service.windows[way], service.options
    if any(not start_s <= t <= end_s or (t - start_s) % service.step_s for t in planned_s):
        return False
    fixed, others = (
        [
            row[1:]
            for row in problem.__dict__.setdefault(name, _rows(problem, trips))
            if row[0] == way
        ]
        for name, trips in (("_fixed", problem.fixed), ("_others", problem.others))
    )
    for link in whole:
        given = [(t, False) for t, links in fixed + others if link in links]
        for (a, own), (b, also) in itertools.pairwise(
            sorted(given + [(t, True) for t in planned_s])
        ):
            if (own or also) and b - a < _limits(service, way, a)[0]:
                return False
    full_s = [t for t, links in fixed if links == whole]
    full_s = [
        t
        for t in full_s
        if start_s - _limits(service, way, t)[1] <= t <= end_s + _limits(service, way, end_s)[1]
    ]
    for (a, own), (b, also) in itertools.pairwise(
        sorted([(t, False) for t in full_s] + [(t, True) for t in planned_s])
    ):
        least_s, most_s = _limits(service, way, a)
        if (own or also) and not least_s <= b - a <= most_s:
            return False

    def stands_in(edge_s):
        return any(abs(t - edge_s) < _limits(service, way, min(t, edge_s))[0] for t in full_s)

    on_step_s = {t for t in full_s if start_s <= t <= end_s and (t - start_s) % service.step_s == 0}
    steady_s, latest_s = sorted([*planned_s, *on_step_s]), start_s + service.first_within_s
    if not steady_s:
        return False
    opened = any(start_s <= t <= latest_s for t in full_s + planned_s)
    opened |= stands_in(start_s) and (latest_s == start_s or min(full_s) <= latest_s)
    if not opened or not (steady_s[-1] == end_s or stands_in(end_s)):
        return False
    gaps = [
        (b - a, {a, b} <= on_step_s or any(a < t < b for t in full_s))
        for a, b in itertools.pairwise(steady_s)
    ]
    if any(gap_s not in options.get("headways_s", [gap_s]) and not free for gap_s, free in gaps):
        return False
    bands = [list(band) for _, band in itertools.groupby(gaps, key=lambda gap: gap[0])]
    return all(
        len(band) * band[0][0] >= options.get("hold_s", 0) or all(free for _, free in band)
        for band in bands[:-1]
    )


def _within_budgets(problem, trips):
    service, line, options = problem.service, problem.line, problem.service.options
    if (trips.direction == 0).sum() - (trips.direction == 1).sum() != options.get(
        "trips_up_minus_down", 0
    ):
        return False
    usual = replace(line, timings=())
    if (
        trips.train_hours(usual) * 3600
        > service.max_trips * sum(r.trip_s for r in line.routes) + 1e-6
    ):
        return False
    if trips.train_hours(line) > options.get("max_train_hours", np.inf):
        return False
    for way, terminal in enumerate((0, len(line.stations) - 1)):
        gaps_s = np.diff(
            np.sort(trips.departure_s[(trips.direction == way) & (trips.first == terminal)])
        )
        if (abs(np.diff(gaps_s)) >= 45).sum() > options.get("max_changes", np.inf):
            return False

    def empty_s(a, b):
        runs_s = line.run_up_s[a:b] + line.run_down_s[b:a]
        return sum(runs_s) if line.empty_running or a == b else np.inf

    own_s = dict(line.turnaround_at_s)
    follows = [
        [
            arrives_s + own_s.get(a, line.turnaround_s) + empty_s(a, b) <= leaves_s
            for b, leaves_s in zip(trips.first, trips.departure_s, strict=True)
        ]
        for a, arrives_s in zip(trips.last, trips.arrival_s(line), strict=True)
    ]
    return (csgraph.maximum_bipartite_matching(csr_array(follows)) < 0).sum() <= service.fleet


def solvable(seed, **settings):
    """A context for a longer day than enumeration could take."""
    for attempt in range(seed * 100, seed * 100 + 100):
        try:
            return Context(operated_problem(attempt, span=40), SearchSettings(**settings))
        except ttopt.InfeasibleError:
            continue
