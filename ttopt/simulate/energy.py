"""The energy curves on tensors."""

import math

import torch
from torch import Tensor
from torch.nn.functional import softplus

from ttopt.model.energy import Space


def kj_per_min(space: Space, people: Tensor) -> Tensor:
    """E(n): what `people` in a vehicle or on a platform spend together in a minute (Eq. 3, 4).

    Differentiable, on any device.
    """
    return space.a0 * people + excess(space, people - space.free)


def excess(space: Space, over: Tensor) -> Tensor:
    """E(n) − a0 n, from the number of people over the free places."""
    over = over.relu()
    crowded = (over - space.standing).relu()
    growing = crowded.clamp(max=space.crush)
    grown = torch.expm1(space.c * growing)
    standing = softplus(over - crowded, beta=space.a, threshold=30) - math.log(2) / space.a
    total = (space.a1 - space.a0) * standing + space.a2 * (
        grown / space.c + (grown + 1) * (crowded - growing)
    )
    return total - space.a0 * over if space.form == "eq4" else total
