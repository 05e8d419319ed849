"""Local search with tensor operations alone, for any device.

A few *climbers* each try hundreds of moves, which are scored as one population. The moves that
gain are then combined in several ways, and these are scored too. A climber goes to the best of
all that it tried, even if that is worse than where it stood. One that stops gaining starts afresh.
"""

import math

import torch
from torch import Tensor

from ttopt.search import operators
from ttopt.search.batches import scored
from ttopt.search.combine import combined
from ttopt.search.context import Context
from ttopt.search.method import State
from ttopt.search.moves import moved

FEWEST, MOST = 1024, 16384  # moves in a step, by default
BYTES_PER_MOVE = 2 << 20  # a card's memory stands for its width
COMBINED, WAYS = 32, 12  # each climber's best moves, and its combinations of them
HEAT = 2e-4  # at most, the share of the cost that a move may typically lose and still be combined
GAIN, PATIENCE = 3e-4, 5  # a climber that gains less than this share in so many steps is stuck


def moves_for(device: torch.device) -> int:
    """How many moves a step tries by default. On a GPU, more of them cost no more launches."""
    if device.type != "cuda":
        return FEWEST if device.type == "cpu" else 2 * FEWEST
    fitting = torch.cuda.get_device_properties(device).total_memory // BYTES_PER_MOVE
    return min(max(int(fitting), FEWEST), MOST)


def climbers(slots: Tensor, costs: Tensor, moves: int) -> State:
    """The best members of a sorted population, ready to climb."""
    count = max(math.isqrt(moves) // 8, 1)
    return {
        "climbers": slots[:count],
        "climber_costs": costs[:count],
        "records": costs[:count],  # each one's cost at its last real gain
        "idle": torch.zeros_like(costs[:count], dtype=torch.long),  # the steps since then
    }


def climbed(context: Context, state: State, moves: int) -> State:
    """The climbers after one step. The first starts afresh from the best timetable so far."""
    stuck = state["idle"] >= PATIENCE
    count = len(stuck)
    climber = torch.arange(count, device=context.device)
    returns, leaves = stuck & (climber == 0), stuck & (climber > 0)
    slots = torch.where(returns[:, None, None], state["slots"][:1], state["climbers"])
    costs = torch.where(returns, state["costs"][:1], state["climber_costs"])

    def tries(part: slice) -> Tensor:
        whose = torch.arange(part.start, part.stop, device=context.device) % count
        like, afresh = slots[whose], operators.random_headways(context, len(whose)).round().long()
        new = torch.where(leaves[whose, None, None], afresh, moved(context, like))
        return context.feasible(new, like)

    tried, tried_costs = _dealt(*scored(context, moves, tries), costs)
    if not tried.shape[1]:  # time ran out
        return {}
    luck = context.uniform(*tried_costs.shape).clamp(min=1e-9).log()
    heat = HEAT * context.uniform(count, 1) ** 2
    gains = (costs[:, None] * (1 - heat * luck) - tried_costs).float()
    gains, best = (each[:, :COMBINED] for each in gains.sort(descending=True, stable=True))
    mixed = combined(context, slots, tried[climber[:, None], best], gains, WAYS).transpose(0, 1)
    kept = context.rules.kept(mixed.flatten(0, 1)).view(WAYS, count, 1, 1)
    mixes = torch.where(kept, mixed, slots).flatten(0, 1)
    mixed, mixed_costs = _dealt(*scored(context, len(mixes), mixes.__getitem__), costs)

    new_costs, best = torch.cat([costs[:, None] + torch.inf, tried_costs, mixed_costs], 1).min(1)
    slots = torch.cat([slots[:, None], tried, mixed], 1)[climber, best]
    costs = torch.where(best > 0, new_costs, costs)
    gained = stuck | (costs < state["records"] * (1 - GAIN))
    return {
        "climbers": slots,
        "climber_costs": costs,
        "records": torch.where(gained, costs, state["records"]),
        "idle": (state["idle"] + 1) * ~gained,
    }


def _dealt(slots: Tensor, costs: Tensor, own_costs: Tensor) -> tuple[Tensor, Tensor]:
    """A population dealt out to the climbers in turn. What changes nothing costs infinitely."""
    each = len(costs) // len(own_costs)
    slots, costs = (
        x[: each * len(own_costs)].unflatten(0, (each, len(own_costs))).transpose(0, 1)
        for x in (slots, costs)
    )
    return slots, costs.masked_fill(costs == own_costs[:, None], torch.inf)
