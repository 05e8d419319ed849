"""Full trains: who is left behind, and what that does to the loads (Eq. 5-8, 15-18).

Loads begin as if each train took exactly the new arrivals. Platform by platform, those who find
no room are moved to the next train. There is no loop over trains.
"""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import pad

from ttopt.simulate.counts import Counts, Moments, chosen, columns

NO_TRAIN = -1e9  # the load of the stretch that closes the window


@dataclass(frozen=True)
class Queues:
    """Those left on one platform when some stretches start."""

    platform: int
    stretch: Tensor  # flat indices into [rows, stretches]
    people: Tensor


def left_behind(surplus: Tensor) -> Tensor:
    """The queue at first and after each departure [..., 1 + trips], first come first served.

    `surplus` [..., trips] is each train's new demand less its room.
    """
    unmet = pad(surplus.cumsum(-1), (1, 0))
    least, since = unmet.detach().cummin(-1)
    if not unmet.requires_grad:
        return unmet - least
    # The running minimum again, as a sum of its falls. The backward pass of cummin adds many terms
    # in one place, in an order that a GPU does not repeat; here all but one of them are zero.
    fell = since[..., 1:] != since[..., :-1]
    falls = (unmet[..., 1:] - unmet.gather(-1, since[..., :-1])) * fell
    summed = pad(falls.cumsum(-1), (1, 0))
    return unmet - least - (summed - summed.detach())


def carried(
    counts: Counts, points: Moments, capacity: Tensor | float, dense: bool
) -> tuple[Tensor, list[Queues]]:
    """The loads [links, rows, stretches], and the queues that full trains leave.

    `points` [rows, stretches + 1] are the window's start, the departures in order, and its end.
    """
    load = counts.load(points).diff()
    load[..., -1] = NO_TRAIN
    (links, _, stretches), starts, ahead = load.shape, points[:, :-1], load.flatten(1)
    in_place = not (dense or load.requires_grad)
    passed, queues = [], []

    def overfull(loads: Tensor) -> list[bool]:
        return [True] * len(loads) if dense else (loads.detach().amax(1) > capacity).tolist()

    full = overfull(ahead)  # for each link ahead, whether a train may be
    while True in full:
        skipped = full.index(True)
        behind, ahead = ahead.split([skipped, len(ahead) - skipped])
        here, own = links - len(ahead), ahead[0].view(-1, stretches)
        rows = chosen(own.detach().amax(1) > capacity, dense)
        left = left_behind(own.index_select(0, rows)[:, :-1] - capacity).flatten()
        found = chosen(left > 0, dense)
        place = rows[:, None] * stretches + torch.arange(stretches, device=rows.device)
        after, people = place.flatten().index_select(0, found), left.index_select(0, found)
        full = full[skipped + 1 :]
        if len(after):
            queues.append(Queues(here, after, people))
            held = _riding(counts, here, starts.take(after), people)
            before = (after - 1).clamp_(min=0)
            ahead = (
                ahead.index_add_(1, after, held) if in_place else ahead.index_add(1, after, held)
            )
            ahead.index_add_(1, before, -held)
            if full and not dense:
                more = overfull(columns(ahead[1:].detach(), after))
                full = [was or now for was, now in zip(full, more, strict=True)]
        done, ahead = ahead.split([1, len(ahead) - 1])
        passed += [behind, done if in_place else done.clone()]
    return load if in_place else torch.cat([*passed, ahead]).view_as(load), queues


def _riding(counts: Counts, here: int, when: Moments, queue: Tensor) -> Tensor:
    """How many of a platform's queue will ride each link from there on, [links, queues].

    They are its latest arrivals, so find when the first of them came.
    """
    crossing = counts.crossing[here]
    now = columns(crossing, when.at)
    if when.part is not None:
        now = now.addcmul(columns(crossing, when.at + 1) - now, when.part)
    gone = now[0] - queue
    front = counts.reached(here, when.at, gone.detach())
    low = columns(crossing, front)
    rise = columns(crossing, front + 1).sub_(low)
    share = (gone - low[0]) / rise[0].clamp(min=1e-9)
    share = share.detach().clamp(0, 1) + (share - share.detach())  # rounding stays in the cell
    return (now - low).addcmul(rise, share, value=-1) * queue.detach().sign()
