"""No output replaces an input, whatever the command, the flag or the file's other names."""

import shutil
from pathlib import Path

import pytest

import ttopt
from ttopt.inputs import protected
from ttopt.tables import atomic, read_table
from ttopt_cli.main import Guarded, app

QUICK = "--generations", 1, "--force"
STORED = Path(__file__).parent / "runs/stored"


@pytest.fixture(autouse=True)
def line(cli, configs):
    """The three-station problem, in line/ of the working folder."""
    shutil.copytree(configs / "tiny", "line")


@pytest.fixture
def refused(cli, monkeypatch):
    """Check that a command stops before any search, and leaves every file as it was."""

    def files():
        return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}

    def check(*arguments):
        before = files()
        with monkeypatch.context() as patch:
            for module in "runs.single", "studies.points":
                patch.setattr(f"ttopt.{module}.search", lambda *_: pytest.fail("It searched."))
            done = cli(*arguments)
        assert (done.status, "even with --force" in done.err) == (2, True), done.err
        assert files() == before

    return check


def test_every_command_is_guarded():
    groups = app, *(group.typer_instance for group in app.registered_groups)
    assert {command.cls for group in groups for command in group.registered_commands} == {Guarded}


@pytest.mark.parametrize(
    "name", ["timetable.csv", "history.csv", "loads.csv", "problem/demand.csv"]
)
def test_a_run_spares_a_baseline_that_has_the_name_of_an_output(refused, name):
    Path("line/problem").mkdir()
    shutil.copy("line/late.csv", Path("line", name))
    refused(
        "run", "line/problem.toml", "--set", f"service.baseline={name}", "--out", "line", *QUICK
    )


@pytest.mark.parametrize("link", [Path.symlink_to, Path.hardlink_to])
def test_a_run_spares_its_start_under_any_name(refused, link):
    Path("out").mkdir()
    link(Path("out/timetable.csv"), Path("line/timetable.csv").absolute())
    for start in "out/timetable.csv", "line/timetable.csv", "out/../line/timetable.csv":
        refused("run", "line/problem.toml", "--start", start, "--out", "out", *QUICK)


def test_a_run_spares_inputs_behind_a_linked_folder(refused):
    Path("out").mkdir()
    Path("out/problem").symlink_to("../line")
    refused("run", "line/problem.toml", "--set", "demand.scale=2", "--out", "out", *QUICK)


def test_a_run_may_lie_beside_inputs_that_have_other_names(cli, no_report):
    assert cli("run", "line/problem.toml", "--out", "line", *QUICK).status == 0


def test_a_run_of_a_folders_own_copy_leaves_the_copy_as_it_is(cli, refused, no_report):
    shutil.copytree(STORED / "run-format-1", "out")
    copy = Path("out/problem/problem.toml")
    copy.write_text(text := "# Mine\n" + copy.read_text().replace("scale = 1.0", "scale = 2.0"))
    refused("run", copy, "--set", "demand.scale=3", "--out", "out", *QUICK)
    refused("run", "--resume", "--start", "out/timetable.csv", "--out", "out")
    assert cli("run", copy, "--out", "out", *QUICK).status == 0
    assert copy.read_text() == text
    assert ttopt.read_run("out").summary["metrics"]["passengers"] == pytest.approx(500)


@pytest.mark.parametrize("study", [["compare"], ["sweep", "--vary", "service.max_trips=3,4"]])
def test_a_study_spares_its_inputs(refused, study):
    shutil.copy("line/timetable.csv", f"line/{study[0]}.csv")
    baseline = "--set", f"service.baseline={study[0]}.csv"
    refused(*study, "line/problem.toml", *baseline, "--out", "line", "--force")
    shutil.copytree(STORED / "sweep-format-1", "old")
    refused(*study, "old/max_trips-3/problem/problem.toml", "--out", "old", "--force")


def test_evaluate_spares_the_timetable_that_it_scores(refused):
    shutil.copy("line/timetable.csv", "line/bands.csv")
    scored = "line/problem.toml", "--timetable", "line/bands.csv"
    refused("evaluate", *scored, "--out", "line", "--force")


def test_importers_and_exporters_spare_their_inputs(cli, refused):
    for out in "line/demand.csv", "line/stations.csv":
        tables = "--stations", "line/stations.csv", "--out", out, "--force"
        refused("import", "demand", "line/demand.csv", *tables)
        refused("import", "counts", "--entries", "line/demand.csv", *tables)
    shutil.copytree(STORED / "run-format-1", "run")
    Path("xy.csv").write_text("station,lat,lon\nA,1,1\nB,1.01,1\nC,1.02,1\n")
    feed = "--agency-name M --agency-url https://example.com --timezone UTC --route-name 1"
    export = (
        "export",
        "gtfs",
        "run",
        *feed.split(),
        "--date",
        "2025-03-03",
        "--coordinates",
        "xy.csv",
    )
    for out in "xy.csv", "run/timetable.csv", "run/summary.json", "run/problem/demand.csv":
        refused(*export, "--out", out, "--force")
    assert cli(*export, "--out", "feed.zip").status == 0
    refused("export", "gtfs", "run", "--into", "feed.zip", "--out", "feed.zip", "--force")
    Path("new").mkdir()
    Path("new/baseline.csv").symlink_to("../feed.zip")
    day = "--route", "1", "--date", "2025-03-03"
    refused("import", "gtfs", "feed.zip", *day, "--out", "new", "--force")


@pytest.mark.parametrize(
    ("name", "more"), [("report.html", []), ("headways.svg", ["--format=svg"])]
)
def test_a_report_and_its_charts_spare_the_runs_tables(refused, name, more):
    shutil.copytree(STORED / "run-format-1", "run")
    copy = Path("run/problem/problem.toml")
    Path("run/problem/baseline.csv").rename(Path("run", name))
    copy.write_text(copy.read_text().replace("baseline.csv", f"../{name}"))
    refused("report", "run", *more, *["--out", "run", "--force"] * len(more))


def test_write_run_spares_what_the_result_was_read_from(monkeypatch):
    problem = ttopt.load("line/problem.toml")
    with_baseline = ttopt.load("line/problem.toml", {"service.baseline": "timetable.csv"})
    start = ttopt.load_timetable("line/timetable.csv", problem)
    monkeypatch.chdir("line")
    text = Path("timetable.csv").read_text()
    for result in ttopt.solve(with_baseline, "exact"), ttopt.solve(problem, "exact", start=start):
        with pytest.raises(ttopt.InputError, match=r"timetable\.csv is an input"):
            ttopt.write_run(".", result, force=True)
    assert Path("timetable.csv").read_text() == text
    ttopt.write_run(".", ttopt.solve(problem, "exact"), force=True)
    assert Path("timetable.csv").read_text() != text


def test_whatever_is_read_in_a_block_is_guarded_until_it_ends():
    table, other = Path("line/demand.csv"), Path("line/late.csv")
    with protected():
        read_table(table)
        with pytest.raises(ttopt.InputError, match="is an input"):
            atomic.write_text(table, "")
        with pytest.raises(ttopt.InputError, match="holds the input"):
            atomic.remove(other, Path("line"))
    assert other.exists()
    atomic.remove(Path("line"))
    assert not table.exists()
