"""The tensor simulator: many timetables at once, on any device, with gradients.

A *row* is one timetable on one lane, and a *stretch* the time up to one of its departures from
the one before; a last stretch closes the window. The cost is a straight part, a0 for each person
and minute, and a curved part for crowds. Only the stretches that can hold a crowd, and only the
rows that can fill a train, are worked through. Finding those waits for the device, so a `dense`
scan works through everything instead: its operations do not depend on any size but the stations.
"""

from dataclasses import dataclass
from functools import partial

import torch
from torch import Tensor
from torch.nn.functional import pad

from ttopt.model.energy import Space
from ttopt.simulate import crowding
from ttopt.simulate.backlog import carried
from ttopt.simulate.counts import Counts, Moments, chosen, columns, placed
from ttopt.simulate.energy import excess
from ttopt.simulate.objective import Objective


@dataclass(frozen=True)
class Scan:
    counts: Counts
    objective: Objective
    capacity: float
    dense: bool
    scale: Tensor | None = None  # of the demand. Counts stay as they are, and the places shrink

    def bytes_per_timetable(self, trips: int, gradient: bool) -> int:
        """An estimate of the working memory that one timetable needs at worst."""
        counts = self.counts
        cells = 0 if self.objective.linear else counts.points + trips
        if self.dense:
            each = trips * (2 * counts.links + 12 if gradient else 12) + cells * (
                18 if gradient else 12
            )
        else:
            each = (trips + 2) * (24 if gradient else 16) + cells * (6 if gradient else 1)
        return counts.lanes * counts.links * each * counts.mean.element_size()

    def __call__(self, cells: Tensor, known: Tensor | None = None) -> Tensor:
        """Costs [population, days] of departures [population, 2, trips], in order, in cells.

        They all lie in the window: a train at its very start carries nobody, and so pads a row.
        `known` [population, lanes, stretches] is the curved cost of each stretch that begins with
        no queue, or NaN where that is not known or the train overflows.
        """
        counts, population = self.counts, len(cells)
        lane = torch.arange(counts.lanes, device=cells.device).repeat(population)
        cells = cells[:, None].expand(-1, counts.lanes // 2, -1, -1).flatten(0, 2)
        ends = counts.ends[lane, None].to(cells.dtype)
        times = torch.cat([torch.zeros_like(ends), cells, ends], 1)
        known = None if known is None else known.flatten(0, 1)
        if self.dense:
            return self._rows(lane, times, known, True).view(population, -1, 2).sum(2)
        if known is None:
            load = counts.most_load(self._moments(lane, times.detach())).diff()[0, :, :-1]
            fills = load.amax(1) > self._places(self.capacity)
        else:
            fills = known[:, :-1].sum(1).isnan()
        costs = counts.mean.new_zeros(len(lane))
        for full in True, False:
            rows = chosen(fills == full)
            if len(rows) == len(lane):
                costs = self._rows(lane, times, known, full)
                break
            if len(rows):
                own = None if known is None else known.index_select(0, rows)
                part = self._rows(lane[rows], times.index_select(0, rows), own, full)
                costs = costs.scatter(0, rows, part)
        return costs.view(population, -1, 2).sum(2)

    def _rows(self, lane: Tensor, times: Tensor, known: Tensor | None, full: bool) -> Tensor:
        """The rows' costs. Unless `full`, none of their trains overflows."""
        counts, objective, points = self.counts, self.objective, self._moments(lane, times)
        everyone, load, queues = counts.everyone(points)[0], None, None
        gone = everyone[:, :-1]
        if full:
            load, queues = carried(counts, points, self._places(self.capacity), self.dense)
            gone, riders = gone - queues.sum(0), load[..., :-1].sum(2)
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
        if self.dense:
            assert load is not None and queues is not None
            riding = self._excess(objective.vehicle, load).sum(2) * counts.run_min[:, lane]
            gone = counts.arrived(points)[..., :-1] - queues
            rate = partial(self._excess, objective.platform)
            return cost + riding.sum(0) + crowding.of_rows(counts, rate, lane, times[:, :-1], gone)
        return cost + self._curved(points, known, load, queues).sum(1)

    def _curved(
        self, points: Moments, known: Tensor | None, load: Tensor | None, queues: Tensor | None
    ) -> Tensor:
        """Each stretch's cost above the straight part, [rows, stretches]."""
        counts, vehicle, platform = self.counts, self.objective.vehicle, self.objective.platform
        starts, ends, free = points[:, :-1], points[:, 1:], self._places(platform.free)
        if known is None:
            with torch.no_grad():
                standing = counts.most_load(points)[0].diff() > self._places(vehicle.free)
                most, at = counts.most_arrived, points.at
                latest = columns(most.start, at[:, 1:] + (points.part is not None))
                crowded = (latest - most(points)[..., :-1])[0] > free
        else:
            standing = crowded = known.isnan()
        if queues is not None:
            held = queues.detach().sum(0) > 0
            standing = standing | held | pad(held[:, 1:], (0, 1))
            crowded = crowded | held if known is None else standing
        cost = torch.zeros_like(standing, dtype=counts.mean.dtype)
        if known is not None:
            cost = known.masked_fill(standing, 0)

        which = chosen(pad(standing[:, :-1], (0, 1)))
        if len(which):
            end = ends.take(which)
            if load is None:
                aboard = counts.load(end) - counts.load(starts.take(which))
            else:
                aboard = columns(load.flatten(1), which)
            run_min = columns(counts.run_min, end.at // counts.points)
            cost = cost + placed(
                (self._excess(vehicle, aboard) * run_min).sum(0), which, cost.shape
            )

        which = chosen(crowded)
        if len(which):
            start, rate = starts.take(which), partial(self._excess, platform)
            gone = counts.arrived(start)
            if queues is not None:
                gone = gone - columns(queues.flatten(1), which)
            waiting = crowding.of_stretches(counts, rate, free, start, ends.take(which), gone)
            cost = cost + placed(waiting, which, cost.shape)
        return cost

    def _moments(self, lane: Tensor, times: Tensor) -> Moments:
        first = lane[:, None] * self.counts.points
        if not times.is_floating_point():
            return Moments(times + first, None)
        cell = times.detach().long().minimum(self.counts.ends[lane, None] - 1)
        return Moments(cell + first, times - cell.to(times.dtype))

    def _places(self, places: float) -> Tensor | float:
        return places if self.scale is None else places / self.scale.clamp(min=1e-9)

    def _excess(self, space: Space, people: Tensor) -> Tensor:
        over = (people if self.scale is None else people * self.scale) - space.free
        return excess(space, over, crush=self.dense or bool(over.detach().amax() > space.standing))
