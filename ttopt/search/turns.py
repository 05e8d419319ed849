"""The search for `turn_stations`, beside the same search with full-length trips alone.

That one is far quicker, gives the other its starts, and shows what turning gains.
"""

from dataclasses import replace
from typing import Any

from torch import Tensor

from ttopt.model.problem import Problem
from ttopt.search.beside import Beside
from ttopt.search.ga import CLEAR_LEAD
from ttopt.search.method import State
from ttopt.simulate.metrics import evaluate

ALONE = 8  # generations that it has to itself at first
SELDOM = 5  # the search that is behind has one generation in so many


def without_turns(problem: Problem) -> Problem:
    return replace(problem, service=replace(problem.service, turn_stations=()))


class Turns(Beside):
    def advance(self, state: State, generation: int) -> State:
        """With a set number of generations, each search has them all."""
        full, turning = self.parts(state)
        both = self.context.settings.generations is not None
        leads = float(turning["costs"][0]) < float(full["costs"][0]) * (1 - CLEAR_LEAD)
        due = generation <= ALONE or leads == (generation % SELDOM == 0)
        goes_on = both or (due and not self.first.done(full, generation))
        if goes_on:
            full = self.first.advance(full, generation)
            state = self.joined(state, full, turning)
        if both or not goes_on:
            state = self.joined(state, full, self.second.advance(self.parts(state)[1], generation))
        return state

    def done(self, state: State, generation: int) -> str | None:
        full, turning = self.parts(state)
        reason = self.second.done(turning, generation)
        return reason if reason == "bound" or self.first.done(full, generation) else None

    def finish(self, state: State) -> tuple[State, dict[str, Any]]:
        """The reference simulator chooses between the two results."""
        problem, goal = (
            self.context.problem,
            (self.context.settings.objective, self.context.settings.days),
        )
        own = self.parts(state)[0]
        best, full = (
            evaluate(problem, each) for each in (self.timetable(state), self.first.timetable(own))
        )
        if not full.violations and full.cost(*goal) <= best.cost(*goal):
            state = state | {"members": self._widened(own["members"][0])[None]}
        return state, {"full_trips_cost": full.cost(*goal)}

    def handed(self, member: Tensor) -> Tensor | None:
        member = self._widened(member)
        return member if self.context.keeps_rules(member.cpu().numpy()) else None

    def best(self, state: State, first: State, second: State) -> State:
        return {name: second[name][:1] for name in ("members", "costs")}

    def _widened(self, member: Tensor) -> Tensor:
        return self.context.moved(self.context.member(member.cpu().numpy()))
