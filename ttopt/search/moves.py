"""The moves of the tensor search: a different small change for each member of a population.

Each move takes one run of trips, and all kinds are worked out for all members, so the number of
operations is fixed. The results may break rules.
"""

import torch
from torch import Tensor

from ttopt.rules.lattice import PAD
from ttopt.search import operators
from ttopt.search.context import Context

# The kinds' shares of all moves, as running totals. The rest even out their run.
SHIFT, STRETCH, CARRY, COUNT = 0.5, 0.68, 0.87, 0.9


def moved(context: Context, slots: Tensor) -> Tensor:
    """Each member after one random move.

    - shift: the run leaves some steps earlier or later;
    - stretch: the same, but the gaps at the run's two ends take up the change little by little;
    - carry: the run's first part gives one trip to its last part, or takes one from it;
    - count: the run gains or loses a trip;
    - even: the run's gaps become equal.
    """
    kind, place, length, size, way, side, rise, fall, dither = context.uniform(9, len(slots), 1, 1)
    trip = torch.arange(context.trips, device=slots.device)
    last = (slots < PAD).sum(-1, keepdim=True) - 1
    gap, sign = context.lattice.spans[0] / context.trips, torch.where(way < 0.5, -1, 1)

    length = torch.where(kind < SHIFT, length**1.5, length**0.6)  # short shifts combine best
    count = ((context.trips + 1) ** length).floor() + (kind >= SHIFT)
    low = (place * (last + count - 1)).floor() - count + 1
    low, high = low.clamp(min=0), (low + count).minimum(last)
    count = (high - low).clamp(min=1)
    rising, falling = (trip - low + 1) / count**rise, (high - trip) / count**fall
    recounts = (kind >= CARRY) & (kind < COUNT)
    share = torch.where(recounts, rising, rising.minimum(falling)).clamp(0, 1)

    shifted = slots + sign * (1 + size**4 * gap / 2).floor()
    reach = (gap * count.sqrt() / 2).clamp(min=1)
    stretched = slots + sign * share * (2 * reach ** (size**2)).floor()
    carried = _between(slots, trip + sign * share, last)
    before = (low - 1).clamp(min=0)
    early, late = _between(slots, torch.cat([before, high], -1), last).split(1, -1)
    evened = torch.lerp(early, late, (trip - before) / (high - before).clamp(min=1))

    times = torch.where(kind < COUNT, carried, evened)
    times = torch.where(kind < SHIFT, shifted, torch.where(kind < STRETCH, stretched, times))
    changed = (share > 0) & (operators.chosen_rows(context, side) | recounts)
    new = torch.where(changed, (times + 0.99 * dither).long(), slots)
    return new.masked_fill(trip > last - sign * recounts, PAD)


def _between(slots: Tensor, trips: Tensor, last: Tensor) -> Tensor:
    """The times of trips with real numbers: trip 2.5 leaves halfway between trips 2 and 3."""
    trips = trips.clamp(min=0).minimum(last)
    below = trips.long()
    early, late = slots.gather(-1, below), slots.gather(-1, (below + 1).minimum(last))
    return early + (late - early) * (trips - below)
