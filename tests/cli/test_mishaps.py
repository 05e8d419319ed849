"""What goes wrong around a run costs it none of its files."""

import io
import json
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import torch

import ttopt
from ttopt.runs import single


@pytest.fixture
def run(cli, configs, quick_bound, monkeypatch):
    """A short run, whose page records what was printed before it."""

    def page(folder):
        (folder / "report.html").write_text(getattr(sys.stdout, "getvalue", str)())
        return folder / "report.html"

    monkeypatch.setattr("ttopt.report.write_report", page)
    tiny = configs / "tiny/problem.toml"

    def call(*more):
        short = () if "--generations" in more else ("--generations", 1)
        return cli("run", tiny, *short, "--out", "out", *more)

    return call


def test_the_result_is_printed_before_the_report_is_drawn(run):
    run()
    assert "Energy per passenger" in Path("out/report.html").read_text()


@pytest.mark.parametrize("more", [[], ["--json"]])
def test_a_closed_pipe_is_no_error(run, monkeypatch, more):
    reader, writer = os.pipe()
    os.close(reader)
    out, err = os.fdopen(os.dup(writer), "w"), os.fdopen(writer, "w")
    with out, err, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", out)
        patch.setattr(sys, "stderr", err)
        assert run(*more).status == 0
    assert Path("out/report.html").is_file()


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_output_lost_to_a_full_disk_is_told_after_the_files_are_written(run, monkeypatch):
    with Path("/dev/full").open("w") as full, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", full)
        done = run("--json")
    assert (done.status, "could not print the result" in done.err) == (2, True)
    assert Path("out/report.html").is_file()


@pytest.mark.parametrize(("encoding", "shown"), [("cp1252", "Sé–1"), ("ascii", r"S\xe9-1")])
def test_a_narrow_console_gets_escapes(run, monkeypatch, encoding, shown):
    console = io.TextIOWrapper(io.BytesIO(), encoding)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", console)
        assert run("--set", "name=亦庄 Sé–1").status == 0
    assert rf"\u4ea6\u5e84 {shown}" in console.buffer.getvalue().decode(encoding)
    assert ttopt.read_run("out").summary["name"] == "亦庄 Sé–1"


def test_runs_of_one_second_get_a_folder_each(cli, monkeypatch):
    monkeypatch.setattr(single.time, "strftime", lambda _: "noon")
    with single.fresh_folder("run") as first, single.fresh_folder("run") as second:
        assert (first.name, second.name) == ("run-noon", "run-noon-2")
    assert not Path("runs").exists()


@pytest.mark.parametrize("empty", [np.empty, torch.empty])
def test_running_out_of_memory_gets_a_message(run, monkeypatch, empty):
    monkeypatch.setattr(single, "search", lambda *_: empty(2**57))
    done = run()
    assert (done.status, "not enough memory" in done.err) == (2, True)


def test_resuming_keeps_each_edit_of_the_timetable(run):
    run()
    assert "edited" not in run("--resume", "--generations", 2).err
    timetable, edits = Path("out/timetable.csv"), {}
    for name in "timetable-edited.csv", "timetable-edited-2.csv":
        edits[name] = timetable.read_text().replace("vehicle", f"vehicle,notes for {name}")
        timetable.write_text(edits[name])
        assert f"kept as {Path('out', name)}" in run("--resume", "--generations", 3).err
    assert {path.name: path.read_text() for path in Path("out").glob("*edited*")} == edits


def test_resuming_keeps_an_edit_in_a_run_that_holds_no_digest(cli, no_report):
    shutil.copytree(Path(__file__).parents[1] / "runs/stored/run-format-1", "out")
    assert "timetable_sha256" not in json.loads(Path("out/summary.json").read_text())
    Path("out/timetable.csv").write_text("departure\n8:15\n8:30\n")
    assert cli("run", "--resume", "--out", "out").status == 0
    assert Path("out/timetable-edited.csv").read_text() == "departure\n8:15\n8:30\n"


def test_a_resumed_run_keeps_its_engine(run):
    run("--engine", "torch")
    assert run("--resume", "--json").json()["settings"]["search"]["engine"] == "torch"
    assert "has engine torch, and cannot go on" in run("--resume", "--engine", "auto").err


def locking(monkeypatch, name, times):
    """As on Windows, where a file that another program has open cannot be replaced."""
    replace, refusals = Path.replace, iter(range(times))

    def locked(self, target):
        if target.name == name and next(refusals, None) is not None:
            raise PermissionError(13, "Access is denied", str(target))
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", locked)
    monkeypatch.setattr("ttopt.tables.atomic.WAITS_S", (0, 0, 0))


def test_a_checkpoint_that_is_held_open_does_not_end_the_search(run, monkeypatch):
    locking(monkeypatch, "checkpoint.npz", 10**6)
    done = run()
    assert (done.status, done.err.count("checkpoint.npz could not be written")) == (0, 1)
    assert ttopt.read_run("out").summary["stopped"] == "generations"
    assert not list(Path("out").glob(".partial*"))


@pytest.mark.parametrize("name", ["checkpoint.npz", "timetable.csv", "summary.json"])
def test_a_file_that_is_held_open_for_a_moment_is_waited_for(run, monkeypatch, name):
    locking(monkeypatch, name, 2)
    done = run()
    assert (done.status, "could not" in done.err, Path("out", name).is_file()) == (0, False, True)
