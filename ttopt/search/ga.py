"""The default search: an elitist genetic algorithm whose best members are also annealed."""

import threading

import numpy as np
import torch
from torch import Tensor

from ttopt.bound.graph import meets
from ttopt.search import operators
from ttopt.search.anneal import annealed
from ttopt.search.context import Context, trimmed
from ttopt.search.method import Method, State
from ttopt.search.seeds import warm_starts
from ttopt.search.warmup import warm_up
from ttopt.simulate.jit import in_parallel

POPULATION = 128
ANNEAL_EVERY = 10  # generations
ANNEALED = 4  # members each time
MOVES_PER_TRIP = 100
COOL, HOT = 1.0, 100.0  # the range of first temperatures
PATIENCE = 200  # generations without a gain


class Ga(Method):
    never_worse = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._compiled = False  # a search that starts at the bound never needs the annealer

    def begin(self) -> State:
        context = self.context
        size = context.settings.population or POPULATION
        slots = torch.cat([*warm_starts(context), operators.random_population(context, size)])
        slots, costs = operators.survivors(slots, context.score(slots), size)
        return {"slots": slots, "costs": costs}

    def advance(self, state: State, generation: int) -> State:
        slots, costs = evolved(self.context, state["slots"], state["costs"])
        if generation % ANNEAL_EVERY == 1:
            if not self._compiled:
                self.context.began += warm_up(annealer=True)
                self._compiled = True
            slots, costs = joined(self.context, slots, costs, _polished(self.context, slots))
        return state | {"slots": slots, "costs": costs}

    def done(self, state: State, generation: int, stalled: int) -> str | None:
        if meets(float(state["costs"][0]), self.proven(state)):
            return "bound"
        return "stall" if stalled >= PATIENCE else None


def evolved(context: Context, slots: Tensor, costs: Tensor) -> tuple[Tensor, Tensor]:
    """One generation of a population that is sorted by cost, wholly on the device."""
    parents = slots[operators.tournament(context, len(slots))]
    mates = slots[operators.tournament(context, len(slots))]
    children = operators.crossover(context, parents, mates)
    for mutation in operators.move_trip, operators.smooth, operators.shift:
        children = mutation(context, children)
    return joined(context, slots, costs, context.feasible(children, parents))


def joined(context: Context, slots: Tensor, costs: Tensor, new: Tensor) -> tuple[Tensor, Tensor]:
    everyone = torch.cat([slots, new]), torch.cat([costs, context.score(new)])
    return operators.survivors(*everyone, len(slots))


def _polished(context: Context, slots: Tensor) -> Tensor:
    """The best member and a few others after annealing, each from its own temperature."""
    rank, heat, share, seed = context.uniform(4, ANNEALED)
    chosen = torch.cat([slots[:1], slots[(rank[1:] * len(slots)).long()]])
    placed = context.rules.placed(chosen, share[:, None, None])
    if context.lattice.rows == 2:
        chosen, placed = operators.move_train(context, chosen, placed)
    starting = placed[..., 0].cpu().numpy()
    members, kernel = [trimmed(member) for member in chosen], context.kernel
    moves = MOVES_PER_TRIP * context.lattice.rows * context.trips
    heats, seeds = (COOL * (HOT / COOL) ** heat).tolist(), (seed * 2**24).long().tolist()
    scored, halt = [0] * ANNEALED, np.zeros(1, dtype=np.int64)

    def anneal(low: int, high: int) -> None:
        for i in range(low, high):
            start = kernel, context.lattice, members[i], np.ascontiguousarray(starting[i])
            members[i], scored[i] = annealed(*start, moves, heats[i], seeds[i], halt)

    alarm = threading.Timer(min(context.seconds_left, 86400), halt.fill, [1])
    alarm.start()
    try:
        in_parallel(anneal, ANNEALED)
    finally:
        alarm.cancel()
    context.evaluations += sum(scored)
    return torch.stack([context.padded(member) for member in members])
