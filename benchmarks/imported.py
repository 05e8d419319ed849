"""Lines imported from their feeds, with synthetic demand: each engine's rate, and what it gains."""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

import ttopt
from benchmarks.rate import seconds_in_turns
from tests import planner
from ttopt.simulate.objective import ENGINES

LINES = (
    ("hyderabad", "RED", "2026-01-07"),
    ("new-york", "1", "2024-12-18"),
    ("los-angeles", "804", "2024-01-24"),
)
VEHICLE = {"seats": 200, "standing": 500, "capacity": planner.CAPACITY}
SEARCHES = {"default": [], "torch": ["--engine", "torch"], "gradient": ["--method", "gradient"]}
POPULATION, SECONDS, LAST_TRIPS = 1024, 20, 4


def command(*words: object) -> tuple[str, float, int]:
    """What `ttopt` prints, its seconds, and its peak memory in MB."""
    began, program = time.perf_counter(), Path(sys.executable).with_name("ttopt")
    with subprocess.Popen([program, *map(str, words)], stdout=subprocess.PIPE, text=True) as child:
        said, (_, status, usage) = child.stdout.read(), os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"ttopt {words[0]} failed.")
    peak_mb = usage.ru_maxrss >> (20 if sys.platform == "darwin" else 10)
    return said, time.perf_counter() - began, peak_mb


def feed_of(city: str) -> Path | None:
    feed = Path(os.environ.get("TTOPT_TEST_DATA", ""), "inputs", f"gtfs-{city}.zip")
    if not feed.is_file():
        print(f"Skipping {city}: it needs TTOPT_TEST_DATA.", file=sys.stderr)
    return feed if feed.is_file() else None


def imported(feed: Path, routes: str, date: str, folder: Path) -> Path:
    chosen = [word for route in routes.split() for word in ("--route", route)]
    command("import", "gtfs", feed, *chosen, "--date", date, "--out", folder)
    names = pd.read_csv(folder / "stations.csv", dtype=str).station.unique()
    published = [trip for trip in planner.trips_of(feed, date) if trip.route in routes.split()]
    starts_s, riders = planner.demand([" ".join(name.split()) for name in names], published)
    when, origin, destination = np.nonzero(riders)
    rows = {
        "origin": names[origin],
        "destination": names[destination],
        "start": map(planner.clock, starts_s[when]),
        "end": map(planner.clock, starts_s[when] + 1800),
        "passengers": riders[riders > 0].round(3),
    }
    pd.DataFrame({key: list(values) for key, values in rows.items()}).to_csv(
        folder / "demand.csv", index=False
    )
    path = folder / "problem.toml"
    text = path.read_text(encoding="utf-8")
    for key, value in VEHICLE.items():
        text = re.sub(rf"(?m)^{key} *=.*$", f"{key} = {value}", text, count=1)
    path.write_text(text, encoding="utf-8")
    return path


def population(problem: ttopt.Problem) -> list[Tensor]:
    """A good timetable's planned trips, each but the first and the last few moved by a step.

    Their ends follow, where a search chooses them.
    """
    good = ttopt.solve(problem, device="cpu", generations=11).timetable
    good = good.take(~good.among(problem.extras))
    good = good.take(np.argsort(good.clock_s(problem.line), kind="stable"))
    trips = torch.from_numpy(np.stack([good.departure_s, good.first, good.last], 1)).long()
    rows = torch.nn.utils.rnn.pad_sequence([trips[good.direction == x] for x in (0, 1)], True, -1)
    same, ends = (x.expand(POPULATION, *x.shape) for x in (rows[..., 0], rows[..., 1:]))
    moves = torch.randint(-1, 2, same.shape, generator=torch.Generator().manual_seed(0))
    moves[..., 0], moves[..., -LAST_TRIPS:] = 0, 0
    departures = torch.where(same < 0, same, same + problem.service.step_s * moves)
    return [departures, ends.contiguous()][: 1 + problem.mixed]


def rates(problem: ttopt.Problem, device: str) -> dict[str, float]:
    costs = [ttopt.Evaluator(problem, device=device, engine=each) for each in ENGINES]
    trips = [each.to(costs[0].device) for each in population(problem)]
    auto_s, torch_s = seconds_in_turns(*(lambda cost=cost: cost(*trips).cpu() for cost in costs))
    return {
        "ttopt_per_s": round(POPULATION / auto_s),
        "torch_per_s": round(POPULATION / torch_s),
        "torch_over_compiled": round(auto_s / torch_s, 2),
    }


def measure(device: str) -> Iterator[dict[str, Any]]:
    for city, route, date in LINES:
        if not (feed := feed_of(city)):
            continue
        with tempfile.TemporaryDirectory() as folder:
            path = imported(feed, route, date, Path(folder, "line"))
            row = {"case": f"{city} {route}", **rates(ttopt.load(path), device)}
            for name, flags in SEARCHES.items():
                limits = "--device", device, "--time-limit", SECONDS
                out = "--out", Path(folder, name), "--json"
                said, seconds, peak_mb = command("run", path, *flags, *limits, *out)
                summary = json.loads(said)
                stages = {k: v for k, v in summary["details"].items() if k.startswith("cost_")}
                for stage, cost in (stages | {name: summary["cost"]}).items():
                    row[f"{stage}_gain_pct"] = round(100 * (1 - cost / summary["baseline_cost"]), 2)
                row |= {f"{name}_command_s": round(seconds, 1), f"{name}_peak_mb": peak_mb}
            yield row
