"""Each lever really loosens its limit, wherever the problem sets it."""

from pathlib import Path

import pytest

import ttopt
from ttopt.problems.problem_copy import resolved_settings, write_problem
from ttopt.rules.coverage import coverages
from ttopt.studies.loosening import levers_of, with_hours


def levers(path, keys):
    return {lever.name: lever for lever in levers_of(ttopt.load(path, keys))}


@pytest.fixture
def imported(tiny):
    """The keys of a line as an import writes them."""
    rows = "A,C,08:00,08:15,390\nA,C,08:15,08:30,\nC,A,08:06,08:36,420\n"
    tiny.with_name("stretches.csv").write_text(f"from,to,start,end,max_headway_s\n{rows}")
    period = {"start": "08:00", "end": "08:05", "min_headway_s": 200, "max_headway_s": 300}
    service = {"stretches": "stretches.csv", "period": [period], "step_s": 30, "max_trips": 211}
    service |= {"min_headway_s": 135, "first_within_s": 0, "max_train_hours": 332.78}
    service |= {"max_changes": [24, 3], "hold_s": 600}
    return {f"service.{key}": v for key, v in service.items()} | {"line.turnaround_at_s.C": 142}


def test_the_steps_of_an_imported_line(tiny, imported, tmp_path):
    found = levers(tiny, imported)
    assert [(x.key, x.before, x.after) for x in found.values()] == [
        ("service.max_train_hours", 332.78, 339.44),
        ("service.fleet", 3, 4),
        ("service.max_headway_s", 900, 1080),
        ("service.max_changes", [24, 3], [30, 5]),
        ("service.hold_s", 600, 450),
        ("service.min_headway_s", 135, 120),
        ("line.turnaround_s", 60, 45),
    ]
    copies = {}
    for name, lever in found.items():
        write_problem(Path(tmp_path, name), lever.problem)
        copies[name] = ttopt.load(tmp_path / name / "problem.toml")
        assert resolved_settings(copies[name]) == resolved_settings(lever.problem)
    assert copies["more-service"].service.max_trips == 216
    assert copies["layover"].line.turnarounds_s.tolist() == [45, 45, 106]
    times_s = ttopt.Timetable.full_length(found["fleet"].problem.line, [28800, 29400, 30000]).up_s
    assert copies["min-headway"].service.headway_limits_s(0, times_s)[0].tolist() == [180, 120, 120]
    assert coverages(copies["max-headway"], 0)[0].most_s(times_s).tolist() == [360, 480, 1080]
    assert copies["max-headway"].service.first_within_s == 0


def test_a_routes_own_maximum_grows_and_still_sets_its_first_trip(tiny):
    route = {"name": "Main", "from": "A", "to": "C", "max_headway_s": 1200}
    (own,) = coverages(levers(tiny, {"service.route": [route]})["max-headway"].problem, 0)
    assert (own.stretch.spans[0].max_headway_s, own.first_within_s) == (1440, 1440)


def test_what_is_no_limit_is_no_lever(tiny):
    keys = {"service.fleet": None, "service.min_headway_s": 60, "service.max_headway_s": 1800}
    assert list(levers(tiny, keys)) == ["more-service"]
    period = {"start": "08:00", "end": "08:10", "min_headway_s": 240}
    assert levers(tiny, keys | {"service.period": [period]})["min-headway"].key == "service.period"


def test_a_shorter_layover_moves_no_return_of_a_round_trip(tiny):
    problem, shorter = ttopt.load(tiny), levers(tiny, {})["layover"].problem
    assert shorter.line.cycle_s == problem.line.cycle_s - 15
    assert ttopt.evaluate(shorter, problem.baseline) == ttopt.evaluate(problem, problem.baseline)


def test_hours_are_limited_as_trips_only_where_all_trips_are_alike(tiny, imported):
    plain = with_hours(ttopt.load(tiny), 0.4).service  # a round trip takes 10 min
    assert (plain.max_trips, plain.options) == (2, {})
    own = with_hours(ttopt.load(tiny, imported), 0.4).service
    assert (own.max_trips, own.options["max_train_hours"]) == (211, 0.4)
