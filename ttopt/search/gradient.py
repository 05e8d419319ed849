"""Gradient descent on real headways, many starts as one batch, then rounding to the step.

Each headway is a sigmoid between its limits, all shifted together so that the day ends on time.
The fleet rule is kept by projection, which gradients pass through, and a penalty on the distance
projected keeps the parameters near the timetables that they stand for.
"""

from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

from ttopt.rules.lattice import PAD
from ttopt.search import operators
from ttopt.search.batches import batches, scored
from ttopt.search.context import Context
from ttopt.search.method import Method, State
from ttopt.search.seeds import given_start, warm_starts

STARTS = 8
STEPS = 250
RATE, LAST_RATE = 0.15, 0.004
PULL = 0.3
ROUND_EVERY = 20  # steps
ROUNDINGS = 32  # thresholds tried for each start
DESCENT = 8  # a gradient is about as much work as scoring so many timetables
GRACE_S = 2.0  # past the time limit, for the last rounding


class Gradient(Method):
    threads_from = 32

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        lattice, dtype = context.lattice, context.evaluator.dtype
        limits = [[0, lattice.first]] + [[lattice.min_gap, lattice.max_gap]] * (context.trips - 1)
        self._low, high = torch.tensor(limits, dtype=dtype, device=context.device).T
        self._range = high - self._low
        context.evaluator.dense = False  # a few waits for a GPU save nine launches in ten
        began = context.seconds
        torch.optim.Adam([high])  # its first use imports for seconds, which are not the search's
        context.began += context.seconds - began

    def begin(self) -> State:
        context = self.context
        size = context.settings.population or STARTS
        given = [start[:1] for start in given_start(context) or warm_starts(context)]

        def starts(part: slice) -> Tensor:
            count = part.stop - part.start
            drawn = operators.random_population(context, count)
            return torch.cat([*given[part.start :], drawn])[:count]

        members, costs = scored(context, size, starts)
        runs = members < PAD
        gaps = members.diff(prepend=torch.zeros_like(members[..., :1]))
        share = ((gaps - self._low) / self._range.clamp(min=1)).clamp(0.02, 0.98)
        slots, costs = operators.survivors(members, costs, 1)
        logits = share.logit()
        return {
            "slots": slots,
            "costs": costs,
            "rounded": costs + torch.inf,  # the descent's own best, whatever the starts cost
            "relaxed": costs + torch.inf,  # the same timetable before rounding
            "members": members,
            "runs": runs,
            "starting": context.rules.placed(members, context.uniform(len(members), 1, 1)),
            "logits": logits,
            "exp_avg": torch.zeros_like(logits),
            "exp_avg_sq": torch.zeros_like(logits),
        }

    def advance(self, state: State, generation: int) -> State:
        logits = state["logits"].clone()
        moments = {name: state[name].clone() for name in ("exp_avg", "exp_avg_sq")}
        rate = RATE * (LAST_RATE / RATE) ** min(generation / STEPS, 1) ** 2
        adam = torch.optim.Adam([logits], lr=rate, betas=(0.9, 0.99))
        adam.state[logits] = {"step": torch.tensor(generation - 1.0, device="cpu"), **moments}
        logits.grad = torch.zeros_like(logits)
        for part in batches(self.context, len(logits), DESCENT):
            logits.grad[part] = self._slope(state, part)
        adam.step()
        state = state | moments | {"logits": logits.clamp(-6, 6)}
        return self._rounded(state) if generation % ROUND_EVERY == 0 else state

    def done(self, state: State, generation: int, stalled: int) -> str | None:
        return "generations" if generation >= STEPS else None

    def finish(self, state: State) -> tuple[State, dict[str, Any]]:
        state = self._rounded(state)
        return state, {
            "cost_before_rounding": float(state["relaxed"]),
            "cost_after_rounding": float(state["rounded"]),
        }

    def _slope(self, state: State, part: slice) -> Tensor:
        """The gradient of these starts' loss in their logits."""
        context, runs = self.context, state["runs"][part]
        logits = state["logits"][part].detach().requires_grad_()
        with torch.enable_grad():
            free, times = self._times(logits, runs, state["starting"][part])
            times.register_hook(_summable)
            gap = context.lattice.spans[0] / context.trips
            pull = ((free - times) * runs / gap).square().mean((1, 2))
            # The logarithm keeps the first, very crowded steps from swamping Adam's scale.
            loss = context.score(times).clamp(min=1e-9).log() + PULL * pull
            return torch.autograd.grad(loss.sum(), logits)[0]

    def _times(self, logits: Tensor, runs: Tensor, starting: Tensor) -> tuple[Tensor, Tensor]:
        """Real slots that keep the headways and the span; and their projection onto the fleet."""
        rules = self.context.rules
        low, width = self._low * runs, self._range * runs
        wanted = rules.spans - low.sum(-1, keepdim=True)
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
        times = rules.repaired(free, starting, low.new_full((1, 1, 1), 0.5))
        # A trip that rounding has put a hair outside the window would carry nobody.
        inside = times.clamp(torch.zeros_like(rules.spans), rules.spans)
        times = torch.where(pad(runs[..., 1:], (0, 1)), inside, rules.spans)
        return free, torch.where(runs, times, PAD)

    def _rounded(self, state: State) -> State:
        for part in batches(self.context, len(state["logits"]), ROUNDINGS, GRACE_S):
            rounded, relaxed = self._roundings(state, part)
            costs = self.context.score(rounded)
            own, best = torch.cat([state["rounded"], costs]).min(0, keepdim=True)
            state = state | {
                "rounded": own,
                "relaxed": torch.cat([state["relaxed"], relaxed])[best],
            }
            costs, best = torch.cat([state["costs"], costs]).min(0, keepdim=True)
            state |= {"slots": torch.cat([state["slots"], rounded])[best], "costs": costs}
        return state

    def _roundings(self, state: State, part: slice) -> tuple[Tensor, Tensor]:
        """These starts rounded at many thresholds, and what each cost before.

        One threshold for all trips keeps every rule, but for errors in the times' last digits.
        The repair, which is exact on whole numbers, undoes those.
        """
        context, starting = self.context, state["starting"][part]
        times = self._times(state["logits"][part], state["runs"][part], starting)[1]
        thresholds = (torch.arange(ROUNDINGS, device=context.device) + 0.5) / ROUNDINGS
        rounded = (times + thresholds[:, None, None, None]).floor().clamp(max=PAD).flatten(0, 1)
        lean = times.new_zeros(1, 1, 1)
        rounded = context.rules.repaired(rounded, starting.repeat(ROUNDINGS, 1, 1), lean).long()
        kept = context.rules.kept(rounded)[:, None, None]
        rounded = torch.where(kept, rounded, state["members"][part].repeat(ROUNDINGS, 1, 1))
        return rounded, context.score(times).repeat(ROUNDINGS)


def _summable(slope: Tensor) -> Tensor:
    """The slope without its last digits, so that sums of its parts are exact.

    The projection's backward pass only adds such parts, and a GPU adds them in any order.
    """
    large = 4 * slope.abs().sum((1, 2), keepdim=True)
    return (slope + large) - large
