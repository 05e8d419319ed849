"""The one signature that every search method has."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from torch import Tensor

from ttopt.model.timetable import Timetable
from ttopt.rules.lattice import to_timetable
from ttopt.search.context import Context, trimmed

SMALL_GAIN = 2e-5  # a search that gains less than this share has stalled

# All that a method must remember, so that a checkpoint can restore it. It holds "costs"
# [members], with the best timetable so far first, and usually "slots" [members, rows, trips].
State = dict[str, Tensor]


class Method(ABC):
    never_worse: ClassVar[bool] = False  # than a baseline that keeps the rules
    threads_from: ClassVar[int] = 2048  # the population at which torch's threads start to pay

    def __init__(self, context: Context) -> None:
        self.context = context

    @abstractmethod
    def begin(self) -> State: ...

    @abstractmethod
    def advance(self, state: State, generation: int) -> State:
        """The state after this generation, counted from 1. The old state is left as it is."""

    @abstractmethod
    def done(self, state: State, generation: int, stalled: int) -> str | None:
        """Why to stop, when the caller has set no number of generations."""

    def finish(self, state: State) -> tuple[State, dict[str, Any]]:
        """The final state, and what else the method has to report."""
        return state, {}

    def timetable(self, state: State) -> Timetable:
        """The best so far."""
        return to_timetable(self.context.problem, trimmed(state["slots"][0]))

    def reached(self, state: State) -> bool:
        """Whether the best so far is at the bound."""
        return self.context.reaches(state["slots"][0], float(state["costs"][0]), self.proven(state))

    def proven(self, state: State) -> float:
        """A cost that no timetable undercuts."""
        return self.context.graph.bound
