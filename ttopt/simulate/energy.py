"""The energy curves on tensors."""

import math

import torch
from torch import Tensor
from torch.nn.functional import pad, softplus

from ttopt.model.energy import Space

MAX_PIECES = 1 << 20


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


class Parabolas:
    """`excess` as a table of short parabolas: a few passes over the people, with no branch.

    They meet at the curve's two corners, and are within about 1e-10 of it for up to `most` people.
    """

    def __init__(self, space: Space, most: float, device: torch.device, dtype: torch.dtype) -> None:
        self.free, reach = space.free, max(min(space.standing + space.crush, most - space.free), 1)
        pitch = min(0.02 / space.a, 0.002 / space.c)
        pitch = space.standing / math.ceil(space.standing / pitch) if space.standing else pitch
        self._pitch = max(pitch, reach / MAX_PIECES)
        # Piece 0 is for those who have a free place. The last goes on as a straight line.
        self._last = math.ceil(reach / self._pitch) + 1
        marks = torch.arange(2 * self._last + 1, dtype=torch.float64) * (self._pitch / 2)
        values, left = excess(space, marks), space.free + marks[:-1:2]
        low, middle, high = values[:-1:2], values[1::2], values[2::2]
        bend = 2 * (low + high - 2 * middle) / self._pitch**2
        bend[-1] = 0
        slope = (high - low) / self._pitch - bend * (self._pitch + 2 * left)
        powers = pad(torch.stack([low - (slope + bend * left) * left, slope, bend]), (1, 0))
        self._powers = powers.to(dtype).to(device).unbind()

    def __call__(self, people: Tensor, sloped: bool = False) -> list[Tensor]:
        """E(n) − a0 n and, if `sloped`, its slope."""
        flat = people.flatten()
        # Whoever stands right at a corner takes the piece before it.
        piece = (
            (flat - (self.free - 0.9999 * self._pitch))
            .mul_(1 / self._pitch)
            .clamp_(0, self._last)
            .int()
        )
        value, slope, bend = (each.index_select(0, piece) for each in self._powers)
        value.addcmul_(slope.addcmul_(bend, flat), flat)
        found = [value, slope.addcmul_(bend, flat)] if sloped else [value]
        return [each.view_as(people) for each in found]
