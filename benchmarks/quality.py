"""The gap to the best known energy against time, beside pymoo's genetic algorithm."""

import math
from collections.abc import Iterator
from typing import Any

import ttopt
from benchmarks import pymoo_ga
from benchmarks.cases import BEST_KNOWN, problems

SHARES = 1 / 30, 1 / 10, 1 / 3  # of the time limit

History = list[tuple[float, float]]


def _rescaled(history: History, cost: float) -> History:
    """A history on the reference simulator's scale, given its score of the final timetable."""
    return [(seconds, each * cost / history[-1][1]) for seconds, each in history]


def measure(device: str, seeds: int, seconds: float) -> Iterator[dict[str, Any]]:
    cases = list(problems())
    for seed in range(seeds):
        for name, problem in cases:
            timetable, history = pymoo_ga.search(problem, seed, seconds)
            found = ttopt.evaluate(problem, timetable)
            if found.violations:
                raise SystemExit(f"{name}: pymoo's timetable breaks a rule: {found.violations}")
            runs = {"pymoo": _rescaled(history, found.cost())}
            for label, limit in ("ttopt", seconds), ("ttopt --cold", seconds / 10):
                cold = label != "ttopt"
                result = ttopt.solve(problem, device=device, seed=seed, time_limit=limit, cold=cold)
                runs[label] = _rescaled([(p.seconds, p.cost) for p in result.history], result.cost)
            for label, points in runs.items():
                row: dict[str, Any] = {"case": name, "search": label, "seed": seed}
                for until in *(share * seconds for share in SHARES), math.inf:
                    cost = min((cost for at, cost in points if at <= until), default=math.nan)
                    column = "gap_pct_at_end" if math.isinf(until) else f"gap_pct_at_{until:g}s"
                    row[column] = round(100 * (cost / BEST_KNOWN[name] - 1), 4) + 0.0
                matched = [at for at, cost in points if cost <= found.cost() * (1 + 1e-9)]
                row["seconds"] = round(points[-1][0], 2)
                yield row | {"seconds_to_match_pymoo": round(min(matched, default=math.inf), 2)}
