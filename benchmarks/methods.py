"""What `exact` and `gradient` reach in a minute, and how tight and how quick the bound is."""

import time
from collections.abc import Iterator
from typing import Any

import ttopt
from benchmarks.cases import BEST_KNOWN, problems
from ttopt.search.context import Context
from ttopt.search.settings import SearchSettings
from ttopt.search.warmup import warm_up


def measure(device: str, seconds: float) -> Iterator[dict[str, Any]]:
    warm_up()
    for name, problem in problems():
        row: dict[str, Any] = {"case": name}
        context, began = Context(problem, SearchSettings(device="cpu")), time.perf_counter()
        row["bound_gap_pct"] = round(100 * (1 - context.bound.value / BEST_KNOWN[name]), 3)
        row["bound_s"] = round(time.perf_counter() - began, 2)
        for method in "exact", "gradient":
            cold = method == "gradient"
            result = ttopt.solve(problem, method, device=device, time_limit=seconds, cold=cold)
            row[f"{method}_gap_pct"] = round(100 * (result.cost / BEST_KNOWN[name] - 1), 3) + 0.0
            row[f"{method}_s"] = round(result.seconds, 1)
        yield row
