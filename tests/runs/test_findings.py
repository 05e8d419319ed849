"""The stress test and the losses as a run tells them."""

import copy
import json
import tomllib
from dataclasses import replace

import numpy as np
import pytest

import ttopt
from ttopt.runs.findings import gain_range, remedy
from ttopt.runs.summary import proof, summary_of


@pytest.fixture(scope="module")
def example():
    return ttopt.solve(ttopt.load(), method="exact")


@pytest.fixture(scope="module")
def summary(example):
    return summary_of(example)


def test_a_folder_from_python_has_the_stress_test_and_the_tables(example, summary, tmp_path):
    ttopt.write_run(tmp_path, example)
    written = json.loads((tmp_path / "summary.json").read_text())
    assert written["stress"] == summary["stress"] and written["engine"] == "auto"
    names = "smooth", "late_30_s", "late_60_s", "demand_plus_10", "demand_minus_10"
    assert tuple(written["stress"]) == names
    assert all(list(costs) == ["cost", "baseline_cost"] for costs in written["stress"].values())
    assert written["warnings"] == []
    bands = (tmp_path / "bands.csv").read_text().splitlines()
    assert len(bands) - 1 == sum(map(len, written["bands"].values()))
    assert (tmp_path / "loads.csv").read_text().startswith("direction,from,to,start,end,passengers")


def test_the_gain_is_given_as_a_range(summary):
    stress = {
        "smooth": {"cost": 85, "baseline_cost": 100},
        "late_60_s": {"cost": 102, "baseline_cost": 100},
    }
    assert gain_range(summary | {"cost": 90, "baseline_cost": 100, "stress": stress}) == (
        "The gain in energy is 10.0% as planned, and −2.0% to 15.0% under stress; it is least with "
        "trains 60 s late on average."
    )


def test_a_gain_that_a_scenario_halves_is_warned_of(example, monkeypatch):
    found = {"smooth": [example.cost, 5e6], "demand_plus_10": [99, 100]}
    monkeypatch.setattr("ttopt.runs.findings.stress", lambda *_: found)
    (warning,) = summary_of(example)["warnings"]
    assert "1.0% with 10% more demand" in warning and "demand.scale = 1.1" in warning


def test_the_named_key_limits_the_largest_loss(summary):
    worst = summary["losses"]["worst"]
    keys = remedy(summary).partition(" with ")[2].rstrip(".").replace(", ", "\n")
    problem = ttopt.load(overrides={"service.period": [tomllib.loads(keys)]})
    now = summary_of(ttopt.solve(problem, method="exact"))["losses"]["worst"]
    assert (now["station"], now["start"]) != (worst["station"], worst["start"])


def test_purple_is_told_that_it_fits_the_steps(cli, no_report, data):
    done = cli("run", data / "cases/bengaluru-purple/problem.toml", "--generations", 1, "--json")
    assert "fits the steps" in done.err and 'shape = "smooth"' in done.err
    assert done.json()["stress"]["smooth"]["cost"] > 1.05 * done.json()["cost"]


@pytest.mark.parametrize(
    ("service", "details", "words"),
    [
        ({}, {"kept_baseline": True}, "nothing better than the baseline, and returned it"),
        ({"turn_stations": ["B"]}, {}, "bound is loose"),
        ({"tolerance_s": 30}, {}, "trips on the step"),
    ],
)
def test_the_proof_says_what_the_bound_covers(summary, service, details, words):
    changed = copy.deepcopy(summary) | {"details": details, "optimal": False, "gap": 0.1}
    changed["settings"]["problem"]["service"] |= service
    assert words in proof(changed) and words not in proof(summary)


def test_a_verdict_in_numpys_types_is_stored(example):
    assert json.dumps(summary_of(replace(example, optimal=np.False_))["optimal"]) == "false"


def test_there_is_one_bound_and_one_gap(summary):
    older = summary | {"optimal": False, "details": {"bound_without_overflow": 1_234_567}}
    assert "1,234,567" not in proof(older) and proof(older).count("%") == 1
