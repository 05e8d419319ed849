"""Scoring a population of any size in bounded memory, forwards and backwards."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from ttopt.errors import lacks_memory
from ttopt.simulate.device import working_bytes

Score = Callable[..., Tensor]  # of some departures, and of tensors that they all share


def transformed() -> bool:
    """Whether torch.func is at work. It hides the tensors' values, and cannot go in chunks."""
    return torch._C._are_functorch_transforms_active()


class Chunker:
    """Remembers how much memory each device has shown that it can spare."""

    def __init__(self) -> None:
        self._bytes: dict[torch.device, int] = {}

    def costs(
        self,
        score: Score,
        departures: Tensor,
        days: int,
        dtype: torch.dtype,
        bytes_each: Callable[[bool], int],
        *shared: Tensor,
    ) -> Tensor:
        """`score(departures, *shared)`. `bytes_each(gradient)` tells what one timetable needs."""
        inputs = departures, *shared
        if transformed():
            return score(*inputs)

        def forward() -> Tensor:
            costs = departures.new_zeros(len(departures), days, dtype=dtype)

            def work(part: slice) -> None:
                costs[part] = score(departures[part], *shared)

            self._each_part(work, departures, bytes_each(False))
            return costs

        def both(weights: Tensor) -> tuple[Tensor, list[Tensor | None]]:
            costs = torch.zeros_like(weights)
            slopes = [torch.zeros_like(each) if each.requires_grad else None for each in inputs]

            @torch.enable_grad()
            def work(part: slice) -> None:
                own = departures[part], *shared
                leaves = [each.detach().requires_grad_(each.requires_grad) for each in own]
                scored = score(*leaves)
                scored.backward(weights[part])
                costs[part] = scored.detach()
                for total, leaf in zip(slopes, leaves, strict=True):
                    if total is not None and leaf.grad is not None:
                        (total[part] if leaf is leaves[0] else total).add_(leaf.grad)

            self._each_part(work, departures, bytes_each(True))
            return costs, slopes

        if not (torch.is_grad_enabled() and any(each.requires_grad for each in inputs)):
            return forward()
        need = len(departures) * bytes_each(True)
        if 0 < need <= self._spare(departures.device):
            try:
                return score(*inputs)
            except RuntimeError as error:
                if not lacks_memory(error):
                    raise
                self._bytes[departures.device] = need // 2
        if days > 1 or any(each.requires_grad for each in shared):
            costs: Tensor = _Graphless.apply(forward, lambda weights: both(weights)[1], *inputs)
            return costs
        # One cost a timetable: its gradient takes no more room than it does, so find that now.
        with torch.no_grad():
            found, (own, *rest) = both(departures.new_ones(len(departures), 1, dtype=dtype))

        def scaled(weights: Tensor) -> list[Tensor | None]:
            assert own is not None
            return [own * weights.view(-1, *[1] * (own.ndim - 1)), *rest]

        costs = _Graphless.apply(found.clone, scaled, *inputs)
        return costs

    def _spare(self, device: torch.device) -> int:
        if device not in self._bytes:
            self._bytes[device] = working_bytes(device)
        return self._bytes[device]

    def _each_part(self, work: Callable[[slice], None], rows: Tensor, bytes_each: int) -> None:
        """Work on a chunk of the rows at a time, halving the chunks when memory runs out."""
        done = 0
        while left := len(rows) - done:
            parts = -(-left // max(self._spare(rows.device) // bytes_each, 1))
            size = -(-left // parts)
            try:
                work(slice(done, done + size))
                done += size
            except RuntimeError as error:
                if size == 1 or not lacks_memory(error):
                    raise
                self._bytes[rows.device] = size // 2 * bytes_each


class _Graphless(torch.autograd.Function):
    """Keeps no graph between the passes.

    torch's own checkpointing keeps each chunk's nodes, and those small blocks stop the allocator
    from reusing the large ones around them: memory then grows with the population.
    """

    @staticmethod
    def forward(ctx: Any, forward: Score, backward: Callable[..., Any], *inputs: Tensor) -> Tensor:
        ctx.save_for_backward(*inputs)
        ctx.slopes = backward
        return forward()

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, weights: Tensor) -> tuple[Tensor | None, ...]:
        _ = ctx.saved_tensors  # raises if an input was changed in place
        return None, None, *ctx.slopes(weights)
