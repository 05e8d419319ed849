"""What the pages say, and the files that are written."""

import json
import subprocess
import sys
from dataclasses import replace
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
    assert answer.sentence(case) == (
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


def test_the_departures_pass_midnight_and_mark_short_trips(awkward, names):
    up = board(case_of(awkward), 0)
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


def test_the_command_does_not_import_torch(copy):
    folder = copy("sweep")
    script = "import sys; sys.modules['torch'] = None; from ttopt_cli.main import main; main()"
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
