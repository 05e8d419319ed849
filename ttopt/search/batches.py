"""Working through a population of any size in bounded memory, with an eye on the clock."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import torch
from torch import Tensor

if TYPE_CHECKING:
    from ttopt.search.context import Context

WORK = 1 << 28  # values that scoring one part may touch on a CPU, if every train is full
LARGEST = 4096
COMPILED, GPU = 8, 16  # how many times as much the compiled simulator and a GPU are given
ON_CPU, FEWEST, MOST = 512, 2048, 16384  # moves in a batch by default, and their range on a GPU
BYTES_PER_MOVE = 1 << 20  # a card's memory stands for its width


def size_for(context: "Context") -> int:
    """How many moves the annealer has tensors score at once. More cost a GPU no more launches."""
    size, device = context.settings.population, context.device
    if size or device.type != "cuda":
        return min(size or (ON_CPU if device.type == "cpu" else FEWEST), MOST)
    fitting = torch.cuda.get_device_properties(device).total_memory // BYTES_PER_MOVE
    return min(max(int(fitting), FEWEST), MOST)


def parts(context: "Context", total: int, weight: int = 1, grace_s: float = 0) -> Iterator[slice]:
    """Parts of `total` items, of which each is as much work as scoring `weight` timetables.

    After the first part they end with the time limit, or `grace_s` later. Their size does not
    depend on the clock, so a limit that is not reached changes no result.
    """
    problem, stations = context.problem, len(context.problem.line.stations)
    cells = max(context.lattice.spans) * max(problem.service.step_s // 60, 1)
    each = len(problem.days) * stations * (context.trips * stations + 2 * cells)
    size = min(WORK * (1 if context.tensors_only else COMPILED) // each, LARGEST)
    size = max(size * (1 if context.device.type == "cpu" else GPU) // weight, 1)
    for low in range(0, total, size):
        if low and context.clock.seconds_left + grace_s <= 0:
            return
        yield slice(low, min(low + size, total))


def scored(
    context: "Context", total: int, make: Callable[[slice], Tensor]
) -> tuple[Tensor, Tensor]:
    """The members that `make` gives for each part, and their costs; fewer if time runs out."""
    made = map(make, parts(context, total))
    members, costs = zip(*((each, context.cost(each)) for each in made), strict=True)
    return torch.cat(members), torch.cat(costs)
