"""Timetables scored a second, beside the peer."""

import statistics
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

import ttopt
from benchmarks.cases import peak_mb, peer_for, problems
from ttopt.search.context import Context
from ttopt.search.evolve import operators
from ttopt.search.settings import SearchSettings
from ttopt.simulate.objective import ENGINES

POPULATIONS = 40, 512, 4096


def like_a_search(problem: ttopt.Problem, size: int, up_s: np.ndarray) -> Tensor:
    """Departures [size, trips]: a good timetable with a few stretches moved, within the rules."""
    context, service = Context(problem, SearchSettings(device="cpu")), problem.service
    good = torch.from_numpy((up_s - service.start_s) // service.step_s).long()[None, None]
    parts = []
    for done in range(0, size, 4096):
        slots = parents = good.expand(min(4096, size - done), -1, -1)
        for _ in range(3):
            slots = operators.shift(context, slots)
        parts.append(
            operators.feasible(context, slots, parents)[:, 0] * service.step_s + service.start_s
        )
    return torch.cat(parts)


def seconds_in_turns(*works: Callable[[], object], least_s: float = 0.05) -> list[float]:
    """Each work's median time over three turns, so that a change in the machine's speed hits all.

    A turn calls a work until `least_s` have passed. The median leaves out a first, cold call.
    """

    def turn(work: Callable[[], object]) -> float:
        times: list[float] = []
        while sum(times) < least_s:
            began = time.perf_counter()
            work()
            times.append(time.perf_counter() - began)
        return statistics.median(times)

    turns = [[turn(work) for work in works] for _ in range(3)]
    return [statistics.median(times) for times in zip(*turns, strict=True)]


def forward(cost: ttopt.Evaluator, departures: Tensor) -> Tensor:
    return cost(departures).cpu()  # the copy waits for a GPU to finish


def backward(cost: ttopt.Evaluator, departures: Tensor) -> Tensor:
    leaf = departures.clone().requires_grad_()
    return torch.autograd.grad(cost(leaf).sum(), leaf)[0].cpu()


def off_the_grid(whole: Tensor) -> Tensor:
    """Each trip but the last moved by up to 15 s, in float64."""
    noise = torch.rand(whole.shape, generator=torch.Generator().manual_seed(0), dtype=torch.float64)
    noise[:, -1] = 0.5
    return whole + 30 * (noise - 0.5)


def from_nothing(problem: ttopt.Problem, device: str, engine: str, departures: Tensor) -> Tensor:
    return forward(ttopt.Evaluator(problem, device=device, engine=engine), departures)


def measure(device: str) -> Iterator[dict[str, Any]]:
    """Ratios are the peer's time over ours. On the CPU `ratio` is Numba's; the others PyTorch's."""
    for name, problem in problems():
        auto, tensors = (ttopt.Evaluator(problem, device=device, engine=each) for each in ENGINES)
        good = ttopt.solve(problem, device="cpu", generations=11).timetable.up_s
        everyone, peer = like_a_search(problem, max(POPULATIONS), good), peer_for(problem)
        for size in POPULATIONS:
            minutes = (everyone[:size].numpy() - problem.service.start_s) // 60
            whole = everyone[:size].to(auto.device)
            real = off_the_grid(everyone[:size]).to(auto.dtype).to(auto.device)
            theirs = peer(minutes)
            for cost in auto, tensors:
                if (apart := np.abs(forward(cost, whole).numpy() / theirs - 1).max()) > 0.002:
                    raise SystemExit(f"{name}: {cost.engine} and the peer differ by {apart:.2%}.")
            works = {
                "ratio": partial(forward, auto, whole),
                "torch_ratio": partial(forward, tensors, whole),
                "with_tables_ratio": partial(from_nothing, problem, device, "auto", whole),
                "torch_with_tables_ratio": partial(from_nothing, problem, device, "torch", whole),
                "float_ratio": partial(forward, tensors, real),
                "gradient_ratio": partial(backward, tensors, real),
            }
            peer_s, *ours_s = seconds_in_turns(partial(peer, minutes), *works.values())
            yield {
                "case": name,
                "device": str(auto.device),
                "population": size,
                "peer_per_s": round(size / peer_s),
                "ttopt_per_s": round(size / ours_s[0]),
                "torch_per_s": round(size / ours_s[1]),
                **{key: round(peer_s / s, 2) for key, s in zip(works, ours_s, strict=True)},
                "peak_mb": peak_mb(),
            }
