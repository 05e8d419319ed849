"""The platforms' cost above a0 n, summed over the grid's cells, which departures cut."""

import math
from collections.abc import Callable

import torch
from torch import Tensor

from ttopt.simulate.counts import Counts, Moments, chosen, columns, placed

Rate = Callable[[Tensor], Tensor]  # of a queue: its cost in a minute, above a0 n

BLOCK = 1 << 21  # cells at a time, on the CPU


def of_stretches(
    counts: Counts, rate: Rate, free: Tensor | float, start: Moments, end: Moments, gone: Tensor
) -> Tensor:
    """The cost of each stretch between departures, from the crowded platforms alone.

    `gone` [platforms, stretches] have boarded when a stretch starts.
    """
    last = end.at if end.part is None else end.at + 1
    crowded = chosen(columns(counts.arrived.start, last) - gone.detach() > free)
    if not len(crowded):
        return torch.zeros_like(gone[0])
    shape = gone.shape
    platform = torch.arange(len(gone), device=gone.device)[:, None] * counts.mean.shape[1]

    def each(values: Tensor) -> Tensor:
        # Spreading first gives every gradient a place of its own, whatever the order of adding.
        return values.expand(shape).flatten().gather(0, crowded)

    first, last, gone = each(start.at + platform), each(end.at + platform), each(gone)
    mean, rise = counts.mean.flatten(), counts.arrived.rise.flatten()
    if start.part is None or end.part is None:
        cost = _whole_cells(mean, rate, free, first, last, gone)
    else:
        began, ended, apart = each(start.part), each(end.part), (last > first).to(gone.dtype)
        tail = ended * apart
        low = torch.stack([began, torch.zeros_like(began)])
        high = torch.stack([ended - tail + apart, tail])
        cell = torch.stack([first, last])
        queue = (_at(mean, cell) - gone).addcmul(_at(rise, cell), low + high - 1, value=0.5)
        cost = (rate(queue) * (high - low)).sum(0)
        cost = cost + _whole_cells(mean, rate, free, first + 1, last, gone)
    return placed(cost, crowded, shape).sum(0) * counts.cell_min


def of_rows(counts: Counts, rate: Rate, lane: Tensor, times: Tensor, gone: Tensor) -> Tensor:
    """The cost of each row, from every cell: no shape here depends on a value.

    `times` [rows, stretches] and `gone` [platforms, rows, stretches] are at the stretches' starts.
    """
    marks = torch.arange(counts.points, device=times.device).minimum(counts.ends[lane, None])
    edges, order = torch.cat([times, marks.to(times.dtype)], 1).sort(stable=True)
    boarding = gone.diff(prepend=torch.zeros_like(gone[..., :1]))
    boarding = torch.nn.functional.pad(boarding, (0, counts.points))
    gone = boarding.gather(2, order[:, :-1].expand(len(gone), -1, -1)).cumsum(2)
    middle = (edges[:, 1:] + edges[:, :-1]) / 2
    cell = edges[:, :-1].detach().floor()
    at = cell.long() + lane[:, None] * counts.points
    arrived = columns(counts.mean, at).addcmul(
        columns(counts.arrived.rise, at), middle - cell - 0.5
    )
    return (rate(arrived - gone).sum(0) * edges.diff()).sum(1) * counts.cell_min


def _whole_cells(
    mean: Tensor, rate: Rate, free: Tensor | float, first: Tensor, last: Tensor, gone: Tensor
) -> Tensor:
    """The rate summed over the cells first..last − 1, backwards, while the queue is a crowd."""
    total, which = torch.zeros_like(gone), chosen(gone, dense=True)
    while len(gone):
        left = (last - first).to(gone.dtype)
        usual, longest = torch.stack([left.mean(), left.amax()]).tolist()
        # A GPU loses less by idle cells than by another round.
        wanted = min(usual, BLOCK / len(gone)) if gone.device.type == "cpu" else 2 * usual
        width = max(math.ceil(min(wanted, longest)), 1)
        back = torch.arange(width, device=gone.device)[:, None]
        queue = _at(mean, (last - 1 - back).clamp_(min=0)) - gone
        queue = queue * (left - back.to(gone.dtype)).clamp_(0, 1)
        total = total.index_add(0, which, rate(queue).sum(0))
        if width >= longest:
            break
        more = chosen((left > width) & (queue[-1] > free))
        which, first, last, gone = (x.gather(0, more) for x in (which, first, last - width, gone))
    return total


def _at(values: Tensor, index: Tensor) -> Tensor:
    return columns(values[None], index)[0]
