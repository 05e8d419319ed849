import csv
import json
import os
import signal
import subprocess
import sys
from pathlib import Path
from threading import Timer

import numpy as np
import pytest
import torch

import ttopt
from ttopt.runs import single
from ttopt.runs.checkpoint import read_checkpoint
from ttopt.runs.figures import FIGURES

COMMAND = [sys.executable, "-c", "from ttopt_cli.main import main; main()"]
TINY = str(Path(__file__).parents[2] / "configs/tiny/problem.toml")
# Trains overflow, and there are far more timetables than a few generations see.
KEYS = "step_s=10", "min_headway_s=60", "max_trips=8", "fleet=none"
COLD = ["run", TINY, "--cold", "--seed", "3", "--population", "8", "--set", "demand.scale=4"]
COLD += [f"--set=service.{key}" for key in KEYS]
ROOMY = [*COLD, "--set", "vehicle.capacity=5000"]
ENDLESS = [*ROOMY, "--generations", "1000000", "--out", "parts"]


@pytest.fixture
def tiny(configs):
    return configs / "tiny/problem.toml"


def test_a_bare_run_optimises_the_example_and_writes_a_whole_folder(cli):
    done = cli("run")
    assert done.status == 0
    for text in (
        "Energy per passenger",
        "Not like for like",
        "Proven optimal",
        "outside the service",
    ):
        assert text in done.out
    (folder,) = Path("runs").iterdir()
    names = {"timetable.csv", "summary.json", "history.csv", "report.html", "checkpoint.npz"}
    assert {path.name for path in folder.iterdir()} == names | {"problem", *FIGURES}
    with (folder / "timetable.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0]) == ["direction", "departure", "vehicle"]
    assert (len(rows), len({row["vehicle"] for row in rows})) == (210, 10)
    rescored = cli("evaluate", "--timetable", folder / "timetable.csv", "--json").json()
    assert rescored["metrics"] == ttopt.read_run(folder).summary["metrics"]
    assert rescored["violations"] == []


def test_json_is_all_of_stdout_and_a_missing_gpu_only_warns(cli, tiny, monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    done = cli("run", tiny, "--device", "cuda", "--generations", 1, "--json", "--out", "out")
    summary = done.json()
    assert summary == json.loads(Path("out/summary.json").read_text())
    assert (summary["device"], summary["method"], summary["format_version"]) == ("cpu", "ga", 1)
    assert summary["lower_bound"] <= summary["metrics"]["energy_kj"] <= 9975
    assert done.err.count("No CUDA device") == 1


def test_a_folder_is_replaced_only_when_asked_and_only_by_a_sound_run(cli, no_report, tiny):
    Path("out").mkdir()
    Path("out/notes.txt").write_text("mine")
    run = "run", tiny, "--generations", 1, "--out", "out"
    refused = cli(*run)
    assert (refused.status, "--force" in refused.err) == (2, True)
    assert cli(*run, "--force").status == 0
    assert cli(*run, "--force", "--set", "service.max_trips=1").status == 2
    assert Path("out/notes.txt").read_text() == "mine"
    assert ttopt.read_run("out").summary["metrics"]["trips_up"] == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "nothing.toml"], "nothing.toml does not exist"),
        (["run", "--set", "service.max_trips=60"], "needs 72 trips"),
        (["run", "--set", "service.max_trips"], "KEY=VALUE"),
        (["run", "--method", "best"], "Choose from ga, paper-ga, gradient, exact"),
        (["run", "--device", "gpu"], 'Unknown device "gpu"'),
        (["run", "--resume"], "--out"),
        (["run", "--resume", "--out", "nowhere"], "nothing to resume"),
        (["evaluate", "--timetable", "nothing.csv"], "nothing.csv"),
    ],
)
def test_bad_input_gets_status_2_and_leaves_nothing_behind(cli, arguments, message):
    done = cli(*arguments)
    assert (done.status, done.out) == (2, "")
    assert message in done.err
    assert not list(Path().iterdir())


def test_evaluate_lists_broken_rules_and_shows_each_day(cli, tiny):
    late = tiny.with_name("late.csv")
    days = "--set", 'demand.file=["demand.csv", "demand.csv"]'
    done = cli("evaluate", tiny, "--timetable", late, *days)
    assert done.status == 0
    assert "Breaks the first rule (up)" in done.out
    assert done.out.count("demand.csv") == 2
    found = cli("evaluate", tiny, "--timetable", late, *days, "--json").json()
    assert [day["metrics"] for day in found["days"]] == [found["metrics"]] * 2
    assert set(found["violations"][0]) == {"rule", "direction", "message"}


def test_init_writes_a_problem_whose_commented_keys_are_the_defaults(cli):
    assert cli("init", "mine").status == 0
    assert cli("init", "mine").status == 2
    smooth = "--set", "demand.shape=smooth"
    path, expected = Path("mine/problem.toml"), cli("evaluate", *smooth, "--json").json()
    lines = path.read_text().splitlines()
    path.write_text("\n".join(lines[:2] + [line.removeprefix("# ") for line in lines[2:]]))
    assert cli("evaluate", path, "--json").json() == expected


@pytest.mark.parametrize("arguments", [["--help"], ["run", "--help"], ["evaluate"]])
def test_help_and_scoring_do_not_import_torch(arguments):
    command = [COMMAND[0], "-X", "importtime", *COMMAND[1:], *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "typer" in done.stderr
    assert "torch" not in done.stderr


def outcome(folder):
    run = ttopt.read_run(folder)
    return run.timetable.departure_s.tolist(), run.summary["cost"], run.summary["evaluations"]


@pytest.mark.parametrize("method", ["ga", "paper-ga", "gradient", "exact"])
def test_three_generations_resumed_for_three_more_are_six(cli, no_report, quick_bound, method):
    cli(*COLD, "--method", method, "--generations", 6, "--out", "whole")
    cli(*COLD, "--method", method, "--generations", 3, "--out", "parts")
    assert cli("run", "--resume", "--generations", 6, "--out", "parts").status == 0
    assert outcome("parts") == outcome("whole")
    assert ttopt.read_run("whole").summary["metrics"]["left_behind"] > 0
    with np.load("whole/checkpoint.npz") as whole, np.load("parts/checkpoint.npz") as parts:
        assert all(np.array_equal(whole[name], parts[name]) for name in whole if name != "header")


def goes_on_to_the_same_result(cli):
    more = (
        "--generations",
        read_checkpoint(Path("parts/checkpoint.npz")).snapshot.now.generation + 3,
    )
    assert cli(*ROOMY, *more, "--out", "parts", "--resume").status == 0
    cli(*ROOMY, *more, "--out", "whole")
    return outcome("parts") == outcome("whole")


def test_a_killed_run_goes_on_to_the_same_result(cli, no_report):
    with subprocess.Popen([*COMMAND, *ENDLESS], stderr=subprocess.PIPE) as run:
        while b"Generation" not in (run.stderr.readline() or b"Generation"):
            pass  # the first progress line follows the first checkpoint
        run.kill()
    assert not Path("parts/summary.json").exists() and goes_on_to_the_same_result(cli)


def test_a_run_goes_on_after_ctrl_c_to_the_same_result(cli, no_report, monkeypatch):
    write, ctrl_c = single.write_checkpoint, Timer(0.1, os.kill, (os.getpid(), signal.SIGINT))

    def first(*arguments):
        monkeypatch.setattr(single, "write_checkpoint", write)
        write(*arguments)
        ctrl_c.start()

    monkeypatch.setattr(single, "write_checkpoint", first)
    assert cli(*ENDLESS).status == 130
    assert ttopt.read_run("parts").summary["stopped"] == "interrupted"
    assert goes_on_to_the_same_result(cli)


def test_a_checkpoint_is_refused_for_other_settings_and_never_unpickled(cli, no_report, tiny):
    cli("run", tiny, "--generations", 1, "--out", "out")
    resume = "--resume", "--out", "out"
    assert "has seed 0, and cannot go on with 1" in cli("run", *resume, "--seed", 1).err
    assert "another problem" in cli("run", tiny, *resume, "--set", "demand.scale=2").err

    class Trap:
        def __reduce__(self):
            return Path.touch, (Path("sprung"),)

    np.savez("out/checkpoint.npz", header=np.array([Trap()]))
    assert "damaged" in cli("run", *resume).err
    assert not Path("sprung").exists()
    for content in b"", b"PK\x03\x04 cut short":
        Path("out/checkpoint.npz").write_bytes(content)
        assert "damaged" in cli("run", *resume).err
