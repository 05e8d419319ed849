"""What crowds cost above a0 n, and its slopes, for chosen stretches.

This is most of a scan's arithmetic, so it is done in place, in blocks that fit a CPU's cache.
"""

import math
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from ttopt.simulate.curve import Curve
from ttopt.simulate.tensors.counts import Counts, Moments, chosen, columns, pick

BLOCK = 1 << 17  # values
WIDEST = 16  # cells of a queue at a time


class Parabolas:
    """A Curve on a device: a few passes over the people, with no branch."""

    def __init__(self, curve: Curve, like: Tensor) -> None:
        self.free, self._per_person, self._last = curve.free, curve.per_person, len(curve.powers)
        powers = np.pad(curve.powers, ((1, 0), (0, 0)))  # piece 0 is for those with a free place
        self._powers = torch.from_numpy(powers.T.copy()).to(like.dtype).to(like.device).unbind()

    def __call__(self, people: Tensor, sloped: bool = False) -> list[Tensor]:
        """E(n) − a0 n and, if `sloped`, its slope."""
        flat = people.flatten()
        # Whoever stands right at a corner takes the piece before it.
        piece = (flat - (self.free - 0.9999 / self._per_person)).mul_(self._per_person)
        piece = piece.clamp_(0, self._last).int()
        value, slope, bend = (each.index_select(0, piece) for each in self._powers)
        value.addcmul_(slope.addcmul_(bend, flat), flat)
        found = [value, slope.addcmul_(bend, flat)] if sloped else [value]
        return [each.view_as(people) for each in found]


def riding(
    vehicle: Parabolas, run_min: Tensor, kind: Tensor, load: Tensor, sloped: bool, a0: float = 0
) -> list[Tensor]:
    """The cost of trains with loads [links, trains] and, if `sloped`, its slope in each load.

    Each train's `kind` is its column of `run_min`. With `a0` the straight part is included.
    """

    def block(part: slice) -> list[Tensor]:
        cost, *slope = vehicle(own := load[:, part], sloped)
        if a0:
            cost, slope = cost.add_(own, alpha=a0), [each.add_(a0) for each in slope]
        minutes = columns(run_min, kind[part])
        return [cost.mul_(minutes).sum(0), *(each.mul_(minutes) for each in slope)]

    return _in_blocks(block, kind, len(load))


def riding_between(counts: Counts, vehicle: Parabolas, when: Moments, sloped: bool) -> list[Tensor]:
    """The cost of trains that take all who came from one of these moments to the next.

    If `sloped`, its slopes in the earlier and in the later moment follow.
    """

    def block(part: slice) -> list[Tensor]:
        own = when[part.start : part.stop + 1]
        aboard = columns(counts.load.start, own.at)
        if own.part is not None:
            aboard.addcmul_(rise := columns(counts.load.rise, own.at), own.part)
        lane = pick(counts.lane, own.at[1:])
        cost, *slope = riding(vehicle, counts.run_min, lane, aboard.diff(), sloped)
        if not sloped:
            return [cost]
        return [cost, (slope[0] * rise[:, :-1]).sum(0).neg_(), slope[0].mul_(rise[:, 1:]).sum(0)]

    return _in_blocks(block, when.at[1:], counts.links)


def tabulated(counts: Counts, platform: Parabolas, width: int) -> Tensor:
    """`waiting` where nobody was left: [platforms, first cell, fewer than `width` whole cells]."""
    arrived = counts.arrived.start
    rates = [platform(counts.mean.roll(-cell, 1) - arrived)[0] for cell in range(width - 1)]
    return torch.stack([torch.zeros_like(arrived), *rates], 2).cumsum(2).mul_(counts.cell_min)


def waiting(
    counts: Counts,
    platform: Parabolas,
    here: Tensor,
    stretches: tuple[Moments, Moments],
    left: Tensor | None,
    sloped: bool,
) -> list[Tensor]:
    """The cost of each platform `here` from one moment to another, if `left` wait there at first.

    It is summed over the grid's cells; those that the moments cut count in part. If `sloped`, its
    slopes follow: in the earlier moment, the later one, and the number left.
    """

    def block(part: slice) -> list[Tensor]:
        (start, end), row = (each[part] for each in stretches), here[part] * counts.mean.shape[1]
        first, last = start.at + row, end.at + row
        gone = pick(counts.arrived.start, first)
        if left is not None:
            gone -= left[part]
        if start.part is None or end.part is None:
            return _whole_cells(platform, counts.mean, first, last, gone, sloped)
        # The piece of the first cell and the piece of the last, which is empty if they are one.
        apart, cells = (last - first).clamp_(max=1).to(gone.dtype), torch.stack([first, last])
        rises, tail = pick(counts.arrived.rise, cells), end.part * apart
        gone.addcmul_(rises[0], start.part)
        high = torch.stack([end.part - tail + apart, tail])
        widths, off_centre = high.clone(), high.sub_(1)
        widths[0] -= start.part
        off_centre[0] += start.part
        queue = pick(counts.mean, cells).sub_(gone).addcmul_(rises, off_centre, value=0.5)
        rate, *slope = platform(queue, sloped)
        cost, *more = _whole_cells(platform, counts.mean, first + 1, last, gone, sloped)
        cost += (rate * widths).sum(0)
        if not sloped:
            return [cost]
        by_left, drift = more[0].add_(slope[0].mul_(widths).sum(0)), slope[0].mul_(rises).mul_(0.5)
        by_start = (drift[0] - rate[0]).addcmul_(by_left, rises[0], value=-1)
        by_end = drift.add_(rate)
        return [cost, by_start, by_end[0].lerp(by_end[1], apart), by_left]

    return [each.mul_(counts.cell_min) for each in _in_blocks(block, here, 5)]


def _whole_cells(
    platform: Parabolas, mean: Tensor, first: Tensor, last: Tensor, gone: Tensor, sloped: bool
) -> list[Tensor]:
    """The cost of the cells first..last − 1 and, if `sloped`, of one more person in them all.

    It goes back from the last, some cells at a time, for as long as a queue is a crowd.
    """
    totals: list[Tensor] = []
    which = None  # the queues that go on
    while len(gone):
        left = (last - first).to(gone.dtype)
        usual, longest = torch.stack([left.mean(), left.amax()]).tolist()
        # With few queues, and on a GPU, idle cells lose less than another round would.
        wanted = usual + BLOCK / 8 / len(gone) if gone.is_cpu else 2 * usual
        width = max(round(min(wanted, longest, max(WIDEST, BLOCK / len(gone)))), 1)
        back = torch.arange(1, width + 1, device=gone.device)[:, None]
        queue = pick(mean, (last - back).clamp_(min=0)).sub_(gone)
        queue.mul_((left - (back - 1).to(gone.dtype)).clamp_(0, 1))
        found = [each.sum(0) for each in platform(queue, sloped)]
        if which is not None:
            found = [total.index_add_(0, which, x) for total, x in zip(totals, found, strict=True)]
        totals = found
        if width >= longest:
            break
        more = chosen((left > width) & (queue[-1] > platform.free))
        first, last, gone = pick(first, more), pick(last, more) - width, pick(gone, more)
        which = more if which is None else pick(which, more)
    return totals


def _in_blocks(work: Callable[[slice], list[Tensor]], items: Tensor, values: int) -> list[Tensor]:
    """The results of `work` on parts of the items, joined. Each item takes so many values."""
    parts = round(len(items) * values / BLOCK) if items.is_cpu else 1
    if parts <= 1:
        return work(slice(0, len(items)))
    size = math.ceil(len(items) / parts)
    found = [work(slice(low, low + size)) for low in range(0, len(items), size)]
    return [torch.cat(each, -1) for each in zip(*found, strict=True)]
