"""What a study keeps, and what it runs again."""

from pathlib import Path

import pytest

from ttopt.search.solve import search as watched_search
from ttopt.studies import points


@pytest.fixture
def sweep(cli, tiny, quick_bound):
    def call(*more, trips="3,4", out=("--out", "study")):
        vary = f"service.max_trips={trips}"
        return cli("sweep", tiny, "--vary", vary, "--generations", 1, *out, *more)

    return call


@pytest.mark.parametrize("out", [("--out", "study"), ()])
def test_an_interrupted_study_stops_and_the_same_command_finishes_it(
    sweep, searched, monkeypatch, out
):
    search = points.search

    def ctrl_c(_):
        raise KeyboardInterrupt

    def cut_at_four(problem, settings):
        if problem.service.max_trips == 4:
            return watched_search(problem, settings, ctrl_c)
        return search(problem, settings)

    with monkeypatch.context() as patch:
        patch.setattr(points, "search", cut_at_four)
        cut = sweep("--json", trips="3,4,5", out=out)
    assert (cut.status, cut.out, searched) == (130, "", [3])
    assert [path.parent.name for path in Path().rglob("summary.json")] == ["max_trips-3"]

    runs = sweep("--json", trips="3,4,5", out=out).json()["runs"]
    assert searched == [3, 4, 5]
    assert [run["stopped"] for run in runs] == ["generations"] * 3


def test_more_values_and_other_prices_need_no_run_again(sweep, searched):
    sweep()
    summary = sweep("--trip-cost", 0, "--json", trips="5,4,3").json()
    assert searched == [3, 4, 5]
    assert [run["extra_operating_cost"] for run in summary["runs"]] == [0, 0, 0]


@pytest.mark.parametrize("change", [("--seed", 1), ("--set", "vehicle.capacity=90")])
def test_other_settings_never_reuse_a_run(sweep, searched, change):
    sweep()
    before = Path("study/summary.json").read_text()
    refused = sweep(*change)
    assert refused.status == 2 and "--force" in refused.err
    assert Path("study/summary.json").read_text() == before
    assert sweep(*change, "--force").status == 0
    assert searched == [3, 4, 3, 4]


@pytest.mark.parametrize("name", ["demand.csv", "timetable.csv"])
def test_a_changed_file_never_reuses_a_run(sweep, tiny, name):
    start = "--start", tiny.with_name("timetable.csv")
    assert sweep(*start).status == 0
    file = tiny.with_name(name)
    file.write_text(file.read_text() + file.read_text().splitlines()[1] + "\n")
    refused = sweep(*start)
    assert refused.status == 2 and "another problem" in refused.err


def test_a_run_that_was_replaced_by_hand_is_not_taken_for_the_points(sweep, cli, tiny):
    sweep()
    cli("run", tiny, "--generations", 2, "--out", "study/max_trips-4", "--force")
    assert "max_trips-4 was made with another" in sweep().err


def test_dropping_a_point_needs_force_which_removes_only_the_studys_files(sweep):
    sweep()
    Path("study/notes.txt").write_text("mine")
    assert "max_trips-3 is not part" in sweep(trips="4").err
    assert sweep("--force", trips="4").status == 0
    assert not Path("study/max_trips-3").exists()
    assert Path("study/notes.txt").read_text() == "mine"


def test_a_folder_that_is_not_a_study_is_left_alone(sweep, searched):
    Path("study").mkdir()
    Path("study/summary.json").write_text("mine")
    assert (sweep().status, searched) == (2, [])


def test_a_study_with_no_possible_point_leaves_the_former_one(sweep):
    sweep()
    failed = sweep("--force", trips="1")
    assert failed.status == 2 and "needs 2 trips" in failed.err
    assert Path("study/max_trips-3/summary.json").is_file()
