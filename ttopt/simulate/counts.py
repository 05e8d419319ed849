"""The Grid's cumulative counts as tensors on one device, and reading them at any moment.

The lanes lie end to end in a table's last dimension, so one index names a lane and a cell.
"""

from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from ttopt.model.arrays import Floats
from ttopt.simulate.grid import Grid


@dataclass(frozen=True)
class Moments:
    """Times, each as the index of its lane's cell and the part of that cell that has passed."""

    at: Tensor
    part: Tensor | None  # None when all lie at the start of their cells

    def __getitem__(self, index: tuple[slice | int, ...]) -> "Moments":
        """A selection of them, flattened."""
        part = None if self.part is None else self.part[index].flatten()
        return Moments(self.at[index].flatten(), part)

    def take(self, index: Tensor) -> "Moments":
        part = None if self.part is None else self.part.gather(0, index)
        return Moments(self.at.gather(0, index), part)


@dataclass(frozen=True)
class Count:
    """Cumulative counts [columns, lanes × (cells + 1)], straight within each cell."""

    start: Tensor
    rise: Tensor

    def __call__(self, when: Moments) -> Tensor:
        """Their values [columns, *moments]."""
        start = columns(self.start, when.at)
        return start if when.part is None else start.addcmul(columns(self.rise, when.at), when.part)


class Counts:
    def __init__(self, grid: Grid, device: torch.device, dtype: torch.dtype) -> None:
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
        self.run_min = moved(np.tile(grid.run_min, (days, 1)).T)  # [links, lanes]
        self.arrived, self.load = count(grid.arrived), count(grid.load)
        self.mean = table(np.concatenate([grid.mean, grid.arrived[:, -1:]], 1))
        self.everyone = count(grid.arrived.sum(2, keepdims=True))
        self.area = table(grid.area.sum(2, keepdims=True))
        # Between any two moments these grow at least as much as every platform's and link's.
        self.most_arrived, self.most_load = most(grid.arrived), most(grid.load)
        crossing = moved(grid.crossing).flatten(0, 1)
        self.crossing = crossing.split(list(range(self.links, 0, -1)), 1)
        # Whole numbers that order each platform's arrivals, lane after lane, in any precision.
        self._per_person = 2.0**38 / 2.0 ** np.ceil(np.log2(grid.arrived.max() + 1))
        lane = torch.arange(self.lanes * self.points, device=device) // self.points
        self._keys = self._key(self.arrived.start, lane)

    def reached(self, platform: int, lane: Tensor, people: Tensor) -> Tensor:
        """The index of the cell in which a platform's arrivals pass these numbers."""
        found = torch.searchsorted(self._keys[platform], self._key(people, lane), right=True) - 1
        first = lane * self.points
        return found.clamp(first, first + (self.points - 2))

    def _key(self, people: Tensor, lane: Tensor) -> Tensor:
        return (people * float(self._per_person)).long().add(lane, alpha=2**40)


def columns(table: Tensor, at: Tensor) -> Tensor:
    """table[:, at], by the quickest operation."""
    return table.gather(1, at.flatten().expand(len(table), -1)).view(len(table), *at.shape)


def chosen(mask: Tensor, dense: bool = False) -> Tensor:
    """Flat indices of what needs work. Finding them waits for the device; `dense` takes all."""
    if dense:
        return torch.arange(mask.numel(), device=mask.device)
    return mask.flatten().nonzero().squeeze(1)


def placed(values: Tensor, index: Tensor, shape: torch.Size) -> Tensor:
    """The values at these distinct flat indices, and zeros elsewhere."""
    return values.new_zeros(shape.numel()).scatter(0, index, values).view(shape)
