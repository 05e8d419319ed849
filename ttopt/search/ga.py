"""The default search: an elitist genetic algorithm, whose members the annealer's chains improve.

A chain cools in *cycles* of some generations. Each begins from a member or from a new path, at a
heat of its own, and the best that it meets joins the population. The cycles' lengths never follow
the limits, so a resumed run is an unbroken one.
"""

import math
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from ttopt.model.arrays import Floats, Ints
from ttopt.search.anneal.chain import Chain
from ttopt.search.anneal.loop import SIMULATE, Schedule
from ttopt.search.batches import scored
from ttopt.search.evolve import operators
from ttopt.search.evolve.breeding import evolved
from ttopt.search.method import Method, State, numbers
from ttopt.search.starts import drawn_path, warm_starts
from ttopt.search.tempering import Tempering, tempering_of

POPULATION, ELITE = 128, 16  # under plain rules, and under any others
CHAINS = 2
STEPS = 8  # batches in a generation, with tensors alone
COLD, FIRST_FINE = 0.05, 30.0  # in nudges: a cycle's last temperature, and its first fines
CARRIED_FINE = 1e4  # at the most
PACE, REFUND = 1e-3, 0.8  # see Schedule. The pace is that of a cycle of one generation
STRICTNESSES = 0.3, 50.0  # their range: a small fleet is best passed through, a large one kept
SETTLING = 0.25  # the end of a cycle, in which the rules come to be kept all the time
FROM_BEST, FROM_PATH = 0.5, 0.25  # the chances of a cycle's starts; the rest are any members
CLEAR_LEAD = 0.005  # more than a search still gains after its first cycles
SHORT_CYCLES = 3  # of those that double
SMALL_GAIN = 2e-5  # a search that gains no more has stalled, after as long again as it has gained
PATIENCE, PATIENT_CYCLES = (30, 60), 4  # the range of that in generations; and its least in cycles
CYCLE, AGE, HEAT, COUNTED, STRICTNESS = range(5)


class Ga(Method):
    never_worse = True
    steps = STEPS

    def begin(self) -> State:
        context = self.context
        context.reseed(0)
        starts = warm_starts(context)
        kept = [bool(context.repair) or context.keeps_rules(member) for member in starts]
        known = np.stack(
            [*(m for m, keeps in zip(starts, kept, strict=True) if keeps), context.feasible]
        )
        size = context.settings.population or POPULATION

        def members(part: slice) -> Tensor:
            drawn = operators.members_of(
                context, operators.random_population(context, part.stop - part.start)
            )
            return drawn if part.start else torch.cat([context.moved(known[:-1]), drawn])

        if context.repair:
            found = scored(context, size, members)
        else:
            size, own = min(size, ELITE), context.moved(known)
            again = torch.arange(max(size, len(own)), device=context.device) % len(own)
            found = own[again], context.cost(own)[again]
        members_, costs = operators.survivors(*found, size)
        pending = np.stack([*starts, context.feasible])[~np.array([*kept, True])]
        given = context.start is not None
        return numbers(generation=0, gain=math.inf, gain_at=0, given=given) | {
            "members": members_,
            "costs": costs,
            "pending": torch.from_numpy(
                pending
            ),  # starts that break a budget, for the first cycles
            "cycles": torch.zeros(CHAINS, 5, dtype=torch.float64),
        }

    def advance(self, state: State, generation: int) -> State:
        context, generation = self.context, int(state["generation"]) + 1  # its own
        random, state = context.reseed(generation), state | numbers(generation=generation)
        population = (state[name].to(context.device) for name in ("members", "costs"))
        state = self._with(state, *evolved(context, *population))
        state = self._annealed(state, random)
        if (cost := float(state["costs"][0])) * (1 + SMALL_GAIN) < state["gain"]:
            state |= numbers(gain=cost, gain_at=generation)
        return state

    def done(self, state: State, generation: int) -> str | None:
        if self.reached(state):
            return "bound"
        patience = max(
            np.clip(float(state["gain_at"]), *PATIENCE), PATIENT_CYCLES * self._tempering.lengths[0]
        )
        return "stall" if state["generation"] - state["gain_at"] >= patience else None

    def offered(self, state: State, member: Tensor) -> State:
        return self._joined(state, member.to(self.context.device)[None])

    @cached_property
    def _tempering(self) -> Tempering:
        return tempering_of(self.context)

    def _annealed(self, state: State, random: np.random.Generator) -> State:
        context, annealer, cycles = (
            self.context,
            self.context.annealer,
            state["cycles"].numpy().copy(),
        )
        nudge, pending = context.nudge(float(state["costs"][0])), list(state["pending"].numpy())
        best, chains, schedules = (
            annealer.chain(state["members"][0].cpu().numpy()).looked_at(),
            [],
            [],
        )
        for index, cycle in enumerate(cycles):
            length = self._tempering.length(index, int(cycle[CYCLE]))
            seed = int(random.integers(2**62))
            if cycle[AGE]:
                chain = Chain(
                    annealer, state["plans"][index].numpy(), state["fines"][index].numpy(), seed
                )
            else:
                start = pending.pop(0) if pending else self._start(state, index, random)
                # In a few batches fines cannot adjust from afar, so there they are carried over.
                carried = (
                    state["fines"][index].numpy() if context.tensors_only and cycle[CYCLE] else 0
                )
                fines = np.clip(carried, FIRST_FINE * nudge, CARRIED_FINE * nudge)
                chain = annealer.chain(start, fines, seed)
                cycle[HEAT:] = self._drawn(int(cycle[CYCLE]), random)
                if not cycle[CYCLE] and state.get("given"):  # it may be for another budget
                    cycle[COUNTED] = False
            chains.append(chain.like(best))
            schedules.append(self._schedule(cycle, length, nudge))
            cycle[CYCLE], cycle[AGE] = (
                cycle[CYCLE] + (cycle[AGE] + 1) // length,
                (cycle[AGE] + 1) % length,
            )
        context.anneal(chains, schedules, self.steps)
        if found := [chain.best for chain in chains if chain.best is not None]:
            state = self._joined(state, context.moved(np.stack(found)))
        return state | {
            "pending": state["pending"][len(state["pending"]) - len(pending) :],
            "cycles": torch.from_numpy(cycles),
            "plans": torch.from_numpy(np.stack([chain.plan for chain in chains])),
            "fines": torch.from_numpy(np.stack([chain.walk.fines for chain in chains])),
        }

    def _drawn(self, cycle: int, random: np.random.Generator) -> tuple[float, bool, float]:
        """A new cycle's heat, whether it keeps its number of trips, and its strictness."""
        heats, same_trips = self._tempering.heats, self._tempering.same_trips
        counted = same_trips > 0 and (not cycle or random.random() < same_trips)
        heat, strictness = np.exp(random.uniform(*np.log([heats, STRICTNESSES]).T))
        return heat, counted, strictness

    def _schedule(self, cycle: Floats, length: int, nudge: float) -> Schedule:
        """The next generation of a cycle."""
        begun, ended = cycle[AGE] / length, (cycle[AGE] + 1) / length
        hot, cold = (
            nudge * cycle[HEAT] * (COLD / cycle[HEAT]) ** share for share in (begun, ended)
        )
        broken = self._tempering.broken * min((1 - (begun + ended) / 2) / SETTLING, 1)
        refund, counted = REFUND * (ended <= 1 - SETTLING / 2), bool(cycle[COUNTED])
        return Schedule(
            SIMULATE,
            self._tempering.moves,
            hot,
            cold,
            broken,
            PACE / length,
            refund,
            cycle[STRICTNESS],
            same_trips=counted,
            hope=self._tempering.hope * nudge * self.context.gap**2,
        )

    def _start(self, state: State, chain: int, random: np.random.Generator) -> Ints:
        """Where rules vary over the day, small moves do not reach every timetable; paths do.

        Cycles that double go on from the best; or from where the last one ended, if that is far
        cheaper and may only have been too short to mend it.
        """
        context, kind, members = self.context, random.random(), state["members"]
        if self._tempering.doubling:
            kind = 0.0
            if 0 < state["cycles"][chain, CYCLE] <= SHORT_CYCLES:
                own = context.annealer.members(state["plans"][chain].numpy())
                cost = float(context.cost(context.moved(own[None])))
                if cost < float(state["costs"][0]) * (1 - CLEAR_LEAD):
                    return own
        if kind > 1 - FROM_PATH and not (context.repair or context.turns or context.tensors_only):
            return drawn_path(context, random)
        member: Ints = (
            members[0 if kind < FROM_BEST else random.integers(len(members))].cpu().numpy()
        )
        return member

    def _joined(self, state: State, new: Tensor) -> State:
        members, costs = (state[name].to(self.context.device) for name in ("members", "costs"))
        everyone = torch.cat([members, new]), torch.cat([costs, self.context.cost(new)])
        return self._with(state, *operators.survivors(*everyone, len(members)))

    def _with(self, state: State, members: Tensor, costs: Tensor) -> State:
        """The rules' own check has the last word on a new best member."""
        context = self.context
        leads = not context.repair and float(costs[0]) < float(state["costs"][0])
        if leads and not context.keeps_rules(members[0].cpu().numpy()):
            return state
        return state | {"members": members, "costs": costs}
