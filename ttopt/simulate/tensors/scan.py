"""The scan: what each stretch of some rows costs, for any mix of patterns.

Loads and queues are first those of trains with room for all, and are then corrected where a train
is full. A *dense* scan skips nothing: it never waits for the device, its number of operations does
not grow with the population, and autograd gives every derivative. Otherwise only the crowds and
the full trains are worked on, and the curves bring their own first derivatives.
"""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import pad

from ttopt.simulate.objective import Objective
from ttopt.simulate.tensors import backlog, crowds, wavefront
from ttopt.simulate.tensors.classes import Classes
from ttopt.simulate.tensors.counts import Moments, chosen, columns, pick, placed, sloped
from ttopt.simulate.tensors.crowds import Parabolas
from ttopt.simulate.tensors.rows import Rows


@dataclass(frozen=True)
class Scan:
    objective: Objective
    capacity: float
    platform: Parabolas
    vehicle: Parabolas
    classes: Classes | None  # for rows with patterns
    dense: bool
    crowds: Tensor | None = None  # as `crowds.tabulated` gives

    def __call__(self, rows: Rows, wanted: Tensor) -> tuple[Tensor, Tensor]:
        """The wanted stretches' cost [rows]; and how many found no room, at each point."""
        objective, run_min, kind = self.objective, rows.counts.run_min, rows.lane[:, None]
        room = objective.room(self.capacity)
        if rows.pattern is None or self.classes is None:
            load = rows.steps(rows.counts.load(rows.points)).mul_(rows.runs)
            load, left = backlog.overflow(rows, load, room, self.dense)
            behind = everyone = left.sum(0)
        else:
            run_min, kind = self.classes.run_min, rows.pattern
            load, left, behind = self._by_class(self.classes, rows, kind, room)
            everyone = left.sum(0)
        cost = objective.scaled(self._straight(rows, everyone[:, :-1], wanted))
        if self.classes is not None and self.classes.shut_min is not None:
            cost = cost - self._after_closing(self.classes.shut_min, rows, left, wanted)
        if objective.linear:  # riding is free, but a rate may be owed a gradient
            return (cost * wanted).sum(1) + objective.vehicle.a0, behind
        if self.dense:
            riding = objective.vehicle.a0 * objective.scaled(load)
            riding = (riding + objective.above(objective.vehicle, load)) * columns(run_min, kind)
            return (cost + riding.sum(0) * rows.runs).sum(1) + self._cell_by_cell(
                rows, left
            ), behind
        terms = self.vehicle, run_min, kind.expand_as(cost).flatten(), load.detach().flatten(1)
        riding, *slope = crowds.riding(*terms, load.requires_grad, objective.vehicle.a0)
        riding = sloped(riding.view_as(cost), slope[0].view_as(load), load) if slope else riding
        cost = (cost + riding.view_as(cost) * rows.runs) * wanted
        cost = cost.sum(1)
        if self.crowds is not None and not rows.times.is_floating_point():
            gap, width = rows.times.diff(), self.crowds.shape[2]
            start, listed = rows.points.at.view_as(rows.times)[:, :-1], wanted & (gap < width)
            queued = left > 0
            known = columns(self.crowds.flatten(1), (start * width + gap) * listed)
            cost += known.masked_fill_(queued[..., :-1], 0).sum((0, 2))
            which = chosen(pad(listed, (0, 1)) & (everyone > 0))
            cost += self._crowds(rows, left, which, columns(queued.flatten(1), which))
            wanted = wanted & ~listed
        return cost + self._crowding(rows, left, wanted), behind

    def calm(self, rows: Rows, wanted: Tensor, heaviest: Tensor) -> Tensor:
        """The same cost where each train takes exactly the new arrivals, as the pair table has it.

        No train of a stretch has a load above `heaviest`.
        """
        counts, objective = rows.counts, self.objective
        riding = objective.vehicle.a0 * rows.steps(counts.ridden(rows.points)[0]) * rows.runs
        cost = ((self._straight(rows, 0, wanted) + riding) * wanted).sum(1)
        if objective.linear:
            return cost
        standing = pad(wanted & rows.runs & (heaviest > self.vehicle.free), (0, 1)).flatten()
        if len(ends := chosen(standing | standing.roll(1))):
            # Neighbours share a moment. What lies between two runs of them is no train.
            when, starts = _held(rows.points).take(ends), ends[:-1]
            found = crowds.riding_between(counts, self.vehicle, when, rows.times.requires_grad)
            between = ~pick(standing, starts)
            cost = cost + _summed(rows, starts, [each.masked_fill_(between, 0) for each in found])
        return cost + self._crowding(rows, None, wanted)

    def _by_class(
        self, classes: Classes, rows: Rows, pattern: Tensor, room: Tensor | float
    ) -> tuple[Tensor, Tensor, Tensor]:
        pattern = pattern.masked_fill(~rows.runs, classes.everyone)
        latest = classes.latest(rows, pattern)
        load, left = classes.unhindered(rows, pattern, latest, self.dense)
        load = load.mul_(rows.runs)
        if not self.dense and not load.amax() > room:
            return load, left, torch.zeros_like(left[0])
        terms = rows, pattern, classes.zones, latest, load, room, self.dense
        load, held = wavefront.overflow(*terms)
        return load, left.add_(held), held.sum(0)

    def _straight(self, rows: Rows, left: Tensor | float, wanted: Tensor) -> Tensor:
        """Each stretch's waiting at a0, if so many were left at its start; and the stranding."""
        counts, shape, objective = rows.counts, rows.times.shape, self.objective
        gone = counts.everyone(rows.points).view(shape)[:, :-1] - left
        end = (rows.lane * counts.points + pick(counts.ends, rows.lane))[:, None]
        # The areas add up to the whole window's, so a cell's need not be split.
        at = rows.times.detach().long() + rows.lane[:, None] * counts.points
        waiting = pick(counts.area, at).diff()
        waiting = waiting.addcmul(gone, rows.times.diff().to(gone.dtype), value=-counts.cell_min)
        stranded = (pick(counts.everyone.start, end) - gone) * (wanted & ~rows.runs)
        return objective.platform.a0 * waiting + objective.stranded * stranded

    def _after_closing(self, shut_min: Tensor, rows: Rows, left: Tensor, wanted: Tensor) -> Tensor:
        """What the stranded have been charged for the time after their platform closed."""
        closing, objective, width = wanted & ~rows.runs, self.objective, rows.times.shape[1]
        point = torch.arange(len(closing), device=closing.device) * width + closing.long().argmax(1)
        came = rows.counts.arrived(rows.points.take(torch.cat([point, point + 1])))
        stranded = columns(left.flatten(1), point) + came[:, len(point) :] - came[:, : len(point)]
        rate = objective.platform.a0 * objective.scaled(stranded)
        rate = rate + objective.above(objective.platform, stranded)
        return (rate * columns(shut_min, rows.lane)).sum(0)[:, None] * closing

    def _crowding(self, rows: Rows, left: Tensor | None, wanted: Tensor) -> Tensor | float:
        """The platforms' cost above a0 n [rows], from the queues that may become crowds."""
        counts, points, free = rows.counts, _held(rows.points), self.platform.free
        if not wanted.any():
            return 0.0
        later = points.at.roll(-1) + (points.part is not None)
        most = pick(counts.most_arrived.start, later) - counts.most_arrived(points)[0]
        if left is not None:
            most += left.detach().amax(0).flatten()
        which = chosen((most > free) & pad(wanted, (0, 1)).flatten())
        most = columns(counts.arrived.start, pick(later, which))
        most -= columns(counts.arrived.start, pick(points.at, which))
        if left is not None:
            most += columns(left.detach().flatten(1), which)
        return self._crowds(rows, left, which, most > free)

    def _crowds(self, rows: Rows, left: Tensor | None, which: Tensor, at: Tensor) -> Tensor | float:
        """That cost at some platforms [platforms, which] in the stretches from `which` points."""
        counts, points = rows.counts, _held(rows.points)
        here, stretch = at.nonzero().unbind(1)
        if not len(here):
            return 0.0
        start = pick(which, stretch)
        own = None if left is None else pick(left, here * len(points.at) + start)
        stretches, held = (
            (points.take(start), points.take(start + 1)),
            None if own is None else own.detach(),
        )
        cost, *slopes = crowds.waiting(
            counts, self.platform, here, stretches, held, rows.times.requires_grad
        )
        if own is not None and own.requires_grad:
            cost = sloped(cost, slopes[2], own)

        def by_stretch(values: Tensor) -> Tensor:
            if values.is_cpu:
                return values.new_zeros(len(which)).index_add(0, stretch, values)
            # A GPU adds in any order to a place that is named twice.
            return placed(values, here * len(which) + stretch, *at.shape).sum(0)

        return _summed(rows, which, [by_stretch(each) for each in (cost, *slopes[:2])])

    def _cell_by_cell(self, rows: Rows, left: Tensor) -> Tensor:
        """The same from every cell of the grid, cut at the departures."""
        counts, times = rows.counts, rows.times
        gone = (counts.arrived(rows.points).view_as(left) - left)[..., :-1]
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


def _held(points: Moments) -> Moments:
    return Moments(points.at, None if points.part is None else points.part.detach())


def _summed(rows: Rows, starts: Tensor, found: list[Tensor]) -> Tensor:
    """Each row's total of the costs of the stretches from these points.

    Their slopes in the stretches' starts and ends may follow the costs in `found`.
    """
    cost, *slopes = (placed(each, starts, *rows.times.shape) for each in found)
    cost = cost.sum(1, keepdim=True)
    return (sloped(cost, slopes[0] + slopes[1].roll(1, 1), rows.times) if slopes else cost)[:, 0]
