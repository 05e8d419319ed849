"""The compiled pair table on a device: a population on the step is one look-up a trip."""

from functools import cached_property

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from ttopt.model.arrays import Floats
from ttopt.simulate.compiled.scorer import Scorer
from ttopt.simulate.grid import Grid
from ttopt.simulate.tensors.counts import columns, pick
from ttopt.simulate.tensors.rows import Trains

MAX_ENTRIES = 5_000_000  # lanes × slots × gaps. Wider gaps are scanned
# In trainloads, for the guess at how long a backlog lasts: what a train that is not in the table is
# taken to leave, and the least that one in it is taken to leave or to have room for.
UNLISTED, LEAST = 0.1, 1e-6


class Pairs:
    """Whatever the table cannot answer reads NaN.

    It has a column at each side for gaps out of range, and a last row for times between slots. The
    slot after a window stands for leaving it.
    """

    def __init__(self, scorer: Scorer, grid: Grid, like: Tensor) -> None:
        service, (lanes, slots, width) = scorer.problem.service, scorer.pairs.shape
        self.lanes, self.width = lanes, min(width, max(MAX_ENTRIES // (lanes * slots), 2))
        self._grid, self._like, self._capacity = grid, like, scorer.problem.capacity
        self._table = np.full((lanes, slots + 2, self.width + 2), np.nan)
        known = scorer.pairs[..., : self.width]
        self._table[:, :slots, 1 : known.shape[2] + 1] = np.where(known < 0, np.nan, known)
        closing = scorer.closing(np.arange(slots) > grid.spans[:, None] + 1 - self.width)
        for lane, span in enumerate(np.tile(grid.spans, lanes // 2).tolist()):
            gaps = np.arange(min(span + 1, self.width - 1))
            self._table[lane, span + 1] = np.nan
            self._table[lane, span + 1, gaps + 2] = closing[lane, span - gaps]
            self._table[lane, span + 1, 1] = 0
        self._apart = self._moved(self._table).view(lanes // 2, -1)
        self._tied = self._apart.view(lanes // 2, 2, -1).sum(1)

        since_s, self._between = np.arange(-1, (slots - 1) * service.step_s + 2), slots + 1
        slot = np.where(since_s % service.step_s == 0, since_s // service.step_s, self._between)
        inside = (since_s >= 0) & (since_s <= grid.spans[:, None] * service.step_s)
        device = like.device
        self._slot_at = torch.from_numpy(np.where(inside, slot, grid.spans[:, None] + 1)).to(device)
        from_s, until_s = scorer.track.carrying_s[scorer.patterns.full].T[..., None]
        inside = (since_s >= from_s) & (since_s <= until_s)
        self._carrying = torch.from_numpy(np.where(inside, slot, grid.spans[:, None] + 1)).to(
            device
        )
        self._early_s = torch.tensor([[start_s - 1] for start_s, _ in service.windows]).to(device)

    def __call__(self, departures: Tensor) -> Tensor:
        """Costs [population, days] of integer departures [population, 1 or 2, trips].

        One row is of round trips. A cost is NaN if the table cannot give it: a train overflows,
        or the trips are out of order, between slots or too far apart.
        """
        rows, seconds = departures.shape[1], self._slot_at.shape[1]
        since_s = pad((departures - self._early_s[:rows]).clamp_(0, seconds - 1), (1, 1))
        index = self._index(
            self._carrying[:rows].expand(len(departures), -1, -1).gather(2, since_s)
        )
        if rows == 1:
            return columns(self._tied, index).sum((2, 3)).T
        index[:, 1] += self._tied.shape[1]
        return columns(self._apart, index).sum((2, 3)).T

    def stretches(self, trains: Trains, full: Tensor) -> tuple[Tensor, Tensor]:
        """Each stretch's cost, and about how many its train has no room for (negative if none).

        `full` tells which patterns the table is for.
        """
        first = (trains.lane % 2 * self._slot_at.shape[1])[:, None]
        slots = pick(self._slot_at, pad(trains.since_s + 1, (1, 1)) + first)
        if trains.pattern is not None:
            listed = pick(full, trains.pattern) | (trains.since_s == 0)
            slots.masked_fill_(pad(~listed, (1, 1)), self._between)
        index = self._index(slots).add_(trains.lane[:, None], alpha=self._tied.shape[1])
        return pick(self._apart, index), pick(self._surplus, index)

    @cached_property
    def _surplus(self) -> Tensor:
        load = self._grid.load[:, :: self._grid.per_step].transpose(2, 0, 1).astype(np.float32, "C")
        surplus, slots = np.full(self._table.shape, UNLISTED), load.shape[2]
        for gap in range(min(self.width, slots)):
            heaviest = (load[..., gap:] - load[..., : slots - gap]).max(0)
            surplus[:, gap:slots, gap + 1] = heaviest / self._capacity - 1
        unknown = np.isnan(self._table)
        return self._moved(np.where(unknown, surplus.clip(min=LEAST), surplus.clip(max=-LEAST)))

    def _moved(self, table: Floats) -> Tensor:
        return torch.from_numpy(table).to(self._like.dtype).to(self._like.device)

    def _index(self, slots: Tensor) -> Tensor:
        """Where each slot but the first, which becomes the window's start, is in a lane's table."""
        slots[..., 0] = 0
        gaps = slots.diff().clamp_(-1, self.width)
        return gaps.add_(slots[..., 1:], alpha=self.width + 2).add_(1)
