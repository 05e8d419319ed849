"""Scoring a population of any size in bounded memory, forwards and backwards."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from ttopt.simulate.device import out_of_memory, working_bytes

Score = Callable[[Tensor], Tensor]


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
    ) -> Tensor:
        """`score(departures)`. `bytes_each(gradient)` tells what one timetable needs."""

        def forward(times: Tensor) -> Tensor:
            costs = times.new_zeros(len(times), days, dtype=dtype)
            return self._filled(costs, lambda part: score(times[part]), bytes_each(False))

        def backward(times: Tensor, weights: Tensor) -> Tensor:
            def gradient(part: slice) -> Tensor:
                with torch.enable_grad():
                    leaf = times[part].detach().requires_grad_()
                    return torch.autograd.grad(score(leaf), leaf, weights[part])[0]

            return self._filled(torch.zeros_like(times), gradient, bytes_each(True))

        if not (departures.requires_grad and torch.is_grad_enabled()):
            return forward(departures)
        need = len(departures) * bytes_each(True)
        if 0 < need <= self._spare(departures.device):
            try:
                return score(departures)
            except RuntimeError as error:
                if not out_of_memory(error):
                    raise
                self._bytes[departures.device] = need // 2
        costs: Tensor = _Recomputed.apply(departures, forward, backward)  # type: ignore[no-untyped-call]
        return costs

    def _spare(self, device: torch.device) -> int:
        if device not in self._bytes:
            self._bytes[device] = working_bytes(device)
        return self._bytes[device]

    def _filled(self, result: Tensor, work: Callable[[slice], Tensor], bytes_each: int) -> Tensor:
        """Fill `result` a chunk at a time, halving the chunks when memory runs out."""
        done = 0
        while done < len(result):
            size = min(max(self._spare(result.device) // bytes_each, 1), len(result) - done)
            try:
                result[done : done + size] = work(slice(done, done + size))
                done += size
            except RuntimeError as error:
                if size == 1 or not out_of_memory(error):
                    raise
                self._bytes[result.device] = size // 2 * bytes_each
        return result


class _Recomputed(torch.autograd.Function):
    """Keeps no graph between the passes.

    torch's own checkpointing keeps each chunk's nodes, and those small blocks stop the allocator
    from reusing the large ones around them: memory then grows with the population.
    """

    @staticmethod
    def forward(ctx: Any, times: Tensor, forward: Score, backward: Callable[..., Tensor]) -> Tensor:
        ctx.save_for_backward(times)
        ctx.recompute = backward
        return forward(times)

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, weights: Tensor) -> tuple[Tensor, None, None]:
        return ctx.recompute(ctx.saved_tensors[0], weights), None, None
