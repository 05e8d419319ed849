"""Making and changing whole populations. No operator loops, and none waits for the device.

Those that take slots are for plain rules.
"""

import torch
from torch import Tensor
from torch.nn.functional import interpolate

from ttopt.model.patterns import BITS
from ttopt.rules.lattice import PAD
from ttopt.rules.measures.plan import SLOT
from ttopt.search.context import Context

OWN_FLEET = 0.3  # the chance that a repair places the fleet to suit the member, not its fallback


def slots_of(members: Tensor) -> Tensor:
    return members.div(SLOT, rounding_mode="trunc")


def members_of(context: Context, slots: Tensor) -> Tensor:
    return slots * SLOT + (slots < PAD) * (len(context.problem.line.stations) - 1 << BITS)


def feasible(context: Context, slots: Tensor, like: Tensor) -> Tensor:
    """Each member repaired, or else its fallback `like`."""
    repair, (share, own, lean) = context.repair, context.uniform(3, len(slots), 1, 1)
    assert repair
    starting = repair.placed(like, share)
    if context.lattice.rows == 2:
        starting = torch.where(own < OWN_FLEET, repair.placed(slots, share), starting)
    repaired = repair.repaired(slots, starting, (lean * 3).floor() / 2).floor().long()
    return torch.where(repair.kept(repaired)[:, None, None], repaired, like)


def random_headways(context: Context, size: int) -> Tensor:
    """Real slots whose headways drift at random over the day. They may break the rules."""
    knots = context.uniform(size, context.lattice.rows, 12)
    gaps = interpolate(knots - 0.5, size=context.trips, mode="linear").exp().cumsum(-1)
    return gaps / gaps[..., -1:] * context.spans


def random_population(context: Context, size: int) -> Tensor:
    fallback = context.moved(context.feasible // SLOT).expand(size, -1, -1)
    return feasible(context, random_headways(context, size).round().long(), fallback)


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
    added = (into * context.spans).long()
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


def survivors(members: Tensor, costs: Tensor, size: int) -> tuple[Tensor, Tensor]:
    """The best `size`, best first. Members that repeat a cost go last; ties keep their order."""
    costs, order = costs.sort(stable=True)
    repeats = torch.cat([torch.zeros_like(costs[:1], dtype=torch.bool), costs.diff() == 0])
    kept = repeats.long().sort(stable=True).indices[:size]
    return members[order[kept]], costs[kept]


def _chosen_rows(context: Context, side: Tensor) -> Tensor:
    """Masks [size, rows, 1] by random numbers [size, 1, 1]: one of two rows, or every row."""
    rows = torch.arange(context.lattice.rows, device=context.device)[:, None]
    return rows != (side * 3).long() + 2 - context.lattice.rows


def _stretch(context: Context, size: int, power: float, chance: float) -> Tensor:
    """Masks [size, rows, trips] of one run of trips each, empty with probability 1 − chance."""
    middle, length, wanted, side = context.uniform(4, size, 1, 1)
    index = torch.arange(context.width, device=context.device)
    inside = (index + 0.5 - middle * context.trips).abs() <= 0.5 + length**power * context.trips / 2
    mask: Tensor = inside & (wanted < chance) & _chosen_rows(context, side)
    return mask
