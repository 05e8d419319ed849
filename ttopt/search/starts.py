"""Timetables to start a search from, as members. They may break the budgets."""

import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import torch

from ttopt.bound.conflicts import even_arcs
from ttopt.bound.paths import Paths, closing_anywhere
from ttopt.bound.program import Program
from ttopt.errors import InputError
from ttopt.model.arrays import Ints
from ttopt.model.timetable import Timetable
from ttopt.rules.check import violations
from ttopt.rules.lattice import stacked
from ttopt.rules.measures.plan import SLOT, full_trips, rows_of
from ttopt.search.context import Context
from ttopt.search.evolve import operators
from ttopt.search.feasible import DENSEST, DRAG, mended, nearest
from ttopt.search.spread import spread

TRIES = 6  # ways to repair a timetable that breaks plain rules
PROGRAM_S = 10.0  # the most that a start may take from HiGHS
KNOTS = 12  # of the noise on a drawn path's prices, over the day


def warm_starts(context: Context) -> list[Ints]:
    """The user's start and, unless the search is cold, the baseline and the shortest path."""
    found = given_start(context)
    if context.settings.cold:
        return found
    if context.repair:
        baseline = [row // SLOT for row in _rows(context, context.problem.baseline)]
        starts = (rows for rows in (baseline, context.graph.paths) if all(map(len, rows)))
        return found + [member for rows in starts for member in _repairs(context, rows)]
    if context.turns:
        near = nearest(context, context.problem.baseline)
        return found if near is None else [*found, near, near]  # one for each chain
    return found + [_member(context, slots) for slots in _paths(context)]


def given_start(context: Context) -> list[Ints]:
    """The user's starting timetable, if there is one, repaired if it has to be."""
    if (start := context.start) is None:
        return []
    if not all(map(len, rows := _rows(context, start))):
        raise InputError("The starting timetable needs trips in the window of each direction.")
    if broken := sorted({found.rule for found in violations(context.problem, start)}):
        warnings.warn(
            f"The starting timetable breaks rules ({', '.join(broken)}). "
            "The search starts from a repaired copy.",
            stacklevel=2,
        )
    if context.repair:
        return _repairs(context, [row // SLOT for row in rows])
    if (near := nearest(context, start)) is None:
        return []
    for drag in DRAG, 0.0:
        if (member := mended(context, near, drag)) is not None:
            return [member]
    return []


def drawn_path(context: Context, random: np.random.Generator) -> Ints:
    """A path at random prices. A cold search's ignores the demand, as does one with turns."""
    lattice = context.lattice
    if not context.problem.has_full_trips:
        return context.member(spread(context.annealer.tables.gaps, random.uniform(DENSEST, 1)))
    knots = random.normal(0, random.uniform(0.05, 0.4), (lattice.rows, KNOTS))
    place = np.linspace(0, KNOTS - 1, lattice.slots)
    noise = np.stack([np.interp(place, np.arange(KNOTS), each) for each in knots])
    noise += random.normal(0, random.uniform() ** 4, noise.shape)
    if context.settings.cold or context.turns:
        prices = noise * context.gap**2
        paths = Paths(lattice, even_arcs(lattice), closing_anywhere(lattice), prices, context.trips)
    else:
        paths = context.graph.varied(lattice, noise)
    if not len(best := paths.possible[paths.costs[paths.possible].argsort(kind="stable")]):
        return context.feasible
    return _member(context, stacked(paths.of(best[min(random.geometric(0.6), len(best)) - 1])))


def _rows(context: Context, timetable: Timetable) -> list[Ints]:
    return rows_of(context.problem, context.problem.completed(timetable))


def _member(context: Context, slots: Ints) -> Ints:
    return context.member(full_trips(context.problem, slots))


def _paths(context: Context) -> Iterator[Ints]:
    """The shortest path; and if that breaks a budget, some that are likelier to keep it."""
    lattice, graph = context.lattice, context.graph
    yield (shortest := stacked(graph.paths))
    if context.keeps_rules(_member(context, shortest)) or context.clock.has_used(1 / 2):
        return
    if (most := int(lattice.limits.max_changes.min())) < context.trips:
        hold = max(lattice.slots // (most + 1) * 2 // 3, lattice.limits.hold)
        held = replace(lattice, limits=lattice.limits._replace(hold=hold))
        paths = graph.varied(held, np.zeros(lattice.anchors.shape))
        if len(paths.possible):
            yield stacked(paths.of(int(paths.costs.argmin())))
    if lattice.limits.hold and not graph.path_overflows:  # few moves keep bands, so few mend them
        terms = graph.pricing.uncapped, graph.pricing.closing, lattice.usable, graph.charged()
        seconds = min(context.clock.seconds_left / 3, PROGRAM_S)
        found = Program(lattice, context.trips, *terms).solved(
            seconds, gap=2e-4, rounds=1, nodes=20
        )
        if found.slots is not None:
            yield found.slots


def _repairs(context: Context, rows: list[Ints]) -> list[Ints]:
    """Timetables like this one, of any number of trips, that keep the rules; itself if it does."""
    trips = min(max(*map(len, rows), context.lattice.least_trips), context.trips)
    even = [np.interp(np.linspace(0, len(r) - 1, trips), np.arange(len(r)), r) for r in rows]
    if context.keeps_rules(member := _member(context, np.round(even).astype(np.int64))):
        return [member]
    copies, near = (
        context.moved(x // SLOT).expand(TRIES, -1, -1) for x in (member, context.feasible)
    )
    # The second pass may place the fleet afresh, now that there is a near fallback.
    near = operators.feasible(context, copies, near)
    slots = torch.cat([near, operators.feasible(context, copies, near)])
    return list(operators.members_of(context, slots).cpu().numpy())
