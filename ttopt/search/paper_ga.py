"""The genetic algorithm of Li et al. 2023, §5, on a whole population at a time."""

import torch
from torch import Tensor

from ttopt.errors import InputError
from ttopt.rules.lattice import PAD
from ttopt.rules.measures.plan import SLOT
from ttopt.search.batches import scored
from ttopt.search.context import Context
from ttopt.search.evolve import operators
from ttopt.search.method import Method, State
from ttopt.search.starts import given_start

POPULATION = 40  # Table 5
CROSSOVER, MUTATION = 0.98, 0.15  # Table 5
PRESSURE = 0.1  # ξ of §5.3; the paper gives no value
GENERATIONS = 100  # §5.6


class PaperGa(Method):
    """No elitism: the best timetable met is remembered for the result, but does not breed."""

    def __init__(self, context: Context) -> None:
        if context.lattice.rows != 1:
            raise InputError(
                'paper-ga plans round trips only, and service.directions is "independent". '
                "Use ga, gradient or exact."
            )
        super().__init__(context)

    def begin(self) -> State:
        """§5.2: each headway is drawn between its limits; then the rules are restored."""
        context, lattice = self.context, self.context.lattice
        context.reseed(0)
        size = context.settings.population or POPULATION
        choices = lattice.max_gap - lattice.min_gap + 1
        gaps = lattice.min_gap + (context.uniform(size, 1, context.trips) * choices).long()
        drawn = gaps.cumsum(-1)
        # A day that ends early drops its spare trips; one that would end late is squeezed.
        stretch = (lattice.spans[0] / drawn[..., -1:]).clamp(min=1)
        drawn = torch.where(drawn - gaps < lattice.spans[0], (drawn * stretch).long(), PAD)
        like, given = context.moved(context.feasible // SLOT), given_start(context)[:1]
        slots = operators.feasible(context, drawn, like.expand(size, -1, -1))
        slots = torch.cat([*(context.moved(start[None] // SLOT) for start in given), slots])[:size]
        return self._ranked({"members": slots[:0], "costs": context.uniform(0)}, slots)

    def advance(self, state: State, generation: int) -> State:
        context, repair = self.context, self.context.repair
        assert repair
        context.reseed(generation)
        state = {name: value.to(context.device) for name, value in state.items()}
        ranked = state["slots"]
        size, genes = len(ranked), context.lattice.spans[0] + 1
        gene = torch.arange(genes, device=context.device)

        # §5.3: roulette on the rank by fitness 1/Z.
        wheel = (PRESSURE * (1 - PRESSURE) ** torch.arange(size, device=context.device)).cumsum(0)
        spins = context.uniform(size + size % 2) * wheel[-1]
        parents = ranked[torch.searchsorted(wheel, spins).clamp(max=size - 1)]

        # §5.4: pairs swap their bits past one point, and a mutation flips one bit.
        bits = _bits(parents, genes)
        crosses, cut = context.uniform(2, len(bits) // 2, 1).repeat(1, 2, 1)
        swapped = (crosses < CROSSOVER) & (gene >= (cut * genes).long())
        bits = torch.where(swapped, bits.roll(len(bits) // 2, 0), bits)
        mutates, place = context.uniform(2, len(bits), 1)
        bits = bits ^ ((mutates < MUTATION) & (gene == (place * genes).long()))

        # A child that breaks a rule is deleted, and its parent keeps the place.
        children = torch.where(bits, gene, PAD).sort().values[:, None, : context.trips]
        alive = repair.kept(children) & (bits.sum(1) <= context.trips)
        return self._ranked(state, torch.where(alive[:, None, None], children, parents)[:size])

    def done(self, state: State, generation: int) -> str | None:
        return "generations" if generation >= GENERATIONS else None

    def _ranked(self, state: State, slots: Tensor) -> State:
        members = operators.members_of(self.context, slots)
        members, costs = scored(self.context, len(members), members.__getitem__)
        costs, order = costs.sort(stable=True)
        best, place = torch.cat([state["costs"], costs[:1]]).min(0, keepdim=True)
        members = torch.cat([state["members"], members[order[:1]]])[place]
        return {"members": members, "costs": best, "slots": slots[order]}


def _bits(slots: Tensor, genes: int) -> Tensor:
    """[population, genes]: whether a train leaves in each step."""
    bits = torch.zeros(len(slots), genes + 1, dtype=torch.bool, device=slots.device)
    return bits.scatter(1, slots[:, 0].clamp(max=genes), True)[:, :genes]
