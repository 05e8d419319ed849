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


def excess(space: Space, over: Tensor, crush: bool = True) -> Tensor:
    """E(n) − a0 n, from the number of people over the free places.

    Without `crush`, the caller knows that they all find standing room.
    """
    over = standing = over.relu()
    if crush:
        crowded = (over - space.standing).relu_()
        standing, beyond = over - crowded, (crowded - space.crush).relu_()
    total = softplus(standing, beta=space.a, threshold=30).sub_(math.log(2) / space.a)
    total = total * (space.a1 - space.a0)
    if crush:
        grown = torch.expm1((crowded - beyond).mul_(space.c))
        total = total + space.a2 * beyond.add(grown, alpha=1 / space.c).addcmul(grown, beyond)
    return total - space.a0 * over if space.form == "eq4" else total
