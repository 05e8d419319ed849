"""Gradient descent on real departures, many starts as one batch; then rounding, and mending.

Each start's choices are held, and the differences that are left are kept by an augmented
Lagrangian. The parameters move the day's trips in smooth waves of every length, since single trips
would take far too many steps to carry a train from one hour to another.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from ttopt.model.arrays import Ints
from ttopt.model.patterns import BITS, ENDS
from ttopt.rules.lattice import PAD
from ttopt.rules.measures.plan import NO_TRIP, SLOT
from ttopt.search.anneal.chain import Chain
from ttopt.search.anneal.loop import SIMULATE, Schedule
from ttopt.search.batches import parts, scored
from ttopt.search.context import Context
from ttopt.search.evolve import operators
from ttopt.search.gradient.differences import FAR, SIGNS, STILL, Differences, differences_of
from ttopt.search.method import Method, State, numbers
from ttopt.search.starts import drawn_path, warm_starts

STARTS, MENDED_STARTS, STEPS = 8, 4, 250  # starts under plain rules, and under any others
RATE, LAST_RATE = 0.02, 3e-4  # of Adam, in typical gaps
MOMENTUM, MEMORY = 0.9, 0.99
STIFFNESS, LEARNING = 3.0, 0.08  # of the penalty on a broken difference, and of its multiplier
ROUND_EVERY, ROUNDINGS = 50, 16  # steps; and thresholds for each start
DESCENT = 8  # a gradient is about as much work as scoring so many timetables
GRACE_S = 2.0  # past the time limit, for the last rounding
MENDING_MOVES, MENDING_STEPS = (1000, 20_000, 250_000), 64  # a trip, fewest and most; and batches
HEAT, FINE = 0.3, 3.0  # of the mending, in nudges. More heat would undo the descent
RISE = 9.0  # how many e-folds its fines may rise
MENDING_SHARE = 0.25  # of a time limit, for the starts; as much as they took is kept for the end
STAGES = "cost_at_start", "cost_before_rounding", "cost_after_rounding", "cost_after_mending"


class Gradient(Method):
    threads_from = 32

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._mending_s = 0.0
        context.evaluator.dense = False  # a few waits for a GPU save nine launches in ten

    def begin(self) -> State:
        context = self.context
        random, size = (
            context.reseed(0),
            context.settings.population or (STARTS if context.repair else MENDED_STARTS),
        )
        given, held_s = (
            warm_starts(context),
            (context.settings.time_limit or 0) * (1 - MENDING_SHARE),
        )
        held_s = max(held_s - context.clock.seconds, 0)

        def starts(part: slice) -> Tensor:
            count, own = part.stop - part.start, given[part]
            if context.repair:
                drawn = operators.members_of(context, operators.random_population(context, count))
                return torch.cat([*(context.moved(member[None]) for member in own), drawn])[:count]
            own += [context.feasible] * (not part.start and (context.turns or not own))
            own += [drawn_path(context, random) for _ in range(count - len(own))]
            cost = context.exact_cost(context.moved(context.feasible))
            mended = self._mended(np.stack(own[:count]), cost, random, -held_s)
            return context.moved(np.stack([context.feasible if m is None else m for m in mended]))

        if context.repair:  # of the repairs of one timetable, one will do
            given = given[:1] if context.start else given[:1] + given[1:][-1:]
        began = context.clock.seconds
        first, costs = scored(context, size, starts)
        self._mending_s = context.clock.seconds - began
        context.clock.closing_s += self._mending_s
        members, least = operators.survivors(first, costs, 1)
        zeros = costs.new_zeros(*first.shape[:2], len(self._waves))
        state = {"members": members, "costs": least, "starts": first, "start_costs": costs}
        state |= {"waves": zeros, "slope": zeros, "square": zeros}
        return state | numbers(**dict.fromkeys(STAGES, math.inf))

    def advance(self, state: State, generation: int) -> State:
        state = self._placed(state)
        if "forces" not in state:
            state |= self._held(state["starts"])
        slope, forces = torch.zeros_like(state["waves"]), state["forces"].clone()
        for part in parts(self.context, len(slope), DESCENT):
            slope[part], forces[part] = self._slope(state, part)
        mean, square = (
            state["slope"].lerp(slope, 1 - MOMENTUM),
            state["square"].lerp(slope**2, 1 - MEMORY),
        )
        step = (
            mean / (1 - MOMENTUM**generation) / ((square / (1 - MEMORY**generation)).sqrt() + 1e-9)
        )
        rate = self.context.gap * RATE * (LAST_RATE / RATE) ** min(generation / STEPS, 1) ** 2
        state |= {
            "waves": state["waves"] - rate * step,
            "slope": mean,
            "square": square,
            "forces": forces,
        }
        # Under other than plain rules, mending takes long enough to be left for the end.
        due = self.context.repair and generation % ROUND_EVERY == 0
        return self._rounded(state, generation) if due else state

    def done(self, state: State, generation: int) -> str | None:
        return "generations" if generation >= STEPS else None

    def finish(self, state: State) -> tuple[State, dict[str, Any]]:
        state = self._placed(state)
        if "forces" in state:
            state = self._rounded(state, 0)
        found = {name: float(state[name]) for name in STAGES}
        if math.isinf(found[STAGES[-1]]):  # no step was taken, or nothing could be mended
            found = dict.fromkeys(STAGES, float(state["costs"][0]))
        return state, found

    def _placed(self, state: State) -> State:
        return {name: x.to(self.context.device) if x.ndim else x for name, x in state.items()}

    @cached_property
    def _waves(self) -> Tensor:
        """[waves, trips]: triangles of every width, from one trip to the whole row."""
        trip, waves = np.arange(self.context.width), []
        for width in 2 ** np.arange(self.context.trips.bit_length()):
            peaks = np.arange(0, len(trip) + width - 1, width)
            waves.append((1 - np.abs(trip - peaks[:, None]) / width).clip(min=0) * width**0.5)
        return (
            torch.from_numpy(np.concatenate(waves))
            .to(self.context.evaluator.dtype)
            .to(self.context.device)
        )

    @cached_property
    def _limits(self) -> Tensor:
        """[2, rows, slots]: the least and the most gap after a full-length trip."""
        return self.context.moved(np.stack(self.context.lattice.reach[:2]))

    def _held(self, starts: Tensor) -> State:
        """Each start's differences. The first of them are the gaps after its trips."""
        context, members = self.context, starts.cpu().numpy()
        gaps, size = context.annealer.tables.gaps, members[0].size
        found = [differences_of(context.annealer.chain(member).looked_at()) for member in members]
        shape = len(found), size + max(len(each.low) for each in found)
        held = Differences(
            np.full((*shape, len(SIGNS)), STILL), np.full(shape, -FAR), np.full(shape, FAR)
        )
        ends, row = members >> BITS & ENDS, np.arange(len(members[0]))[:, None]
        full = gaps.spine[row, ends] & (not gaps.routed)
        for index, own in enumerate(found):
            for column, values in zip(held, own, strict=True):
                column[index, size : size + len(values)] = values
            for trips in (
                np.flatnonzero(each) + context.width * r for r, each in enumerate(full[index])
            ):
                held.trips[index, trips[:-1], :2] = np.stack([trips[1:], trips[:-1]], 1)
        slots = (members // SLOT).clip(max=context.lattice.slots - 1)
        pinned = gaps.pinned[row, gaps.pattern[row, ends], slots]
        limits = (
            torch.from_numpy(np.stack(held[1:], 1)).to(context.evaluator.dtype).to(context.device)
        )
        return {
            "trips": context.moved(held.trips % (size + 1)),
            "limits": limits,
            "forces": torch.zeros_like(limits[:, 0]),
            "moves": context.moved((members < NO_TRIP) & ~pinned),
        }

    def _times(self, state: State, part: slice) -> tuple[Tensor, Tensor]:
        """How far each trip has moved; and its real slot, inside the window."""
        moved, slots = (
            state["waves"][part] @ self._waves * state["moves"][part],
            state["starts"][part] // SLOT,
        )
        inside = (slots + moved).clamp(min=0).minimum(self.context.spans)
        return moved, torch.where(slots < PAD, inside, PAD)

    def _slope(self, state: State, part: slice) -> tuple[Tensor, Tensor]:
        """The gradient of these starts' Lagrangian in their waves, and their new multipliers."""
        context, (moved, times), starts = (
            self.context,
            self._times(state, part),
            state["starts"][part],
        )
        with torch.enable_grad():
            # In nudges. The logarithm keeps the first, crowded steps from swamping Adam's scale.
            loss = context.score(times.requires_grad_(), starts).clamp(
                min=1e-9
            ).log() / context.nudge(1)
            slope = torch.autograd.grad(loss.sum(), times)[0]
        trips, (low, high) = state["trips"][part], state["limits"][part].unbind(1)

        def summed(values: Tensor, trips: Tensor) -> Tensor:
            terms = (
                pad(values.flatten(1), (0, 1)).gather(1, trips.flatten(1)).view_as(trips).unbind(2)
            )
            return terms[0] - terms[1] - terms[2] + terms[3]

        # A gap's limits are those of the time at which it now begins.
        size, slot = (
            moved[0].numel(),
            times.detach().round().long().clamp(max=context.lattice.slots - 1),
        )
        gap, first = summed(starts // SLOT, trips[:, :size]), trips[:, :size, 0] < size
        shortest, longest = (
            x.expand(len(slot), -1, -1).gather(2, slot).flatten(1) - gap for x in self._limits
        )
        low = torch.cat([torch.where(first, shortest, -FAR), low[:, size:]], 1)
        high = torch.cat([torch.where(first, longest, FAR), high[:, size:]], 1)
        strained = summed(moved, trips) + state["forces"][part] / STIFFNESS
        force = _summable(STIFFNESS * (strained - strained.clamp(low, high)))
        pulls = torch.stack([force * sign for sign in SIGNS], 2).flatten(1)
        pull = pad(torch.zeros_like(slope).flatten(1), (0, 1)).scatter_add(
            1, trips.flatten(1), pulls
        )
        slope = (slope + pull[:, :-1].view_as(slope)) * state["moves"][part]
        return slope @ self._waves.T, state["forces"][part].lerp(force, LEARNING)

    def _rounded(self, state: State, generation: int) -> State:
        """With the best timetable that the descent has led to, and its cost at each stage."""
        context, random = self.context, self.context.reseed(generation)
        for part in parts(context, len(state["starts"]), ROUNDINGS, GRACE_S):
            times, starts = self._times(state, part)[1], state["starts"][part]
            rounded = self._roundings(times, starts)
            costs = context.cost(rounded.flatten(0, 1)).view(len(starts), -1).cpu().numpy()
            members, least = rounded.cpu().numpy(), float(state["costs"][0])
            faults = [
                [context.annealer.chain(m).looked_at().faults.sum() for m in own] for own in members
            ]
            best = np.arange(len(costs)), np.lexsort((costs, np.array(faults)))[:, 0]
            mended = self._mended(members[best], least, random, GRACE_S + self._mending_s)
            stages = np.stack(
                [
                    state["start_costs"][part].tolist(),
                    context.score(times, starts).tolist(),
                    costs[best],
                ],
                1,
            )
            for member, before in zip(mended, stages, strict=True):
                if (
                    member is not None
                    and (cost := float(context.cost(context.moved(member[None]))))
                    < state[STAGES[-1]]
                ):
                    state = self.offered(state, context.moved(member))
                    state |= numbers(**dict(zip(STAGES, [*before, cost], strict=True)))
        return state

    def _roundings(self, times: Tensor, starts: Tensor) -> Tensor:
        """Members [starts, ROUNDINGS, ...]. One threshold for all trips keeps every difference.

        Under plain rules the repair takes out what the descent has left of a broken one.
        """
        context = self.context
        thresholds = (torch.arange(ROUNDINGS, device=context.device) + 0.5) / ROUNDINGS
        slots = (times[:, None] + thresholds[:, None, None]).floor().clamp(max=PAD).long()
        if context.repair:
            like = (starts // SLOT).repeat_interleave(ROUNDINGS, 0)
            slots = operators.feasible(context, slots.flatten(0, 1), like).view_as(slots)
        return (slots * SLOT + (starts % SLOT)[:, None]).sort().values

    def _mended(
        self, members: Ints, cost: float, random: np.random.Generator, grace_s: float
    ) -> list[Ints | None]:
        """Each member annealed only until it keeps the rules; None for one that never does."""
        context, nudge = self.context, self.context.nudge(cost)
        chains: list[Chain] = [
            context.annealer.chain(m, FINE * nudge, int(random.integers(2**62))) for m in members
        ]
        each, fewest, most = MENDING_MOVES
        moves = min(max(each * context.lattice.rows * context.trips, fewest), most)
        schedule = Schedule(
            SIMULATE, moves, HEAT * nudge, HEAT * nudge, 0.0, RISE / moves, until_kept=True
        )
        usual = context.annealer.chain(context.feasible).looked_at()
        if broken := [chain for chain in chains if chain.like(usual).looked_at().faults.any()]:
            context.anneal(broken, [schedule] * len(broken), MENDING_STEPS, grace_s)
        found = (chain.best for chain in chains)
        return [m if m is not None and context.keeps_rules(m) else None for m in found]


def _summable(force: Tensor) -> Tensor:
    """Without its last digits, so that its sums are exact: a GPU adds in any order."""
    large = 4 * len(SIGNS) * force.abs().sum(1, keepdim=True)
    return (force + large) - large
