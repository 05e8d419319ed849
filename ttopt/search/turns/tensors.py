"""The search with tensor operations alone.

Each step draws many changed copies of one plan, scores those that look as if they keep the rules,
and moves to one of them as annealing would. The rules' own check has the last word on that one.
Nothing is pushed along, so on a line that is short of trains it finds less than the annealer does.
"""

import math

import numpy as np
import torch
from torch import Tensor

from ttopt.model.arrays import Ints
from ttopt.model.problem import Problem
from ttopt.rules.check import violations
from ttopt.search.turns.anneal import KINK, Outcome, Schedule
from ttopt.search.turns.limits import Gaps, Trains, timetable_of
from ttopt.search.turns.plan import COUNTS, SLOT
from ttopt.search.turns.screen import Screen, Trips
from ttopt.simulate.evaluator import Evaluator
from ttopt.simulate.mixed import BITS, STATION

DRAWN = 16  # copies for each one that is scored
CHECKED = 6  # of the best, in turn
MORE = 16  # trips that a step may add to a row
PRICE_STEP = 1.1
PRICED = {"trips", "train-hours", "turns"}  # rules that the walk may break on its way


class Walker:
    def __init__(
        self, problem: Problem, evaluator: Evaluator, gaps: Gaps, trains: Trains, size: int
    ) -> None:
        self._problem, self._evaluator, self._size = problem, evaluator, size
        self._screen = Screen(problem, gaps, trains, evaluator.device)
        self._generator = torch.Generator(evaluator.device)

    def stepped(self, plan: Ints, price: float, schedule: Schedule, seed: int) -> Outcome:
        screen = self._screen
        self._generator.manual_seed(seed)
        trips = self._drawn(plan)
        unmatched, over_s = screen.imbalance(trips), screen.overspent_s(trips)
        fit = screen.passes(trips) & (unmatched <= unmatched[0])
        fit &= (trips.numbers() != trips.numbers()[0]).flatten(1).any(1)
        if schedule.strict:
            fit &= (over_s <= over_s[0].clamp(min=0)) | (unmatched < unmatched[0])
        fit |= torch.arange(len(fit), device=fit.device) == 0
        rank = torch.where(fit, unmatched - unmatched[0], 1).clamp(max=1)
        chosen = torch.cat([rank[:1] * 0, rank[1:].argsort(stable=True)[: self._size - 1] + 1])
        trips = Trips(*(each[chosen] for each in trips))
        fit, unmatched, over_s = fit[chosen], unmatched[chosen], over_s[chosen]
        costs = self._evaluator(*screen.departures_and_ends(trips))
        share = torch.where(over_s > 0, 1 + KINK, 0.0 if schedule.strict else 1 - KINK)
        luck = (-self._uniform(len(costs)).clamp(min=1e-9).log()).clamp(min=1e-9).log()
        worth = (
            costs
            + price * share * (over_s - over_s[0] * (over_s[0] < 0) * (over_s < 0))
            + schedule.cold * luck
        )
        order = worth.argsort(stable=True)
        order = order[torch.where(fit, unmatched, 1 << 30)[order].argsort(stable=True)][:CHECKED]
        facts = torch.stack([fit.long(), unmatched, over_s], 1)[order].tolist()
        for numbers, cost, (fits, astray, spent_s) in zip(
            trips.numbers()[order].cpu().numpy(), costs[order].tolist(), facts, strict=True
        ):
            new = self._plan(plan, numbers)
            broken = {
                each.rule for each in violations(self._problem, timetable_of(self._problem, new))
            }
            if fits and broken <= PRICED:
                price *= PRICE_STEP if spent_s > 0 else 1 / PRICE_STEP
                return Outcome(new, price, new, math.inf if broken or astray else cost, len(costs))
        return Outcome(plan, price, plan, math.inf, len(costs))

    def _uniform(self, *shape: int) -> Tensor:
        return torch.rand(shape, generator=self._generator, device=self._evaluator.device)

    def _plan(self, like: Ints, numbers: Ints) -> Ints:
        plan = like.copy()
        for row, own in enumerate(numbers):
            own = own[own // SLOT <= self._screen.last_slot]
            plan[row, : len(own)], plan[COUNTS, row] = own, len(own)
        return plan

    def _drawn(self, plan: Ints) -> Trips:
        """The plan itself, and then copies with up to three changes each."""
        width, count = min(plan[COUNTS, :2].max() + MORE, plan.shape[1]), self._size * DRAWN
        used = np.arange(width) < plan[COUNTS, :2, None]
        rows = plan[:2, :width]
        fields = (
            np.where(used, rows // SLOT, self._screen.last_slot + 1),
            rows >> 2 * BITS & STATION,
            rows >> BITS & STATION,
        )
        own = torch.from_numpy(
            np.stack(fields) * [[[1]], [[0]], [[0]]]
            + np.stack(fields) * used * [[[0]], [[1]], [[1]]]
        )
        trips = Trips(*own.to(self._evaluator.device)[:, None].expand(-1, count, -1, -1))
        copy = torch.arange(count, device=self._evaluator.device)[:, None, None]
        for share in 1.0, 0.6, 0.3:
            trips = self._changed(trips, (copy > 0) & (self._uniform(count, 1, 1) < share))
        return trips

    def _changed(self, trips: Trips, wanted: Tensor) -> Trips:
        """One edit of a run of trips, mostly in both rows: shift, change the ends, add or drop."""
        screen, (count, _, width) = self._screen, trips.slot.shape
        edit, length, stride, far, way, low, high, ends, both, near, time = self._uniform(
            11, count, 1, 1
        )
        place, side = self._uniform(2, count, 2, 1)
        index, used = torch.arange(width, device=edit.device), trips.slot <= screen.last_slot
        shifts, changes, adds = edit < 0.4, (edit >= 0.4) & (edit < 0.7), edit >= 0.85
        gap = screen.last_slot * 2 / used.sum((1, 2), keepdim=True)
        steps = (1 + far**3 * gap).long() * torch.where(way < 0.5, -1, 1)
        # The two rows' runs begin within a trip's time of each other, or anywhere.
        slot = time * screen.last_slot + (2 * place - 1) * screen.leg
        slot = torch.where(near < 0.8, slot, place * screen.last_slot)
        start = (trips.slot < slot).sum(2, keepdim=True).minimum(used.sum(2, keepdim=True) - 1)
        stride = 1 + (stride**2 * 3).long()
        run = (index >= start) & ((index - start) % stride == 0) & used & wanted
        run &= index - start < stride * (MORE ** (length**2)).long()
        run &= (side == side.amax(1, keepdim=True)) | (both < torch.where(shifts, 0.4, 0.9))

        low, high = (
            screen.stops[(u * len(screen.stops)).long().clamp(max=len(screen.stops) - 1)]
            for u in (low, high)
        )
        low, high = low.minimum(high), low.maximum(high)
        first = torch.where(
            torch.cat([ends < 0.6, ends > 0.4], 1),
            torch.cat([low, screen.links - high], 1),
            trips.first,
        )
        last = torch.where(
            torch.cat([ends > 0.4, ends < 0.6], 1),
            torch.cat([high, screen.links - low], 1),
            trips.last,
        )
        same = ends % 0.1 < 0.03  # an added trip may be like the one before it
        first, last = torch.where(same, trips.first, first), torch.where(same, trips.last, last)
        slot = trips.slot + steps * (run & shifts)
        kept = used & ~(run & ~(shifts | changes | adds))
        changed = (
            torch.where(run & changes, new, old)
            for new, old in ((first, trips.first), (last, trips.last))
        )
        old = screen.packed(Trips(slot, *changed), kept)
        new = screen.packed(Trips(trips.slot + steps, first, last), run & adds)
        return screen.unpacked(torch.cat([old, new], 2).sort().values[..., :width])
