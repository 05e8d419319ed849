"""What crowds cost above a0 n, for chosen stretches between departures.

This is most of a scan's arithmetic. It is done in place, in blocks that fit a CPU's cache, and
with its own first derivatives, which are attached to the results.
"""

import math
from collections.abc import Callable

import torch
from torch import Tensor

from ttopt.simulate.counts import Counts, Moments, chosen, columns, placed
from ttopt.simulate.energy import Parabolas

BLOCK = 1 << 16  # values, for each of the CPU's threads


def riding(counts: Counts, vehicle: Parabolas, start: Moments, end: Moments) -> Tensor:
    """The cost of trains that take exactly those who came between two moments."""
    load = counts.load

    def block(part: slice) -> list[Tensor]:
        run_min = columns(counts.run_min, counts.lane.index_select(0, end.at[part]))
        aboard, before = columns(load.start, end.at[part]), columns(load.start, start.at[part])
        if start.part is not None and end.part is not None:
            rises = [columns(load.rise, each.at[part]) for each in (start, end)]
            before.addcmul_(rises[0], start.part[part])
            aboard.addcmul_(rises[1], end.part[part])
        cost, *slope = (each.mul_(run_min) for each in vehicle(aboard.sub_(before), end.sloped))
        return [cost.sum(0), *(rise.mul_(each).sum(0) for each in slope for rise in rises)]

    cost, *slopes = _in_blocks(block, end.at, counts.links)
    return cost + _moved(end.part) * slopes[1] - _moved(start.part) * slopes[0] if slopes else cost


def loaded(counts: Counts, vehicle: Parabolas, end: Moments, load: Tensor) -> Tensor:
    """The cost of trains with these loads [links, trains], which it overwrites."""
    run_min = columns(counts.run_min, counts.lane.index_select(0, end.at))
    if not load.requires_grad:
        return vehicle(load)[0].mul_(run_min).sum(0)
    cost, slope = vehicle(load.detach().clone(), sloped=True)
    return (cost.addcmul(_moved(load), slope) * run_min).sum(0)


def waiting(
    counts: Counts, platform: Parabolas, start: Moments, end: Moments, but: Tensor | None
) -> Tensor:
    """The cost of the platforms between two moments, where nobody waits at first.

    That is all of them, `but` these flat indices into [platforms, stretches].
    """
    most = columns(counts.arrived.start, end.at if end.part is None else end.at + 1)
    most -= columns(counts.arrived.start, start.at)
    if but is not None:
        most.view(-1).index_fill_(0, but, -1)
    here, stretch = (most > platform.free).nonzero().unbind(1)
    if not len(here):
        return torch.zeros_like(most[0])

    def summed(values: Tensor) -> Tensor:
        if values.is_cpu:
            return torch.zeros_like(most[0]).index_add_(0, stretch, values)
        # A GPU would add in another order each time, so give each value a place of its own.
        return placed(values, here * most.shape[1] + stretch, most.shape).sum(0)

    cost, *slopes = _queues(counts, platform, here, start.take(stretch), end.take(stretch), None)
    if not slopes:
        return summed(cost)
    return (
        summed(cost) + _moved(start.part) * summed(slopes[1]) + _moved(end.part) * summed(slopes[2])
    )


def waiting_at(
    counts: Counts,
    platform: Parabolas,
    here: Tensor,
    start: Moments,
    end: Moments,
    left: Tensor,
) -> Tensor:
    """The cost of each platform `here` between two moments, if `left` wait there at first."""
    cost, *slopes = _queues(counts, platform, here, start, end, left)
    for values, slope in zip((left, start.part, end.part), slopes, strict=False):
        cost = cost.addcmul(_moved(values), slope)
    return cost


def _queues(
    counts: Counts,
    platform: Parabolas,
    here: Tensor,
    start: Moments,
    end: Moments,
    left: Tensor | None,
) -> list[Tensor]:
    """Each queue's cost, summed over the grid's cells; those that the moments cut count in part.

    If the moments need gradients, its slopes follow: in those left, the start and the end.
    """
    arrived, rise = counts.arrived.start.flatten(), counts.arrived.rise.flatten()
    mean = counts.mean.flatten()

    def block(part: slice) -> list[Tensor]:
        row = here[part] * counts.mean.shape[1]
        first, last = start.at[part] + row, end.at[part] + row
        gone = arrived.index_select(0, first)
        if left is not None:
            gone -= left[part]
        if start.part is None or end.part is None:
            return _whole_cells(platform, mean, first, last, gone, sloped=False)
        # The piece of the first cell and the piece of the last, which is empty if they are one.
        apart, cells = (last - first).clamp_(max=1).to(gone.dtype), torch.stack([first, last])
        rises, tail = _at(rise, cells), end.part[part] * apart
        gone.addcmul_(rises[0], start.part[part])
        low = torch.stack([start.part[part], torch.zeros_like(tail)])
        high = torch.stack([end.part[part] - tail + apart, tail])
        queue = _at(mean, cells).sub_(gone).addcmul_(rises, low + high - 1, value=0.5)
        pieces, widths = platform(queue, end.sloped), high - low
        whole = _whole_cells(platform, mean, first + 1, last, gone, end.sloped)
        found = [
            total + (piece * widths).sum(0) for total, piece in zip(whole, pieces, strict=True)
        ]
        if end.sloped:
            rate, drift = pieces[0], pieces[1] * widths * rises / 2
            found += [drift[0] - rate[0] - found[1] * rises[0], torch.lerp(*(drift + rate), apart)]
        return found

    return [each * counts.cell_min for each in _in_blocks(block, here, 6)]


def _whole_cells(
    platform: Parabolas, mean: Tensor, first: Tensor, last: Tensor, gone: Tensor, sloped: bool
) -> list[Tensor]:
    """The cost of the cells first..last − 1 and, if `sloped`, of one more person in them all.

    It goes back from the last, some cells at a time, for as long as a queue is a crowd.
    """
    totals, which = [torch.zeros_like(gone) for _ in range(1 + sloped)], chosen(gone, dense=True)
    while len(gone):
        left = (last - first).to(gone.dtype)
        usual, longest = torch.stack([left.mean(), left.amax()]).tolist()
        # A GPU loses less by idle cells than by another round.
        wanted = min(usual, 8 * BLOCK / len(gone)) if gone.is_cpu else min(2 * usual, 16)
        width = max(round(min(wanted, longest)), 1)
        back = torch.arange(width, device=gone.device)[:, None]
        queue = _at(mean, (last - (back + 1)).clamp_(min=0)).sub_(gone)
        queue.mul_((left - back.to(gone.dtype)).clamp_(0, 1))
        more = chosen((left > width) & (queue[-1] > platform.free))
        for total, each in zip(totals, platform(queue, sloped), strict=True):
            total.index_add_(0, which, each.sum(0))
        which, first, last, gone = (
            x.index_select(0, more) for x in (which, first, last - width, gone)
        )
    return totals


@torch.no_grad()
def _in_blocks(work: Callable[[slice], list[Tensor]], items: Tensor, values: int) -> list[Tensor]:
    """The results of `work` on parts of the items, joined. Each item takes so many values."""
    parts = math.ceil(len(items) * values / BLOCK / torch.get_num_threads()) if items.is_cpu else 1
    if parts == 1:
        return work(slice(None))
    size = math.ceil(len(items) / parts)
    found = [work(slice(low, low + size)) for low in range(0, len(items), size)]
    return [torch.cat(each) for each in zip(*found, strict=True)]


def _moved(values: Tensor | None) -> Tensor:
    """Zeros with the gradient of these values. Times a slope, they attach it to a result."""
    assert values is not None
    return values - values.detach()


def _at(values: Tensor, index: Tensor) -> Tensor:
    return values.index_select(0, index.flatten()).view_as(index)
