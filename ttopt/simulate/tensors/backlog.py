"""Full trains where all have one pattern: who is left behind, and what that does to the loads.

Loads begin as if each train took exactly the new arrivals. Platform by platform, those who find
no room are moved to the next train (Eq. 5-8, 15-18). There is no loop over trains.
"""

import torch
from torch import Tensor
from torch.nn.functional import pad

from ttopt.simulate.tensors.counts import Counts, Moments, along, chosen, columns, pick
from ttopt.simulate.tensors.rows import Rows


def left_behind(surplus: Tensor) -> Tensor:
    """The queue at first and after each departure [..., 1 + trips], first come first served.

    `surplus` [..., trips] is each train's new demand less its room.
    """
    unmet = pad(surplus.cumsum(-1), (1, 0))
    least, since = unmet.cummin(-1)
    return unmet - (along(unmet, since) if unmet.requires_grad else least)


def overflow(rows: Rows, load: Tensor, room: Tensor | float, dense: bool) -> tuple[Tensor, Tensor]:
    """Loads [links, rows, stretches] within the room, and the queues [platforms, rows, points].

    Unless `dense`, only the platforms where a train is too full are worked on, and only the queues.
    """
    counts, shape = rows.counts, rows.times.shape
    ahead, nobody = pad(load, (0, 1)).flatten(1), load.new_zeros(shape)  # a column for each point
    full = [True] * counts.links if dense else (ahead.amax(1) > room).tolist()
    loads, queues = [], [nobody] * counts.links
    for here in range(counts.links):
        if not full[here]:
            continue
        passed, ahead = ahead.split([len(ahead) - (counts.links - here), counts.links - here])
        loads.append(passed.clone())  # or it would keep all the links ahead in memory
        queues[here] = left_behind((ahead[0].view(shape)[:, :-1] - room) * rows.runs)
        if dense:
            held = _onward(counts, here, rows.points, queue := queues[here].flatten())
            held = held * queue.detach().sign()
            ahead = ahead + held - held.roll(-1, 1)
        elif len(point := chosen(queues[here].bool())):
            held = _onward(counts, here, rows.points.take(point), pick(queues[here], point))
            ahead = ahead.clone() if ahead.requires_grad else ahead
            ahead.scatter_add_(1, index := point.expand_as(held), held)
            ahead.scatter_add_(1, (point - 1).expand_as(held), -held)
            if not all(full[here:]):
                more = (ahead.detach().gather(1, index).amax(1) > room).tolist()
                full[here:] = [was or now for was, now in zip(full[here:], more, strict=True)]
    return torch.cat([*loads, ahead]).unflatten(1, shape)[..., :-1], torch.stack(queues)


def _onward(counts: Counts, here: int, when: Moments, queue: Tensor) -> Tensor:
    """How many of a platform's queue will ride each link from there on, [links, queues].

    They are its latest arrivals, so find when the first of them came.
    """
    crossing = counts.crossing[here]
    now, everyone = columns(crossing, when.at), pick(crossing[0], when.at)
    if when.part is not None:
        coming = columns(crossing, when.at + 1).sub_(now)
        now, everyone = now.addcmul(coming, when.part), everyone.addcmul(coming[0], when.part)
    gone = everyone - queue
    front = counts.reached(here, when.at, gone.detach())
    low = columns(crossing, front)
    mix = columns(crossing, front + 1).sub_(low)
    return (now - low).addcmul(mix, (gone - low[0]) / mix[0].clamp(min=1e-9), value=-1)
