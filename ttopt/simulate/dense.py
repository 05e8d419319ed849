"""The dense scan: every platform of every train, in plain tensor operations.

The only Python loop is over the stations. The number of operations does not depend on the
population, the trips or the days, none waits for the host, and autograd gives every derivative.
"""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import pad

from ttopt.simulate.backlog import left_behind, onward
from ttopt.simulate.counts import Counts, columns
from ttopt.simulate.objective import Objective
from ttopt.simulate.rows import Rows


@dataclass(frozen=True)
class Dense:
    counts: Counts
    objective: Objective
    capacity: float

    def values_per_row(self, trips: int, gradient: bool) -> int:
        """A generous estimate of the working memory."""
        links, cells = self.counts.links, 0 if self.objective.linear else self.counts.points + trips
        riding = (trips + 2) * (2 * links + 24 if gradient else 12)
        return links * (riding + cells * (18 if gradient else 12))

    def __call__(self, rows: Rows) -> Tensor:
        """The rows' costs."""
        counts, objective = self.counts, self.objective
        load, left = self._carried(rows)
        gone = counts.arrived(rows.points).view_as(left) - left
        run_min = columns(counts.run_min, rows.lane)
        load = load[..., :-2]
        cost = rows.straight(counts, objective, gone.sum(0), (load.sum(2) * run_min).sum(0))
        cost = objective.scaled(cost)
        if objective.linear:
            return cost
        riding = (objective.above(objective.vehicle, load).sum(2) * run_min).sum(0)
        return cost + riding + self._crowding(rows, gone[..., :-1])

    def _carried(self, rows: Rows) -> tuple[Tensor, Tensor]:
        """Each stretch's train's load, and the queue at its start, both [links, rows, points]."""
        counts, room = self.counts, self.objective.room(self.capacity)
        ahead, loads, queues = rows.steps(counts.load(rows.points), closing=False), [], []
        for here in range(counts.links):
            queues.append(left := pad(left_behind(ahead[0, :, :-2] - room), (0, 1)))
            held = (
                onward(counts, here, rows.points, left.flatten())[0]
                * left.detach().sign().flatten()
            )
            load, ahead = (ahead + (held - held.roll(-1, 1)).view_as(ahead)).split(
                [1, len(ahead) - 1]
            )
            loads.append(load.clone())  # or it would keep all the links ahead in memory
        return torch.cat(loads), torch.stack(queues)

    def _crowding(self, rows: Rows, gone: Tensor) -> Tensor:
        """The platforms' cost above a0 n, on the cells of the grid cut at the departures."""
        counts, times = self.counts, rows.times
        marks = torch.arange(counts.points, device=times.device).minimum(times[:, -1:].detach())
        edges, order = torch.cat([times[:, :-1], marks], 1).sort(stable=True)
        # Summing again, where an index could repeat, keeps a GPU's gradients repeatable.
        boarding = pad(gone.diff(), (1, counts.points))
        gone = boarding.gather(2, order[:, :-1].expand(len(gone), -1, -1)).cumsum(2)
        cell = edges[:, :-1].detach().floor()
        off_centre = (edges[:, 1:] + edges[:, :-1]) / 2 - cell - 0.5
        at = cell.long() + rows.lane[:, None] * counts.points
        arrived = columns(counts.mean, at).addcmul(columns(counts.arrived.rise, at), off_centre)
        rate = self.objective.above(self.objective.platform, arrived - gone).sum(0)
        return (rate * edges.diff()).sum(1) * counts.cell_min
