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
from ttopt.search import operators
from ttopt.search.context import Context
from ttopt.search.settings import SearchSettings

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
        parts.append(context.feasible(slots, parents)[:, 0] * service.step_s + service.start_s)
    return torch.cat(parts)


def seconds_of(work: Callable[[], object], least_s: float = 0.5) -> float:
    """The median time of at least three calls, after one to warm up; of one, if it is slow."""
    began = time.perf_counter()
    work()
    if (first_s := time.perf_counter() - began) > 10:
        return first_s
    times: list[float] = []
    while len(times) < 3 or sum(times) < least_s:
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def forward(cost: ttopt.Evaluator, departures: Tensor) -> Tensor:
    return cost(departures).cpu()  # the copy waits for a GPU to finish


def backward(cost: ttopt.Evaluator, departures: Tensor) -> Tensor:
    leaf = departures.clone().requires_grad_()
    return torch.autograd.grad(cost(leaf).sum(), leaf)[0].cpu()


def measure(device: str) -> Iterator[dict[str, Any]]:
    for name, problem in problems():
        cost, peer = ttopt.Evaluator(problem, device=device), peer_for(problem)
        good = ttopt.solve(problem, device="cpu", generations=11).timetable.up_s
        everyone = like_a_search(problem, max(POPULATIONS), good)
        for size in POPULATIONS:
            minutes = (everyone[:size].numpy() - problem.service.start_s) // 60
            whole = everyone[:size].to(cost.device)
            real = whole.to(cost.dtype)
            apart = np.abs(forward(cost, whole).numpy() / peer(minutes) - 1).max()
            if apart > 0.002:
                raise SystemExit(f"{name}: ttopt and the peer differ by {apart:.2%}.")
            peer_s = seconds_of(partial(peer, minutes))
            ours_s = seconds_of(partial(forward, cost, whole))
            yield {
                "case": name,
                "device": str(cost.device),
                "population": size,
                "peer_per_s": round(size / peer_s),
                "ttopt_per_s": round(size / ours_s),
                "ratio": round(peer_s / ours_s, 1),
                "float_ratio": round(peer_s / seconds_of(partial(forward, cost, real)), 3),
                "gradient_ratio": round(peer_s / seconds_of(partial(backward, cost, real)), 3),
                "peak_mb": peak_mb(),
            }
