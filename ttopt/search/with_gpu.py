"""A GPU adds to the CPU: the cores search as they would alone, while the device searches too."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context

from torch import Tensor

from ttopt.search.beside import SECOND, Beside
from ttopt.search.context import Context
from ttopt.search.ga import Ga
from ttopt.search.method import Method, State

STEPS = 2  # batches in one of the device's generations
DELAY = 0.1  # the share of a time limit's seconds so far that the cores may wait for the device


class WithGpu(Beside):
    def __init__(self, on_cpu: Method, context: Context) -> None:
        super().__init__(on_cpu, Ga(context))
        self.second.steps, self._waited_s = STEPS, 0.0

    def advance(self, state: State, generation: int) -> State:
        (first, second), context = self.parts(state), self.context
        if context.settings.time_limit and self._waited_s > DELAY * context.clock.seconds:
            return self.joined(state, self.first.advance(first, generation), second)
        _ = context.annealer  # compiled before the threads start

        open_ended = context.settings.time_limit and not context.settings.generations
        device_done = threading.Event()

        def on_cores() -> tuple[State, float]:
            """Under a time limit they go on for as long as the device takes."""
            own, number = self.first.advance(first, generation), generation
            while open_ended and not device_done.is_set() and context.clock.seconds_left > 0:
                if self.first.done(own, number):
                    break
                own, number = self.first.advance(own, number + 1), number + 1
            return own, time.perf_counter()

        with ThreadPoolExecutor(1) as pool:
            cores = pool.submit(copy_context().run, on_cores)
            try:
                second = self.second.advance(second, generation)
            finally:
                device_done.set()
            first, ended = cores.result()
        self._waited_s += time.perf_counter() - ended
        return self.joined(state, first, second)

    def done(self, state: State, generation: int) -> str | None:
        return (
            "bound"
            if generation and self.reached(state)
            else self.first.done(self.parts(state)[0], generation)
        )

    def finish(self, state: State) -> tuple[State, dict[str, object]]:
        first, details = self.first.finish(self.parts(state)[0])
        return state | self.best(state, first, self.parts(state)[1]), details

    def proven(self, state: State) -> float:
        return self.first.proven(self.parts(state)[0])

    def handed(self, member: Tensor) -> Tensor:
        return member

    def best(self, state: State, first: State, second: State) -> State:
        """The device's best is scored again on the CPU, so that no rounding favours it."""
        members, costs = first["members"][:1], first["costs"][:1]
        member = state[SECOND + "members"][0].cpu()
        if (cost := self.context.exact_cost(member)) < costs:
            members, costs = member[None], costs.new_full((1,), cost)
        return {"members": members, "costs": costs}
