"""Annealing a population's best members on the CPU's cores."""

import numpy as np
import torch
from torch import Tensor

from ttopt.search import operators
from ttopt.search.anneal import annealed, halting
from ttopt.search.context import Context, trimmed
from ttopt.search.seeds import drawn_path
from ttopt.search.warmup import warm_up
from ttopt.search.witness import keeps_rules
from ttopt.simulate.jit import in_parallel

ANNEALED = 4  # members each time
MOVES_PER_TRIP = 100
COOL, HOT = 1.0, 100.0  # the range of first temperatures
BANDS_HOT = 2000.0  # a move of bands changes far more


def polished(context: Context, slots: Tensor) -> Tensor:
    """The best member and a few others after annealing, each from its own temperature.

    Where rules vary over the day, small moves do not reach every timetable, so one of the others
    is a new path.
    """
    context.began += warm_up(context.problem, annealer=True)
    lattice, (rank, heat, share, seed) = context.lattice, context.uniform(4, ANNEALED)
    hot = BANDS_HOT if lattice.limits.hold else HOT
    heats, seeds = (COOL * (hot / COOL) ** heat).tolist(), (seed * 2**24).long().tolist()
    chosen = like = torch.cat([slots[:1], slots[(rank[1:] * len(slots)).long()]])
    if not lattice.plain:
        chosen = torch.cat([chosen[:-1], context.padded(drawn_path(context, seeds[-1]))[None]])
    placed = context.rules.placed(chosen, share[:, None, None])
    if lattice.rows == 2:
        chosen, placed = operators.move_train(context, chosen, placed)
    starting = placed[..., 0].cpu().numpy()
    members, kernel = [trimmed(member) for member in chosen], context.kernel
    moves = MOVES_PER_TRIP * lattice.rows * context.trips * (2 if lattice.limits.hold else 1)
    scored, halt = [0] * ANNEALED, np.zeros(1, dtype=np.int64)

    def anneal(low: int, high: int) -> None:
        try:
            for i in range(low, high):
                start = kernel, lattice, members[i], np.ascontiguousarray(starting[i])
                members[i], scored[i] = annealed(*start, moves, heats[i], seeds[i], halt)
        except KeyboardInterrupt:
            halt.fill(1)  # or the other threads would be waited for
            raise

    with halting(halt, context.seconds_left):
        in_parallel(anneal, ANNEALED)
    context.evaluations += sum(scored)
    found = torch.stack([context.padded(member) for member in members])
    for i in range(ANNEALED * (not lattice.plain)):
        found[i] = found[i] if keeps_rules(lattice, members[i]) else like[i]
    return found
