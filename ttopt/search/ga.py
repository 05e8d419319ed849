"""The default search: an elitist genetic algorithm, with a local search on its best members.

That is the compiled annealer on the CPU, or the climbers where only tensors may be used.
"""

import torch
from torch import Tensor

from ttopt.search import climb, operators
from ttopt.search.batches import scored
from ttopt.search.context import Context
from ttopt.search.method import Method, State
from ttopt.search.polish import polished
from ttopt.search.seeds import warm_starts

POPULATION = 128
ANNEAL_EVERY = 10  # generations
PATIENCE = 200  # generations without a gain
BREED_EVERY = 5  # generations, when climbing
MOVES_IN_VAIN, LEAST_PATIENCE = 30_000, 15  # when climbing: moves and generations without a gain


class Ga(Method):
    never_worse = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        usual = climb.moves_for(context.device) if context.tensors_only else POPULATION
        self._size = context.settings.population or usual
        climbing = min(max(-(-MOVES_IN_VAIN // self._size), LEAST_PATIENCE), PATIENCE)
        self._patience = climbing if context.tensors_only else PATIENCE

    def begin(self) -> State:
        context = self.context
        starts = warm_starts(context)

        def members(part: slice) -> Tensor:
            drawn = operators.random_population(context, part.stop - part.start)
            return drawn if part.start else torch.cat([*starts, drawn])

        size = min(self._size, POPULATION) if context.tensors_only else self._size
        slots, costs = operators.survivors(*scored(context, self._size, members), size)
        return {"slots": slots, "costs": costs}

    def advance(self, state: State, generation: int) -> State:
        step = self._climbing if self.context.tensors_only else self._annealing
        return step(state, generation)

    def done(self, state: State, generation: int, stalled: int) -> str | None:
        if self.reached(state):
            return "bound"
        return "stall" if stalled >= self._patience else None

    def _annealing(self, state: State, generation: int) -> State:
        slots, costs = evolved(self.context, state["slots"], state["costs"])
        if generation % ANNEAL_EVERY == 1:
            slots, costs = joined(self.context, slots, costs, polished(self.context, slots))
        return state | {"slots": slots, "costs": costs}

    def _climbing(self, state: State, generation: int) -> State:
        slots, costs = state["slots"], state["costs"]
        state = climb.climbers(slots, costs, self._size) | state  # those in the state go on
        state |= climb.climbed(self.context, state, self._size)
        everyone = torch.cat([slots, state["climbers"]]), torch.cat([costs, state["climber_costs"]])
        slots, costs = operators.survivors(*everyone, len(slots))
        if generation % BREED_EVERY == 0:
            slots, costs = evolved(self.context, slots, costs)
        return state | {"slots": slots, "costs": costs}


def evolved(context: Context, slots: Tensor, costs: Tensor) -> tuple[Tensor, Tensor]:
    """One generation of a population that is sorted by cost, wholly on the device."""
    first, second = (operators.tournament(context, len(slots)) for _ in range(2))

    def bred(part: slice) -> Tensor:
        parents = slots[first[part]]
        children = operators.crossover(context, parents, slots[second[part]])
        for mutation in operators.move_trip, operators.smooth, operators.shift:
            children = mutation(context, children)
        return context.feasible(children, parents)

    new, new_costs = scored(context, len(slots), bred)
    return operators.survivors(torch.cat([slots, new]), torch.cat([costs, new_costs]), len(slots))


def joined(context: Context, slots: Tensor, costs: Tensor, new: Tensor) -> tuple[Tensor, Tensor]:
    everyone = torch.cat([slots, new]), torch.cat([costs, context.score(new)])
    return operators.survivors(*everyone, len(slots))
