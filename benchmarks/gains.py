"""From feed to feed on real lines, with synthetic demand: the gain, the gap and any objections."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import ttopt
from benchmarks.imported import SECONDS, command, feed_of, imported
from tests import planner

LINES = (
    ("hyderabad", "RED", "2026-01-07"),
    ("hyderabad", "BLUE", "2026-01-07"),
    ("los-angeles", "802", "2024-01-24"),
    ("los-angeles", "804", "2024-01-24"),
    ("los-angeles", "802 805", "2024-01-24"),
    ("porto-alegre", "LINHA1", "2019-05-15"),
    ("new-york", "1", "2024-12-18"),
    ("cairo", "L2", "2016-03-09"),
    ("bilbao", "MB", "2022-10-26"),
    ("path", "860 862", "2014-08-13"),
    ("path", "859 861", "2014-08-13"),
    ("madrid", "4__7___", "2025-07-16"),
    ("bart-2023", "5 6 11 12", "2023-05-10"),
)


def measure(device: str) -> Iterator[dict[str, Any]]:
    for city, routes, date in LINES:
        if feed := feed_of(city):
            with tempfile.TemporaryDirectory() as folder:
                yield {"case": f"{city} {routes}"} | _row(feed, routes, date, device, Path(folder))


def _row(feed: Path, routes: str, date: str, device: str, folder: Path) -> dict[str, Any]:
    path, run, new = imported(feed, routes, date, folder / "line"), folder / "run", folder / "a.zip"
    limits = "--device", device, "--time-limit", SECONDS
    summary = json.loads(command("run", path, *limits, "--out", run, "--json")[0])
    command("export", "gtfs", run, "--out", new)
    problem, everything = ttopt.load(path), planner.trips_of(feed, date)
    published, others = (
        [x for x in everything if (x.route in routes.split()) == us] for us in (True, False)
    )
    names, planned = (
        [" ".join(x.split()) for x in problem.line.stations],
        planner.trips_of(new, date),
    )
    riders = planner.demand(names, published)
    before, after = (planner.mean_wait(x + others, names, *riders) for x in (published, planned))
    own = [summary[key]["wait_min"] for key in ("baseline", "metrics")]
    return {
        "trips": len(published),
        "fixed": len(problem.fixed),
        "new_trips": len(planned),
        "trains": problem.service.fleet,
        "direct_wait_min": round(before, 2),
        "new_direct_wait_min": round(after, 2),
        "direct_wait_pct": round(100 * (after / before - 1), 1),
        "model_wait_pct": round(100 * (own[1] / own[0] - 1), 1),
        "energy_pct": round(100 * (summary["cost"] / summary["baseline_cost"] - 1), 1),
        "gap_pct": round(100 * summary["gap"], 1),
        "objections": "; ".join(planner.objections(published, others, planned)),
    }
