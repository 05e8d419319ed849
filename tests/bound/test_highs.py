"""The solver's own process: its deadline, its death, and its parent's."""

import subprocess
import sys
import time

import highspy
import numpy as np
import pytest

from ttopt.bound import highs


def market_split(rows=5, columns=40):
    """Equal sums of whole numbers, with a cost for missing them: quick to relax, slow to prove."""
    weights = np.random.default_rng(0).integers(0, 100, (rows, columns)).astype(float)
    matrix, half = np.hstack([weights, np.eye(rows), -np.eye(rows)]), weights.sum(1) // 2
    return {
        "costs": np.r_[np.full(columns, 1e-3), np.ones(2 * rows)],
        "whole": columns,
        "most": np.r_[np.ones(columns), np.full(2 * rows, np.inf)],
        "lower": half,
        "upper": half,
        "start": np.arange(matrix.shape[1] + 1) * rows,
        "index": np.tile(np.arange(rows), matrix.shape[1]),
        "value": matrix.T.ravel(),
        "gap": 0.0,
        "nodes": 2**30,
    }


def test_branching_gets_only_the_time_that_the_relaxation_left(monkeypatch):
    run, limits = highspy.Highs.run, []

    def slow(self):
        limits.append(self.getOptionValue("time_limit")[1])
        time.sleep(0.2)
        return run(self)

    monkeypatch.setattr(highspy.Highs, "run", slow)
    highs.solved(market_split(), 1)
    assert limits[1] <= limits[0] - 0.2


@pytest.fixture
def children(monkeypatch):
    """Every program gets a process, which is listed here."""
    started, start = [], subprocess.Popen

    def listed(*args, **options):
        started.append(start(*args, **options))
        return started[-1]

    monkeypatch.setattr(highs, "SMALL", 0)
    monkeypatch.setattr(subprocess, "Popen", listed)
    return started


def test_a_solver_that_is_killed_leaves_what_it_had_found(children, monkeypatch):
    received = highs._received

    def then_killed(pipe):
        if (message := received(pipe)) and len(message["values"]):
            children[0].kill()
        return message

    monkeypatch.setattr(highs, "_received", then_killed)
    with pytest.warns(UserWarning, match="HiGHS was ended"):
        found = highs.solved(market_split(), np.inf)
    assert (len(found["values"]), found["lost"]) == (40, True)
    assert found["bound"] > 0


@pytest.mark.filterwarnings("error")
def test_a_solver_that_overruns_is_ended_without_a_word(children, monkeypatch):
    monkeypatch.setattr(highs, "SHARE", 1000)
    assert "lost" not in highs.solved(market_split(), 0.5)
    assert children[0].returncode


def test_the_solver_ends_with_its_parent():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen([sys.executable, "-P", highs.__file__], **pipes) as child:
        highs._send(child.stdin, market_split() | {"seconds": 60})
        assert highs._received(child.stdout)
        child.stdin.close()  # as the system does when the parent is killed
        assert child.wait(30) == 1
