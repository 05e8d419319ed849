"""One generation of a population."""

import numpy as np
import torch
from torch import Tensor

from ttopt.search.batches import scored
from ttopt.search.context import Context
from ttopt.search.evolve import operators


def evolved(context: Context, members: Tensor, costs: Tensor) -> tuple[Tensor, Tensor]:
    """The survivors of a population that is sorted by cost, and of as many children.

    Under plain rules it is all done on the device. No tensor operation restores any others, so
    there the children are not mutated, and those that break a rule give way to their parents.
    """
    first, second = (operators.tournament(context, len(members)) for _ in range(2))

    def bred(part: slice) -> Tensor:
        parents = members[first[part]]
        children = operators.crossover(context, parents, members[second[part]])
        if not context.repair:
            chains = map(context.annealer.chain, children.cpu().numpy())
            broken = context.moved(np.array([chain.looked_at().faults.any() for chain in chains]))
            return torch.where(broken[:, None, None], parents, children)
        slots = operators.slots_of(children)
        for mutation in operators.move_trip, operators.smooth, operators.shift:
            slots = mutation(context, slots)
        slots = operators.feasible(context, slots, operators.slots_of(parents))
        return operators.members_of(context, slots)

    new, new_costs = scored(context, len(members), bred)
    return operators.survivors(
        torch.cat([members, new]), torch.cat([costs, new_costs]), len(members)
    )
