import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import feeds
import pytest

from ttopt.errors import InputError
from ttopt.problems.problem_file import load

CHOICE = ("--route", "R", "--date", "2025-01-08")
DEMAND = "origin,destination,start,end,passengers\nA,C,8:00,8:30,90\n"


def test_with_no_route_or_date_the_choices_are_listed(cli, feed, shuttle):
    path = feed(*shuttle)
    routes, days = cli("import", "gtfs", path), cli("import", "gtfs", path, "--route", "U1")
    assert (routes.status, days.status) == (2, 2)
    assert routes.err.splitlines()[-1].split() == ["R", "metro", "U1"]
    assert "6 trips: 20 days from 2025-01-06 to 2025-01-31 (Mon, Tue, Wed, Thu, Fri)" in days.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--route", "r"), 'no route "r". Did you mean "R"?'),
        (("--route", "R", "--date", "8/1/2025"), "YYYY-MM-DD"),
        ((*CHOICE, "--from", "A"), "both"),
    ],
)
def test_a_wrong_argument_writes_nothing(cli, feed, shuttle, arguments, message):
    result = cli("import", "gtfs", feed(*shuttle), *arguments, "--out", "line")
    assert result.status == 2
    assert message in result.err
    assert not Path("line").exists()


def test_the_problem_asks_for_what_a_feed_cannot_tell(cli, feed, shuttle):
    found = cli("import", "gtfs", feed(*shuttle), *CHOICE, "--out", "line", "--json").json()
    assert (found["stations"], found["trips"], found["out"]) == (3, 6, "line")
    with pytest.raises(InputError, match=r"(?s)vehicle\.seats.*vehicle\.standing.*vehicle\.capa"):
        load("line/problem.toml")


def test_an_import_is_replaced_only_when_forced_and_the_demand_never(cli, feed, shuttle):
    Path("line").mkdir()
    Path("line/demand.csv").write_text(DEMAND)
    command = ("import", "gtfs", feed(*shuttle), *CHOICE, "--out", "line")
    assert [cli(*command).status, cli(*command).status, cli(*command, "--force").status] == [
        0,
        2,
        0,
    ]
    assert Path("line/demand.csv").read_text() == DEMAND


@pytest.mark.usefixtures("no_report")
def test_a_run_is_exported_without_torch_and_not_over_another_file(cli, feed, shuttle, errors):
    arguments = ["import", "gtfs", str(feed(*shuttle)), *CHOICE, "--out", "line"]
    cli(*arguments)
    Path("line/demand.csv").write_text(DEMAND)
    problem = Path("line/problem.toml")
    problem.write_text(problem.read_text().replace('"FILL IN"', "100"))
    assert cli("run", problem, "--time-limit", 0.2, "--out", "run").status == 0
    script = f"""
import sys
from ttopt_cli.main import app
app({[*arguments, "--force"]}, standalone_mode=False)
app(["export", "gtfs", "run", "--out", "new.zip"], standalone_mode=False)
assert "torch" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
    assert errors("new.zip") == set()
    command = ("export", "gtfs", "run", "--out", "new.zip")
    assert cli(*command).status == 2
    assert cli(*command, "--force", "--json").json()["start_date"] == "2025-01-08"


def suggested(cli, *arguments):
    """Run the command that ends a refusal."""
    refusal = cli("import", "gtfs", *arguments, "--out", "my line")
    assert refusal.status == 2
    found = cli(*shlex.split(refusal.err.splitlines()[-1])[1:], "--json").json()
    assert found["out"] == "my line"
    return found


def test_a_line_that_ends_in_a_loop_is_given_a_section_that_works(cli, feed):
    path = feed("A 8:00, B$ 8:02, C 8:04, D 8:06", "D 8:10, E 8:12, B$ 8:14, A 8:16")
    assert suggested(cli, path, *CHOICE)["terminals"] == ["A", "B$"]


def test_a_one_way_route_is_given_the_route_that_runs_back(cli, feed, shuttle):
    routes = "route_id,route_short_name,route_type\nR,North,1\nQ,South,1\n"
    trips = "".join(f"{route},S,t{n}\n" for n, route in enumerate("RRRQQQ", 1))
    path = feed(*shuttle, routes=routes, trips="route_id,service_id,trip_id\n" + trips)
    assert suggested(cli, path, *CHOICE)["trips"] == 6


def test_the_five_routes_of_path_are_given_the_three_that_make_a_tree(cli, data):
    routes = [f"--route={route}" for route in (859, 860, 861, 862, 1024)]
    found = suggested(cli, data / "inputs" / "gtfs-path.zip", *routes, "--date", "2014-08-13")
    assert (found["stations"], found["trips"]) == (13, 796)


def test_a_tree_is_summed_up_with_all_its_terminals(cli, tmp_path):
    command = ("import", "gtfs", feeds.two_routes().write(tmp_path / "feed"), "--date", feeds.DATE)
    command += ("--route", "M", "--route", "X")
    found = cli(*command, "--json").json()
    assert (found["terminals"], found["turnarounds_s"]) == (["Alder", "Elm", "Gale"], [180] * 3)
    assert "7 stations, up from Alder to Elm and Gale." in cli(*command).out


def test_los_angeles_801_is_given_a_section_that_works(cli, data):
    path = data / "inputs" / "gtfs-los-angeles.zip"
    found = suggested(cli, path, "--route", "801", "--date", "2024-01-24")
    assert (found["stations"], found["trips"]) == (40, 246)


@pytest.mark.usefixtures("no_report")
def test_a_folder_of_the_first_release_runs_and_exports(cli, rows, errors):
    """Its feed has a decimal comma in each latitude, which that release stored as it was."""
    shutil.copytree(Path(__file__).parent / "stored" / "format-1", "old")
    Path("old/line/demand.csv").write_text(DEMAND)
    vehicle = [f"--set=vehicle.{key}=100" for key in ("seats", "standing", "capacity")]
    assert cli("run", "old/line/problem.toml", *vehicle, "--generations=1", "--out=run").status == 0
    assert cli("export", "gtfs", "run", "--out", "new.zip").status == 0
    assert rows("new.zip", "stops.txt")[1]["stop_lat"] == "50.01"
    assert errors("new.zip") == set()
    whole = cli("export", "gtfs", "run", "--into", "old/feed", "--out", "whole.zip", "--json")
    assert (whole.json()["replaced"], whole.err) == (6, "")
    assert (
        cli("export", "gtfs", "run", "--into", "whole.zip", "--out=whole.zip", "--force").status
        == 2
    )
