"""What `ga` reaches from random timetables with tensor operations alone, against the best known."""

from collections.abc import Iterator
from typing import Any

import ttopt
from benchmarks.cases import BEST_KNOWN, problems


def measure(device: str, seconds: float) -> Iterator[dict[str, Any]]:
    for name, problem in problems():
        result = ttopt.solve(problem, engine="torch", device=device, time_limit=seconds, cold=True)
        yield {
            "case": name,
            "gap_pct": round(100 * (result.cost / BEST_KNOWN[name] - 1), 3) + 0.0,
            "seconds": round(result.seconds, 1),
            "evaluations": result.evaluations,
            "stopped": result.stopped,
        }
