"""The pair table as tensors: a population on the step grid is one look-up for each trip.

While nobody is left behind, a train's cost depends on its slot and the slot before it alone. The
table is worked out on the CPU in float64, whatever the device that reads it.
"""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from ttopt.model.arrays import Floats
from ttopt.model.problem import Problem
from ttopt.rules.draft import widest_gap
from ttopt.simulate.counts import columns
from ttopt.simulate.energy import Parabolas
from ttopt.simulate.grid import Grid
from ttopt.simulate.objective import Objective

# Wider gaps than these allow are scanned.
MAX_WORK = 60_000_000  # lanes × cells × links × gaps: about a second
MAX_ENTRIES = 5_000_000  # lanes × slots × gaps; and × platforms, to keep each platform's part


@dataclass(frozen=True)
class Known:
    """What a scan need not work out: crowds' costs where nobody was left, or NaN if unknown."""

    riding: Tensor  # [rows, points]; unknown too where the train overflows
    waiting: Tensor  # the same shape
    place: Tensor  # the same shape: the column of `by_platform`
    by_platform: Tensor | None  # [platforms, columns]

    def take(self, rows: Tensor) -> "Known":
        own = self.riding, self.waiting, self.place
        riding, waiting, place = (each.index_select(0, rows) for each in own)
        return Known(riding, waiting, place, self.by_platform)


class Pairs:
    def __init__(
        self,
        problem: Problem,
        grid: Grid,
        objective: Objective,
        device: torch.device,
        dtype: torch.dtype,
    ) -> None:
        service, lanes, slots = problem.service, len(grid.arrived), int(grid.spans.max()) + 1
        affordable = min(MAX_WORK // grid.arrived.size, MAX_ENTRIES // (lanes * slots))
        widest = widest_gap(problem)
        wanted = max(widest, min(2 * widest, affordable // 16))  # past the rules, if that is cheap
        self.width = min(wanted + 1, slots, max(affordable, 2))
        each = grid.arrived.shape[2] * lanes * slots * self.width <= MAX_ENTRIES
        waiting, riding, peak, standing, *crowds = _tabulated(grid, objective, self.width, each)
        cost, overflows = waiting + riding, peak > problem.capacity

        # Whatever the table cannot answer reads NaN: a column at each side for gaps out of range,
        # and a last row for times between slots. The slot after a window stands for leaving it.
        def framed(table: Tensor) -> Tensor:
            return pad(table, (1, 1, 0, 2), value=torch.nan)

        whole = framed(cost.masked_fill(overflows, torch.nan))
        for lane, span in enumerate(np.tile(grid.spans, lanes // 2).tolist()):
            gaps = np.arange(min(span + 1, self.width - 1))
            arrived = grid.arrived[lane, :: grid.per_step].sum(1)
            stranded = torch.from_numpy(arrived[span] - arrived[span - gaps]) * objective.stranded
            whole[lane, span + 1] = torch.nan
            whole[lane, span + 1, gaps + 2] = waiting[lane, span, gaps] + stranded
            whole[lane, span + 1, 1] = 0
        self.lanes, self._unknown = lanes, slots + 1
        curved = torch.stack([standing.masked_fill(overflows, torch.nan), *crowds])
        self._curved = framed(curved).flatten(1).to(dtype).to(device)
        self._apart = whole.view(lanes // 2, -1).to(dtype).to(device)

        since_s = np.arange(-1, (slots - 1) * service.step_s + 2)
        slot = np.where(since_s % service.step_s == 0, since_s // service.step_s, self._unknown)
        inside = (since_s >= 0) & (since_s <= grid.spans[:, None] * service.step_s)
        self._slot_at = torch.from_numpy(np.where(inside, slot, grid.spans[:, None] + 1)).to(device)
        self._early_s = torch.tensor([[start_s - 1] for start_s, _ in service.windows]).to(device)
        self._tied = self._apart.view(lanes // 2, 2, -1).sum(1)

    def bytes_per_timetable(self, trips: int) -> int:
        return 8 * (trips + 2) * (8 + self.lanes)

    def __call__(self, departures: Tensor) -> Tensor:
        """Costs [population, days] of integer departures [population, 1 or 2, trips].

        One row is of round trips. A cost is NaN if the table cannot give it: a train overflows,
        or the trips are out of order, between slots or too far apart.
        """
        rows, seconds = departures.shape[1], self._slot_at.shape[1]
        since_s = pad((departures - self._early_s[:rows]).clamp_(0, seconds - 1), (1, 1))
        index = self._index(self._slot_at[:rows].expand(len(departures), -1, -1).gather(2, since_s))
        if rows == 1:
            return columns(self._tied, index).sum((2, 3)).T
        index[:, 1] += self._tied.shape[1]
        return columns(self._apart, index).sum((2, 3)).T

    def known(self, slots: Tensor, closes: Tensor) -> Known:
        """For slots [population, 2, trips] in order, which a scan lays out a lane to a row.

        `closes` [population, 2] tells whether the last of them is at the window's end.
        """
        place = self._index(pad(slots, (1, 2), value=self._unknown))
        place[..., -1] = 1  # as for a train at the start, which costs nothing
        place[..., -2].masked_fill_(closes, 1)
        first = torch.arange(self.lanes, device=slots.device).view(-1, 2, 1) * self._tied.shape[1]
        place = (place[:, None] + first).flatten(0, 2)
        riding, waiting = columns(self._curved[:2], place)
        return Known(riding, waiting, place, self._curved[2:] if len(self._curved) > 2 else None)

    def _index(self, slots: Tensor) -> Tensor:
        """Where each slot but the first, which becomes the window's start, is in a lane's table."""
        slots[..., 0] = 0
        gaps = slots.diff().clamp_(-1, self.width)
        return gaps.add_(slots[..., 1:], alpha=self.width + 2).add_(1)


def _tabulated(grid: Grid, objective: Objective, width: int, each: bool) -> Tensor:
    """Tables [lanes, slot, gap]: the cost of waiting and of riding, and the peak load.

    The curved parts follow: of riding, of waiting and, with `each`, of each platform.
    """
    per_step, cell_min, cpu = grid.per_step, grid.cell_s / 60, torch.device("cpu")
    platform, vehicle = (
        Parabolas(space, grid.load.max(), cpu, torch.float64)
        for space in (objective.platform, objective.vehicle)
    )

    def by_link(values: Floats) -> Tensor:
        return torch.from_numpy(np.ascontiguousarray(values.transpose(2, 0, 1)))

    arrived, load = (by_link(values[:, ::per_step]) for values in (grid.arrived, grid.load))
    area, mean = torch.from_numpy(grid.area[:, ::per_step].sum(2)), by_link(grid.mean)
    links, lanes, slots = arrived.shape
    run_min = by_link(np.tile(grid.run_min, (lanes // 2, 1))[:, None])
    everyone, crowds = arrived.sum(0), torch.zeros_like(arrived)  # by the slot before
    table = area.new_zeros(5 + links * each, width, lanes, slots)
    for gap in range(1, width):
        aboard, crowds = load[..., gap:] - load[..., :-gap], crowds[..., :-1]
        waiting, riding, peak, standing, crowded = table[:5, gap, :, gap:]
        peak += aboard.amax(0)
        riding += objective.vehicle.a0 * (aboard * run_min).sum(0)
        queue_min = area[:, gap:] - area[:, :-gap] - everyone[:, :-gap] * gap * per_step * cell_min
        waiting += objective.platform.a0 * queue_min.clamp(min=0)
        if objective.linear:
            continue
        riding += standing.add_(vehicle(aboard)[0].mul_(run_min).sum(0))
        for cell in range((gap - 1) * per_step, gap * per_step):
            queue = mean[..., cell::per_step] - arrived[..., :-gap]
            crowds.add_(platform(queue)[0], alpha=cell_min)
        waiting += crowded.add_(crowds.sum(0))
        table[5:, gap, :, gap:] = crowds[: links * each]
    return table.permute(0, 2, 3, 1).contiguous()
