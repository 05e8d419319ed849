"""The pair table as tensors: a population on the step grid is one look-up for each trip.

While nobody is left behind, a train's cost depends on its slot and the slot before it alone. The
table is worked out on the CPU in float64, whatever the device that reads it.
"""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from ttopt.model.arrays import Floats
from ttopt.model.energy import Space
from ttopt.model.problem import Problem
from ttopt.rules.draft import widest_gap
from ttopt.simulate.counts import columns
from ttopt.simulate.energy import excess
from ttopt.simulate.grid import Grid
from ttopt.simulate.objective import Objective

# Wider gaps than these allow are scanned.
MAX_WORK = 100_000_000  # lanes × cells × links × gaps: about a second
MAX_ENTRIES = 8_000_000  # lanes × slots × gaps


class Pairs:
    cost: Tensor  # [lanes, slot, gap since the train before, or since the start] with endless room
    overflows: Tensor  # the same shape: whether that train would leave someone behind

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
        self.width = min(widest_gap(problem) + 1, slots, max(affordable, 2))
        waiting, riding, curved, peak = _tabulated(grid, objective, self.width)
        cost, overflows = waiting + riding, peak > problem.capacity
        self.cost, self.overflows = cost.to(dtype).to(device), overflows.to(device)

        # Whatever the table cannot answer reads NaN: a column at each side for gaps out of range,
        # and a last row for times between slots. The row before it stands for leaving the window.
        def framed(table: Tensor) -> Tensor:
            return pad(table.masked_fill(overflows, torch.nan), (1, 1, 0, 2), value=torch.nan)

        whole = framed(cost)
        for lane, span in enumerate(np.tile(grid.spans, lanes // 2).tolist()):
            gaps = np.arange(min(span + 1, self.width - slots + span))
            arrived = grid.arrived[lane, :: grid.per_step].sum(1)
            stranded = torch.from_numpy(arrived[span] - arrived[span - gaps]) * objective.stranded
            whole[lane, slots, slots - span + gaps + 1] = waiting[lane, span, gaps] + stranded
        whole[:, slots, 1] = 0
        self._closed = slots
        self._curved = framed(curved).flatten(1).to(dtype).to(device)
        self._apart = whole.view(lanes // 2, -1).to(dtype).to(device)

        since_s = np.arange(-1, (slots - 1) * service.step_s + 2)
        slot = np.where(since_s % service.step_s == 0, since_s // service.step_s, slots + 1)
        inside = (since_s >= 0) & (since_s <= grid.spans[:, None] * service.step_s)
        self._slot_at = torch.from_numpy(np.where(inside, slot, slots)).to(device)
        self._early_s = torch.tensor([[start_s - 1] for start_s, _ in service.windows]).to(device)
        self._tied = self._apart.view(lanes // 2, 2, -1).sum(1)

    def bytes_per_timetable(self, trips: int) -> int:
        return 8 * (trips + 2) * (8 + len(self.cost))

    def __call__(self, departures: Tensor) -> Tensor:
        """Costs [population, days] of integer departures [population, 1 or 2, trips].

        One row is of round trips. A cost is NaN if the table cannot give it: a train overflows,
        or the trips are out of order, between slots or too far apart.
        """
        rows, seconds = departures.shape[1], self._slot_at.shape[1]
        since_s = (departures - self._early_s[:rows]).clamp_(0, seconds - 1)
        slots = self._slot_at[:rows].expand(len(departures), -1, -1).gather(2, since_s)
        index = self._index(slots, self._closed)
        if rows == 1:
            return columns(self._tied, index).sum((2, 3)).T
        index[:, 1] += self._tied.shape[1]
        return columns(self._apart, index).sum((2, 3)).T

    def curved(self, slots: Tensor, closes: Tensor) -> Tensor:
        """What a scan need not work out again, [population, lanes, stretches].

        `slots` [population, 2, trips] are in order. `closes` [population, 2] tells whether the last
        of them is at the window's end.
        """
        index = self._index(slots, self._closed + 1).repeat(1, len(self.cost) // 2, 1)
        known = self._curved.expand(len(slots), -1, -1).gather(2, index)
        known[..., -1].masked_fill_(closes.repeat(1, len(self.cost) // 2), 0)
        return known

    def _index(self, slots: Tensor, last: int) -> Tensor:
        """Where each train is in a lane's table, and then one in the row `last`."""
        slots = pad(slots, (1, 1), value=last)
        slots[..., 0] = 0
        gaps = slots.diff().clamp_(-1, self.width)
        return gaps.add_(slots[..., 1:], alpha=self.width + 2).add_(1)


def _tabulated(grid: Grid, objective: Objective, width: int) -> Tensor:
    """Each [lanes, slot, gap]: the cost of waiting, of riding, their curved part, the peak load."""
    per_step, cell_min = grid.per_step, grid.cell_s / 60
    platform, vehicle = objective.platform, objective.vehicle

    def by_link(values: Floats) -> Tensor:
        return torch.from_numpy(np.ascontiguousarray(values.transpose(2, 0, 1)))

    def above(space: Space, people: Tensor) -> Tensor:
        over = people - space.free
        return excess(space, over, crush=bool(over.amax() > space.standing))

    arrived, load = (by_link(values[:, ::per_step]) for values in (grid.arrived, grid.load))
    area, mean = torch.from_numpy(grid.area[:, ::per_step].sum(2)), by_link(grid.mean)
    _, lanes, slots = arrived.shape
    run_min = by_link(np.tile(grid.run_min, (lanes // 2, 1))[:, None])
    everyone, crowds = arrived.sum(0), torch.zeros_like(area)
    table = area.new_zeros(4, width, lanes, slots)
    for gap in range(1, width):
        aboard, crowds = load[..., gap:] - load[..., :-gap], crowds[:, :-1]
        standing = torch.zeros_like(crowds)
        if not objective.linear:
            standing = (above(vehicle, aboard) * run_min).sum(0)
            for cell in range((gap - 1) * per_step, gap * per_step):
                queue = mean[..., cell::per_step] - arrived[..., :-gap]
                crowds = crowds + above(platform, queue).sum(0) * cell_min
        queue_min = (
            area[:, gap:] - area[:, :-gap] - everyone[:, :-gap] * (gap * per_step * cell_min)
        )
        waiting = platform.a0 * queue_min.clamp(min=0) + crowds
        riding = vehicle.a0 * (aboard * run_min).sum(0) + standing
        table[:, gap, :, gap:] = torch.stack([waiting, riding, crowds + standing, aboard.amax(0)])
    return table.permute(0, 2, 3, 1).contiguous()
