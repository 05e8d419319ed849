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
from ttopt.search.rebanding import has_bands, rebanded

ON_CPU, FEWEST, MOST = 1024, 2048, 16384  # moves in a step by default, and their range on a GPU
BYTES_PER_MOVE = 1 << 20  # a card's memory stands for its width
COMBINED, WAYS = 32, 12  # each climber's best moves, and its combinations of them
HEAT = 2e-4  # at most, the share of the cost that a move may typically lose and still be combined
GAIN, PATIENCE = 3e-4, 5  # a climber that gains less than this share in so many steps is stuck
DRAWN = 3  # moves on bands for each one that is scored, as many break a rule


def moves_for(device: torch.device) -> int:
    """How many moves a step tries by default. On a GPU, more of them cost no more launches."""
    if device.type != "cuda":
        return ON_CPU if device.type == "cpu" else FEWEST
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
    stuck, banded = state["idle"] >= PATIENCE, has_bands(context.lattice)
    count = len(stuck)
    climber = torch.arange(count, device=context.device)
    returns, leaves = stuck & (climber == 0), stuck & (climber > 0)
    slots = torch.where(returns[:, None, None], state["slots"][:1], state["climbers"])
    costs = torch.where(returns, state["costs"][:1], state["climber_costs"])

    def tries(part: slice) -> Tensor:
        each = part.stop - part.start
        return _rebanded(context, slots, each) if banded else _moved(context, slots, leaves, each)

    def gains_of(tried: Tensor, tried_costs: Tensor) -> Tensor:
        gains = ((costs[:, None] - tried_costs) / costs[:, None].clamp(min=1e-9)).float()
        if banded:  # random bands would break the rules, so one that leaves merges some of its own
            saved = _changes(slots)[:, None] - _changes(tried)
            gains = torch.where(leaves[:, None], saved + context.uniform(*saved.shape), gains)
        return gains.masked_fill((tried == slots[:, None]).flatten(2).all(2), -torch.inf)

    tried, tried_costs = _dealt(count, *scored(context, moves // count, tries, count))
    gains = gains_of(tried, tried_costs)
    luck = context.uniform(*gains.shape).clamp(min=1e-9).log()
    hopes = gains - HEAT * context.uniform(count, 1) ** 2 * luck
    hopes, best = (each[:, :COMBINED] for each in hopes.sort(descending=True, stable=True))
    mixed = combined(context, slots, tried[climber[:, None], best], hopes, WAYS).transpose(0, 1)
    kept = context.rules.kept(mixed.flatten(0, 1)).view(WAYS, count, 1, 1)
    mixes = torch.where(kept, mixed, slots)
    mixed, mixed_costs = _dealt(
        count, *scored(context, WAYS, lambda part: mixes[part].flatten(0, 1), count)
    )

    best = torch.cat([gains, gains_of(mixed, mixed_costs)], 1).argmax(1)
    costs = torch.cat([tried_costs, mixed_costs], 1)[climber, best]
    gained = stuck | (costs < state["records"] * (1 - GAIN))
    return {
        "climbers": torch.cat([tried, mixed], 1)[climber, best],
        "climber_costs": costs,
        "records": torch.where(gained, costs, state["records"]),
        "idle": (state["idle"] + 1) * ~gained,
    }


def _moved(context: Context, slots: Tensor, leaves: Tensor, each: int) -> Tensor:
    """The climbers in turn, each time after another move; at random for those that leave."""
    like = slots.repeat(each, 1, 1)
    afresh = operators.random_headways(context, len(like)).round().long()
    new = torch.where(leaves.repeat(each)[:, None, None], afresh, moved(context, like))
    return context.feasible(new, like)


def _rebanded(context: Context, slots: Tensor, each: int) -> Tensor:
    """The same for bands, which no repair restores: of many moves, those that keep the rules."""
    new = rebanded(context, slots, each * DRAWN)
    if not context.lattice.limits.hold:
        new = torch.cat([new, moved(context, slots.repeat(each, 1, 1)).unflatten(0, (each, -1))])
    kept = context.rules.kept(new.flatten(0, 1)).view(len(new), -1)
    useless = ~kept | (new == slots).flatten(2).all(2)
    rank, order = (useless + context.uniform(*useless.shape) / 2).sort(dim=0, stable=True)
    chosen = new.take_along_dim(order[:each, :, None, None], 0)
    return torch.where(rank[:each, :, None, None] < 1, chosen, slots).flatten(0, 1)


def _changes(slots: Tensor) -> Tensor:
    return (slots.diff(n=2) != 0).sum((-2, -1))


def _dealt(count: int, slots: Tensor, costs: Tensor) -> tuple[Tensor, Tensor]:
    """A population dealt out to so many climbers in turn."""
    return slots.unflatten(0, (-1, count)).transpose(0, 1), costs.view(-1, count).T
