"""The tensor simulator: many timetables at once, on any device, with gradients.

A *row* is one timetable on one lane, and a *stretch* the time up to one of its departures from
the one before; a last stretch closes the window. The cost is a straight part, a0 for each person
and minute, and a curved part for crowds. Only the stretches that can hold a crowd, and only the
rows that can fill a train, are worked through. Finding those waits for the device, so a `dense`
scan works through everything instead: its operations do not depend on any size but the stations.
"""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import pad

from ttopt.model.energy import Space
from ttopt.simulate import crowds
from ttopt.simulate.backlog import Queues, carried
from ttopt.simulate.counts import Counts, Moments, chosen, columns
from ttopt.simulate.energy import Parabolas, excess
from ttopt.simulate.objective import Objective
from ttopt.simulate.pairs import Known


@dataclass(frozen=True)
class _Stretches:
    points: Moments  # [rows, stretches + 1]
    starts: Moments  # flat
    ends: Moments
    known: Known | None
    queues: list[Queues]


@dataclass(frozen=True)
class Scan:
    counts: Counts
    objective: Objective
    platform: Parabolas
    vehicle: Parabolas
    capacity: float
    dense: bool
    scale: Tensor | None = None  # of the demand, in a dense scan: the trains shrink instead

    def bytes_per_timetable(self, trips: int, gradient: bool) -> int:
        """An estimate of the working memory that one timetable needs at worst."""
        counts = self.counts
        each = (trips + 2) * (24 if gradient else 12)
        if self.dense:
            cells = 0 if self.objective.linear else counts.points + trips
            each += trips * 2 * counts.links * gradient + cells * (18 if gradient else 12)
        return counts.lanes * counts.links * each * counts.mean.element_size()

    def __call__(self, cells: Tensor, known: Known | None = None) -> Tensor:
        """Costs [population, days] of departures [population, 2, trips], in order, in cells.

        They all lie in the window: a train at its very start carries nobody, and so pads a row.
        """
        counts, population = self.counts, len(cells)
        lane = torch.arange(counts.lanes, device=cells.device).repeat(population)
        cells = cells[:, None].expand(-1, counts.lanes // 2, -1, -1).flatten(0, 2)
        ends = counts.ends[lane, None].to(cells.dtype)
        times = torch.cat([torch.zeros_like(ends), cells, ends], 1)
        if self.dense:
            return self._rows(lane, times, known, True).view(population, -1, 2).sum(2)
        if known is None:
            load = counts.most_load(self._moments(lane, times.detach())).diff()[0, :, :-1]
            fills = load.amax(1) > self.capacity
        else:
            fills = known.riding[:, :-1].sum(1).isnan()
        costs = counts.mean.new_zeros(len(lane))
        for full in True, False:
            rows = chosen(fills == full)
            if len(rows) == len(lane):
                costs = self._rows(lane, times, known, full)
                break
            if len(rows):
                own = None if known is None else known.take(rows)
                part = self._rows(lane[rows], times.index_select(0, rows), own, full)
                costs = costs.scatter(0, rows, part)
        return costs.view(population, -1, 2).sum(2)

    def _rows(self, lane: Tensor, times: Tensor, known: Known | None, full: bool) -> Tensor:
        """The rows' costs. Unless `full`, none of their trains overflows."""
        counts, objective, points = self.counts, self.objective, self._moments(lane, times)
        everyone, load = counts.everyone(points)[0], None
        gone, queues = everyone[:, :-1], list[Queues]()
        if full:
            room = self.capacity if self.scale is None else self.capacity / self.scale.clamp(1e-9)
            load, queues = carried(counts, points, room, self.dense)
            riders, left = load[..., :-1].sum(2), gone.new_zeros(gone.numel())
            for each in queues:
                left = left.index_add(0, each.stretch, each.people)
            gone = gone - left.view_as(gone)
        else:
            riders = counts.load(points[:, -2])
        # The areas add up to the whole window's. Taking each stretch's apart spares float32.
        area = columns(counts.area, points.at)[0]
        area[:, -1] = columns(counts.area, lane * counts.points + counts.ends[lane])[0]
        minutes = times.diff().to(gone.dtype) * counts.cell_min
        cost = (
            objective.platform.a0 * (area.diff() - gone * minutes).sum(1)
            + objective.vehicle.a0 * (riders * counts.run_min[:, lane]).sum(0)
            + objective.stranded * (everyone[:, -1] - gone[:, -1])
        )
        cost = cost if self.scale is None else cost * self.scale
        if objective.linear:
            return cost
        if self.dense and load is not None:
            riding = self._excess(objective.vehicle, load).sum(2) * counts.run_min[:, lane]
            left = torch.stack([each.people for each in queues]).view_as(load)
            gone = counts.arrived(points)[..., :-1] - left
            return cost + riding.sum(0) + self._every_cell(lane, times[:, :-1], gone)
        stretches = _Stretches(points, points[:, :-1], points[:, 1:], known, queues)
        return cost + (self._riding(stretches, load) + self._waiting(stretches)).sum(1)

    def _riding(self, of: _Stretches, load: Tensor | None) -> Tensor:
        """Each train's curved cost, [rows, stretches]."""
        counts = self.counts
        if of.known is None:
            with torch.no_grad():
                needed = counts.most_load(of.points)[0].diff() > self.vehicle.free
            cost = torch.zeros_like(needed, dtype=counts.mean.dtype)
        else:
            needed, cost = of.known.riding.isnan(), of.known.riding.nan_to_num(0)
        for each in of.queues:  # the train that left them, and the next
            needed.view(-1).index_fill_(0, torch.cat([each.stretch - 1, each.stretch]), True)
        needed[:, -1] = False
        if not len(which := chosen(needed)):
            return cost
        end = of.ends.take(which)
        if load is None:
            found = crowds.riding(counts, self.vehicle, of.starts.take(which), end)
        else:
            found = crowds.loaded(counts, self.vehicle, end, columns(load.flatten(1), which))
        return cost.flatten().scatter(0, which, found).view_as(cost)

    def _waiting(self, of: _Stretches) -> Tensor:
        """The platforms' curved cost, [rows, stretches]. Those with a queue go apart."""
        counts, known, curve = self.counts, of.known, self.platform
        if known is None:
            with torch.no_grad():
                most, points = counts.most_arrived, of.points
                latest = columns(most.start, points.at[:, 1:] + (points.part is not None))
                needed = (latest - most(points)[..., :-1])[0] > curve.free
            cost = torch.zeros_like(needed, dtype=counts.mean.dtype)
        else:
            needed, cost = known.waiting.isnan(), known.waiting
        shape, cost, needed = cost.shape, cost.flatten(), needed.flatten()
        usual = but = None
        if of.queues:
            held = torch.cat([each.stretch for each in of.queues])
            here = torch.cat([torch.full_like(each.stretch, each.platform) for each in of.queues])
            if known is None or known.by_platform is None:
                needed.index_fill_(0, held, True)
            else:
                place = known.place.flatten().index_select(0, held)
                place += here * known.by_platform.shape[1]
                usual = known.by_platform.flatten().index_select(0, place).nan_to_num_(0)
        if len(which := chosen(needed)):
            if of.queues:
                own = chosen(needed.index_select(0, held))
                but = (here * len(which) + needed.cumsum(0)[held] - 1).index_select(0, own)
            found = crowds.waiting(counts, curve, of.starts.take(which), of.ends.take(which), but)
            cost = cost.scatter(0, which, found)
        if not of.queues:
            return cost.view(shape)

        left = torch.cat([each.people for each in of.queues])
        start, end = (
            Moments.joined([moments.take(each.stretch) for each in of.queues])
            for moments in (of.starts, of.ends)
        )
        more = crowds.waiting_at(counts, curve, here, start, end, left)
        more = more if usual is None else more - usual
        # A platform at a time, since a GPU adds in any order to a place that is named twice.
        for each, part in zip(
            of.queues, more.split([len(q.people) for q in of.queues]), strict=True
        ):
            cost = cost.index_add(0, each.stretch, part)
        return cost.view(shape)

    def _every_cell(self, lane: Tensor, times: Tensor, gone: Tensor) -> Tensor:
        """The platforms' curved cost, on the cells of the grid cut at the departures.

        `times` [rows, stretches] and `gone` [platforms, rows, stretches] are at the starts.
        """
        counts = self.counts
        marks = torch.arange(counts.points, device=times.device).minimum(counts.ends[lane, None])
        edges, order = torch.cat([times, marks.to(times.dtype)], 1).sort(stable=True)
        # Summing again, where an index could repeat, keeps a GPU's gradients repeatable.
        boarding = pad(gone.diff(), (1, counts.points))
        gone = boarding.gather(2, order[:, :-1].expand(len(gone), -1, -1)).cumsum(2)
        cell = edges[:, :-1].detach().floor()
        off_centre = (edges[:, 1:] + edges[:, :-1]) / 2 - cell - 0.5
        at = cell.long() + lane[:, None] * counts.points
        arrived = columns(counts.mean, at).addcmul(columns(counts.arrived.rise, at), off_centre)
        rate = self._excess(self.objective.platform, arrived - gone).sum(0)
        return (rate * edges.diff()).sum(1) * counts.cell_min

    def _moments(self, lane: Tensor, times: Tensor) -> Moments:
        first = lane[:, None] * self.counts.points
        if not times.is_floating_point():
            return Moments(times + first, None)
        cell = times.detach().long().minimum(self.counts.ends[lane, None] - 1)
        return Moments(cell + first, times - cell.to(times.dtype))

    def _excess(self, space: Space, people: Tensor) -> Tensor:
        return excess(space, (people if self.scale is None else people * self.scale) - space.free)
