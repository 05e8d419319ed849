"""The tensor path for trips with ends of their own: any device, with gradients.

Riders whom a short trip cannot take keep their place, so a platform is several queues that share
each train's room, and no closed form covers a day of trains. But a train at a platform depends
only on the train ahead and on the platform behind. One step therefore moves every platform of
every timetable on by one train, and a day takes trips + stations steps.
"""

from functools import partial

import numpy as np
import torch
from torch import Tensor, nn

from ttopt.errors import InputError
from ttopt.model.arrays import Floats
from ttopt.model.problem import Problem
from ttopt.simulate.boarding import boarded_and_loads
from ttopt.simulate.chunks import Chunker
from ttopt.simulate.grid import Grid
from ttopt.simulate.objective import Objective

SAME_S = 5e-4  # a departure this near to a fixed trip is that trip


def checked_ends(problem: Problem, departures: Tensor, ends: Tensor) -> Tensor:
    """`ends` on the departures' device, if each trip runs between two stations in its direction."""
    ends, far = torch.as_tensor(ends).to(departures.device), len(problem.line.stations) - 1
    if departures.shape[1] != 2 or ends.shape != (*departures.shape, 2) or ends.is_floating_point():
        raise InputError(
            f"ends is {ends.dtype} of shape {list(ends.shape)}. Expected departures [population, "
            "2, trips], and whole numbers [population, 2, trips, 2]: each trip's first and last "
            "station, as indices into problem.line.stations."
        )
    ends = ends.long()
    low = torch.stack([ends[:, 0, :, 0], ends[:, 1, :, 1]], 1)
    high = torch.stack([ends[:, 0, :, 1], ends[:, 1, :, 0]], 1)
    wrong = ((low < 0) | (low >= high) | (high > far)) & (departures >= 0)
    if not wrong.is_meta and wrong.any():
        place = wrong.nonzero()[0].tolist()
        raise InputError(
            f"ends{place} is {ends[tuple(place)].tolist()}. Stations are 0 to {far}; an up trip "
            "ends at a higher one than it starts, and a down trip at a lower one."
        )
    return ends.clamp(0, far)


class Turning(nn.Module):
    """Scores trips [population, 2, trips, 3]: the departure, the first and the last station."""

    bound_for: Tensor  # [lanes, platforms, cells + 1, links] arrivals who alight after each link
    mean: Tensor  # [lanes, cells + 1, platforms] the mean of all arrivals within each cell
    rise: Tensor  # the same shape: arrivals within each cell
    queue_area: Tensor  # [lanes] passenger minutes of waiting if no train ever came
    everyone: Tensor  # [lanes]
    run_min: Tensor  # [lanes, links]
    opens_s: Tensor  # [2, stations] when the window opens there
    windows_s: Tensor  # [2, 1]
    given: Tensor  # [2, trips, 3] the fixed trips and the other routes', padded with −1
    nth: Tensor  # [2, trips] counts from 1 among equal fixed trips; 0 for the rest

    def __init__(self, problem: Problem, grid: Grid, objective: Objective, dtype: torch.dtype):
        super().__init__()
        self.problem, self.objective, self.cell_s = problem, objective, grid.cell_s
        self.lanes, self.points, self.links = grid.arrived.shape
        self._chunker, days, service = Chunker(), self.lanes // 2, problem.service
        riding = np.zeros((self.lanes, self.points, self.links, self.links + 1))
        riding[:, :, *np.triu_indices(self.links)] = grid.crossing
        closing = np.tile(grid.spans * grid.per_step, days)
        routes = zip(problem.line.routes, service.windows, strict=True)
        buffers = {
            "bound_for": np.triu(-np.diff(riding)).swapaxes(1, 2),
            "mean": np.hstack([grid.mean, grid.arrived[:, -1:]]),
            "rise": np.diff(grid.arrived, axis=1, append=grid.arrived[:, -1:]),
            "queue_area": grid.area[np.arange(self.lanes), closing].sum(-1),
            "everyone": grid.arrived[:, -1].sum(-1),
            "run_min": np.tile(grid.run_min, (days, 1)),
            "opens_s": np.stack([r.offset_s[r.stations] + start_s for r, (start_s, _) in routes]),
            "windows_s": np.diff(service.windows),
            **dict(zip(("given", "nth"), _given(problem), strict=True)),
        }
        for name, value in buffers.items():
            tensor = torch.from_numpy(np.ascontiguousarray(value)).to(dtype)
            self.register_buffer(name, tensor, persistent=False)

    def forward(self, departures: Tensor, ends: Tensor | None, varied: dict[str, Tensor]) -> Tensor:
        """Costs [population, days] of departures [population, 1 or 2, trips], in seconds."""
        problem, stations = self.problem, {0, self.links}
        if departures.shape[1] == 1:  # padding has no return
            back_s = torch.where(departures < 0, departures, departures + problem.line.leg_s(0))
            departures = torch.cat([departures, back_s], 1)
        if ends is None:
            down = torch.arange(2, device=departures.device)
            ends = ((down[:, None, None] ^ down) * self.links).expand(*departures.shape, 2)
        elif not ends.is_meta:  # this waits for the device
            used = ends.new_zeros(self.links + 1).index_fill(0, ends[..., 1].flatten(), 1)
            stations |= set(np.flatnonzero(used.tolist()).tolist())
        stations |= set(problem.fixed.joined(problem.others).last.tolist())
        dtype = torch.promote_types(departures.dtype, self.mean.dtype)
        trips = torch.cat([departures[..., None].to(dtype), ends.to(dtype)], -1)

        def score(part: Tensor, *values: Tensor) -> Tensor:
            objective = self.objective.varied(problem, dict(zip(varied, values, strict=True)))
            return self._scored(part, sorted(stations), objective)

        each = partial(self._bytes_each, trips.shape[2] + self.given.shape[1])
        return self._chunker.costs(
            score, trips, self.lanes // 2, self.mean.dtype, each, *varied.values()
        )

    def _bytes_each(self, trips: int, gradient: bool) -> int:
        riding = self.links**2 * (8 * (trips + self.links) if gradient else 12)
        waiting = self.links * (trips + (0 if self.objective.linear else self.points))
        values: int = self.lanes * (riding + waiting * (16 if gradient else 10))
        return values * self.mean.element_size()

    def _scored(self, trips: Tensor, stations: list[int], objective: Objective) -> Tensor:
        times, first, last = (
            each.transpose(0, 1).repeat(self.lanes // 2, 1, 1) for each in self._in_order(trips)
        )
        boarded, load = boarded_and_loads(
            self.bound_for, stations, objective.room(self.problem.capacity), times, first, last
        )
        cell_min = self.cell_s / 60
        closing = (self.windows_s / self.cell_s).repeat(self.lanes // 2, 1)[..., None]
        saved_min = (boarded.sum(-1) * (closing - times)).sum(-1) * cell_min
        cost = objective.platform.a0 * (self.queue_area[:, None] - saved_min)
        cost = cost + objective.stranded * (self.everyone[:, None] - boarded.sum((2, 3)))
        cost, vehicle = objective.scaled(cost), objective.vehicle
        riding = vehicle.a0 * objective.scaled(load)
        if not objective.linear:
            riding = riding + objective.above(vehicle, load)
            cost = cost + self._crowding(objective, times, closing, boarded) * cell_min
        cost = cost + (riding.sum(2) * self.run_min[:, None]).sum(-1)
        cost = torch.unflatten(cost, 0, (-1, 2)).sum(1).T
        return cost.masked_fill(trips.isnan().flatten(1).any(1, keepdim=True), torch.nan)

    def _in_order(self, trips: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Cells since the window opened, and the ends' positions, with the given trips once.

        A trip that does not run becomes one that serves no station.
        """
        same = ((trips[:, :, :, None] - self.given[:, None]).abs() < SAME_S).all(-1)
        twice = (same & (same.cumsum(2) == self.nth[:, None])).any(-1, keepdim=True)
        given = self.given.expand(len(trips), -1, -1, -1)
        trips = torch.cat([trips.masked_fill(twice, -1), given], 2)
        ends = trips[..., 1:].long().clamp(min=0)
        since_s = trips[..., 0] - self.opens_s.expand(len(trips), -1, -1).gather(2, ends[..., 0])
        # Whether a train runs is settled in seconds, since dividing rounds.
        runs = (since_s >= 0) & (since_s <= self.windows_s) & (trips[..., 0] >= 0)
        first, last = torch.stack([ends[:, 0], self.links - ends[:, 1]], 1).unbind(-1)
        since_s, last = since_s.masked_fill(~runs, 0), last * runs
        order = (first * (self.links + 1) + last).argsort(stable=True)
        order = order.gather(2, since_s.gather(2, order).argsort(stable=True))
        cells = since_s.gather(2, order).to(self.mean.dtype) / self.cell_s
        return cells, first.gather(2, order), last.gather(2, order)

    def _crowding(
        self, objective: Objective, times: Tensor, closing: Tensor, boarded: Tensor
    ) -> Tensor:
        """The platforms' cost above a0 n, on the cells of the grid cut at the departures."""
        marks = torch.arange(self.points, device=times.device, dtype=times.dtype).minimum(closing)
        edges, order = torch.cat([marks.expand(*times.shape[:2], -1), times], -1).sort(stable=True)
        middle = (edges[..., 1:] + edges[..., :-1])[..., None] / 2
        cell = middle.detach().floor()
        at = torch.arange(self.lanes, device=times.device)[:, None, None], cell[..., 0].long()
        leaving = nn.functional.pad(boarded, (0, 0, self.points, 0))
        gone = leaving.gather(2, order[..., :-1, None].expand(-1, -1, -1, self.links)).cumsum(2)
        queue = self.mean[at].addcmul(self.rise[at], middle - cell - 0.5) - gone
        return (objective.above(objective.platform, queue).sum(-1) * edges.diff()).sum(-1)


def _given(problem: Problem) -> tuple[Floats, Floats]:
    trips = problem.fixed.joined(problem.others)
    rows = np.stack([trips.departure_s, trips.first, trips.last], 1)
    nth = np.tril((rows[:, None] == rows).all(-1)).sum(1)
    nth[len(problem.fixed) :] = 0
    table = np.full((2, np.bincount(trips.direction, minlength=1).max(), 4), -1.0)
    for direction, part in enumerate(table):
        own = trips.direction == direction
        part[: own.sum()] = np.column_stack([rows, nth])[own]
    return table[..., :3], table[..., 3]
