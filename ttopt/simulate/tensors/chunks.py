"""Scoring a population of any size in bounded memory, forwards and backwards."""

import math
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from ttopt.errors import lacks_memory
from ttopt.jit import in_parallel, one_tensor_thread

Score = Callable[..., Tensor]  # of some departures, and of tensors that they all share

CPU_BYTES = 64 << 20  # larger chunks are slower
SHARED_BYTES = 1 << 30
MAX_THREADS = 4  # each holds a chunk's memory, and more would queue for the interpreter


def transformed() -> bool:
    """Whether torch.func is at work. It hides the tensors' values, and cannot go in chunks."""
    return torch._C._are_functorch_transforms_active()


def working_bytes(device: torch.device) -> int:
    """The memory that one chunk of a population may take."""
    if device.type == "cuda":
        return torch.cuda.mem_get_info(device)[0] // 2
    if device.type != "cpu":
        return SHARED_BYTES
    # Once glibc has freed a block this large, it keeps up to twice as much for reuse. Otherwise
    # each chunk's memory goes back to the system, and a third of the time goes in page faults.
    torch.empty(31 << 20, dtype=torch.uint8, device=device)
    return CPU_BYTES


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
        again: Score | None = None,
        threaded: bool = True,
    ) -> Tensor:
        """`score(departures, *shared)`. `bytes_each(gradient)` tells what one timetable needs.

        Higher derivatives come from `again`, if `score` has none, and in one piece. A score of
        many small operations is not `threaded`, as its threads would queue for the interpreter.
        """
        inputs = departures, *shared
        if transformed():
            return score(*inputs)

        def forward() -> Tensor:
            costs = departures.new_zeros(len(departures), days, dtype=dtype)

            def work(part: slice) -> None:
                costs[part] = score(departures[part], *shared)

            self._each_part(work, departures, bytes_each(False), threaded)
            return costs

        def both(weights: Tensor) -> tuple[Tensor, list[Tensor | None]]:
            costs, own = torch.zeros_like(weights), torch.zeros_like(departures)
            by_part: dict[int, list[Tensor | None]] = {}

            def work(part: slice) -> None:
                given = departures[part], *shared
                leaves = [each.detach().requires_grad_(each.requires_grad) for each in given]
                with torch.enable_grad():
                    scored = score(*leaves)
                    scored.backward(weights[part])
                slope, *by_part[part.start] = (leaf.grad for leaf in leaves)
                costs[part], own[part] = scored.detach(), 0 if slope is None else slope

            self._each_part(work, departures, bytes_each(True), threaded)
            slopes = [torch.zeros_like(each) for each in shared]
            for _, found in sorted(by_part.items()):
                slopes = [a if b is None else a + b for a, b in zip(slopes, found, strict=True)]
            return costs, [own if departures.requires_grad else None, *slopes]

        if not (torch.is_grad_enabled() and any(each.requires_grad for each in inputs)):
            return forward()
        # With one cost a timetable, its gradient takes no more room than it does: find that now.
        at_once = days == 1 and not any(each.requires_grad for each in shared)
        if at_once:
            with torch.no_grad():
                found, (own, *rest) = both(departures.new_ones(len(departures), 1, dtype=dtype))

        def backward(weights: Tensor) -> list[Tensor | None]:
            if torch.is_grad_enabled():
                wanted = [each for each in inputs if each.requires_grad]
                scored = (again or score)(*inputs)
                slopes = list(torch.autograd.grad(scored, wanted, weights, create_graph=True))
                return [slopes.pop(0) if each.requires_grad else None for each in inputs]
            if at_once and own is not None:
                return [own * weights.view(-1, *[1] * (own.ndim - 1)), *rest]
            return both(weights)[1]

        passes = found.clone if at_once else forward, backward
        costs: Tensor = _Graphless.apply(*passes, *inputs)  # type: ignore[no-untyped-call]
        return costs

    def _spare(self, device: torch.device) -> int:
        if device not in self._bytes:
            self._bytes[device] = working_bytes(device)
        return self._bytes[device]

    def _each_part(
        self, work: Callable[[slice], None], rows: Tensor, bytes_each: int, threaded: bool
    ) -> None:
        """Work on a chunk of the rows at a time, halving the chunks when memory runs out."""
        device, inference = rows.device, torch.is_inference_mode_enabled()

        if device.type == "cpu" and not threaded:
            bytes_each = -(-bytes_each // MAX_THREADS)  # one chunk may take the threads' memory

        def through(done: int, end: int) -> None:
            while left := end - done:
                parts = math.ceil(left / max(self._spare(device) // bytes_each, 1))
                size = math.ceil(left / parts)
                try:
                    with torch.inference_mode(inference), torch.no_grad():
                        work(slice(done, done + size))
                    done += size
                except RuntimeError as error:
                    if size == 1 or not lacks_memory(error):
                        raise
                    self._bytes[device] = size // 2 * bytes_each

        if device.type != "cpu" or not threaded:
            return through(0, len(rows))
        # A chunk for each core keeps them busier than each operation shared among them, and no
        # operation waits for a core that another program holds.
        least = max(self._spare(device) // bytes_each // 4, len(rows) // MAX_THREADS, 1)
        with one_tensor_thread():
            in_parallel(through, len(rows), least)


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
    def backward(ctx: Any, weights: Tensor) -> tuple[Tensor | None, ...]:
        _ = ctx.saved_tensors  # raises if an input was changed in place
        return None, None, *ctx.slopes(weights)
