"""`ttopt evaluate`: its loads, and those against counts."""

import pandas as pd
import pytest


@pytest.fixture
def evaluate(cli, configs):
    return lambda *options: cli("evaluate", configs / "tiny/problem.toml", *options)


def test_loads_are_by_link_direction_and_hour(evaluate, tmp_path):
    assert evaluate("--out", "found").status == 0
    loads = pd.read_csv(tmp_path / "found/loads.csv")
    assert loads.to_numpy().tolist()[:2] == [
        ["up", "A", "B", "08:00", "09:00", 210, 3, 100],
        ["up", "B", "C", "08:00", "09:00", 190, 3, 100],
    ]
    assert loads[["from", "to"]][2:].to_numpy().tolist() == [["C", "B"], ["B", "A"]]
    bands = (tmp_path / "found/bands.csv").read_text().splitlines()
    assert bands[:2] == ["direction,start,end,headway_s,gaps", "up,08:10,08:30,600,2"]
    assert "--force" in evaluate("--out", "found").err


def test_its_own_loads_match_and_are_never_replaced(evaluate):
    evaluate("--out", "found")
    found = evaluate("--observed", "found/loads.csv", "--json").json()["observed"]
    assert (found["error"], found["warning"]) == (pytest.approx(0), None)
    refused = evaluate("--observed", "found/loads.csv", "--out", "found", "--force")
    assert refused.status == 2 and "is an input" in refused.err


def test_loads_far_below_the_counts_point_to_transfers(evaluate, tmp_path):
    (tmp_path / "counts.csv").write_text("from,to,passengers\nA,B,420\nB,C,380\nC,B,\n")
    done = evaluate("--observed", "counts.csv", "--out", "found")
    assert done.status == 0 and "50.0% off" in done.out
    assert "too low. The likely cause is transfers" in done.err
    compared = pd.read_csv(tmp_path / "found/loads-compared.csv")
    assert compared[["counted", "modelled"]].to_numpy().tolist() == [[420, 210], [380, 190]]


def test_a_count_may_be_of_any_interval(evaluate, tmp_path):
    (tmp_path / "counts.csv").write_text("from,to,start,end,passengers\nB,C,8:13,8:33,100\n")
    found = evaluate("--observed", "counts.csv", "--json").json()["observed"]
    assert (found["modelled"], found["bias"]) == pytest.approx((120, 0.2))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to,passengers\nA,C,5", "is not next to"),
        ("from,to,passengers\nA,X,5", 'unknown station "X"'),
        ("from,to,passengers\nA,B,-5", "too small"),
        ("from,to,passengers\nA,B,0", "counts no passengers"),
        ("from,to,passengers\nA,B,", "counts no passengers"),
        ("from,to,load\nA,B,5", 'no column "passengers"'),
        ("from,to,hour,passengers\nA,B,8,5", 'no column "start"'),
        ("from,to,start,end,passengers\nA,B,9:00,8:00,5", "not after"),
    ],
)
def test_bad_counts_are_explained_and_nothing_is_written(evaluate, tmp_path, text, message):
    (tmp_path / "counts.csv").write_text(text + "\n")
    done = evaluate("--observed", "counts.csv", "--out", "found")
    assert done.status == 2 and message in done.err
    assert not (tmp_path / "found").exists()


def test_a_fleet_that_only_the_ban_on_empty_running_makes_is_not_printed(cli, data):
    done = cli("evaluate", data / "cases/bengaluru-purple/operated.toml")
    about_trains = [line for line in done.out.splitlines() if "trains" in line.lower()]
    assert "73" not in " ".join(about_trains) and "empty_running = true it needs 42" in done.out
