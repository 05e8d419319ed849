"""The one signature that every search method has."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import torch
from torch import Tensor

from ttopt.model.timetable import Timetable
from ttopt.rules.measures.plan import timetable_of
from ttopt.search.context import Context

# All that a method must remember, so that a checkpoint can restore it. It holds "members" and their
# "costs", with the best timetable so far first. A restored state is on the CPU.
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
    def done(self, state: State, generation: int) -> str | None:
        """Why to stop, when the caller has set no number of generations."""

    def offered(self, state: State, member: Tensor) -> State:
        """With another search's member, which keeps the rules, as the best if it is."""
        members, costs = (state[name].to(self.context.device) for name in ("members", "costs"))
        member = member.to(self.context.device)[None]
        costs, best = torch.cat([costs[:1], self.context.cost(member)]).min(0, keepdim=True)
        return state | {"members": torch.cat([members[:1], member])[best], "costs": costs}

    def finish(self, state: State) -> tuple[State, dict[str, Any]]:
        """The final state, and what else the method has to report."""
        return state, {}

    def timetable(self, state: State) -> Timetable:
        """The best so far."""
        return timetable_of(self.context.problem, state["members"][0].cpu().numpy())

    def reached(self, state: State) -> bool:
        """Whether the best so far is at the bound."""
        return self.context.reaches(
            state["members"][0], float(state["costs"][0]), self.proven(state)
        )

    def proven(self, state: State) -> float:
        """A cost that no timetable undercuts, and that the best might reach."""
        return self.context.bound.of_paths


def numbers(**values: float) -> State:
    return {name: torch.tensor(float(value), dtype=torch.float64) for name, value in values.items()}
