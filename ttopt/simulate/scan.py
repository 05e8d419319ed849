"""The tensor path: a whole population at once, on any device, with gradients.

The only Python loop is over the stations. The number of tensor operations does not depend on the
population, the trips or the days, and off the CPU none of them waits for the host.
"""

import torch
from torch import Tensor, nn

from ttopt.model.energy import Space
from ttopt.simulate.energy import excess
from ttopt.simulate.grid import Grid
from ttopt.simulate.objective import Objective


def left_behind(arrived: Tensor, offered: Tensor) -> Tensor:
    """The queue after each departure, first come first served (Eq. 5-8).

    Both arguments are cumulative along the last dimension, trips: the arrivals at one platform,
    and the room that trains have brought to it.
    """
    unmet = arrived - offered
    return unmet - unmet.cummin(-1).values.clamp(max=0)


class Scan(nn.Module):
    arrived: Tensor  # [lanes × (cells + 1), platforms]
    rise: Tensor  # the same shape: arrivals within each cell
    mean: Tensor  # the same shape: the mean of `arrived` within each cell
    by_platform: Tensor  # [platforms, lanes, cells + 1]: `arrived`, laid out for searching
    crossing: Tensor  # [lanes × (cells + 1), pairs]
    queue_area: Tensor  # [lanes] passenger minutes of waiting if no train ever came
    everyone: Tensor  # [lanes]
    run_min: Tensor  # [lanes, links]
    ends: Tensor  # [lanes] in cells

    def __init__(self, grid: Grid, objective: Objective, capacity: float, dtype: torch.dtype):
        super().__init__()
        self.objective, self.capacity, self.cell_min = objective, capacity, grid.cell_s / 60
        self.lanes, points, self.links = grid.arrived.shape
        self.cells = points - 1
        arrived, days = torch.from_numpy(grid.arrived), self.lanes // 2
        ends = torch.from_numpy(grid.spans * grid.per_step).repeat(days)
        buffers = {
            "arrived": arrived.flatten(0, 1),
            "rise": arrived.diff(dim=1, append=arrived[:, -1:]).flatten(0, 1),
            "mean": torch.cat([torch.from_numpy(grid.mean), arrived[:, -1:]], 1).flatten(0, 1),
            "by_platform": arrived.permute(2, 0, 1).contiguous(),
            "crossing": torch.from_numpy(grid.crossing).flatten(0, 1),
            "queue_area": torch.from_numpy(grid.area)[torch.arange(self.lanes), ends].sum(-1),
            "everyone": arrived[:, -1].sum(-1),
            "run_min": torch.from_numpy(grid.run_min).repeat(days, 1),
            "ends": ends,
        }
        for name, value in buffers.items():
            self.register_buffer(name, value.to(dtype), persistent=False)

    def bytes_per_timetable(self, trips: int, gradient: bool) -> int:
        """A generous estimate of the working memory that one timetable needs."""
        waiting = 0 if self.objective.linear else (self.cells + trips) * self.links
        riding = trips * self.links * (self.links + 12 if gradient else 12)
        values = self.lanes * (riding + waiting * (16 if gradient else 10))
        return max(values, 1) * self.arrived.element_size()

    def forward(self, cells: Tensor) -> Tensor:
        """Costs [population, days] of departures [population, 2, trips], in cells of the window."""
        times = cells.transpose(0, 1).repeat(self.lanes // 2, 1, 1)  # [lanes, population, trips]
        ends = self.ends[:, None, None]
        runs = (times >= 0) & (times <= ends)
        # A trip outside the window becomes a train with no room, after all the others.
        times, order = torch.where(runs, times, ends + 1).sort(stable=True)
        times, runs = torch.where(times > ends, ends, times), runs.gather(-1, order)
        boarded, load = self.board(times, runs.cumsum(-1).to(times.dtype) * self.capacity)

        platform, vehicle = self.objective.platform, self.objective.vehicle
        boarding = _each(boarded.sum(-1), -1)
        saved_min = (boarding * (ends - times)).sum(-1) * self.cell_min
        cost = platform.a0 * (self.queue_area[:, None] - saved_min)
        cost = cost + self.objective.stranded * (self.everyone[:, None] - boarding.sum(-1))
        if not self.objective.linear:
            riding = vehicle.a0 * load + _excess(vehicle, load - vehicle.free)
            cost = cost + (riding.sum(2) * self.run_min[:, None]).sum(-1)
            cost = cost + self._crowding(times, boarded)
        cost = torch.unflatten(cost, 0, (-1, 2)).sum(1).T
        return cost.masked_fill(cells.isnan().flatten(1).any(1, keepdim=True), torch.nan)

    def board(self, times: Tensor, seats: Tensor) -> tuple[Tensor, Tensor]:
        """Cumulative boardings at each platform, and the load on each link (Eq. 15-18).

        `times` is in order, and `seats` is the trains' cumulative capacity: [lanes, population,
        trips]. The results add a last dimension, the platform or the link after it.
        """
        cell = times.detach().floor().minimum(self.ends[:, None, None] - 1)
        arrivals = self._rows(self.arrived, cell).addcmul(
            self._rows(self.rise, cell), (times - cell)[..., None]
        )
        carried = times.new_zeros(*times.shape, self.links)  # cumulative, on the links ahead
        boarded, loads, at = [], [], 0
        for here, arrived in enumerate(arrivals.movedim(-1, 0).contiguous().unbind()):
            on_link, carried = carried.split([1, self.links - here - 1], -1)
            on_link = on_link.squeeze(-1)
            gone = arrived - left_behind(arrived, seats - on_link)
            boarded.append(gone)
            loads.append(on_link + gone)
            # Those who board are the oldest arrivals: find when the last of them came.
            curve = self.by_platform[here]
            found = torch.searchsorted(curve, gone.detach().flatten(1), right=True)
            found = (found - 1).clamp(0, self.cells - 1).view_as(gone)
            block = self.crossing[:, at : at + self.links - here].contiguous()
            low = self._rows(block, found)
            rise = self._rows(block, found + 1) - low
            share = (gone - low[..., 0]) / rise[..., 0].clamp(min=1e-9)
            share = share + (share.clamp(0, 1) - share).detach()  # rounding may not leave the cell
            carried = (carried + low[..., 1:]).addcmul(rise[..., 1:], share[..., None])
            at += self.links - here
        return torch.stack(boarded, -1), _each(torch.stack(loads, -1), -2)

    def _crowding(self, times: Tensor, boarded: Tensor) -> Tensor:
        """The platforms' cost above a0 n, on the cells of the grid cut at the departures."""
        marks = torch.arange(self.cells + 1, device=times.device, dtype=times.dtype)
        marks = marks.minimum(self.ends[:, None, None]).expand(*times.shape[:2], -1)
        edges, order = torch.cat([marks, times], -1).sort(stable=True)
        departed = (order > self.cells).cumsum(-1)[..., :-1, None]
        middle = (edges[..., 1:] + edges[..., :-1]) / 2
        cell = middle.detach().floor()
        arrived = self._rows(self.mean, cell).addcmul(
            self._rows(self.rise, cell), (middle - cell - 0.5)[..., None]
        )
        seated = nn.functional.pad(boarded, (0, 0, 1, 0)) + self.objective.platform.free
        over = arrived - seated.gather(2, departed.expand(-1, -1, -1, self.links))
        rate = _excess(self.objective.platform, over).sum(-1)
        return (rate * edges.diff()).sum(-1) * self.cell_min

    def _rows(self, table: Tensor, cell: Tensor) -> Tensor:
        """Each lane's rows of a table, at cells [lanes, population, any]."""
        first = torch.arange(self.lanes, device=cell.device)[:, None, None] * (self.cells + 1)
        rows = table.index_select(0, (cell.long() + first).flatten())
        return rows.view(*cell.shape, table.shape[1])


def _each(cumulative: Tensor, trips: int) -> Tensor:
    """Each trip's own part of a sum that accumulates along the dimension `trips`."""
    return cumulative.diff(dim=trips, prepend=torch.zeros_like(cumulative.narrow(trips, 0, 1)))


def _excess(space: Space, over: Tensor) -> Tensor:
    """The energy above a0 n. The CPU skips the zeros; a GPU would have to stop to find them."""
    if over.device.type != "cpu":
        return excess(space, over)
    flat = over.flatten()
    where = (flat > 0).nonzero().squeeze(1)
    return (
        torch.zeros_like(flat)
        .scatter_(0, where, excess(space, flat.gather(0, where)))
        .view_as(over)
    )
