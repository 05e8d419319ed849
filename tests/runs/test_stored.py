"""What each release stored still opens. Never rewrite these folders: add one for a new format."""

import json
import shutil
import zipfile
from pathlib import Path

import pytest

import ttopt

STORED = Path(__file__).parent / "stored"


def samples(pattern):
    return pytest.mark.parametrize("source", sorted(STORED.glob(pattern)), ids=lambda p: p.name)


@samples("run-*")
def test_a_stored_run_opens_whole_and_goes_on(cli, source):
    shutil.copytree(source, "run")
    run = ttopt.read_run("run")
    assert dict(ttopt.evaluate(run.problem, run.timetable).metrics) == pytest.approx(
        run.summary["metrics"]
    )
    assert run.history["generation"][-1] == 2
    resumed = cli("run", "--out", "run", "--resume", "--generations", 4, "--json").json()
    assert resumed["evaluations"] > run.summary["evaluations"]
    assert resumed["cost"] <= run.summary["cost"] * (1 + 1e-9)
    assert Path("run/report.html").is_file()


@samples("checkpoints-format-1/*")
def test_each_methods_checkpoint_goes_on(cli, no_report, source):
    shutil.copytree(STORED / "run-format-1/problem", "run/problem")
    shutil.copy(source, "run/checkpoint.npz")
    resumed = cli("run", "--out", "run", "--resume", "--generations", 4, "--json").json()
    assert (resumed["method"], resumed["violations"]) == (source.name.partition(".")[0], [])
    assert resumed["settings"]["search"]["engine"] == "auto"
    assert ttopt.read_run("run").history["generation"][-1] == 4


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("compare-format-1", "--method ga --method exact --seeds 1 --warm"),
        ("sweep-format-1", "--vary service.max_trips=1,3,4 --generations 2"),
    ],
)
def test_a_stored_study_is_drawn_and_keeps_its_runs(cli, monkeypatch, name, options):
    shutil.copytree(STORED / name, "study")
    stored = json.loads(Path("study/summary.json").read_text())
    assert cli("report", "study").status == 0
    assert stored["name"] in Path("study/report.html").read_text()
    for run in stored["runs"]:
        assert ttopt.read_run(Path("study", run["folder"])).summary["cost"] == run["cost"]

    monkeypatch.setattr("ttopt.studies.points.version", lambda _: "0.1.0")  # which made these
    problem = STORED / "run-format-1/problem/problem.toml"
    again = cli(stored["kind"], problem, *options.split(), "--out", "study", "--json")
    assert "runs are already in study" in again.err
    assert [r["seconds"] for r in again.json()["runs"]] == [r["seconds"] for r in stored["runs"]]
    assert Path("study/report.html").is_file()


def test_a_stored_import_runs_and_exports_with_its_feeds_ids(cli, no_report):
    shutil.copytree(STORED / "import-format-1", "line")
    shutil.copy(STORED / "run-format-1/problem/demand.csv", "line")
    vehicle = [f"--set=vehicle.{key}=100" for key in ("seats", "standing", "capacity")]
    assert cli("run", "line/problem.toml", *vehicle, "--generations", 1, "--out", "run").status == 0
    assert cli("export", "gtfs", "run", "--out", "feed.zip").status == 0
    with zipfile.ZipFile("feed.zip") as feed:
        assert "https://example.com" in feed.read("agency.txt").decode()
        assert "1.02" in feed.read("stops.txt").decode()
