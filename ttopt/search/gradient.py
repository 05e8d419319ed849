"""Gradient descent on real headways, many starts as one batch, then rounding to the step.

Each headway is a sigmoid between its limits, all shifted together so that the day ends on time.
The fleet rule is kept by projection, which gradients pass through, and a penalty on the distance
projected keeps the parameters near the timetables that they stand for.
"""

from typing import Any

import torch
from torch import Tensor

from ttopt.search import operators
from ttopt.search.context import Context
from ttopt.search.method import Method, State
from ttopt.search.repair import PAD
from ttopt.search.seeds import given_start, warm_starts

STARTS = 8
STEPS = 250
RATE, LAST_RATE = 0.15, 0.004
PULL = 0.3
ROUND_EVERY = 20  # steps
ROUNDINGS = 32  # thresholds tried for each start


class Gradient(Method):
    threads_from = 32

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        lattice, dtype = context.lattice, context.evaluator.dtype
        limits = [[0, lattice.first]] + [[lattice.min_gap, lattice.max_gap]] * (context.trips - 1)
        self._low, high = torch.tensor(limits, dtype=dtype, device=context.device).T
        self._range = high - self._low
        began = context.seconds
        torch.optim.Adam([high])  # its first use imports for seconds, which are not the search's
        context.began += context.seconds - began

    def begin(self) -> State:
        context = self.context
        size = context.settings.population or STARTS
        given = given_start(context) or warm_starts(context)
        members = torch.cat(
            [*(start[:1] for start in given), operators.random_population(context, size)]
        )
        members = members[:size]
        runs = members < PAD
        gaps = members.diff(prepend=torch.zeros_like(members[..., :1]))
        share = ((gaps - self._low) / self._range.clamp(min=1)).clamp(0.02, 0.98)
        slots, costs = operators.survivors(members, context.score(members), 1)
        logits = share.logit()
        return {
            "slots": slots,
            "costs": costs,
            "rounded": costs + torch.inf,  # the descent's own best, whatever the starts cost
            "relaxed": costs + torch.inf,  # the same timetable before rounding
            "members": members,
            "runs": runs,
            "starting": context.rules.placed(members, context.uniform(size, 1, 1)),
            "logits": logits,
            "exp_avg": torch.zeros_like(logits),
            "exp_avg_sq": torch.zeros_like(logits),
        }

    def advance(self, state: State, generation: int) -> State:
        context = self.context
        logits = state["logits"].clone().requires_grad_()
        moments = {name: state[name].clone() for name in ("exp_avg", "exp_avg_sq")}
        rate = RATE * (LAST_RATE / RATE) ** min(generation / STEPS, 1) ** 2
        adam = torch.optim.Adam([logits], lr=rate, betas=(0.9, 0.99))
        adam.state[logits] = {"step": torch.tensor(generation - 1.0, device="cpu"), **moments}
        with torch.enable_grad():
            free, times = self._times(logits, state)
            gap = context.lattice.spans[0] / context.trips
            pull = ((free - times) * state["runs"] / gap).square().mean((1, 2))
            # The logarithm keeps the first, very crowded steps from swamping Adam's scale.
            loss = context.score(times).clamp(min=1e-9).log() + PULL * pull
            loss.sum().backward()
        adam.step()
        state = state | moments | {"logits": logits.detach().clamp(-6, 6)}
        return self._rounded(state) if generation % ROUND_EVERY == 0 else state

    def done(self, state: State, generation: int, stalled: int) -> str | None:
        return "generations" if generation >= STEPS else None

    def finish(self, state: State) -> tuple[State, dict[str, Any]]:
        state = self._rounded(state)
        return state, {
            "cost_before_rounding": float(state["relaxed"]),
            "cost_after_rounding": float(state["rounded"]),
        }

    def _times(self, logits: Tensor, state: State) -> tuple[Tensor, Tensor]:
        """Real slots that keep the headways and the span; and their projection onto the fleet."""
        runs = state["runs"]
        low, width = self._low * runs, self._range * runs
        wanted = self.context.rules.spans - low.sum(-1, keepdim=True)
        shift, reach = torch.zeros_like(wanted), 16.0
        for _ in range(24):  # bisection
            total = (width * (logits.detach() + shift).sigmoid()).sum(-1, keepdim=True)
            shift, reach = shift + reach * (wanted - total).sign(), reach / 2
        # One Newton step, through which the gradient learns that the span is fixed.
        share = (logits + shift).sigmoid()
        give = width * (share * (1 - share)).detach()
        missing = wanted - (width * share).sum(-1, keepdim=True)
        gaps = low + width * share + missing * give / give.sum(-1, keepdim=True).clamp(min=1e-9)
        free = torch.where(runs, gaps.cumsum(-1), PAD)
        times = self.context.rules.repaired(free, state["starting"], low.new_full((1, 1, 1), 0.5))
        return free, times

    def _rounded(self, state: State) -> State:
        """Round each start at many thresholds. One threshold for all trips keeps every rule."""
        context = self.context
        times = self._times(state["logits"], state)[1]
        thresholds = (torch.arange(ROUNDINGS, device=context.device) + 0.5) / ROUNDINGS
        rounded = (
            (times + thresholds[:, None, None, None]).floor().long().clamp(max=PAD).flatten(0, 1)
        )
        kept = context.rules.kept(rounded)[:, None, None]
        rounded = torch.where(kept, rounded, state["members"].repeat(ROUNDINGS, 1, 1))
        costs, relaxed = context.score(rounded), context.score(times).repeat(ROUNDINGS)
        own, best = torch.cat([state["rounded"], costs]).min(0, keepdim=True)
        state = state | {"rounded": own, "relaxed": torch.cat([state["relaxed"], relaxed])[best]}
        costs, best = torch.cat([state["costs"], costs]).min(0, keepdim=True)
        return state | {"slots": torch.cat([state["slots"], rounded])[best], "costs": costs}
