"""Two searches side by side, where the second must never make the first one's result worse."""

from abc import abstractmethod
from typing import Any

from torch import Tensor

from ttopt.search.ga import Ga
from ttopt.search.method import Method, State

FIRST, SECOND = "first.", "second."  # before the names in their states


class Beside(Method):
    """The first runs as it would alone, and hands each new best of its own to the second."""

    never_worse = True

    def __init__(self, first: Method, second: Ga) -> None:
        super().__init__(second.context)
        self.first, self.second = first, second

    def begin(self) -> State:
        return self.joined({}, self.first.begin(), self.second.begin())

    def offered(self, state: State, member: Tensor) -> State:
        first, second = self.parts(state)
        return self.joined(state, first, self.second.offered(second, member))

    def finish(self, state: State) -> tuple[State, dict[str, Any]]:
        return state, self.first.finish(self.parts(state)[0])[1]

    @staticmethod
    def parts(state: State) -> list[State]:
        return [
            {name.removeprefix(own): value for name, value in state.items() if name.startswith(own)}
            for own in (FIRST, SECOND)
        ]

    def joined(self, state: State, first: State, second: State) -> State:
        gained = not state or float(first["costs"][0]) < float(state[FIRST + "costs"][0])
        if gained and (member := self.handed(first["members"][0])) is not None:
            second = self.second.offered(second, member)
        named = (FIRST, first), (SECOND, second)
        state = state | {own + name: value for own, part in named for name, value in part.items()}
        return state | self.best(state, first, second)

    @abstractmethod
    def handed(self, member: Tensor) -> Tensor | None:
        """A member of the first search as one of the second, if it keeps that one's rules."""

    @abstractmethod
    def best(self, state: State, first: State, second: State) -> State:
        """The "members" and "costs" of the two together."""
