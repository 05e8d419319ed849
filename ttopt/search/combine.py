"""Putting the gains of several changed copies of one timetable together.

A copy *breaks* a gap of the timetable unless it has the same two trips one after the other. While
nobody is left behind, copies that break no gap in common add up their gains exactly. Otherwise
they nearly do, and the combinations are scored anyway.
"""

import torch
from torch import Tensor
from torch.nn.functional import pad

from ttopt.rules.lattice import PAD
from ttopt.search.context import Context

ROUNDS = 3  # of choosing every copy that outranks all those it overlaps


def combined(context: Context, slots: Tensor, copies: Tensor, gains: Tensor, ways: int) -> Tensor:
    """Each timetable with `ways` different choices of its copies' changes. They may break rules.

    Slots are [members, rows, trips], copies [members, copies, rows, trips] and gains [members,
    copies]. The result is [members, ways, rows, trips].
    """
    sources, own = torch.cat([slots[:, None], copies], 1), slots[:, None]
    # Gap j ends at trip j. These count each source's trips up to that end, and within that gap.
    passed = torch.searchsorted(
        sources, own.clamp(max=PAD - 1).expand_as(sources).contiguous(), right=True
    )
    within = passed.diff(prepend=torch.zeros_like(passed[..., :1]))
    shared = (sources.gather(-1, (passed - 1).clamp(min=0)) == own) | (own == PAD)
    whole = shared & pad(shared[..., :-1], (1, 0), value=True) & (within == within[:, :1])
    broken = (~whole[:, 1:]).flatten(2).float()

    chosen = _apart(context, broken, gains, ways)
    number = torch.arange(1, sources.shape[1], device=slots.device)
    source = ((chosen * number) @ broken).long().unflatten(-1, slots.shape[1:])
    source = source.clamp(max=copies.shape[1])

    ends = within.gather(1, source).cumsum(-1)
    trip = torch.arange(context.trips, device=slots.device).expand_as(ends).contiguous()
    gap = torch.searchsorted(ends, trip, right=True).clamp(max=context.trips - 1)
    place = ((passed.gather(1, source) - ends).gather(-1, gap) + trip).clamp(0, context.trips - 1)
    member = torch.arange(len(slots), device=slots.device)[:, None, None, None]
    row = torch.arange(slots.shape[1], device=slots.device)[:, None]
    return torch.where(
        trip < ends[..., -1:], sources[member, source.gather(-1, gap), row, place], PAD
    )


def _apart(context: Context, broken: Tensor, gains: Tensor, ways: int) -> Tensor:
    """Random greedy choices [members, ways, copies], as 0 or 1, of copies that do not overlap."""
    members, copies = gains.shape
    overlap = (broken @ broken.mT).clamp(max=1)
    luck, left_out = context.uniform(2, members, ways, copies)
    thrift, thinning = context.uniform(2, members, ways, 1)
    # Some choices go by the gain, and some by the gain for each gap that it takes up.
    worth = gains[:, None] * (0.5 + luck) / broken.sum(-1).clamp(min=1)[:, None] ** thrift
    rank = worth.argsort(stable=True).argsort()  # without ties
    rivals = overlap[:, None] * (rank[..., None, :] > rank[..., None])
    free = ((worth > 0) & (left_out < 0.4 + thinning)).float()
    chosen = torch.zeros_like(free)
    for _ in range(ROUNDS):
        chosen = chosen + free * ((rivals @ free[..., None])[..., 0] == 0)
        free = free * (chosen @ overlap == 0)
    return chosen
