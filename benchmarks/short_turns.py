"""Timetables with short trips scored a second, beside a plain compiled loop.

Run it alone with `python -m benchmarks.short_turns`.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numba
import numpy as np
import pandas as pd
import torch

import ttopt
from benchmarks.cases import path_of
from benchmarks.peer import STRANDED_MIN, rate
from benchmarks.rate import seconds_in_turns
from ttopt.model.arrays import Floats, Ints
from ttopt.model.arrivals import platform_arrivals

CASES = {"yizhuang/crowded": (3, 9), "bengaluru-purple/short-turns": (3, 9, 13, 22, 29)}
POPULATION, ON_TENSORS = 1024, 256
SHORT_SHARE = 0.25  # of the trips, as on Bengaluru's lines


@numba.njit(fastmath=True, parallel=True)
def energy_kj(trips, by_destination, arrived, run_min, capacity, vehicle, platform):
    """`peer.energy_kj` for trips [population, 2, trips, 3]: minute, first and last position."""
    _, points, n = by_destination.shape
    out = np.zeros(len(trips))
    for p in numba.prange(len(trips)):
        total, aboard = 0.0, np.zeros(n)
        for direction in range(2):
            taken, boarded, before = np.zeros((n, n)), np.zeros(n), 0
            front = np.zeros((n, n), np.int64)  # by destination: all before it have boarded
            for trip in range(trips.shape[2]):
                t, first, last = trips[p, direction, trip]
                aboard[:] = 0
                load = 0.0
                for i in range(n - 1):
                    u = direction * (n - 1) + i
                    if t > before:
                        total += 0.5 * rate(arrived[u, before] - boarded[i], platform)
                        total += 0.5 * rate(arrived[u, t] - boarded[i], platform)
                    for m in range(before + 1, t):
                        total += rate(arrived[u, m] - boarded[i], platform)
                    if not first <= i < last:
                        continue
                    load -= aboard[i]
                    q, w, wanting = t, 0.0, 0.0
                    for v in range(i + 1, last + 1):
                        wanting += by_destination[u, t, v] - taken[i, v]
                    if wanting > capacity - load:
                        q, low, high = front[i, last] - 1, 0.0, 0.0
                        while high <= capacity - load and q < t - 1:
                            q, low, high = q + 1, high, 0.0
                            for v in range(i + 1, last + 1):
                                high += max(by_destination[u, q + 1, v] - taken[i, v], 0.0)
                        low = 0.0
                        for v in range(i + 1, last + 1):
                            if front[i, v] <= q:
                                low += by_destination[u, q, v] - taken[i, v]
                        w = (capacity - load - low) / max(high - low, 1e-9)
                    for v in range(i + 1, last + 1):
                        cut = by_destination[u, q, v]
                        if w:
                            cut += w * (by_destination[u, min(q + 1, points - 1), v] - cut)
                        new = max(cut - taken[i, v], 0.0)
                        aboard[v] += new
                        taken[i, v] += new
                        front[i, v] = max(front[i, v], q)
                        load += new
                        boarded[i] += new
                    total += run_min[u] * rate(load, vehicle)
                before = t
            for i in range(n - 1):
                left = arrived[direction * (n - 1) + i, -1] - boarded[i]
                total += STRANDED_MIN * platform[3] * left
        out[p] = total
    return out


def peer_for(problem: ttopt.Problem) -> Callable[[Ints], Floats]:
    stations, spans_s = len(problem.line.stations), np.diff(problem.service.windows)[:, 0]
    times_s = np.arange(0.0, spans_s.max() + 1, 60)
    by_destination = np.stack(
        [
            arrivals.at(times_s)
            for way in range(2)
            for arrivals in platform_arrivals(problem.flows(0, way), stations, spans_s[way])
        ]
    )
    spaces = [
        tuple(map(float, (space.free, space.standing, space.a0, space.a1, space.a2)))
        for space in (problem.vehicle, problem.platform)
    ]
    run_min = np.concatenate([route.run_s / 60 for route in problem.line.routes])
    tables = by_destination, by_destination.sum(2), run_min, float(problem.capacity), *spaces
    return lambda trips: energy_kj(trips, *tables)


def population(problem: ttopt.Problem, turns: tuple[int, ...], size: int, count: int) -> Ints:
    """Trips [size, 2, count, 3] that come more often when more people do. Some are short."""
    rng, links, rows = np.random.default_rng(0), len(problem.line.stations) - 1, []
    for way, (start_s, end_s) in enumerate(problem.service.windows):
        minutes = np.arange((end_s - start_s) // 60 + 1)
        platforms = platform_arrivals(problem.flows(0, way), links + 1, end_s - start_s)
        need = np.diff(sum(each.total_at(minutes * 60.0) for each in platforms), prepend=0) ** 0.7
        share = (np.arange(1, count + 1) + rng.uniform(-0.2, 0.2, (size, count))) / count
        minute = np.interp(share, need.cumsum() / need.sum(), minutes).round()
        stops = np.sort(problem.line.routes[way].position(np.array([0, *turns, links])))
        half = len(stops) // 2
        ends = [(a, b) for a in stops[:half] for b in stops[half:] if b - a < links]
        short = rng.random((size, count, 1)) < SHORT_SHARE
        ends = np.where(short, rng.choice(ends, (size, count)), [0, links])
        minute[:, -1], ends[:, -1] = minutes[-1], (0, links)
        trips = np.dstack([minute, ends]).astype(np.int64)
        rows.append(np.take_along_axis(trips, (trips @ [10**6, 10**3, 1]).argsort()[..., None], 1))
    return np.stack(rows, 1)


def scoring(cost: ttopt.Evaluator, trips: Ints) -> Callable[[], torch.Tensor]:
    problem = cost.problem
    routes = list(enumerate(zip(problem.line.routes, problem.service.windows, strict=True)))
    times_s = [
        start_s + 60 * trips[:, way, :, 0] + route.offset_s[trips[:, way, :, 1]]
        for way, (route, (start_s, _)) in routes
    ]
    ends = [route.stations[trips[:, way, :, 1:]] for way, (route, _) in routes]
    inputs = [torch.from_numpy(np.stack(each, 1)).to(cost.device) for each in (times_s, ends)]
    return lambda: cost(*inputs).cpu()


def measure(device: str) -> Iterator[dict[str, Any]]:
    """Ratios are the peer's time over ours. The last three columns are multiples of our time."""
    for name, turns in CASES.items():
        if not (path := path_of(name)):
            continue
        problem = ttopt.load(path)
        count, peer = problem.service.max_trips, peer_for(problem)
        trips = population(problem, turns, POPULATION, count)
        auto = scoring(ttopt.Evaluator(problem, device=device), trips)
        tensors = ttopt.Evaluator(problem, device=device, engine="torch")
        few, theirs = scoring(tensors, trips[:ON_TENSORS]), peer(trips)
        for ours in auto().numpy(), few().numpy():
            if (apart := np.abs(ours / theirs[: len(ours)] - 1).max()) > 0.002:
                raise SystemExit(f"{name}: ttopt and the peer differ by {apart:.2%}.")
        busier = replace(problem, demand_scale=10 * problem.demand_scale)
        more = population(problem, turns, POPULATION // 8, 10 * count)
        tenfold = (
            scoring(ttopt.Evaluator(each, device=device), more) for each in (problem, busier)
        )
        compiled = scoring(ttopt.Evaluator(problem, device=device), trips[:ON_TENSORS])
        works = partial(peer, trips), auto, few, compiled, *tenfold
        works += (scoring(tensors, population(problem, turns, ON_TENSORS, 10 * count)),)
        peer_s, auto_s, few_s, compiled_s, more_s, busier_s, torch_more_s = seconds_in_turns(
            *works, least_s=0.5
        )
        yield {
            "case": name,
            "peer_per_s": round(POPULATION / peer_s),
            "ttopt_per_s": round(POPULATION / auto_s),
            "ratio": round(peer_s / auto_s, 2),
            "torch_per_s": round(ON_TENSORS / few_s),
            "torch_over_compiled": round(compiled_s / few_s, 3),
            "torch_ten_times_the_trips": round(torch_more_s / few_s, 2),
            "ten_times_the_trips": round(8 * more_s / auto_s, 2),
            "and_the_people": round(8 * busier_s / auto_s, 2),
        }


if __name__ == "__main__":
    print(pd.DataFrame(measure("cpu")).to_string(index=False))
