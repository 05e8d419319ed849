import json
import os
import pickle
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from ttopt import InputError
from ttopt.bound.relaxation import ROUNDS
from ttopt.studies import cluster

COMMAND = sys.executable, "-c", "from ttopt_cli.main import main; main()"


@pytest.fixture(autouse=True)
def unstressed(monkeypatch):
    """In place of that shortcut: the whole stress test and bound, as other processes have them."""
    monkeypatch.setattr("ttopt.bound.relaxation.ROUNDS", ROUNDS)


def test_without_the_extra_the_error_says_what_to_install(cli, tiny, monkeypatch):
    monkeypatch.setitem(sys.modules, "ray", None)  # importing it now fails
    sweep = "sweep", tiny, "--vary", "service.max_trips=3", "--generations", 1
    refused = cli(*sweep, "--cluster", "local")
    assert refused.status == 2 and "ttopt-metro[cluster]" in refused.err
    assert cli(*sweep).status == 0


@pytest.mark.parametrize("address", ["", "locale", "head:port", "http://head:8265"])
def test_a_malformed_address_is_refused(address):
    pytest.importorskip("ray")
    with pytest.raises(InputError, match="HOST:PORT"):
        cluster.on_ray(address)


@pytest.mark.parametrize(
    ("device", "cpus", "gpus", "runs", "share"),
    [
        ("auto", 4, 1, 10, 0.25),
        ("auto", 16, 1, 3, 0.333),
        ("auto", 16, 1, 10, 0),
        ("cuda", 16, 1, 10, 0.25),
        ("cuda", 16, 4, 4, 1),
        ("cuda", 8, 0, 10, 0),
        ("cpu", 8, 4, 10, 0),
    ],
)
def test_runs_share_a_gpu_and_do_not_queue_for_it(device, cpus, gpus, runs, share):
    assert cluster.gpus_for(device, {"CPU": cpus, "GPU": gpus}, runs) == share


def test_a_cluster_chooses_the_gpu():
    with pytest.raises(InputError, match="--device cuda"):
        cluster.gpus_for("cuda:1", {"GPU": 4}, 1)


@pytest.fixture
def isolated(monkeypatch, tmp_path_factory):
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        pytest.skip("starts Ray: needs a network namespace whose only interface is loopback")
    pytest.importorskip("ray")
    monkeypatch.setenv("HOME", str(tmp_path_factory.getbasetemp()))  # Ray keeps one token here


def sweep_of(tiny, out):
    vary = "--vary", "service.max_trips=1,3,4", "--vary", "demand.scale=1,2"
    return "sweep", str(tiny), *vary, "--generations", "5", "--cold", "--json", "--out", out


def results(summary, folder):
    """All that a study found, apart from how long it took."""
    runs = [
        run | {"seconds": None, "file": Path(folder, run["folder"], "timetable.csv").read_text()}
        for run in summary["runs"]
    ]
    return summary | {"runs": runs}


@pytest.mark.cluster
def test_a_killed_workers_point_is_redone_and_all_match_a_serial_run(
    isolated, cli, tiny, tmp_path, monkeypatch
):
    work, killed = cluster._work, tmp_path / "killed"

    def dying_once(*arguments):
        if not killed.exists():
            killed.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return work(*arguments)

    monkeypatch.setattr(cluster, "_work", dying_once)
    on_ray = cli(*sweep_of(tiny, "ray"), "--cluster", "local").json()
    assert killed.exists()
    assert (len(on_ray["runs"]), len(on_ray["infeasible"])) == (4, 2)
    assert results(on_ray, "ray") == results(cli(*sweep_of(tiny, "serial")).json(), "serial")


@pytest.mark.cluster
def test_a_point_that_fails_on_every_worker_does_not_lose_the_others(
    isolated, cli, tiny, monkeypatch
):
    work = cluster._work

    def stale_for_one(point, version, gpus):
        stale = pickle.loads(point).name == "ga-seed-0"
        return work(point, "0" if stale else version, gpus)

    monkeypatch.setattr(cluster, "_work", stale_for_one)
    compare = "compare", tiny, "--method", "ga", "--seeds", 2, "--time-limit", 0.2, "--out", "study"
    failed = cli(*compare, "--cluster", "local")
    assert failed.status == 2 and "A worker has ttopt-metro" in failed.err
    assert "1 of 2 runs are already in study" in cli(*compare).err


@pytest.mark.cluster
def test_a_running_cluster_is_joined_by_its_loopback_address(isolated, cli, tiny, tmp_path):
    driver = tmp_path / "driver"  # the workers' own folder is another
    driver.mkdir()
    with cluster.connected("local") as ray:
        address = ray.get_runtime_context().gcs_address
        assert address.startswith("127.0.0.1:")
        assert "dashboard" not in ray._private.worker._global_node.all_processes
        command = *COMMAND, *sweep_of("../tiny/problem.toml", "ray"), "--cluster", address
        done = subprocess.run(command, cwd=driver, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    serial = cli(*sweep_of(tiny, "serial")).json()
    assert results(json.loads(done.stdout), driver / "ray") == results(serial, "serial")

    gone = cli(*sweep_of(tiny, "late"), "--cluster", address)
    assert gone.status == 2 and "Cannot join" in gone.err
