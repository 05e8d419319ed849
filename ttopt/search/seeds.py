"""Timetables to start a search from."""

import warnings

import numpy as np
import torch
from torch import Tensor

from ttopt.errors import InputError
from ttopt.model.arrays import Floats
from ttopt.model.timetable import Timetable
from ttopt.rules.check import violations
from ttopt.search.context import Context

TRIES = 6  # ways to repair a timetable that breaks the rules


def warm_starts(context: Context) -> list[Tensor]:
    """Populations that keep the rules: the user's start, the baseline and the shortest path."""
    if context.settings.cold:
        return []
    baseline = _slots(context, context.problem.baseline)
    path = [slots.astype(np.float64) for slots in context.graph.paths]
    return given_start(context) + [
        repairs(context, rows) for rows in (baseline, path) if all(map(len, rows))
    ]


def given_start(context: Context) -> list[Tensor]:
    """The user's starting timetable, if there is one, repaired if it has to be."""
    start = context.settings.start
    if start is None:
        return []
    rows = _slots(context, start)
    if not all(map(len, rows)):
        raise InputError("The starting timetable needs trips in the window of each direction.")
    if broken := sorted({found.rule for found in violations(context.problem, start)}):
        warnings.warn(
            f"The starting timetable breaks rules ({', '.join(broken)}). "
            "The search starts from a repaired copy.",
            stacklevel=2,
        )
    return [repairs(context, rows)]


def repairs(context: Context, rows: list[Floats]) -> Tensor:
    """Timetables like this one, of any number of trips, that keep the rules; itself if it does."""
    trips = min(max(*map(len, rows), context.lattice.least_trips), context.trips)
    spread = [np.interp(np.linspace(0, len(r) - 1, trips), np.arange(len(r)), r) for r in rows]
    member = context.padded(np.round(spread).astype(np.int64))[None]
    if context.rules.kept(member).item():
        return member
    copies = member.expand(TRIES, -1, -1)
    # The second pass may place the fleet afresh, now that there is a near fallback.
    near = context.feasible(copies, context.fullest.expand(TRIES, -1, -1))
    return torch.cat([near, context.feasible(copies, near)])


def _slots(context: Context, timetable: Timetable) -> list[Floats]:
    """Each row's departures inside the window, in real steps."""
    problem = context.problem
    timetable = problem.completed(timetable)
    clock_s, rows = timetable.clock_s(problem.line), []
    for row, span in enumerate(context.lattice.spans):
        since_s = np.sort(clock_s[timetable.direction == row]) - problem.service.windows[row][0]
        steps = since_s / problem.service.step_s
        rows.append(steps[(steps >= 0) & (steps <= span)])
    return rows
