"""The search with tensor operations alone.

Each step draws many changed copies of one plan, scores those that pass the screen, and moves to
one of them with the odds of annealing. The rules' own check has the last word on that one.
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
from ttopt.search.turns.plan import COUNTS
from ttopt.search.turns.screen import NONE, Screen, Trips
from ttopt.simulate.evaluator import Evaluator
from ttopt.simulate.mixed import BITS

DRAWN = 16  # copies for each one that is scored
CHECKED = 6  # of the best, in turn
LONGEST = 12  # trips in one edit
PRICE_STEP = 1.2
PRICED = {"trips", "train-hours", "turns"}  # the rules that a walk may break on its way


class Walker:
    def __init__(
        self, problem: Problem, evaluator: Evaluator, gaps: Gaps, trains: Trains, size: int
    ) -> None:
        self._problem, self._evaluator, self._size = problem, evaluator, size
        self._screen = Screen(problem, gaps, trains).to(evaluator.device)
        self._generator = torch.Generator(evaluator.device)

    def stepped(self, plan: Ints, price: float, schedule: Schedule, seed: int) -> Outcome:
        screen = self._screen
        self._generator.manual_seed(seed)
        trips, usable = self._screened(self._drawn(plan), schedule.strict)
        unmatched, over_s = screen.imbalance(trips), screen.overspent_s(trips)
        costs = self._evaluator(screen.departures_s(trips), screen.ends(trips))
        saving = 0.0 if schedule.strict else 1 - KINK
        charged = over_s.clamp(min=0) * (1 + KINK) + over_s.clamp(max=0) * saving
        luck = (-self._uniform(len(costs)).clamp(min=1e-9).log()).log()  # Gumbel's, negated
        order = (costs + price * (charged - charged[0]) + schedule.cold * luck).argsort(stable=True)
        unmatched = torch.where(usable, unmatched, NONE)
        order = order[unmatched[order].argsort(stable=True)][:CHECKED]
        cheapest = torch.where((unmatched == 0) & (over_s <= 0), costs, math.inf).min(
            0, keepdim=True
        )
        chosen = torch.cat([cheapest.indices, order])
        best, *others = (_like(plan, each) for each in trips.numbers[chosen].cpu().numpy())
        facts = torch.stack([unmatched, over_s], 1)[order].tolist()
        for new, (astray, spent_s) in zip(others, facts, strict=True):
            broken = violations(self._problem, timetable_of(self._problem, new))
            if astray < NONE and all(each.rule in PRICED for each in broken):
                plan, price = new, price * (PRICE_STEP if spent_s > 0 else 1 / PRICE_STEP)
                break
        return Outcome(plan, price, best, cheapest.values.item(), len(costs))

    def _uniform(self, *shape: int) -> Tensor:
        return torch.rand(shape, generator=self._generator, device=self._evaluator.device)

    def _screened(self, trips: Trips, strict: bool) -> tuple[Trips, Tensor]:
        """The plan itself and the first copies that pass; and which of them did."""
        screen, numbers = self._screen, trips.numbers
        unmatched, over_s = screen.imbalance(trips), screen.overspent_s(trips)
        most_s = over_s[0].clamp(min=0 if strict else screen.pair_s)
        level = (unmatched == unmatched[0]) & (over_s <= most_s)
        usable = screen.passes(trips) & (level | (unmatched < unmatched[0]))
        usable &= (numbers != numbers[0]).flatten(1).any(1)
        usable |= torch.arange(len(usable), device=usable.device) == 0
        chosen = (~usable).long().argsort(stable=True)[: self._size]
        return Trips.of(numbers[chosen]), usable[chosen]

    def _drawn(self, plan: Ints) -> Trips:
        """The plan itself, and then copies with up to three edits each."""
        width, device = min(plan[COUNTS, :2].max() + LONGEST, plan.shape[1]), self._evaluator.device
        own = np.where(np.arange(width) < plan[COUNTS, :2, None], plan[:2, :width] >> BITS, NONE)
        trips = Trips.of(torch.from_numpy(own).to(device).expand(self._size * DRAWN, -1, -1))
        copy = torch.arange(len(trips.slot), device=device)[:, None, None]
        for share in 1.0, 0.6, 0.3:
            trips = self._edited(trips, (copy > 0) & (self._uniform(len(copy), 1, 1) < share))
        return trips

    def _edited(self, trips: Trips, wanted: Tensor) -> Trips:
        """Shift or drop a run of trips, or change it, add to it or both; mostly in both rows."""
        screen, (count, _, width) = self._screen, trips.slot.shape
        edit, far, way, both, low, high, keep_low, keep_high = self._uniform(8, count, 1, 1)
        shifts, changes, adds = (
            edit < 0.2,
            (edit >= 0.2) & (edit < 0.7),
            (edit >= 0.5) & (edit < 0.9),
        )
        side = self._uniform(count, 2, 1)
        rows = (side == side.amax(1, keepdim=True)) | (both < torch.where(shifts, 0.4, 0.9))
        run = self._run(trips) & rows & wanted
        gap = 2 * screen.last_slot / trips.used.sum((1, 2), keepdim=True).clamp(min=1)
        steps = (1 + far**3 * gap).long() * torch.where(way < 0.5, -1, 1)
        slot = (trips.slot + steps).clamp(0, screen.last_slot)

        picked = (torch.stack([low, high]).sort(0).values * len(screen.stops)).long()
        low, high = screen.stops[picked.clamp(max=len(screen.stops) - 1)]
        kept = torch.cat([keep_low, keep_high], 1) < 0.4
        first = torch.where(kept, trips.first, torch.cat([low, screen.links - high], 1))
        last = torch.where(kept.flip(1), trips.last, torch.cat([high, screen.links - low], 1))
        edited = torch.where(changes, Trips(trips.slot, first, last).numbers, NONE)
        edited = torch.where(shifts, trips._replace(slot=slot).numbers, edited)
        old = torch.where(run & (changes | ~adds), edited, trips.numbers)
        new = torch.where(run & adds, Trips(slot, first, last).numbers, NONE)
        return Trips.of(torch.cat([old, new], 2).sort().values[..., :width])

    def _run(self, trips: Trips) -> Tensor:
        """Every so manyth trip of a stretch in each row, the two mostly near in time."""
        screen, (count, _, width) = self._screen, trips.slot.shape
        length, stride, near, time = self._uniform(4, count, 1, 1)
        place, used = self._uniform(count, 2, 1), trips.used
        slot = time * screen.last_slot + (2 * place - 1) * screen.leg
        slot = torch.where(near < 0.7, slot, place * screen.last_slot)
        start = (used & (trips.slot < slot)).sum(2, keepdim=True)
        since = torch.arange(width, device=used.device) - start.minimum(
            used.sum(2, keepdim=True) - 1
        )
        stride = 1 + (stride**2 * 3).long()
        inside = (since >= 0) & (since < stride * (LONGEST ** (length**2)).long())
        run: Tensor = used & inside & (since % stride == 0)
        return run


def _like(plan: Ints, numbers: Ints) -> Ints:
    """The plan with these rows of trips in place of its own."""
    new = plan.copy()
    new[:2, : numbers.shape[1]], new[COUNTS, :2] = (numbers % NONE) << BITS, (numbers < NONE).sum(1)
    return new
