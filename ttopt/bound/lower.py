"""The one lower bound of a problem. docs/internals.md proves it."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ttopt.bound.blocks import blocks_of
from ttopt.bound.graph import Graph
from ttopt.bound.paths import Row
from ttopt.bound.pricing import Alone
from ttopt.bound.relaxation import Relaxation
from ttopt.rules.lattice import Lattice
from ttopt.simulate.compiled.scorer import Scorer

ENTRIES_A_SECOND = 2e7  # of the demand's tables, that a relaxation is set up from at the least


class Bound:
    """It is the relaxation's; or the shortest path's, where overflowing is proven not to pay."""

    def __init__(
        self, scorer: Scorer, lattice: Lattice, graph: Graph | None, seconds: Callable[[], float]
    ) -> None:
        """There is a `graph` if all trips have full length. `seconds` says how long it may take."""
        self._scorer, self._lattice, self._graph = scorer, lattice, graph
        self._seconds, days = seconds, np.eye(len(lattice.problem.days))
        self._weights = graph.weights if graph else days.mean(0)
        if scorer.objective.worst_day and not graph:  # it costs no less than the busiest
            self._weights = days[scorer.grid.load[:, -1].reshape(len(days), -1).sum(1).argmax()]

    @cached_property
    def value(self) -> float:
        """A cost that no timetable that keeps the rules undercuts."""
        graph = self._graph
        if graph and graph.prices_everything and self.of_paths < self._overflowing:
            return self.of_paths
        relaxed = self._relaxation.raised(self._seconds()) if self._relaxation else 0.0
        return max(relaxed, self.of_paths)

    @cached_property
    def of_paths(self) -> float:
        """The quick part: what the shortest paths prove. Only this can prove an optimum."""
        graph = self._graph
        return self.given(graph.without_overflow(self._overflowing)) if graph else 0.0

    def given(self, roomy: float) -> float:
        """What follows from a bound on the timetables that leave nobody behind."""
        return max(min(roomy, self._overflowing), 0.0)

    @cached_property
    def _relaxation(self) -> Relaxation | None:
        if self._scorer.grid.crossing.size > ENTRIES_A_SECOND * self._seconds():
            return None
        return Relaxation(self._scorer, self._lattice, self._weights)

    @cached_property
    def _overflowing(self) -> float:
        """A bound on the timetables in which a train leaves someone behind."""
        graph, lattice = self._graph, self._lattice
        if graph and graph.pricing.always_roomy:
            return np.inf
        if not (graph and isinstance(pricing := graph.pricing, Alone) and self._relaxation):
            return 0.0
        arcs, width = np.zeros(lattice.usable.shape), lattice.usable.shape[2]
        for row, (tolls, path) in enumerate(zip(self._relaxation.tolls, graph.paths, strict=True)):
            tolled, full = tolls.whole_arcs(path, Row.within(lattice, row).reach, width)
            own, half = (row, slice(len(full))), full / 2  # the other half goes to the next train
            before = (np.arange(len(full))[:, None] - np.arange(width)).clip(min=0)
            roomy = np.minimum(tolled + half[before], pricing.uncapped[own])
            arcs[own] = np.where(pricing.roomy[own], roomy, tolled + half[:, None])
        prices, worth = graph.charged()
        blocks, least = blocks_of(lattice, arcs, pricing.closing, lattice.usable, prices)
        block, slot = blocks.departures()
        over = ~pricing.roomy[blocks.row[block], slot, blocks.gap[block]]
        return float(least - worth + blocks.slack[block[over]].min(initial=np.inf))
