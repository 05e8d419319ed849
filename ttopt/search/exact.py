"""The exact search: the shortest path over pair costs, within the trip budget and the fleet."""

import math
from typing import Any

from ttopt.bound.graph import meets
from ttopt.bound.program import Program, Solution
from ttopt.model.arrays import Ints
from ttopt.rules.lattice import stacked
from ttopt.rules.measures.plan import full_trips
from ttopt.search.ga import Ga
from ttopt.search.method import State, numbers

ARCS_A_SECOND = 1e6  # that the integer program is built from, at the least


class Exact(Ga):
    """Proves the best of the timetables that leave nobody behind.

    Where the bound cannot rule out that an overflowing timetable is better, the genetic
    algorithm goes on from there.
    """

    def advance(self, state: State, generation: int) -> State:
        if "roomy_bound" in state:
            return super().advance(state, generation)
        found = self._without_overflow()
        if found.slots is not None:
            state = self.offered(state, self.context.moved(self._member(found.slots)))
        return state | numbers(roomy_bound=found.bound)

    def done(self, state: State, generation: int) -> str | None:
        return super().done(state, generation) if "roomy_bound" in state else None

    def proven(self, state: State) -> float:
        bound = self.context.bound
        return max(bound.of_paths, bound.given(float(state.get("roomy_bound", 0.0))))

    def finish(self, state: State) -> tuple[State, dict[str, Any]]:
        roomy = float(state.get("roomy_bound", 0.0))
        return state, {
            "must_overflow": math.isinf(roomy),
            "bound_without_overflow": roomy if 0 < roomy < math.inf else None,
        }

    def _member(self, slots: Ints) -> Ints:
        return self.context.member(full_trips(self.context.problem, slots))

    def _without_overflow(self) -> Solution:
        context, graph = self.context, self.context.graph
        lattice, path, pricing = context.lattice, stacked(graph.paths), graph.pricing
        if (
            not graph.path_overflows
            and meets(graph.path_cost, roomy := graph.without_overflow(0))
            and context.keeps_rules(self._member(path))
        ):
            return Solution(path, roomy)
        if (
            not pricing.knows_loads
            or context.clock.seconds_left < lattice.usable.size / ARCS_A_SECOND
        ):
            return Solution(None, 0.0)
        terms = pricing.uncapped, pricing.closing, pricing.roomy, graph.charged()
        found = Program(lattice, context.trips, *terms).solved(context.clock.seconds_left * 0.7)
        usable = found.slots is not None and context.keeps_rules(self._member(found.slots))
        return found if usable else Solution(None, found.bound)
