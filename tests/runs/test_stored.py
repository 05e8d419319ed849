"""What each release stored still opens. Never rewrite these folders: add one for a new format."""

import shutil
from pathlib import Path

import pytest

import ttopt

STORED = sorted((Path(__file__).parent / "stored").iterdir())


@pytest.mark.parametrize("source", STORED, ids=lambda folder: folder.name)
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
