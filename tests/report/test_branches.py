"""What is said and drawn about a small tree. Its up trains fork at J, to X and to Y."""

import io
import json
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import vl_convert

import ttopt
from ttopt.figures.breakdown import breakdown
from ttopt.figures.losses import losses
from ttopt.figures.routes import towards
from ttopt.figures.trains import trains_shown
from ttopt.report import answer
from ttopt.report.case import case_of
from ttopt.report.day import busiest_link
from ttopt.report.departures import boards
from ttopt.report.files import document
from ttopt.report.heat import heat_cells
from ttopt.report.route_key import RouteKey
from ttopt.report.rows import Rows
from ttopt.report.run_page import run_page
from ttopt.report.trains import train_diagram
from ttopt.runs.findings import remedy
from ttopt.runs.observed import compare_loads
from ttopt.runs.summary import proof
from ttopt.search.result import Result
from ttopt.search.settings import SearchSettings
from ttopt.studies.profit import round_trips
from ttopt.studies.turnbacks import candidates
from ttopt_cli.display import print_run
from ttopt_cli.screen import Screen

ODD = 'Red "<b>'
STATIONS = """station,dwell_up_s,dwell_down_s,run_up_s,run_down_s
A,0,0,300,300
J,0,0,300,300
X,0,0,,
J,0,0,600,600
M,0,0,600,600
Y,0,0,,
"""
DEMAND = """origin,destination,start,end,passengers
A,X,08:00,09:00,120
A,Y,08:00,09:00,60
X,Y,08:00,09:00,30
"""
STRETCHES = """from,to,start,end,max_headway_s
A,X,07:00,10:00,1800
A,Y,07:00,10:00,1800
X,A,07:00,10:00,1800
Y,A,07:00,10:00,1800
"""
PROBLEM = f"""
[line]
stations = "stations.csv"
turnaround_s = 60
[demand]
file = "demand.csv"
[vehicle]
seats = 100
standing = 100
capacity = 300
[service]
start = "07:00"
end = "10:00"
down_start = "07:00"
down_end = "10:00"
min_headway_s = 60
max_headway_s = 1800
max_trips = 80
route = [{{ name = "Main", from = "A", to = "X" }}, {{ name = '{ODD}', from = "A", to = "Y" }}]
"""


def trips(problem, to_x_min, to_y_min):
    """Both routes, both ways, at these headways from 07:00 to 10:00."""
    at, rows = problem.line.stations.index, []
    for end, headway_min in ("X", to_x_min), ("Y", to_y_min):
        for minute in range(420, 601, headway_min):
            rows += [(0, 60.0 * minute, 0, at(end)), (1, 60.0 * minute, at(end), 0)]
    return ttopt.Timetable(*map(np.array, zip(*rows, strict=True)))


def result_of(problem):
    """The branch to X gets twice its trains, and the one to Y half."""
    problem, timetable = (
        replace(problem, given_baseline=trips(problem, 10, 10)),
        trips(problem, 5, 20),
    )
    return Result(
        problem=problem,
        settings=SearchSettings(),
        timetable=timetable,
        evaluation=ttopt.evaluate(problem, timetable),
        baseline_evaluation=ttopt.evaluate(problem, problem.baseline),
        lower_bound=0.0,
        optimal=False,
        device="cpu",
        seconds=1.0,
        evaluations=1,
        stopped="stall",
        history=(),
        details={},
    )


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    place = tmp_path_factory.mktemp("tree")
    tables = {"stations.csv": STATIONS, "demand.csv": DEMAND, "stretches.csv": STRETCHES}
    for name, text in (tables | {"problem.toml": PROBLEM}).items():
        (place / name).write_text(text)
    return place / "problem.toml"


@pytest.fixture(scope="module")
def routed(path):
    return result_of(ttopt.load(path))


@pytest.fixture(scope="module")
def imported(path):
    keys = {
        "service.route": [],
        "service.stretches": str(path.with_name("stretches.csv")),
        "service.patterns": [["A", "X"], ["A", "Y"], ["X", "A"], ["Y", "A"]],
    }
    return result_of(ttopt.load(path, keys))


def test_each_branch_has_its_riders_waits_and_trains(routed):
    rows = case_of(routed).summary["branches"]
    assert [(r["from"], r["to"], r["baseline_trains"], r["trains"]) for r in rows] == [
        ("A", "J", 76, 94),
        ("J", "X", 38, 74),
        ("J", "Y", 38, 20),
    ]
    figures = [[r["passengers"], r["baseline_wait_min"], r["wait_min"]] for r in rows]
    assert figures == pytest.approx(np.array([[180, 5, 5], [150, 5, 2.5], [90, 5, 10]]))


def test_the_terminal_names_the_branches_that_gain_and_lose(routed, capsys):
    print_run(Screen(limited=True), case_of(routed).summary)
    said = capsys.readouterr().out
    assert "J to X gains the most: its 150 riders wait 2.5 min instead of 5.0" in said
    assert "J to Y loses the most" in said and "with 20 trains instead of 38" in said
    (bands,) = (part for part in run_page(case_of(routed)).sections if part.name == "bands")
    assert (f"{ODD}, down from Y", ["07:00–10:00  every 20 min"]) in bands.columns
    assert "full-length" not in said and "gap is" not in proof(case_of(routed).summary)


@pytest.mark.parametrize("shape", ["steps", "smooth"])
def test_a_rider_who_changes_trains_counts_once(routed, shape):
    problem = replace(routed.problem, shape=shape, rush_hours_s=((7 * 3600, 11 * 3600),))
    part = breakdown(problem, routed.timetable)
    assert (part.passengers.sum(), part.changing.sum()) == pytest.approx((240, 30))
    assert part.period(rush=True).passengers == pytest.approx(routed.metrics.passengers)


def test_the_shares_of_gainers_and_losers_count_each_rider_once(routed):
    found = case_of(routed).summary["losses"]
    assert found["share_waiting_less"] == pytest.approx(30 / 210)  # A's mean stays as it was


def test_the_diagram_draws_each_train_only_on_its_own_branch(routed):
    chart, rows = train_diagram(case_of(routed)), Rows.of(routed.problem.line)
    assert rows.names == ["A", "J", "X", "", "J", "M", "Y"]
    (runs,) = (pd.read_csv(io.StringIO(text)) for text in chart["datasets"].values())
    up = runs.query("direction == 0")
    drawn = set(zip(up.route, up.origin, up.destination, strict=True))
    assert drawn == {(0, 0, 1), (0, 1, 2), (1, 0, 1), (1, 4, 5), (1, 5, 6)}
    texts = set(ElementTree.fromstring(vl_convert.vegalite_to_svg(chart)).itertext())
    assert {"Main", ODD, "M"} <= texts


def test_a_route_keeps_the_colour_in_its_name_and_a_pattern_is_named_by_its_ends(routed, imported):
    assert RouteKey.of(case_of(routed)).inks[1] == "#c8281e"
    assert RouteKey.of(case_of(imported)).labels == ["A – X", "A – Y"]


def test_the_links_from_a_fork_have_their_own_riders(routed):
    case, line = case_of(routed), routed.problem.line
    cells = pd.DataFrame(heat_cells(case, "trains")).query("panel == 1")
    riders = cells.groupby("station")["count"].sum().to_dict()
    assert riders == pytest.approx({0: 180, 1: 120, 4: 90, 5: 90}, abs=2)
    assert case.breakdowns[1].wanting[0].sum(1) == pytest.approx([180, 120, 90, 90])
    assert [line.stations[here] for here in line.links[busiest_link(case, 1).link]] == ["J", "X"]


def test_a_platform_is_named_by_what_lies_ahead(routed):
    line = routed.problem.line
    places = (0, "A"), (0, "J"), (0, "M"), (1, "X")
    said = [towards(line, way, line.stations.index(name)) for way, name in places]
    assert said == ["J", "X or M", "Y", "A"]


def test_a_loss_names_the_route_or_the_stretch_whose_gaps_grew(routed, imported):
    summaries = [case_of(run).summary for run in (routed, imported)]
    assert summaries[0]["losses"]["worst"]["value"] == {"name": ODD, "max_headway_s": 600}
    assert f'max_headway_s = 600 in the [[service.route]] "{ODD}"' in remedy(summaries[0])
    assert 'to 600 in the rows of stretches.csv from "A" to "Y" that cover 07:' in remedy(
        summaries[1]
    )
    same = [breakdown(routed.problem, routed.timetable)] * 2
    assert losses(routed.problem, *same)["worst"] is None


def test_bands_are_by_route_or_else_on_the_trunk(routed, imported):
    assert case_of(routed).summary["bands"]["up"] == [
        "07:00–10:00  every 5 min  Main",
        f"07:00–10:00  every 20 min  {ODD}",
    ]
    groups = case_of(imported).summary["band_groups"]
    assert [(each["station"], each["trips"]) for each in groups] == [("A", 47), ("J", 47)]


def test_each_terminal_has_its_departures(routed):
    found = boards(case_of(routed))
    titles = ["Up, towards X or Y", "Down from X, towards A", "Down from Y, towards A"]
    assert [board.title for board in found] == titles
    assert found[0].footnotes == {"a": "Main, from A to X", "b": f"{ODD}, from A to Y"}
    assert [len(board.trips) for board in found] == [47, 37, 10] and not found[1].footnotes


def test_trains_that_would_pile_up_at_one_branchs_end_may_run_empty(routed):
    problem, timetable = routed.problem, routed.timetable
    assert trains_shown(problem, timetable) == routed.metrics.fleet
    out_to_x = (timetable.direction == 0) & (timetable.last == problem.line.stations.index("X"))
    back_from_y = timetable.first == problem.line.stations.index("Y")
    lopsided = timetable.take(np.r_[np.flatnonzero(out_to_x)[::4], np.flatnonzero(back_from_y)])
    assert trains_shown(problem, lopsided) < ttopt.evaluate(problem, lopsided).metrics.fleet


def test_a_folder_gets_the_whole_page(routed, tmp_path):
    ttopt.write_run(tmp_path, routed)
    assert json.loads((tmp_path / "summary.json").read_text())["branches"][0]["from"] == "A"
    assert pd.read_csv(tmp_path / "bands.csv").route.tolist() == ["Main", ODD] * 2
    page = document(tmp_path)
    assert (
        "train-hours" in answer.sentence(case_of(routed).summary)
        and page.findings[-1][0] == "Branches"
    )
    assert "no longer" not in " ".join(page.caveats)
    assert page.sections[0].tables[0].marked == [2] and "30 times" in page.sections[0].text
    (facts,) = (dict(section.facts) for section in page.sections if section.facts)
    assert facts["Line"] == "5 stations; up runs from A to X or Y"
    assert facts["Route “Main”"].startswith("A to X; up 07:00 to 10:00")
    assert "<b>" not in page.html("").replace("<b>a</b>", "").replace("<b>b</b>", "")


def test_counted_loads_are_compared_on_links_and_not_on_neighbouring_rows(routed, tmp_path):
    counts, part = tmp_path / "counts.csv", case_of(routed).breakdowns[1]
    counts.write_text("from,to,passengers\nJ,M,90\nJ,X,120\n")
    assert compare_loads(counts, routed.problem, part)["error"] == pytest.approx(0, abs=1e-9)
    counts.write_text("from,to,passengers\nX,M,90\n")
    with pytest.raises(ttopt.InputError, match="not next to"):
        compare_loads(counts, routed.problem, part)


def test_studies_count_in_the_first_route_and_turn_at_no_terminal(routed, path):
    assert round_trips(routed.problem, routed.problem.baseline) == 19 + 19 * 2.5
    assert candidates(path, {}, ["all"])[0] == ["[]", '["J"]', '["M"]']
