"""`ttopt levers`, on three stations."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
import vl_convert

import ttopt
from ttopt import report
from ttopt.report.files import document
from ttopt.studies import points, trials
from ttopt.studies.same_quality import Tried, next_hours

STORED = Path(__file__).parents[1] / "runs/stored"
BASELINE = "departure\n8:03\n8:06\n8:09\n8:12\n8:15\n8:30\n"  # most of its trips are wasted


@pytest.fixture
def levers(cli, tiny, quick_bound, monkeypatch):
    """Makes a run and studies it. Each search has one generation, and no chart is saved."""
    search = points.search

    def brief(problem, settings):
        return replace(search(problem, replace(settings, generations=1)), settings=settings)

    monkeypatch.setattr(points, "search", brief)
    monkeypatch.setattr(report, "save_charts", lambda *_, force: None)

    def study(*more, baseline=BASELINE, objective="energy", fleet=None):
        if not Path("run").exists():
            tiny.with_name("baseline.csv").write_text(baseline)
            keys = {
                "service.baseline": "baseline.csv",
                "service.max_trips": 6,
                "service.fleet": fleet,
            }
            ttopt.write_run(
                "run", ttopt.solve(ttopt.load(tiny, keys), "exact", objective=objective)
            )
        return cli("levers", "run", "--time-limit", 600, "--out", "out", *more)

    return study


def test_each_gain_and_the_saving_are_those_of_a_folders_timetable(levers, reported):
    found = levers("--json", "--trip-cost", 100, objective="wait", fleet=5).json()
    assert found == json.loads(Path("out/summary.json").read_text())
    same, costs = found["same_quality"], [lever["cost"] for lever in found["levers"]]
    assert len(costs) == 5 and costs == sorted(costs) and costs[0] < costs[-1] <= found["run_cost"]
    for each in *found["levers"], same:
        run = ttopt.read_run(Path("out", each["folder"]))
        scored = ttopt.evaluate(run.problem, run.timetable)
        assert (scored.violations, scored.metrics.wait_min) == ((), each["cost"])
        assert run.folder in reported
        if "key" in each:
            table, key = each["key"].split(".")
            assert run.summary["settings"]["problem"][table][key] == each["after"]
            assert each["gain"] == 1 - each["cost"] / found["unchanged"]["cost"]
    assert not found["levers"][0]["within_noise"] and found["levers"][-1]["within_noise"]

    trips = round(same["train_hours"] * 6)
    assert trips < 6 and same["baseline_train_hours"] == 1 and same["cost"] <= same["baseline_cost"]
    fewer = ttopt.load("run/problem/problem.toml", {"service.max_trips": trips - 1})
    assert ttopt.solve(fewer, "exact", objective="wait").cost > same["baseline_cost"]
    assert same["social_profit"] == pytest.approx(same["saved_kj"] / 40 + 100 * (6 - trips))

    page = document(Path("out"))
    assert "fewer" in page.answer
    drawn = {name: vl_convert.vegalite_to_svg(chart) for name, chart in page.charts()}
    assert "One more train" in drawn["levers"] and "Published service" in drawn["train-hours"]


def test_a_baseline_that_cannot_be_matched_with_less_is_said_to_be_so(levers):
    done = levers(baseline="departure\n8:15\n8:30\n")
    assert done.status == 0 and "No timetable was found that keeps the rules" in done.out


def test_an_older_run_without_a_baseline_has_levers_and_extra_search_is_none(levers):
    shutil.copytree(STORED / "run-held-6ee3600", "run")
    done = levers("--json")
    found = done.json()
    assert "names no baseline" in done.err and found["same_quality"] is None
    assert found["levers"][-1]["cost"] < found["run_cost"]
    assert all(lever["within_noise"] for lever in found["levers"] if not lever["used"])


def test_ctrl_c_keeps_the_finished_levers_and_starting_again_needs_force(
    levers, reported, monkeypatch
):
    search, made = points.search, []

    def cut(problem, settings):
        made.append(search(problem, settings))
        return replace(made[-1], stopped="interrupted") if len(made) % 3 == 0 else made[-1]

    monkeypatch.setattr(points, "search", cut)
    done = levers("--json")
    found = done.json()
    assert (done.status, reported[-1], found["same_quality"]) == (130, Path("out"), None)
    assert [lever["folder"] for lever in found["levers"]] == ["more-service"]
    assert len(found["not_tried"]) == 2 and "interrupted" in document(Path("out")).answer
    assert "--force" in levers().err and levers("--force").status == 130


def test_when_time_is_short_the_levers_left_out_are_named(levers, monkeypatch):
    monkeypatch.setattr(trials.Trials, "has_time", lambda *_: False)
    done = levers()
    assert done.err.count(": cost") + done.err.count(": no timetable") == 3
    assert "Not tried: service.max_headway_s, service.min_headway_s" in done.out


def test_a_search_that_loses_its_start_gives_the_start(levers, monkeypatch):
    search = points.search

    def lost(problem, settings):
        scored = ttopt.evaluate(problem, problem.baseline)
        return replace(search(problem, settings), timetable=problem.baseline, evaluation=scored)

    monkeypatch.setattr(points, "search", lost)
    monkeypatch.setattr(trials.Trials, "has_time", lambda *_: False)
    found = levers("--json").json()
    assert found["levers"][0]["cost"] == found["unchanged"]["cost"] == found["run_cost"]


def test_ctrl_c_before_any_lever_still_leaves_a_page_that_draws(levers, monkeypatch):
    def ctrl_c(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("ttopt.studies.levers._try", ctrl_c)
    done = levers("--json")
    assert (done.status, done.json()["levers"]) == (130, [])
    charts = document(Path("out")).charts()
    assert all("<svg" in vl_convert.vegalite_to_svg(chart) for _, chart in charts)


def test_what_is_no_sound_run_is_refused(cli):
    shutil.copytree(STORED / "run-format-1", "run")
    shutil.copytree("run", "edited")
    Path("edited/timetable.csv").write_text("departure\n8:29\n8:30\n")
    for arguments, message in [
        (["."], "holds no finished run"),
        ([STORED / "sweep-format-1"], "holds several runs"),
        (["edited"], "breaks its problem’s rules (first, headway)"),
        (["run", "--time-limit", 0], "above 0"),
        (["run", "--out", "run", "--force"], "is an input"),
    ]:
        done = cli("levers", *arguments)
        assert (done.status, message in done.err) == (2, True), done.err
    assert not Path("runs").exists()


def test_the_budgets_close_in_on_the_fewest_hours_past_one_that_is_impossible():
    known = [Tried(100, 1000.0)]
    while (hours := next_hours(known, 1100, 200, 1)) is not None:
        known.append(Tried(hours, 400 + 60_000 / hours if hours > 80 else None))
    fewest = min(x.hours for x in known if x.cost and x.cost <= 1100)
    assert 600 / 7 <= fewest < 600 / 7 + 1.5 and len(known) <= 6
