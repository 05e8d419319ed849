"""Four routes on a tree, with real demand: each engine's rate, and what a search reaches."""

import json
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import ttopt
from benchmarks.imported import command, rates

BEST_KNOWN_KJ = 22_009_657  # by a plain annealer


def measure(device: str, seconds: float) -> Iterator[dict[str, Any]]:
    path = Path(os.environ.get("TTOPT_TEST_DATA", ""), "cases", "bart", "problem.toml")
    if not path.is_file():
        print("Skipping BART: it needs TTOPT_TEST_DATA.", file=sys.stderr)
        return
    with tempfile.TemporaryDirectory() as folder:
        limits = "--device", device, "--time-limit", seconds
        said, command_s, peak_mb = command("run", path, *limits, "--out", folder, "--json")
    summary = json.loads(said)
    yield {
        "case": "BART",
        **rates(ttopt.load(path), device),
        "published_kj": round(summary["baseline_cost"]),
        "energy_kj": round(summary["cost"]),
        "against_known_pct": round(100 * (summary["cost"] / BEST_KNOWN_KJ - 1), 2),
        "gap_pct": round(100 * (1 - summary["lower_bound"] / summary["cost"]), 1),
        "command_s": round(command_s, 1),
        "peak_mb": peak_mb,
    }
