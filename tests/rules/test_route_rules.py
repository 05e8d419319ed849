"""The rules of routes and stretches, and the files that state them."""

from dataclasses import replace

import pandas as pd
import pytest
from trees import KINDS, at, route, routed_problem, tree_problem, trips

import ttopt
from ttopt.problems.problem_copy import write_problem
from ttopt.rules.check import violations
from ttopt.runs.fingerprint import fingerprint

FLOWS = [("A", "C", 0, 60, 30)]
GOOD = {"AC": (20, 40, 60), "CA": (20, 40, 60), "AD": (15, 30), "DA": (15, 30)}


def fork(**service):
    routes = [route("AC"), route("AD", 10, 30, 10, 30, max_headway_s=900)]
    return tree_problem(["ABC", "BD"], routes, FLOWS, min_headway_s=120, **service)


def broken(problem, **changed):
    rows = [(ends, *minutes) for ends, minutes in (GOOD | changed).items()]
    return {(each.rule, each.direction) for each in violations(problem, trips(problem, *rows))}


@pytest.mark.parametrize(
    ("changed", "rule"),
    [
        ({"AD": (10, 30)}, "headway"),  # its own limit, though another route runs between
        ({"AD": (19, 30)}, "headway"),  # too near on the trunk
        ({"AD": (26, 30)}, "first"),
        ({"AD": (15, 29)}, "last"),
        ({"AC": (20, 39.5, 59.5)}, "step"),
    ],
)
def test_each_route_keeps_the_rules_by_itself(changed, rule):
    assert broken(fork()) == set()
    assert (rule, "up") in broken(fork(), **changed)


def test_a_trip_needs_a_route_or_a_pattern_and_its_hours():
    assert broken(fork(), AD=(15, 30, 45), DA=(15, 30, 45)) == {("route", "up"), ("route", "down")}
    assert ("route", "up") in broken(fork(), AB=(50,), BA=(55,))
    assert broken(fork(patterns=[["A", "B"], ["B", "A"]]), AB=(50,), BA=(55,)) == set()
    assert broken(fork(turn_stations=["B"]), AB=(50,), BA=(55,)) == set()


def test_trips_balance_at_each_station_and_share_the_budgets():
    assert broken(fork(), AD=(10, 24, 30)) == {("turns", "both")}
    assert broken(fork(max_trips=4)) == {("trips", "both")}
    assert broken(fork(fleet=2)) == {("fleet", "both")}


def test_a_stretch_counts_every_trip_over_all_of_it():
    rows = [("A", "B", at(10), at(60), 1200), ("A", "B", at(0), at(10), 600)]
    stretches = pd.DataFrame(rows, columns=["from", "to", "start", "end", "max_headway_s"])
    problem = fork(tables={"stretches": stretches})
    assert broken(problem) == set()
    assert broken(problem, AC=(2, 20, 40, 60), CA=(2, 20, 40, 60)) == {("headway", "up")}


def test_the_minimum_headway_holds_by_each_patterns_real_times():
    columns = ["direction", "start", "station", "dwell_s", "run_s", "from", "to"]
    slow = pd.DataFrame([("down", at(0), "D", None, 290, "D", "A")], columns=columns)
    assert broken(fork(tables={"run_times": slow})) == {("headway", "down")}


def test_excused_trips_may_be_near_each_other_but_not_near_a_third():
    problem = fork()
    problem = replace(problem, given_excused=trips(problem, ("AD", 19), ("AC", 20)))
    assert broken(problem, AD=(19, 30)) == set()
    assert broken(problem, AD=(21, 30)) == {("headway", "up")}


@pytest.mark.parametrize("kind", KINDS)
def test_a_problem_on_a_tree_survives_its_copy(kind, tmp_path):
    problem = routed_problem(0, kind)
    write_problem(tmp_path, problem)
    assert fingerprint(ttopt.load(tmp_path / "problem.toml")) == fingerprint(problem)


@pytest.mark.parametrize(
    ("stretches", "routes", "message"),
    [
        (["ABC", "ADC"], ["AC"], 'row 7: station "C" is also in row 4.*loop.*tree'),
        (["ABC", "DE"], ["AC"], "row 4: run_up_s is empty.*one tree"),
        (["ABC", "BD"], ["AC", "AX"], 'route "AX" names the unknown station "X"'),
        (["ABC", "BD"], ["AC"], 'no route serves station "D"'),
        (["ABCD"], ["AB", "CD"], 'no route runs between "B" and "C"'),
        (["ABC", "BD"], ["AC", "CD"], 'no train runs from "C" to "D".*turn back'),
        (["ABC", "BD"], ["AC", "DA"], "in up order"),
        (["ABC", "BD"], [], r"has branches.*\[\[service.route\]\]"),
    ],
)
def test_a_line_or_a_route_that_cannot_be_is_named(stretches, routes, message):
    with pytest.raises(ttopt.InputError, match=message):
        tree_problem(stretches, list(map(route, routes)), FLOWS)


def test_stretches_that_follow_on_are_one_row_of_stations():
    line = tree_problem(["BC", "AB"], [], FLOWS).line
    assert (line.stations, line.branched) == (("A", "B", "C"), ())


def test_patterns_alone_must_run_both_ways():
    rows = [(*ends, at(0), at(60), None) for ends in ("AC", "CA")]
    stretches = pd.DataFrame(rows, columns=["from", "to", "start", "end", "max_headway_s"])
    with pytest.raises(ttopt.InputError, match="all run one way"):
        tree_problem(["ABC"], [], FLOWS, patterns=[["A", "C"]], tables={"stretches": stretches})


def test_a_timetable_on_a_tree_must_give_ends_that_a_train_can_join():
    with pytest.raises(ttopt.InputError, match="row 2: the line has branches"):
        ttopt.load_timetable(pd.DataFrame({"departure": ["08:00"]}), fork())
    with pytest.raises(ttopt.InputError, match="row 2: no train runs from"):
        trips(fork(), ("CD", 5))
