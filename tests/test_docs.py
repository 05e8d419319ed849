"""The manual's examples run as they are written."""

import re
import shlex
import zipfile
from pathlib import Path

import numpy as np
import pytest

import ttopt
from ttopt.problems.settings import known_keys

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
STOPS = ["Harbour", "Market", "Park", "Hill"]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def run_commands(cli, page):
    lines = [line for block in blocks(page, "sh") for line in block.splitlines()]
    assert lines
    for line in lines:
        done = cli(*shlex.split(line)[1:])
        assert done.status == 0, f"{line}\n{done.err}"


def write_synthetic_line():
    """A feed with a train every ten minutes from 6:00 to 10:00, and a peak of riders at 8:00."""
    calls = [
        f"{trip},6:{3 * i:02}:00,6:{3 * i:02}:00,{stop},{i}"
        for trip, stops in (("out", STOPS), ("back", STOPS[::-1]))
        for i, stop in enumerate(stops)
    ]
    tables = {
        "agency": [
            "agency_name,agency_url,agency_timezone",
            "Metro,https://example.org,Europe/Paris",
        ],
        "routes": ["route_id,route_short_name,route_type", "M1,M1,1"],
        "calendar_dates": ["service_id,date,exception_type", "day,20260304,1"],
        "trips": ["route_id,service_id,trip_id,direction_id", "M1,day,out,0", "M1,day,back,1"],
        "stops": ["stop_id,stop_name,stop_lat,stop_lon"]
        + [f"{stop},{stop},48.8{i},2.3" for i, stop in enumerate(STOPS)],
        "stop_times": ["trip_id,arrival_time,departure_time,stop_id,stop_sequence", *calls],
        "frequencies": ["trip_id,start_time,end_time,headway_secs"]
        + [
            f"{trip},{hours}"
            for trip in ("out", "back")
            for hours in ("6:00:00,6:15:00,900", "6:15:00,6:20:00,300", "6:20:00,10:00:00,600")
        ],
    }
    with zipfile.ZipFile("feed.zip", "w") as feed:
        for name, lines in tables.items():
            feed.writestr(f"{name}.txt", "\n".join(lines))
    rng, rows = np.random.default_rng(0), ["card,entry station,exit station,entry time"]
    for card, minute in enumerate(rng.normal(480, 35, 3000).astype(int)):
        origin, destination = rng.choice(STOPS, 2, replace=False)
        rows.append(f"{card},{origin},{destination},2026-03-04 {minute // 60:02}:{minute % 60:02}")
    Path("trips.csv").write_text("\n".join(rows))


def test_the_guide_goes_from_an_operators_files_to_a_better_feed(cli):
    write_synthetic_line()
    run_commands(cli, "docs/guide.md")
    summary = ttopt.read_run("better").summary
    assert summary["cost"] < summary["baseline_cost"]
    assert "stop_times.txt" in zipfile.ZipFile("better.zip").namelist()


@pytest.mark.parametrize("page", ["docs/running.md", "docs/problem-file.md"])
def test_the_commands_of_a_page_run(cli, page):
    run_commands(cli, page)


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_python_of_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    assert names["result"].cost < names["result"].baseline.energy_kj


def test_every_key_and_every_public_name_is_documented():
    keys, api = ((ROOT / "docs" / name).read_text() for name in ("problem-file.md", "python.md"))
    assert [
        key for key in known_keys() if not re.search(rf"`\[?{key.split('.')[-1]}\]?`", keys)
    ] == []
    assert [name for name in ttopt.__all__ if name not in api or not getattr(ttopt, name)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / (target or page.name)
        assert path.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert heading in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]
