import subprocess
import sys
from pathlib import Path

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
