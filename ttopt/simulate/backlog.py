"""Full trains: who is left behind, and what that does to the loads (Eq. 5-8, 15-18).

Loads begin as if each train took exactly the new arrivals. Platform by platform, those who find
no room are moved to the next train. There is no loop over trains.
"""

import torch
from torch import Tensor
from torch.nn.functional import pad

from ttopt.simulate.counts import Counts, Moments, chosen

NO_TRAIN = -1e9  # the load of the stretch that closes the window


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
) -> tuple[Tensor, Tensor]:
    """Loads, and the queues left at each stretch's start, both [links, rows, stretches].

    `points` [rows, stretches + 1] are the window's start, the departures in order, and its end.
    """
    load = counts.load(points).diff()
    load[..., -1] = NO_TRAIN
    shape, starts, nobody = load.shape, points[:, :-1], torch.zeros_like(load[0])
    ahead, here = load.flatten(1), 0
    passed, queues = [], [nobody] * counts.links
    while here < counts.links:
        full = [True] if dense else (ahead.detach().amax(1) > capacity).tolist()
        if True not in full:
            break
        here += (skipped := full.index(True))
        behind, first, ahead = ahead.split([skipped, 1, len(ahead) - skipped - 1])
        queues[here] = left_behind(first.view(shape[1:])[:, :-1] - capacity)
        after = chosen(queues[here] > 0, dense)
        queue = queues[here].flatten().gather(0, after)
        held = _riding(counts, here, starts.take(after), queue)
        own = queues[here].flatten()
        passed += [behind, first + (own - own.roll(-1))]
        ahead = ahead.index_add(1, after, held)
        ahead.index_add_(1, (after - 1).clamp(min=0), -held)
        here += 1
    return torch.cat([*passed, ahead]).view(shape), torch.stack(queues)


def _riding(counts: Counts, here: int, when: Moments, queue: Tensor) -> Tensor:
    """How many of a platform's queue will ride each later link, [links, queues].

    They are its latest arrivals, so find when the first of them came.
    """
    crossing = counts.crossing[here]
    now = crossing[when.at]
    if when.part is not None:
        now = now.addcmul(crossing[when.at + 1] - now, when.part[:, None])
    gone = now[:, 0] - queue
    front = counts.reached(here, when.at // counts.points, gone.detach())
    low = crossing[front]
    rise = crossing[front + 1] - low
    share = (gone - low[:, 0]) / rise[:, 0].clamp(min=1e-9)
    share = share.detach().clamp(0, 1) + (share - share.detach())  # rounding stays in the cell
    held = (now - low - rise * share[:, None]) * (queue > 0)[:, None]
    return held[:, 1:].T
