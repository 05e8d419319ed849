"""Full trains: who is left behind, and what that does to the loads (Eq. 5-8, 15-18).

Loads begin as if each train took exactly the new arrivals. Platform by platform, those who find
no room are moved to the next train. There is no loop over trains.
"""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import pad

from ttopt.simulate.counts import Counts, Moments, chosen, columns, pick, placed


@dataclass(frozen=True)
class Queues:
    """Those left on one platform, and how many more of them would ride each link from there on."""

    platform: int
    point: Tensor  # [queues] in order
    people: Tensor  # [queues]
    per_person: Tensor | None  # [links, queues]: if the queue were one longer
    per_cell: Tensor | None  # the same shape: if a queue as long were left a cell later


def left_behind(surplus: Tensor) -> Tensor:
    """The queue at first and after each departure [..., 1 + trips], first come first served.

    `surplus` [..., trips] is each train's new demand less its room.
    """
    unmet = pad(surplus.cumsum(-1), (1, 0))
    if not unmet.requires_grad:
        return unmet - unmet.cummin(-1).values
    least, since = unmet.detach().cummin(-1)
    # The running minimum again, as a sum of its falls. The backward pass of cummin adds many terms
    # in one place, in an order that a GPU does not repeat; here all but one of them are zero.
    fell = since[..., 1:] != since[..., :-1]
    falls = (unmet[..., 1:] - unmet.gather(-1, since[..., :-1])) * fell
    summed = pad(falls.cumsum(-1), (1, 0))
    return unmet - least - (summed - summed.detach())


def onward(
    counts: Counts, here: int, when: Moments, queue: Tensor, sloped: bool = False
) -> list[Tensor]:
    """How many of a platform's queue will ride each link from there on, [links, queues].

    They are its latest arrivals, so find when the first of them came. If `sloped`, the two slopes
    of `Queues` follow.
    """
    crossing = counts.crossing[here]
    now = columns(crossing, when.at)
    if when.part is not None:
        coming = columns(crossing, when.at + 1).sub_(now)
        now = now.addcmul(coming, when.part)
    gone = now[0] - queue
    front = counts.reached(here, when.at, gone.detach())
    low = columns(crossing, front)
    mix = columns(crossing, front + 1).sub_(low)
    mix = mix / mix[0].clamp(min=1e-9)
    held = (now - low).addcmul(mix, gone - low[0], value=-1)
    return [held, mix, coming.addcmul(mix, coming[0], value=-1)] if sloped else [held]


def overflow(
    counts: Counts, points: Moments, load: Tensor, capacity: float, sloped: bool
) -> list[Queues]:
    """Bring loads [links, rows, points] within the capacity, in place, and return the queues.

    Only the platforms and rows where a train is too full are worked on. The stranded end up as
    the load of the stretch that closes the window.
    """
    flat, width, queues = load.flatten(1), load.shape[2], []
    across = torch.arange(width - 1, device=load.device)
    full = (flat.amax(1) > capacity).tolist()  # on which links a train may be
    for here in range(counts.links):
        if not full[here] or not len(rows := chosen(load[here, :, :-2].amax(1) > capacity)):
            continue
        left = left_behind(load[here].index_select(0, rows)[:, :-2] - capacity)
        if not len(found := chosen(left.bool())):
            continue
        point, people = pick(across.add(rows[:, None], alpha=width), found), pick(left, found)
        held, *slopes = onward(counts, here, points.take(point), people, sloped)
        queues.append(Queues(here, point, people, *(slopes or (None, None))))
        ahead, index = flat[here:], point.expand_as(held)
        ahead.scatter_add_(1, index, held).scatter_add_(1, (point - 1).expand_as(held), held.neg_())
        if False in full[here:]:
            more = (ahead.gather(1, index).amax(1) > capacity).tolist()
            full[here:] = [was or now for was, now in zip(full[here:], more, strict=True)]
    return queues


def pull_back(queues: list[Queues], direct: list[Tensor], by_load: Tensor, by_time: Tensor) -> None:
    """The chain rule through `overflow`, in place.

    `by_load` [links, rows, points] comes as the cost's slope in the final loads, and leaves as that
    in the first. `direct` is its slope in each queue, loads apart. `by_time` is flat.
    """
    flat, shape = by_load.flatten(1), by_load.shape[1:]
    for each, own in reversed(list(zip(queues, direct, strict=True))):
        assert each.per_person is not None and each.per_cell is not None
        ahead, point = flat[each.platform :], each.point
        by_held = columns(ahead, point).sub_(columns(ahead, point - 1))
        by_time.index_add_(0, point, (by_held * each.per_cell).sum(0))
        by_queue = by_held.mul_(each.per_person).sum(0).add_(own)
        # One more on a full train lengthens each queue from then until the platform clears.
        clears = point.diff(append=point[-1:]) != 1
        run = clears.cumsum(0).sub_(clears.long())
        summed = placed(by_queue, point, *shape).cumsum(1)
        until = pick(pick(summed, pick(point, chosen(clears))), run)
        ahead[0].index_add_(0, point - 1, until.sub_(pick(summed, point - 1)))
