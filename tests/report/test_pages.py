"""What the pages say, and the files that are written."""

import json
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest

import ttopt
from ttopt.report import answer, save_charts, scripts, write_report
from ttopt.report.case import case_of
from ttopt.report.departures import board
from ttopt.report.files import document


def edit_summary(folder, change):
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    change(summary)
    (folder / "summary.json").write_text(json.dumps(summary))


@pytest.mark.parametrize(
    ("before", "after", "text"),
    [(200, 150, "−25.0%"), (200, 201, "+0.5%"), (1e6, 999_999, "0.0%"), (0, 5, "–")],
)
def test_a_change_is_a_share_of_the_value_before(before, after, text):
    assert answer.change(before, after) == text


def test_the_answer_names_a_loss_more_trains_and_an_even_baseline(tiny):
    case = case_of(tiny)
    before = case.summary["baseline"] | {"energy_kj": 100, "wait_min": 100}
    after = before | {"energy_kj": 90, "wait_min": 104}
    figures = {"baseline": before, "metrics": after, "baseline_trains": 2, "trains": 3}
    case = replace(case, summary=case.summary | figures)
    assert answer.sentence(case.summary) == (
        "Against evenly spaced trips, passengers spend 10.0% less energy and wait 4.0% longer, "
        "with the same 6 trips and 3 trains instead of 2."
    )


def test_rush_and_other_hours_share_out_the_day(tiny):
    problem = replace(tiny.problem, rush_hours_s=((7 * 3600, 9 * 3600),))
    rush, other, day = answer.periods(case_of(replace(tiny, problem=problem))).rows
    assert rush[1:] == day[1:] and day[1:3] == ["250", "39.90"]  # 9,975 kJ
    assert other[1:] == ["0", *["–"] * 6]


def test_the_page_gives_each_caveat_and_each_day(folders):
    page = document(folders["awkward"])
    caveats = " ".join(page.caveats)
    for words in (
        "The baseline breaks these rules",
        "short (1 before, 0 after)",
        "The baseline strands",
        "means over 2 days",
        "for the worst day",
    ):
        assert words in caveats
    assert page.answer.startswith("Passengers wait") and "train-hours instead of 2.3" in page.answer
    assert [row[0][:5] for row in page.sections[-1].tables[1].rows] == ["Day 1", "Day 2"]
    assert "no longer" not in caveats


def test_a_run_with_no_passengers_says_so(folders):
    page = document(folders["nobody"])
    assert page.answer.startswith("No passengers")
    assert "250 passengers reach their platform outside the service hours" in " ".join(page.caveats)


def test_an_edited_timetable_is_not_passed_off_as_the_runs(copy):
    folder = copy("tiny")
    (folder / "timetable.csv").write_text("departure\n08:15\n08:30\n")
    assert "no longer gives the figures" in document(folder).caveats[0]


def test_a_page_simulates_only_when_the_saved_breakdown_is_of_no_use(copy, monkeypatch):
    folder = copy("awkward")
    saved = write_report(folder).read_text()
    with monkeypatch.context() as patch:
        patch.setattr("ttopt.figures.breakdown.simulate", None)
        assert write_report(folder).read_text() == saved
    whole, rows = (folder / "breakdown.npz").read_bytes(), document(folder).table.rows
    for damaged in b"", whole[:999], b"not an archive":
        (folder / "breakdown.npz").write_bytes(damaged)
        assert document(folder).table.rows == rows


def test_a_folder_of_the_first_release_gets_the_whole_page(tmp_path):
    stored = Path(__file__).parents[1] / "runs/stored/run-format-1"
    page = document(shutil.copytree(stored, tmp_path / "run"))
    stress = next(section for section in page.sections if section.name == "stress")
    assert len(stress.tables[0].rows) == 6 and "no longer" not in " ".join(page.caveats)


@pytest.mark.parametrize("name", ["sweep", "compare"])
def test_a_study_without_the_newer_keys_gets_the_same_table(copy, name):
    def forget(summary):
        for run in summary["runs"]:
            for key in [
                "trains",
                "baseline_trains",
                "short_trips",
                "stress",
                "losses",
                "bands",
                "warnings",
            ]:
                del run[key]

    folder = copy(name)
    table = document(folder).table
    edit_summary(folder, forget)
    assert document(folder).table == table


def test_the_assumptions_list_the_operators_rules(folders):
    (facts,) = (dict(s.facts) for s in document(folders["operated"]).sections if s.facts)
    assert facts["Headway by period"] == "08:00–08:15, at most 10 min"
    assert facts["Own turnarounds"] == "C: 1 min 30 s"
    assert {"Steady service", "Fixed trips", "Other routes", "Run times"} <= set(facts)
    assert "smooth curve" in facts["Demand"]


def test_the_page_says_what_an_outer_stretch_loses(folders):
    losses = document(folders["operated"]).sections[0]
    assert [row[:3] for row in losses.tables[0].rows] == [
        ["A to B", "9", "6"],
        ["B to C", "10", "6"],
    ]
    assert "B to C gets 6 trains instead of 10" in losses.text


def test_the_departures_pass_midnight_and_mark_short_trips(awkward, names):
    up = board(case_of(awkward), 0, 0)
    assert [(hour.hour, hour.before) for hour in up.hours] == [
        ("23", [("30", "", "")]),
        ("24", [("00", "", ""), ("20", "10", "a"), ("30", "", "")]),
        ("25", [("00", "", "")]),
    ]
    assert up.footnotes == {"a": f"from {names[1]} to {names[5]}"}
    assert len(up.trips) == awkward.metrics.trips_up and up.trips[-1][:2] == ("25:00", "25:14:30")


def test_a_sweep_names_its_best_point_and_those_that_cannot_run(folders):
    best = json.loads((folders["sweep"] / "summary.json").read_text())["most_profitable"]
    page = document(folders["sweep"])
    assert f"with {best['trips']} trips each way" in page.answer
    assert any(text.startswith("No run at service.max_trips = 1.") for text in page.caveats)


def test_saved_charts_hold_names_as_text(folders, tmp_path, names, awkward):
    paths = save_charts(folders["awkward"], tmp_path, "svg")
    assert sorted(paths) == sorted(tmp_path.iterdir()) and len(paths) == 11
    for name, side in ("train-diagram", "after"), ("train-diagram-before", "before"):
        texts = set(ElementTree.parse(tmp_path / f"{name}.svg").getroot().itertext())
        assert {*names, f"Train diagram: {side}", "24:00", awkward.problem.name} <= texts


def test_a_control_character_in_a_name_is_drawn_as_a_space(copy, tmp_path):
    folder = copy("compare")
    edit_summary(folder, lambda summary: summary.update(name="Line\vone"))
    (path,) = save_charts(folder, tmp_path / "charts", "svg")
    assert "Line one" in ElementTree.parse(path).getroot().itertext()


@pytest.mark.parametrize(("form", "magic"), [("png", b"\x89PNG"), ("PDF", b"%PDF")])
def test_the_command_saves_charts_and_replaces_none_unasked(cli, copy, form, magic):
    folder = copy("compare")
    chart = folder / "charts" / f"convergence.{form.lower()}"
    written = cli("report", folder, "--format", form, "--json").json()
    assert written == {"report": str(folder / "report.html"), "charts": [str(chart)]}
    assert chart.read_bytes().startswith(magic)
    chart.write_text("mine")
    again = cli("report", folder, "--format", form)
    assert again.status == 2 and "--force" in again.err and chart.read_text() == "mine"
    assert cli("report", folder, "--format", form, "--force").status == 0
    assert chart.read_bytes().startswith(magic)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda _: None, ["--format", "jpg"], "Choose from png, svg, pdf"),
        (lambda _: None, ["--out", "tiny/history.csv"], "is a file"),
        (lambda summary: summary.pop("gap"), [], "lacks the key 'gap'"),
        (lambda summary: summary.update(kind="other"), [], "has no report"),
        (lambda summary: summary.update(format_version=99), [], "upgrade"),
    ],
)
def test_bad_input_gets_a_message_and_no_page(cli, copy, change, options, message):
    folder = copy("tiny")
    (folder / "report.html").unlink(missing_ok=True)
    edit_summary(folder, change)
    done = cli("report", folder, *options)
    assert done.status == 2 and message in done.err
    assert not (folder / "report.html").exists()


def test_a_folder_that_is_no_run_is_refused(tmp_path):
    with pytest.raises(ttopt.InputError, match="holds no finished run"):
        write_report(tmp_path)


@pytest.mark.parametrize("name", ["sweep", "tiny"])
def test_the_command_imports_no_slow_library(copy, name):
    folder = copy(name)
    script = (
        "import sys; sys.modules.update(dict.fromkeys(['torch', 'altair', 'numba']));"
        "from ttopt_cli.main import main; main()"
    )
    subprocess.run([sys.executable, "-c", script, "report", folder], check=True)
    assert (folder / "report.html").stat().st_size > 500_000


def test_the_scripts_cannot_end_their_own_element():
    script = scripts.vega_bundle().lower()
    assert "vegaembed" in script and "</script" not in script and "<!--" not in script


def test_the_scripts_are_kept_where_they_can_be_and_made_where_they_cannot(monkeypatch, tmp_path):
    monkeypatch.setattr(scripts, "CACHE", tmp_path / "cache")
    monkeypatch.setattr(scripts, "_BUNDLE", "print(end='first')")
    assert scripts.vega_bundle() == "first"
    monkeypatch.setattr(scripts, "_BUNDLE", "print(end='second')")
    assert scripts.vega_bundle() == "first"
    (tmp_path / "file").touch()
    monkeypatch.setattr(scripts, "CACHE", tmp_path / "file" / "cache")
    assert scripts.vega_bundle() == "second"
