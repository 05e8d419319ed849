"""The manual's examples run as they are written."""

import io
import re
import shlex
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import planner
import pytest

import ttopt
from ttopt import report
from ttopt.problems.settings import known_keys

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "configs/README.md", *sorted(ROOT.glob("docs/*.md"))]
STOPS = ["Harbour", "Market", "Park", "Hill", "Airport", "Zoo"]
ROUTES = {"M1": STOPS[:4], "M2": [*STOPS[:3], STOPS[4]], "M3": ["Zoo", "Market"]}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def run_commands(cli, page):
    lines = [line for block in blocks(page, "sh") for line in block.splitlines()]
    assert lines
    for line in lines:
        done = cli(*shlex.split(line)[1:])
        assert done.status == 0, f"{line}\n{done.err}"
    return lines


def write_synthetic_line():
    """Two routes with a trunk and one that meets it, every ten minutes; and a peak at 8:00."""
    trips = {
        (route, way): stops[:: 1 - 2 * way] for route, stops in ROUTES.items() for way in (0, 1)
    }
    calls = [
        f"{route}-{way},6:{3 * i:02}:00,6:{3 * i:02}:00,{stop[:3]},{i}"
        for (route, way), stops in trips.items()
        for i, stop in enumerate(stops)
    ]
    tables = {
        "agency": [
            "agency_name,agency_url,agency_timezone",
            "Metro,https://example.org,Europe/Paris",
        ],
        "routes": ["route_id,route_short_name,route_type", "M1,M1,1", "M2,M2,1", "M3,M3,1"],
        "calendar_dates": ["service_id,date,exception_type", "day,20260304,1"],
        "trips": ["route_id,service_id,trip_id,direction_id"]
        + [f"{route},day,{route}-{way},{way}" for route, way in trips],
        "stops": ["stop_id,stop_name,stop_lat,stop_lon"]
        + [f"{stop[:3]},{stop},48.8{i},2.3" for i, stop in enumerate(STOPS)],
        "stop_times": ["trip_id,arrival_time,departure_time,stop_id,stop_sequence", *calls],
        "frequencies": ["trip_id,start_time,end_time,headway_secs"]
        + [f"{route}-{way},6:0{5 * (route == 'M2')}:00,10:00:00,600" for route, way in trips],
    }
    with zipfile.ZipFile("feed.zip", "w") as feed:
        for name, lines in tables.items():
            feed.writestr(f"{name}.txt", "\n".join(lines))
    rng, rows = np.random.default_rng(0), ["card,entry station,exit station,entry time"]
    for card, minute in enumerate(rng.normal(480, 35, 3000).astype(int)):
        origin, destination = rng.choice([stop[:3] for stop in STOPS], 2, replace=False)
        rows.append(f"{card},{origin},{destination},2026-03-04 {minute // 60:02}:{minute % 60:02}")
    Path("trips.csv").write_text("\n".join(rows))


def test_the_guide_goes_from_an_operators_files_to_a_better_feed(cli):
    write_synthetic_line()
    assert len(run_commands(cli, "docs/guide.md")) == 4
    trips = pd.read_csv("trips.csv").iloc[:, 1:3]
    elsewhere = trips.isin(["Zoo", "Mar"]).all(axis=1).sum()
    assert pd.read_csv("line/demand.csv").passengers.sum() == len(trips) - elsewhere
    summary = ttopt.read_run("better").summary
    assert summary["cost"] < summary["baseline_cost"]
    assert len(summary["branches"]) == 3
    new = planner.trips_of("better.zip", "2026-03-04")
    assert {(trip.route, "Airport" in trip.stations) for trip in new} == {
        ("M1", False),
        ("M2", True),
        ("M3", False),
    }


@pytest.mark.filterwarnings("ignore:demand has no passengers")
def test_the_manuals_stations_and_rules_make_a_problem():
    tables = blocks("docs/problem-file.md", "csv") + blocks("docs/rules.md", "csv")
    stations, stretches = (pd.read_csv(io.StringIO(table)) for table in tables)
    settings = tomllib.loads("".join(blocks("docs/rules.md", "toml")))
    settings["service"] |= {"start": "06:00", "end": "23:00", "max_trips": 240}
    settings["service"] |= {"min_headway_s": 120, "max_headway_s": 900}
    settings |= {
        "line": {"turnaround_s": 60},
        "vehicle": {"seats": 9, "standing": 9, "capacity": 30},
    }
    row = {
        "origin": "Hill",
        "destination": "Airport",
        "start": "8:00",
        "end": "9:00",
        "passengers": 5,
    }
    problem = ttopt.Problem.from_frames(
        stations, pd.DataFrame([row]), settings, stretches=stretches
    )
    assert ttopt.solve(problem, generations=1).metrics.passengers == pytest.approx(5)


@pytest.mark.parametrize("page", ["docs/running.md", "docs/problem-file.md"])
def test_the_commands_of_a_page_run(cli, page):
    run_commands(cli, page)


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_python_of_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    assert names["result"].cost < names["result"].baseline.energy_kj
    if page == "docs/python.md":
        assert names["fitted"].tolist() == pytest.approx([4, 9, 18])


def test_every_key_and_every_public_name_is_documented():
    keys, api = ((ROOT / "docs" / name).read_text() for name in ("problem-file.md", "python.md"))
    assert [
        key for key in known_keys() if not re.search(rf"`\[?{key.split('.')[-1]}\]?`", keys)
    ] == []
    for module in ttopt, report:
        assert [x for x in module.__all__ if x not in api or not getattr(module, x)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_somewhere(page):
    for target, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / (target or page.name)
        assert path.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert heading in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


def test_the_readme_lists_every_page():
    table = (ROOT / "README.md").read_text().partition("## The manual")[2]
    assert [
        page.name for page in ROOT.glob("docs/*.md") if f"(docs/{page.name})" not in table
    ] == []
