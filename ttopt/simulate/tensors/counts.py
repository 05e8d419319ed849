"""The Grid's cumulative counts as tensors on one device, and reading them at any moment.

The lanes lie end to end in a table's last dimension, so one index names a lane and a cell.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from ttopt.model.arrays import Floats
from ttopt.simulate.grid import Grid


@dataclass(frozen=True)
class Moments:
    """A list of times: the index of each one's cell, and the part of the cell that has passed."""

    at: Tensor
    part: Tensor | None  # None when all lie at the start of their cells

    def __getitem__(self, part: slice) -> "Moments":
        return Moments(self.at[part], None if self.part is None else self.part[part])

    def take(self, index: Tensor) -> "Moments":
        return Moments(pick(self.at, index), None if self.part is None else pick(self.part, index))


@dataclass(frozen=True)
class Count:
    """Cumulative counts [columns, lanes × (cells + 1)], straight within each cell."""

    start: Tensor
    rise: Tensor

    def __call__(self, when: Moments) -> Tensor:
        """Their values [columns, moments]."""
        start = columns(self.start, when.at)
        return start if when.part is None else start.addcmul(columns(self.rise, when.at), when.part)


class Counts:
    lanes: int
    points: int  # of each lane: cells + 1
    links: int

    def __init__(
        self, grid: Grid, run_min: Floats, device: torch.device, dtype: torch.dtype
    ) -> None:
        """The grid is uncut, and `run_min` is [lanes, links]."""

        def moved(values: ArrayLike, dtype: torch.dtype = dtype) -> Tensor:
            return torch.as_tensor(np.asarray(values, order="C")).to(dtype).to(device)

        def table(values: Floats) -> Tensor:
            return moved(values.reshape(-1, values.shape[2]).T)

        def rises(values: Floats) -> Floats:
            return np.diff(values, axis=1, append=values[:, -1:])

        def count(values: Floats) -> Count:
            return Count(table(values), table(rises(values)))

        def most(values: Floats) -> Count:
            steepest = rises(values).max(2, keepdims=True)
            return count(steepest.cumsum(1) - steepest)

        self.lanes, self.points, self.links = grid.arrived.shape
        self.cell_min, days = grid.cell_s / 60, self.lanes // 2
        self.ends = moved(np.tile(grid.spans * grid.per_step, days), torch.int64)  # [lanes]
        self.run_min = moved(run_min.T)  # [links, lanes] of a full-length train
        self.arrived, self.load = count(grid.arrived), count(grid.load)
        self.mean = table(np.concatenate([grid.mean, grid.arrived[:, -1:]], 1))
        # Summed over the line: all arrivals, their minutes aboard, and the integral of the first.
        self.everyone = count(grid.arrived.sum(2, keepdims=True))
        self.ridden = count((grid.load * run_min[:, None]).sum(2, keepdims=True))
        self.area = table(grid.area.sum(2, keepdims=True))
        # Between any two moments these grow at least as much as every platform's and link's.
        self.most_arrived, self.most_load = most(grid.arrived), most(grid.load)
        crossing = moved(grid.crossing).flatten(0, 1).T
        self.crossing = crossing.split(list(range(self.links, 0, -1)))
        self.lane = torch.arange(self.lanes * self.points, device=device) // self.points
        # Whole numbers that order each platform's arrivals, lane after lane, in any precision.
        self._per_person = 2.0 ** (38 - math.ceil(math.log2(grid.arrived.max() + 1)))
        self._keys = self._key(self.arrived.start, self.lane)

    def reached(self, platform: int, until: Tensor, people: Tensor) -> Tensor:
        """The cell in which a platform's arrivals pass these numbers, in the lanes of `until`."""
        lane = pick(self.lane, until)
        found = torch.searchsorted(self._keys[platform], self._key(people, lane), right=True) - 1
        first = lane * self.points
        return found.clamp(first, first + (self.points - 2))

    def _key(self, people: Tensor, lane: Tensor) -> Tensor:
        return (people * self._per_person).long() + lane * 2**40


def pick(values: Tensor, index: Tensor) -> Tensor:
    """values.flatten()[index], by the quickest operation."""
    return values.flatten().index_select(0, index.flatten()).view(index.shape)


def columns(table: Tensor, at: Tensor) -> Tensor:
    """table[:, at], likewise."""
    return table.gather(1, at.flatten().expand(len(table), -1)).view(len(table), *at.shape)


def chosen(mask: Tensor) -> Tensor:
    """The flat indices where it holds. Finding them waits for the device."""
    return mask.flatten().nonzero().squeeze(1)


def placed(values: Tensor, index: Tensor, *shape: int) -> Tensor:
    """The values at these distinct flat indices, and zeros elsewhere."""
    return values.new_zeros(math.prod(shape)).index_add_(0, index, values).view(shape)


def along(values: Tensor, index: Tensor) -> Tensor:
    """values.gather(−1, index), for an index that never falls.

    The backward pass of a gather adds many terms in one place, in an order that a GPU does not
    repeat. As a sum of its changes, all but one of them are zero.
    """
    found = values.gather(-1, index)
    if values.is_cpu or not values.requires_grad:
        return found
    changes = (found[..., 1:] - values.gather(-1, index[..., :-1])) * (index.diff() != 0)
    summed = torch.cat([found[..., :1], changes], -1).cumsum(-1)
    return found.detach() + (summed - summed.detach())


class _Sloped(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, value: Tensor, *terms: Tensor) -> Tensor:
        ctx.save_for_backward(*terms[::2])
        return value.view_as(value)

    @staticmethod
    def backward(ctx: Any, weight: Tensor) -> tuple[Tensor | None, ...]:
        return weight, *(each for slope in ctx.saved_tensors for each in (None, slope * weight))


def sloped(value: Tensor, *terms: Tensor) -> Tensor:
    """The value, with the first derivatives given: in turn, a slope and what it is in."""
    result: Tensor = _Sloped.apply(value, *terms)  # type: ignore[no-untyped-call]
    return result
