"""Run the benchmarks behind docs/performance.md, and write a CSV file for each."""

import argparse
from pathlib import Path

import pandas as pd

from benchmarks import (
    branches,
    command,
    days,
    gains,
    imported,
    methods,
    quality,
    rate,
    rules,
    scaling,
    short_turns,
    torch_search,
)

PARTS = (
    "rate",
    "scaling",
    "command",
    "torch_search",
    "short_turns",
    "imported",
    "gains",
    "branches",
    "rules",
    "methods",
    "days",
    "quality",
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--only", choices=PARTS, action="append", help="default: all")
    parser.add_argument("--device", default="cpu", help="ttopt's device; the peers use the CPU")
    parser.add_argument("--seeds", type=int, default=3, help="for quality")
    parser.add_argument("--seconds", type=float, default=60, help="each search's limit")
    parser.add_argument("--out", type=Path, default=Path("runs/benchmarks"))
    options = parser.parse_args()
    parts = {
        "rate": rate.measure(options.device),
        "scaling": scaling.measure(options.device),
        "command": command.measure(),
        "torch_search": torch_search.measure(options.device, options.seconds),
        "short_turns": short_turns.measure(options.device),
        "imported": imported.measure(options.device),
        "gains": gains.measure(options.device),
        "branches": branches.measure(options.device, options.seconds),
        "rules": rules.measure(options.device, options.seconds),
        "methods": methods.measure(options.device, options.seconds),
        "days": days.measure(options.device),
        "quality": quality.measure(options.device, options.seeds, options.seconds),
    }
    options.out.mkdir(parents=True, exist_ok=True)
    for name in options.only or PARTS:
        rows = []
        for row in parts[name]:
            rows.append(row)
            pd.DataFrame(rows).to_csv(options.out / f"{name}.csv", index=False)
        table = pd.DataFrame(rows)
        if name == "quality":
            groups = table.drop(columns="seed").groupby(["case", "search"], sort=False)
            table = groups.agg(["median", "max"]).reset_index()
        print(f"\n{name}\n{table.to_string(index=False)}", flush=True)


if __name__ == "__main__":
    main()
