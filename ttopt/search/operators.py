"""Making and changing whole populations. No operator loops, and none waits for the device."""

import torch
from torch import Tensor
from torch.nn.functional import interpolate

from ttopt.rules.lattice import PAD
from ttopt.search.context import Context


def random_headways(context: Context, size: int) -> Tensor:
    """Real slots whose headways drift at random over the day. They may break the rules."""
    knots = context.uniform(size, context.lattice.rows, 12)
    gaps = interpolate(knots - 0.5, size=context.trips, mode="linear").exp().cumsum(-1)
    return gaps / gaps[..., -1:] * context.rules.spans


def random_population(context: Context, size: int) -> Tensor:
    fallback = context.fullest.expand(size, -1, -1)
    return context.feasible(random_headways(context, size).round().long(), fallback)


def tournament(context: Context, size: int) -> Tensor:
    """Indices into a population sorted by cost: each the better of two."""
    return (context.uniform(2, size).amin(0) * size).long()


def crossover(context: Context, parents: Tensor, mates: Tensor) -> Tensor:
    """Each parent with one stretch of trips taken from its mate, in one direction or both."""
    return torch.where(_stretch(context, len(parents), 1.0, 0.6), mates, parents).sort().values


def shift(context: Context, slots: Tensor) -> Tensor:
    """One stretch of trips moved earlier or later: short stretches and moves most often."""
    size, sign = context.uniform(2, len(slots), 1, 1)
    steps = (max(context.lattice.max_gap / 4, 1) ** size).round().long()
    moved = _stretch(context, len(slots), 3.0, 0.7) & (slots < PAD)
    return slots + moved * torch.where(sign < 0.5, -steps, steps)


def move_trip(context: Context, slots: Tensor) -> Tensor:
    """In some members, one trip taken out, one put in elsewhere, or both."""
    kind = context.uniform(len(slots), 1, 1)
    out, into = context.uniform(2, *slots.shape[:2], 1)
    trips = (slots < PAD).sum(-1, keepdim=True)
    index = torch.arange(context.trips, device=slots.device)
    added = (into * context.rules.spans).long()
    adds, drops, moves = kind < 0.04, (kind >= 0.04) & (kind < 0.08), kind > 0.85
    chosen = index == (out * (trips - 1)).long()
    slots = torch.where((chosen & moves) | ((index == trips) & adds), added, slots)
    return torch.where(chosen & drops & (trips > 1), PAD, slots).sort().values


def smooth(context: Context, slots: Tensor) -> Tensor:
    """Within one stretch, each trip moved to the middle of its neighbours."""
    before, here, after = slots[..., :-2], slots[..., 1:-1], slots[..., 2:]
    up = (context.uniform(len(slots), 1, 1) < 0.5).long()
    evened = torch.where(after < PAD, (before + 2 * here + after + 1 + up) // 4, here)
    evened = torch.cat([slots[..., :1], evened, slots[..., 1:][..., -1:]], -1)
    return torch.where(_stretch(context, len(slots), 2.0, 0.3), evened, slots)


def move_train(context: Context, slots: Tensor, starting: Tensor) -> tuple[Tensor, Tensor]:
    """In some members, one train starts the day at the other terminal, and the trips adapt."""
    change = (context.uniform(len(slots), 1, 1) * 3).long() - 1
    here = (starting[:, :1] + change).clamp(0, context.lattice.trains.fleet)
    moved = torch.cat([here, context.lattice.trains.fleet - here], 1)
    adapted = context.rules.repaired(slots, moved, torch.full_like(here, 0.5, dtype=torch.float32))
    adapted = adapted.floor().long()
    kept = context.rules.kept(adapted)[:, None, None]
    return torch.where(kept, adapted, slots), torch.where(kept, moved, starting)


def survivors(slots: Tensor, costs: Tensor, size: int) -> tuple[Tensor, Tensor]:
    """The best `size`, best first. Members that repeat a cost go last; ties keep their order."""
    costs, order = costs.sort(stable=True)
    repeats = torch.cat([torch.zeros_like(costs[:1], dtype=torch.bool), costs.diff() == 0])
    kept = repeats.long().sort(stable=True).indices[:size]
    return slots[order[kept]], costs[kept]


def chosen_rows(context: Context, side: Tensor) -> Tensor:
    """Masks [size, rows, 1] by random numbers [size, 1, 1]: one of two rows, or every row."""
    rows = torch.arange(context.lattice.rows, device=context.device)[:, None]
    return rows != (side * 3).long() + 2 - context.lattice.rows


def _stretch(context: Context, size: int, power: float, chance: float) -> Tensor:
    """Masks [size, rows, trips] of one run of trips each, empty with probability 1 − chance."""
    middle, length, wanted, side = context.uniform(4, size, 1, 1)
    index = torch.arange(context.trips, device=context.device)
    inside = (index + 0.5 - middle * context.trips).abs() <= 0.5 + length**power * context.trips / 2
    mask: Tensor = inside & (wanted < chance) & chosen_rows(context, side)
    return mask
