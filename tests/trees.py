"""Small invented lines with branches."""

from dataclasses import replace

import numpy as np
import pandas as pd

import ttopt
from helpers import START_S
from ttopt import Timetable
from ttopt.model.clock import clock
from ttopt.problems.stations import COLUMNS


def tree_problem(stretches, routes, flows, *, run_s=60, dwell_s=0, tables=None, **service):
    """A stretch is a string of one-letter stations; a flow, (from, to, minute, minute, riders)."""
    rows = [
        (name, dwell_s, dwell_s, *[None if name == stretch[-1] else run_s] * 2)
        for stretch in stretches
        for name in stretch
    ]
    flows = [(a, b, at(start), at(end), riders) for a, b, start, end, riders in flows]
    service = {"start": at(0), "end": at(60), "min_headway_s": 60, "max_headway_s": 1200} | service
    settings = {
        "line": {"turnaround_s": 60},
        "service": {"max_trips": 20, "route": routes} | service,
        "vehicle": {"seats": 10, "standing": 20, "capacity": 60},
        "platform": {"free": 15, "standing": 40},
    }
    demand = pd.DataFrame(flows, columns=["origin", "destination", "start", "end", "passengers"])
    stations = pd.DataFrame(rows, columns=COLUMNS)
    return ttopt.Problem.from_frames(stations, demand, settings, **tables or {})


def at(minute):
    return clock(START_S + 60 * minute)


def route(ends, *minutes, **more):
    times = zip(("start", "end", "down_start", "down_end"), map(at, minutes), strict=False)
    return {"name": ends, "from": ends[0], "to": ends[1], **dict(times), **more}


def trips(problem, *rows):
    """Each row is its ends and the minutes of its departures."""
    frame = [(ends[0], ends[1], at(minute)) for ends, *minutes in rows for minute in minutes]
    return ttopt.load_timetable(pd.DataFrame(frame, columns=["from", "to", "departure"]), problem)


SHAPES = [
    (["ABCD", "EC"], ["AD", "ED"]),
    (["ABCD", "BEF"], ["AD", "AF", "BC"]),
    (["ABCD", "EB", "CF"], ["AD", "EF", "EC"]),
    (["AB", "CB", "CDE", "DF"], ["AB", "CB", "CE", "DF"]),
    (["ABCDE"], ["AD", "BE", "AC"]),
    (["ABCD"], ["AD", "AB"]),
]


def random_tree(seed):
    """Routes with hours of their own, from nearly empty to hopelessly crowded."""
    rng = np.random.default_rng(seed)
    stretches, ends = SHAPES[seed % len(SHAPES)]
    names = sorted(set("".join(stretches)))
    routes = [route(x, *np.tile([0, 25], 2) + rng.integers(0, 15, 4)) for x in ends]
    starts, crowd = rng.integers(-5, 40, 40), rng.choice([3, 20, 80])
    flows = [
        (
            *rng.choice(names, 2, replace=False),
            start,
            start + rng.integers(1, 30),
            rng.exponential(crowd),
        )
        for start in starts
    ]
    problem = tree_problem(stretches, routes, flows, run_s=120, dwell_s=60 * (seed % 2))
    return replace(problem, time_is=str(rng.choice(["entry", "exit"])), stranded_min=15)


def any_tree_trips(problem, seed, *, whole=True, most=16):
    """Of any ends, mostly a route's, in distinct slots. Some are outside their windows."""
    rng, line, parts = np.random.default_rng(seed), problem.line, []
    for way, (start_s, end_s) in enumerate(problem.service.windows):
        every = np.argwhere(np.triu(line.above, 1))[:, :: 1 - 2 * way]
        usual = [(x.first, x.last) for x in problem.service.routes if x.direction == way]
        for slot in rng.permutation(np.arange(-1, (end_s - start_s) // 60 + 2))[
            : rng.integers(1, most)
        ]:
            ends = rng.choice(usual if rng.random() < 0.7 else every)
            parts.append((*ends, start_s + 60 * (slot + (0 if whole else rng.random()))))
    first, last, clock_s = zip(*parts, strict=True)
    return Timetable.on_the_clock(line, first, last, clock_s)


KINDS = "routes", "given", "stretches", "timed", "turns", "hold", "listed"


def routed_problem(seed, kind):
    """An hour on a trunk with two branches, under one more kind of rule."""
    rng, tables = np.random.default_rng(seed), {}
    flows = [
        (*rng.choice(list("ABCDEF"), 2, replace=False), start, start + 20, rng.exponential(25))
        for start in rng.integers(-5, 50, 40)
    ]
    routes = [route("AD", 0, 60, 0, 60), route("AF", 4, 50, 6, 52, max_headway_s=900)]
    more = {
        "given": {"max_break_s": 0},
        "stretches": {
            "patterns": [[*x] for x in ["AD", "DA", "AF", "FA", "AB", "BA"]],
            "max_changes": 8,
        },
        "timed": {"max_train_hours": 2.6, "empty_running": True, "max_changes": 9, "change_s": 15},
        "turns": {"turn_stations": ["B", "C"]},
        "hold": {"hold_s": 600},
        "listed": {"headways_s": [120, 240, 300, 360]},
    }.get(kind, {})

    def table(columns, *rows):
        return pd.DataFrame(rows, columns=columns.split())

    if kind == "given":
        tables["fixed"] = table("from to departure", ("A", "D", "06:20:30"), ("D", "A", at(60)))
        tables["others"] = table("from to departure", ("B", "C", at(31)), ("F", "B", "06:17:20"))
    if kind == "stretches":
        spans = [(*x, at(0), at(30), 600) for x in ("AB", "BA")]
        spans += [(*x, at(30), at(56), 900) for x in ("AB", "BA")]
        spans += [(*x, at(start), at(50), 1200) for x, start in (("BD", 6), ("DB", 0))]
        spans += [(*x, at(start), at(46), None) for x, start in (("BF", 6), ("FB", 0))]
        routes, tables["stretches"] = [], table("from to start end max_headway_s", *spans)
    if kind == "timed":
        tables["run_times"] = table(
            "direction start station dwell_s run_s next from to",
            ("up", at(20), "A", None, 170, None, "A", "F"),
            ("down", at(30), "C", 40, 100, None, None, None),
            ("up", at(35), "B", None, 150, "C", None, None),
        )
    more |= {"min_headway_s": 120, "max_trips": 13, "fleet": 5}
    return tree_problem(["ABCD", "BEF"], routes, flows, run_s=120, tables=tables, **more)


FORKS = "routes", "given", "stretches", "timed", "short", "days", "empty", "eq4"


def small_fork(seed):
    """Some minutes on a line that forks or joins, few enough to try every timetable."""
    rng, kind, tables = np.random.default_rng(seed), FORKS[seed % len(FORKS)], {}
    joins, crowd = rng.random() < 0.5 and kind not in ("timed", "given"), rng.choice([4, 15, 50])
    flows = [
        (*rng.choice(list("ABCD"), 2, replace=False), start, start + 4, rng.exponential(crowd))
        for start in rng.integers(-1, 7, 30)
    ]
    other = "BD" if kind == "short" else "DC" if joins else "AD"
    routes = [route("AC", 0, 7, 0, 7), route(other, *rng.integers([0, 3] * 2, [3, 7] * 2))]
    rules = {"max_headway_s": 240, "min_headway_s": 60, "max_trips": int(rng.integers(4, 7))}
    rules |= {"fleet": int(rng.integers(4, 7)), "empty_running": kind == "empty"}

    def table(columns, *rows):
        return pd.DataFrame(rows, columns=columns.split())

    if kind == "given":
        tables["fixed"] = table("from to departure", ("A", "D", "06:02:30"), ("D", "A", at(20)))
        tables["others"] = table("from to departure", ("B", "C", "06:04:30"), ("D", "B", at(9)))
        rules |= {"min_headway_s": 30, "max_trips": rules["max_trips"] + 1}
    if kind == "stretches":  # none covers the branch and the trunk together
        served = [(x, 0, 7, 240) for x in ("AB", "BA", "BC", "CB")]
        served += [(x, 2, 5, None) for x in ("BD", "DB")]
        spans = [(*x, at(a + (x[0] == "B")), at(b + (x[0] == "B")), s) for x, a, b, s in served]
        routes, tables["stretches"] = [], table("from to start end max_headway_s", *spans)
        rules["patterns"] = [[*x] for x in ("AC", "CA", other, other[::-1])]
    if kind == "timed":  # so slow that two trains may leave at one time of the clock
        tables["run_times"] = table(
            "direction start station dwell_s run_s next from to",
            ("down", at(-9), "D", None, 120, None, "D", "A"),
            ("up", at(3), "B", None, 100, "C", None, None),
        )
        rules |= {"max_train_hours": rules["max_trips"] / 11, "max_trips": 6, "fleet": 8}
    stretches = ["ABCD"] if kind == "short" else ["ABC", "DB" if joins else "BD"]
    problem = tree_problem(stretches, routes, flows, tables=tables, **rules)
    if kind == "days":
        (day,) = problem.days
        problem = replace(problem, days=(day, replace(day, passengers=day.passengers[::-1] * 1.0)))
    if kind == "eq4":
        spaces = (replace(x, form="eq4") for x in (problem.vehicle, problem.platform))
        problem = replace(problem, **dict(zip(("vehicle", "platform"), spaces, strict=True)))
    return replace(problem, stranded_min=float(rng.choice([1, 15, 120])))
