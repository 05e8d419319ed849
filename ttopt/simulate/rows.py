"""Timetables as the scans take them, and the straight part of their cost: a0 a person and minute.

A *row* is one timetable on one lane. Its *points* are the window's start, the departures in order,
and the window's end. A *stretch* is the time from a point to the next, and shares that point's
index. All but a row's last two end in a train: one closes the window, and one has no length.
"""

from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor
from torch.nn.functional import pad

from ttopt.simulate.counts import Counts, Moments, pick
from ttopt.simulate.objective import Objective


@dataclass(frozen=True)
class Rows:
    lane: Tensor  # [rows]
    times: Tensor  # [rows, points] in cells
    points: Moments  # the same, flat

    @classmethod
    def of(cls, counts: Counts, cells: Tensor) -> Self:
        """From departures [population, 1 or 2, trips]: in order, in cells, inside the window."""
        lane = torch.arange(counts.lanes, device=cells.device).repeat(len(cells))
        cells = cells[:, None].expand(-1, counts.lanes // 2, 2, -1).flatten(0, 2)
        first, ends = lane[:, None] * counts.points, pick(counts.ends, lane)[:, None]
        times = torch.cat([torch.zeros_like(cells[:, :1]), cells, ends.to(cells.dtype)], 1)
        if not times.is_floating_point():
            return cls(lane, times, Moments((times + first).flatten(), None))
        cell = times.detach().long().minimum(ends - 1)
        part = times - cell.to(times.dtype)
        return cls(lane, times, Moments((cell + first).flatten(), part.flatten()))

    def take(self, rows: Tensor) -> "Rows":
        def own(values: Tensor) -> Tensor:
            return values.view_as(self.times).index_select(0, rows).flatten()

        at, part = self.points.at, self.points.part
        points = Moments(own(at), None if part is None else own(part))
        return Rows(pick(self.lane, rows), self.times.index_select(0, rows), points)

    @property
    def last_trains(self) -> Moments:
        return self.points[self.times.shape[1] - 2 :: self.times.shape[1]]

    def steps(self, values: Tensor, closing: bool = True) -> Tensor:
        """How values [..., flat points] grow in each stretch, [..., rows, points].

        Without `closing`, in those alone that end in a train.
        """
        values = values.unflatten(-1, self.times.shape)
        return pad(values.diff(), (0, 1)) if closing else pad(values[..., :-1].diff(), (0, 2))

    def straight(
        self, counts: Counts, objective: Objective, gone: Tensor, ridden: Tensor
    ) -> Tensor:
        """The cost [rows], if `gone` [rows, points] have boarded, and ride for these minutes."""
        end = self.lane * counts.points + pick(counts.ends, self.lane)
        # The areas add up to the whole window's. Taking each stretch's apart spares float32.
        area = pick(counts.area, self.points.at).view_as(gone)
        area[:, -1] = pick(counts.area, end)
        waiting = area.diff().addcmul(
            gone[:, :-1], self.times.diff().to(gone.dtype), value=-counts.cell_min
        )
        return (
            objective.platform.a0 * waiting.sum(1)
            + objective.vehicle.a0 * ridden
            + objective.stranded * (pick(counts.everyone.start, end) - gone[:, -2])
        )
