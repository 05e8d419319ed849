"""Annealing a population's best members on the CPU's cores."""

import threading

import numpy as np
import torch
from torch import Tensor

from ttopt.search import operators
from ttopt.search.anneal import annealed
from ttopt.search.context import Context, trimmed
from ttopt.simulate.jit import in_parallel

ANNEALED = 4  # members each time
MOVES_PER_TRIP = 100
COOL, HOT = 1.0, 100.0  # the range of first temperatures


def polished(context: Context, slots: Tensor) -> Tensor:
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
