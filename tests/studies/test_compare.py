from pathlib import Path

import pandas as pd
import pytest

from ttopt.runs.run_folder import read_run


@pytest.fixture
def compare(cli, tiny):
    return lambda *more: cli("compare", tiny, "--time-limit", 0.2, "--out", "study", *more)


def test_every_method_runs_cold_on_every_seed_against_one_bound(compare, reported):
    summary = compare("--seeds", 2, "--seed", 7, "--json").json()
    assert reported == [Path("study")]
    runs, methods = summary["runs"], ["ga", "paper-ga", "gradient", "exact"]
    assert [(r["method"], r["seed"]) for r in runs] == [(m, s) for m in methods for s in (7, 8)]
    for run in runs:
        settings = run["settings"]["search"]
        assert (settings["cold"], settings["time_limit"]) == (True, 0.2)
        assert len(read_run(Path("study", run["folder"])).history["cost"]) >= 2
    bound = max(run["lower_bound"] for run in runs)
    gaps = [1 - bound / run["cost"] for run in runs]
    assert min(gaps) >= 0
    assert pd.read_csv("study/compare.csv")["gap"].tolist() == pytest.approx(gaps)
    medians = [(a + b) / 2 for a, b in zip(gaps[::2], gaps[1::2], strict=True)]
    assert [row["gap"] for row in summary["methods"]] == pytest.approx(medians)


def test_paper_ga_is_left_out_on_independent_directions_and_warm_starts_are_labelled(compare):
    methods = "--method", "paper-ga", "--method", "ga"
    done = compare(*methods, "--seeds", 1, "--warm", "--set", "service.directions=independent")
    assert "paper-ga is left out" in done.out and "Warm starts" in done.out
    assert pd.read_csv("study/compare.csv")["method"].tolist() == ["ga"]


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (("--seeds", 0), "seeds is 0"),
        (("--method", "gradent"), 'Did you mean "gradient"'),
        (("--set", "service.max_trips=1"), "No timetable fits"),
        (("--device", "gpu"), 'Unknown device "gpu"'),
    ],
)
def test_bad_input_is_explained_once_and_writes_nothing(compare, bad, message):
    refused = compare(*bad)
    assert (refused.status, refused.err.count(message)) == (2, 1)
    assert not Path("study").exists()


def test_methods_that_cannot_keep_a_rule_are_left_out(cli, configs):
    problem = configs / "tiny/problem.toml", "--set", "service.hold_s=600"
    summary = cli("compare", *problem, "--seeds", 1, "--warm", "--time-limit", 1, "--json").json()
    assert [run["method"] for run in summary["runs"]] == ["ga", "gradient", "exact"]
    assert "Left out: paper-ga, which cannot keep service.hold_s." in summary["notes"]
