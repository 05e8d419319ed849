"""What the default search reaches under an operator's rules, against the best known."""

from collections.abc import Iterator
from typing import Any

import ttopt
from benchmarks.cases import path_of, peak_mb

# The energy of a good timetable found by other means, in kJ; and the time limits that it may take.
KNOWN = {
    "yizhuang/steady": (3_679_525, 1),
    "bengaluru-green/clock-face": (14_873_595, 1),
    "bengaluru-purple/smooth": (31_252_910, 1),
    "bengaluru-purple/short-turns": (26_591_853, 2),
}


def measure(device: str, seconds: float) -> Iterator[dict[str, Any]]:
    for name, (known_kj, share) in KNOWN.items():
        if path := path_of(name):
            result = ttopt.solve(ttopt.load(path), device=device, time_limit=seconds * share)
            yield {
                "case": name,
                "energy_kj": round(result.cost),
                "against_known_pct": round(100 * (result.cost / known_kj - 1), 3) + 0.0,
                "bound_gap_pct": round(100 * result.gap, 3),
                "seconds": round(result.seconds, 1),
                "stopped": result.stopped,
                "peak_mb": peak_mb(),
            }
