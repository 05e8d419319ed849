"""Timetables to start a search from."""

import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from ttopt.bound.conflicts import even_arcs
from ttopt.bound.paths import Paths, closing_anywhere
from ttopt.bound.program import Program
from ttopt.errors import InputError
from ttopt.model.arrays import Floats, Ints
from ttopt.model.timetable import Timetable
from ttopt.rules.check import violations
from ttopt.rules.lattice import stacked
from ttopt.search.context import Context, trimmed
from ttopt.search.witness import keeps_rules, nearest_slots

TRIES = 6  # ways to repair a timetable that breaks the rules
PROGRAM_S = 10.0  # the most that a start may take from HiGHS
HEATS = 1.0, 100.0  # to mend a path at


def warm_starts(context: Context) -> list[Tensor]:
    """Populations that keep the rules: the user's start, the baseline and the shortest path."""
    if context.settings.cold:
        return []
    if not context.lattice.plain:
        return given_start(context) + [_within_budgets(context, s) for s in _paths(context)]
    baseline = _slots(context, context.problem.baseline)
    path = [slots.astype(np.float64) for slots in context.graph.paths]
    return given_start(context) + [
        _repairs(context, rows) for rows in (baseline, path) if all(map(len, rows))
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
    if context.lattice.plain:
        return [_repairs(context, rows)]
    slots = nearest_slots(context.lattice, start, context.trips)
    return [] if slots is None else [_within_budgets(context, slots)]


def drawn_path(context: Context, seed: int) -> Ints:
    """A path at random prices. It may break the budgets. A cold search's ignores the demand."""
    lattice, rng = context.lattice, np.random.default_rng(seed)
    knots = rng.normal(0, rng.uniform(0.05, 0.4), (lattice.rows, 12))
    place = np.linspace(0, 11, lattice.slots)
    noise = np.stack([np.interp(place, np.arange(12), each) for each in knots])
    noise += rng.normal(0, rng.uniform() ** 4, noise.shape)
    if context.settings.cold:
        prices = noise * (lattice.slots / context.trips) ** 2
        paths = Paths(lattice, even_arcs(lattice), closing_anywhere(lattice), prices, context.trips)
    else:
        paths = context.graph.varied(lattice, noise)
    best = paths.possible[paths.costs[paths.possible].argsort(kind="stable")]
    return stacked(paths.of(best[min(rng.geometric(0.6), len(best)) - 1]))


def _paths(context: Context) -> Iterator[Ints]:
    """The shortest path; and if that breaks a budget, some that are likelier to keep it."""
    lattice, graph = context.lattice, context.graph
    yield trimmed(context.fullest)
    yield (shortest := stacked(graph.paths))
    if keeps_rules(lattice, shortest) or context.has_used(1 / 2):
        return
    if (most := int(lattice.limits.max_changes.min())) < context.trips:
        hold = max(lattice.slots // (most + 1) * 2 // 3, lattice.limits.hold)
        held = replace(lattice, limits=lattice.limits._replace(hold=hold))
        paths = graph.varied(held, np.zeros(lattice.anchors.shape))
        if len(paths.possible):
            yield stacked(paths.of(int(paths.costs.argmin())))
    if lattice.limits.hold and not graph.path_overflows:  # few moves keep bands, so few mend them
        terms = graph.pricing.uncapped, graph.pricing.closing, lattice.usable, graph.charged()
        program = Program(lattice, context.trips, *terms)
        found = program.solved(
            min(context.seconds_left / 3, PROGRAM_S), gap=2e-4, rounds=1, nodes=20
        )
        if found.slots is not None:
            yield found.slots


def _within_budgets(context: Context, slots: Ints) -> Tensor:
    """The path itself if it keeps every rule, or else mended."""
    if keeps_rules(context.lattice, slots):
        return context.padded(slots)[None]
    tries = [context.mended(slots, heat) for heat in HEATS]
    kept = [context.padded(each)[None] for each in tries if keeps_rules(context.lattice, each)]
    return torch.cat(kept) if kept else _projections(context, context.padded(tries[0])[None])


def _repairs(context: Context, rows: list[Floats]) -> Tensor:
    """Timetables like this one, of any number of trips, that keep the rules; itself if it does."""
    trips = min(max(*map(len, rows), context.lattice.least_trips), context.trips)
    spread = [np.interp(np.linspace(0, len(r) - 1, trips), np.arange(len(r)), r) for r in rows]
    member = context.padded(np.round(spread).astype(np.int64))[None]
    return member if context.rules.kept(member).item() else _projections(context, member)


def _projections(context: Context, member: Tensor) -> Tensor:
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
