"""The best of all timetables of a small problem with several patterns, by trying them."""

import itertools
from dataclasses import replace

import numpy as np
import torch

import ttopt
from ttopt import Timetable
from ttopt.rules.check import violations
from ttopt.rules.each.turns import allowed_surplus, surplus
from ttopt.rules.measures.tables import planned_patterns


def every_row(problem, way):
    """The trips that one direction may plan; and each choice of them [rows, trips], -1 for none.

    Trips that share a link are kept apart here, unless their run times may do that.
    """
    line, service, patterns = problem.line, problem.service, planned_patterns(problem, way)
    start_s, end_s = service.windows[way]
    ends = list(zip(patterns.first.tolist(), patterns.last.tolist(), strict=True))
    options = [
        (*each, time_s)
        for time_s, each in itertools.product(range(start_s, end_s + 1, service.step_s), ends)
        if any(low <= time_s <= high for low, high in problem.plannable[each])
    ]
    first, last, times_s = np.transpose(options)
    trips, rows = Timetable.on_the_clock(line, first, last, times_s), [[]]
    meet = trips.links(line) @ trips.links(line).T
    if service.offered and line.timings:
        meet = (first[:, None] == first) & (last[:, None] == last)
    near = meet & (np.abs(times_s[:, None] - times_s) < service.min_headway_s)
    for new, clashes in enumerate(near.tolist()):
        rows += [[*row, new] for row in rows if not any(clashes[old] for old in row)]
    if not service.offered:  # the day ends with a full trip
        closing = np.flatnonzero(~trips.is_short(line))[-1]
        rows = [[]] + [row for row in rows if closing in row]
    width = max(map(len, rows))
    return trips, np.array([row + [-1] * (width - len(row)) for row in rows])


def optimum(problem, objective, days="mean"):
    """The cheapest pair of rows that the rules' own check accepts, evaluated; or None."""
    line, fixed, sides = problem.line, problem.fixed, []
    each_day = [replace(problem, days=(day,)) for day in problem.days]
    costs = [ttopt.Evaluator(x, objective) for x in (each_day if days == "worst" else [problem])]
    for way in (0, 1):
        trips, rows = every_row(problem, way)
        departures_s = np.full((len(rows), 2, rows.shape[1]), -1)
        ends = np.zeros((*departures_s.shape, 2), dtype=np.int64)
        departures_s[:, way] = np.append(trips.departure_s, -1)[rows]
        ends[:, way] = np.c_[trips.first, trips.last][rows]
        scores = np.stack([x(*map(torch.from_numpy, (departures_s, ends))) for x in costs], 1)
        single = [trips.take([i]) for i in range(len(trips))]
        counts = np.array([[x.running_s(line), *surplus(problem, x)] for x in single])
        counts *= ~trips.among(fixed)[:, None]
        sums = np.pad(counts, ((0, 1), (0, 0)))[rows].sum(1)
        sides.append((trips, rows, scores - scores[0] / 2, sums))  # the first row is empty
    trips, rows, scores, sums = zip(*sides, strict=True)
    (least, most), pairs, refused = allowed_surplus(problem) - surplus(problem, fixed), [], set()
    spare_s = problem.pair_s * problem.service.max_trips - fixed.running_s(line)
    for alike in np.unique(sums[0], axis=0):
        both = alike + sums[1]
        fits = (both[:, 0] <= spare_s) & ((least <= both[:, 1:]) & (both[:, 1:] <= most)).all(1)
        pairs.append(np.argwhere((sums[0] == alike).all(1)[:, None] & fits))
    pairs = np.concatenate(pairs)
    for pair in pairs[(scores[0][pairs[:, 0]] + scores[1][pairs[:, 1]]).max(1).argsort()]:
        if ("up", pair[0]) not in refused and ("down", pair[1]) not in refused:
            up, down = (x.take(y[i][y[i] >= 0]) for x, y, i in zip(trips, rows, pair, strict=True))
            timetable = (both := up.joined(down)).take(~both.among(fixed)).joined(fixed)
            if not (broken := violations(problem, timetable)):
                return ttopt.evaluate(problem, timetable)
            refused |= {(each.direction, pair[int(each.direction != "up")]) for each in broken}
    return None
