import json
from pathlib import Path

import pandas as pd
import pytest

from ttopt import load
from ttopt.runs.run_folder import read_run
from ttopt.simulate.metrics import evaluate
from ttopt.studies.sweep import parse_vary


@pytest.fixture
def sweep(cli, tiny):
    def call(*vary, more=("--json",)):
        listed = [word for text in vary for word in ("--vary", text)]
        return cli("sweep", tiny, *listed, "--generations", 1, "--out", "study", *more)

    return call


def test_a_point_is_the_run_that_set_would_give(sweep, cli, tiny, reported):
    summary = sweep("service.max_trips=3,4").json()
    assert reported == [Path("study")]
    alone = cli("run", tiny, "--set", "service.max_trips=4", "--generations", 1, "--json").json()
    run = summary["runs"][1]
    assert (run["values"], run["metrics"]) == ({"service.max_trips": 4}, alone["metrics"])
    assert read_run(Path("study", run["folder"])).problem.service.max_trips == 4
    assert json.loads(Path("study/summary.json").read_text()) == summary


def test_profit_is_against_one_timetable_although_the_default_baseline_moves(sweep, tiny):
    prices = "--wage", 8000, "--commuter-share", 0.25, "--trip-cost", 600
    summary = sweep("service.max_trips=2,4,6", more=("--json", *prices)).json()
    problem = load(tiny)
    before_kj = evaluate(problem, problem.baseline).metrics.energy_kj
    expected = [
        (before_kj - run["metrics"]["energy_kj"]) / 2 - 600 * (run["metrics"]["trips_up"] - 3)
        for run in summary["runs"]
    ]
    assert len({run["baseline_cost"] for run in summary["runs"]}) == 3
    assert [run["social_profit"] for run in summary["runs"]] == pytest.approx(expected)
    assert summary["most_profitable"]["social_profit"] == pytest.approx(max(expected))


def test_profit_is_not_compared_across_demands(sweep, tiny):
    summary = sweep("demand.scale=0.5,1", "service.max_trips=3,4").json()
    assert summary["most_profitable"] is None
    assert [run["group"] for run in summary["runs"]] == [0, 0, 1, 1]
    for group, scale in zip(summary["groups"], (0.5, 1), strict=True):
        problem = load(tiny, {"demand.scale": scale})
        assert group["metrics"] == dict(evaluate(problem, problem.baseline).metrics)
        assert group["most_profitable"]["values"]["demand.scale"] == scale


def test_an_infeasible_point_is_reported_in_its_place(sweep):
    done = sweep("service.max_trips=1,3", more=())
    assert done.status == 0
    assert "No run at service.max_trips=1. No timetable fits" in done.out
    assert "Most profitable: 3 trips" in done.out
    table = pd.read_csv("study/sweep.csv")
    assert table["service.max_trips"].tolist() == [1, 3]
    assert table["cost"].isna().tolist() == table["infeasible"].notna().tolist() == [True, False]


def test_values_that_look_alike_get_folders_of_their_own_inside_the_study(sweep):
    runs = sweep("name=a/b,A B,../a:b").json()["runs"]
    assert [read_run(Path("study", run["folder"])).problem.name for run in runs] == [
        "a/b",
        "A B",
        "../a:b",
    ]
    assert all(Path("study", run["folder"]).parent == Path("study") for run in runs)


def test_commas_in_lists_and_quotes_do_not_divide():
    assert parse_vary(["a.b=[1,2], [3,4]", 'c="x,y",none']) == {
        "a.b": ["[1,2]", "[3,4]"],
        "c": ['"x,y"', "none"],
    }


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        (["service.max_trips"], "lacks a key or a value"),
        (["service.max_trips=3,,4"], "lacks a key or a value"),
        (["service.max_trip=3"], 'Did you mean "max_trips"'),
        (["service.max_trips=3,many"], "'many'"),
        (["service.max_trips=3,3.0"], "twice"),
        (["service.fleet=3", "service.fleet=4"], "twice"),
        ([f"service.fleet={','.join(map(str, range(1, 1002)))}"], "1,001 points"),
    ],
)
def test_bad_values_are_refused_before_any_search(sweep, searched, vary, message):
    refused = sweep(*vary)
    assert (refused.status, searched) == (2, [])
    assert message in refused.err
    assert not Path("study").exists()
