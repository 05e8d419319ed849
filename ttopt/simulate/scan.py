"""The sparse scan: the costs that `dense.py` gives, from the crowds and the full trains alone.

Finding those waits for the device. The scan works in place, and so finds its own first
derivatives, which it attaches to the costs. See `rows.py` for rows, points and stretches.
"""

from dataclasses import replace

import torch
from torch import Tensor

from ttopt.simulate import crowds
from ttopt.simulate.backlog import Queues, overflow, pull_back
from ttopt.simulate.counts import Counts, chosen, columns, pick, placed
from ttopt.simulate.energy import Parabolas
from ttopt.simulate.objective import Objective
from ttopt.simulate.pairs import Known
from ttopt.simulate.rows import Rows


class Scan:
    def __init__(self, counts: Counts, objective: Objective, capacity: float, most: float) -> None:
        """No queue and no load can be larger than `most`."""
        self.counts, self.objective, self.capacity = counts, objective, capacity
        self.platform, self.vehicle = (
            Parabolas(space, most, counts.mean.device, counts.mean.dtype)
            for space in (objective.platform, objective.vehicle)
        )

    def values_per_row(self, trips: int, gradient: bool) -> int:
        """An estimate of the working memory."""
        return (trips + 2) * (self.counts.links + 3) * (8 if gradient else 5)

    def __call__(self, rows: Rows, known: Known | None = None) -> Tensor:
        """The rows' costs."""
        times = rows.times
        with torch.no_grad():
            cost, slope = self._split(
                replace(rows, times=times.detach()), known, times.requires_grad
            )
        return cost if slope is None else cost + (slope * (times - times.detach())).sum(1)

    def _split(self, rows: Rows, known: Known | None, sloped: bool) -> tuple[Tensor, Tensor | None]:
        """The rows in which a train may be full go apart from the rest."""
        if known is None:
            heaviest = rows.steps(self.counts.most_load(rows.points)[0], closing=False)
            fills, needed = heaviest.amax(1) > self.capacity, heaviest > self.vehicle.free
        else:
            needed = known.riding.isnan()
            needed[:, -2] = False
            fills = known.riding[:, :-2].sum(1).isnan()
        cost = self.counts.mean.new_zeros(len(fills))
        slope = torch.zeros_like(rows.times) if sloped else None
        for full in True, False:
            if len(some := chosen(fills == full)) == len(fills):
                return _Pass(self, rows, known, slope).run(needed, full), slope
            if len(some):
                own = None if slope is None else slope.index_select(0, some)
                work = _Pass(self, rows.take(some), known and known.take(some), own)
                cost.index_add_(0, some, work.run(needed.index_select(0, some), full))
                if slope is not None and own is not None:
                    slope.index_copy_(0, some, own)
        return cost, slope


class _Pass:
    """The costs of some rows. Their slopes in the times are added to `slope`, if there is one."""

    def __init__(self, scan: Scan, rows: Rows, known: Known | None, slope: Tensor | None) -> None:
        self.scan, self.counts, self.rows, self.known = scan, scan.counts, rows, known
        self.sloped, self.shape = slope is not None, rows.times.shape
        self.by_time = scan.counts.mean.new_empty(0) if slope is None else slope.view(-1)
        self.queues: list[Queues] = []
        self.by_queue: list[Tensor] = []  # the slope in each, loads apart

    def run(self, standing: Tensor, full: bool) -> Tensor:
        """`standing` tells which trains' curved cost is wanted, and `full` if any may overflow."""
        counts, rows, objective = self.counts, self.rows, self.scan.objective
        if not full:
            cost = self._straight(0)
            if objective.linear:
                return cost
            return cost + self._waiting() + self._riding_calm(standing)
        aboard = columns(counts.load.start, rows.points.at)
        if rows.points.part is not None:
            aboard.addcmul_(rise := columns(counts.load.rise, rows.points.at), rows.points.part)
        load = torch.empty_like(aboard)
        torch.sub(aboard[:, 1:], aboard[:, :-1], out=load[:, :-1])
        del aboard
        load = load.unflatten(1, self.shape)
        load[..., -2:] = 0
        self.queues = overflow(counts, rows.points, load, self.scan.capacity, self.sloped)
        run_min = columns(counts.run_min, rows.lane)
        cost = self._straight((load[..., -2] * run_min).sum(0))
        load[..., -2] = 0
        if not objective.linear:
            riding, load = self._riding_full(standing, load)
            cost += riding + self._waiting()
        if self.sloped:  # `load` now holds the slopes. Those left at the close never ride
            by_load = load.zero_() if objective.linear else load
            by_load[..., -2] = -objective.vehicle.a0 * run_min
            pull_back(self.queues, self.by_queue, by_load, self.by_time)
            by_load[..., -2:] = 0
            flat = by_load.flatten(1)
            self.by_time[1:] -= rise[:, 1:].mul_(flat.diff()).sum(0)
        return cost

    def _straight(self, unridden: Tensor | float) -> Tensor:
        counts, rows, objective = self.counts, self.rows, self.scan.objective
        gone, last = counts.everyone(rows.points)[0], rows.last_trains
        for each in self.queues:
            gone.index_add_(0, each.point, -each.people)
        gone = gone.view(self.shape)
        if self.sloped:
            per_cell, by_time = objective.platform.a0 * counts.cell_min, self.by_time.view_as(gone)
            by_left = rows.steps(rows.times.flatten()).mul_(per_cell)
            by_left[:, -2] += objective.stranded
            self.by_queue = [pick(by_left, each.point) for each in self.queues]
            self.by_time.addcmul_(
                by_left.view(-1), pick(counts.everyone.rise, rows.points.at), value=-1
            )
            by_time[:, 1:].add_(gone.diff(), alpha=per_cell)
            by_time[:, -2] += objective.vehicle.a0 * pick(counts.ridden.rise, last.at)
        return rows.straight(counts, objective, gone, counts.ridden(last)[0] - unridden)

    def _riding_calm(self, wanted: Tensor) -> Tensor:
        """The trains' curved cost, where each takes exactly the new arrivals."""
        cost = 0 if self.known is None else self.known.riding.nan_to_num(0).sum(1)
        wanted = wanted.flatten()
        if not len(ends := chosen(wanted | wanted.roll(1))):
            return torch.zeros_like(self.rows.lane, dtype=self.by_time.dtype) + cost
        when, starts = self.rows.points.take(ends), ends[:-1]
        # Neighbours share a moment. What lies between two runs of them is no train.
        between = ~pick(wanted, starts)
        found = crowds.riding_between(self.counts, self.scan.vehicle, when, self.sloped)
        own, *slopes = (each.masked_fill_(between, 0) for each in found)
        self._add_slopes(starts, slopes)
        return placed(own, starts, *self.shape).sum(1) + cost

    def _riding_full(self, wanted: Tensor, load: Tensor) -> tuple[Tensor, Tensor]:
        """The trains' curved cost at these loads and, if sloped, its slope in each of them."""
        counts, curve = self.counts, self.scan.vehicle
        at, flat = self.rows.points.at, load.flatten(1)
        if self.known is None:
            cost, *slope = crowds.riding(counts, curve, at, flat, self.sloped)
            return cost.view(self.shape).sum(1), slope[0].view_as(load) if slope else load
        wanted, cost = wanted.flatten(), self.known.riding.nan_to_num(0).flatten()
        for each in self.queues:  # the train that left them, and the next
            wanted.index_fill_(0, each.point - 1, True).index_fill_(0, each.point, True)
        which = chosen(wanted)
        found = crowds.riding(counts, curve, pick(at, which), columns(flat, which), False)[0]
        return cost.index_copy_(0, which, found).view(self.shape).sum(1), load

    def _waiting(self) -> Tensor:
        """The platforms' curved cost. Those where a stretch starts with a queue go apart."""
        counts, known, points, queues = self.counts, self.known, self.rows.points, self.queues
        if known is None:
            most = counts.most_arrived
            latest = pick(most.start, points.at.roll(-1) + (points.part is not None))
            wanted = latest.sub_(most(points)[0]) > self.scan.platform.free
            wanted.view(self.shape)[:, -1] = False
            cost = torch.zeros_like(latest)
        else:
            wanted, cost = known.waiting.isnan().flatten(), known.waiting.nan_to_num(0).flatten()
        if not queues:
            return self._add_unqueued(cost, wanted, None).view(self.shape).sum(1)

        point = torch.cat([each.point for each in queues])
        here = torch.cat([torch.full_like(each.point, each.platform) for each in queues])
        left = torch.cat([each.people for each in queues])
        found = self._platforms(here, point, left)
        if known is not None and known.by_platform is not None:
            place = pick(known.place, point).add_(here, alpha=known.by_platform.shape[1])
            found[0] -= pick(known.by_platform, place).nan_to_num_(0)
        elif known is not None:
            wanted.index_fill_(0, point, True)
        self._add_unqueued(cost, wanted, (here, point))
        # A platform at a time, since a GPU adds in any order to a place that is named twice.
        parts = zip(*(each.split([len(q.point) for q in queues]) for each in found), strict=True)
        for i, (own, *slopes) in enumerate(parts):
            cost.index_add_(0, queues[i].point, own)
            self._add_slopes(queues[i].point, slopes[:2])
            if slopes:
                self.by_queue[i] += slopes[2]
        return cost.view(self.shape).sum(1)

    def _add_unqueued(
        self, cost: Tensor, wanted: Tensor, but: tuple[Tensor, Tensor] | None
    ) -> Tensor:
        """Put the wanted stretches' costs in place, `but` for these platforms at these points."""
        if not len(which := chosen(wanted)):
            return cost
        points, arrived = self.rows.points, self.counts.arrived.start
        most = columns(arrived, pick(points.at, which + 1) + (points.part is not None))
        most -= columns(arrived, pick(points.at, which))
        if but is not None:
            place = pick(wanted.cumsum(0), but[1]).add_(but[0], alpha=len(which)).sub_(1)
            most.view(-1).index_fill_(0, pick(place, chosen(pick(wanted, but[1]))), -1)
        here, stretch = (most > self.scan.platform.free).nonzero().unbind(1)
        if not len(here):
            return cost.index_fill_(0, which, 0)

        def summed(values: Tensor) -> Tensor:
            if values.is_cpu:
                return torch.zeros_like(most[0]).index_add_(0, stretch, values)
            return placed(values, here * len(which) + stretch, *most.shape).sum(0)

        found = [summed(each) for each in self._platforms(here, pick(which, stretch), None)[:3]]
        self._add_slopes(which, found[1:])
        return cost.index_copy_(0, which, found[0])

    def _platforms(self, here: Tensor, point: Tensor, left: Tensor | None) -> list[Tensor]:
        stretches = self.rows.points.take(point), self.rows.points.take(point + 1)
        return crowds.waiting(self.counts, self.scan.platform, here, stretches, left, self.sloped)

    def _add_slopes(self, stretch: Tensor, slopes: list[Tensor]) -> None:
        """Those in the starts and in the ends of distinct stretches, if there are any."""
        for later, slope in enumerate(slopes):
            self.by_time[later:].index_add_(0, stretch, slope)
