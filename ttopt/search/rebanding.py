"""Moves on whole bands, for rules that few changes to single trips keep.

An *edit* replaces some gaps of one band by some equal gaps, which makes the rest of the day later
or earlier. A move is two or three edits that make up for each other in time and in trips. An edit
is a few numbers, so thousands are drawn, and the one that completes a move is looked up among them.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from ttopt.model.arrays import Bools
from ttopt.rules.draft import NEVER
from ttopt.rules.lattice import PAD, Lattice
from ttopt.search import operators
from ttopt.search.context import Context

EDITS_PER_TRIP = 16
ATTEMPTS = 6  # at completing each move


class Edits(NamedTuple):
    """Gap j ends at trip j. Each field is [members, rows, edits]."""

    first: Tensor  # the first gap that goes
    out: Tensor  # how many go
    into: Tensor  # how many come
    gap: Tensor  # their length
    later: Tensor  # the steps by which the trips after them move


def has_bands(lattice: Lattice) -> bool:
    """Whether bands must be held, changes are limited, or gaps come from a list."""
    if lattice.plain:
        return False
    limits = lattice.limits
    listed = not _usable(lattice)[lattice.min_gap : lattice.max_gap].all()
    return bool(limits.hold or limits.max_changes.min() < NEVER or listed)


def rebanded(context: Context, slots: Tensor, count: int) -> Tensor:
    """`count` changed copies of each member, [count, members, rows, trips]. Many break rules."""
    side, chance = context.uniform(2, count, len(slots), 1, 1)
    more = (chance > 0.9).long() - (chance < 0.02).long()  # trips, in every row
    wanted = more[..., 0].permute(1, 2, 0).expand(-1, slots.shape[1], -1)
    moves, fits = _matched(context, _edits(context, slots), wanted.repeat_interleave(ATTEMPTS, -1))
    fits, attempt = fits.unflatten(-1, (count, ATTEMPTS)).long().max(-1)
    attempt = attempt + ATTEMPTS * torch.arange(count, device=slots.device)
    moves = moves.take_along_dim(attempt[None, ..., None], -2)
    new = _applied(slots, moves.permute(4, 0, 3, 1, 2)[..., None])
    changed = operators.chosen_rows(context, side) | (more != 0)
    return torch.where(changed & (fits > 0).permute(2, 0, 1)[..., None], new, slots)


def _matched(context: Context, edits: Edits, more: Tensor) -> tuple[Tensor, Tensor]:
    """Moves that take no time and add `more` [members, rows, moves] trips; and which of them do.

    The moves are [4 fields of an edit, members, rows, moves, 3 edits in the order of the day].
    """
    size, trips = edits.first.shape[-1], context.trips
    effect = edits.later * 8 * trips + edits.into - edits.out  # both as one number that adds up
    keys, order = (effect * size + torch.arange(size, device=more.device)).sort()

    # The second edit, which half of the moves go without, and the third are often near the first.
    place, second, side = context.uniform(3, *more.shape)
    distance, way = context.uniform(2, 2, *more.shape)
    one, used = (place * size).long(), second < 0.5
    away = torch.where(way < 0.5, -EDITS_PER_TRIP, EDITS_PER_TRIP) * trips**distance
    two, near = (one + away.long()).clamp(0, size - 1)
    lacking = more - effect.gather(-1, one) - effect.gather(-1, two) * used
    found = torch.searchsorted(keys, (lacking * size + near).contiguous()) - (side < 0.5).long()
    three = order.gather(-1, found.clamp(0, size - 1))

    fields = torch.stack(edits[:4])
    parts = [fields.take_along_dim(edit[None], -1) for edit in (one, two, three)]
    moves = torch.stack([parts[0], parts[1] * used, parts[2]], -1)
    rank = (2 * moves[0] + (moves[1] > 0)).argsort(stable=True)
    moves = moves.take_along_dim(rank[None], -1)
    apart = ((moves[0] + moves[1])[..., :-1] <= moves[0, ..., 1:]).all(-1)
    return moves, apart & (effect.gather(-1, three) == lacking)


def _edits(context: Context, slots: Tensor) -> Edits:
    """Random edits in the order of the day. Most leave their own band long enough."""
    lattice, trips, device = context.lattice, slots.shape[-1], slots.device
    size, hold = EDITS_PER_TRIP * trips, lattice.limits.hold
    kind, side, way, reach, amount, extent, keeps, odd = context.uniform(8, *slots.shape[:2], size)
    gaps, count = _gaps(slots), (slots < PAD).sum(-1, keepdim=True)
    band = pad(gaps[..., 1:].diff() != 0, (2, 0), value=True)[..., :trips].cumsum(-1)
    at = torch.arange(size, device=device) * count // size
    low, high = (torch.searchsorted(band, band.gather(-1, at), right=end) for end in (False, True))
    high, old, early = high.minimum(count), gaps.gather(-1, at), side < 0.5

    # The new gap is the neighbouring band's, the band's own, or one of those nearest to that.
    beside = torch.where(early, low - 1, high)
    grows, own = (kind < 0.45) & (beside > 0) & (beside < count), kind > 0.85
    usable = torch.from_numpy(np.flatnonzero(_usable(lattice))).to(device)
    steps = torch.where(way < 0.5, -1, 1) * (1 + reach**4 * len(usable) / 4).long()
    gap = usable[(torch.searchsorted(usable, old) + steps).clamp(0, len(usable) - 1)]
    gap = torch.where(grows, gaps.gather(-1, beside.clamp(0, trips - 1)), gap)
    gap = torch.where(own, old, gap).clamp(min=1)

    # They go from one end of the band, or all of it goes. Only the day's last band may be short.
    length, ends_day, fresh = high - low, high == count, ~(grows | own)
    least = ((hold + gap - 1) // gap * ~(ends_day & ~early)).clamp(min=1) * fresh
    out = ((least * gap + old // 2) // old.clamp(min=1)).clamp(min=1) + (amount**3 * length).long()
    whole = ((length - out) * old < hold * ~(ends_day & early)) | (extent > 0.7)
    out = torch.where(whole & ~own, length, out.minimum(length))
    first = torch.where(early, low, high - out)
    first = torch.where(extent < 0.05, at.minimum(high - out), first)  # now and then, from within

    # As many come as go, or as fill the same time; or else one more or fewer.
    into = torch.where(keeps < 0.5, out, (out * old + gap // 2) // gap)
    into = (into + torch.where(odd < 0.5, -1, 1) * (own | ((odd - 0.5).abs() > 0.35))).maximum(
        least
    )

    opens = at == 0  # the first trip moves by itself
    gap = torch.where(opens, (amount * (lattice.first + 1)).long(), gap)
    into = torch.where(opens, 1, into)
    return Edits(first, out, into, gap, into * gap - out * old)


def _applied(slots: Tensor, moves: Tensor) -> Tensor:
    """Moves [edits in order, 4, copies, members, rows, 1] made on slots [members, rows, trips]."""
    source = torch.arange(slots.shape[-1], device=slots.device)
    gaps = torch.zeros_like(source)
    for first, out, into, gap in moves:
        new = (source >= first) & (source < first + into)
        gaps = torch.where(new, gap, gaps)
        source = torch.where(new, -1, source + (source >= first) * (out - into))
    old = _gaps(slots).expand_as(source).gather(-1, source.clamp(0, slots.shape[-1] - 1))
    times = torch.where(source < 0, gaps, old).cumsum(-1)
    return times.masked_fill(source >= (slots < PAD).sum(-1, keepdim=True), PAD)


def _gaps(slots: Tensor) -> Tensor:
    return slots.diff(prepend=torch.zeros_like(slots[..., :1]))


def _usable(lattice: Lattice) -> Bools:
    """Whether each length of gap is allowed at some time. The shortest counts, if none is."""
    usable = np.array(lattice.limits.allowed.any((0, 1)))
    usable[min(lattice.min_gap, len(usable) - 1)] = True
    return usable
