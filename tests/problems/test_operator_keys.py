import tomllib

import pytest

import ttopt
from ttopt.model.line import DOWN, UP, Timing
from ttopt.model.service import Period
from ttopt.problems.problem_copy import file_names, resolved_settings, write_problem
from ttopt.runs.fingerprint import fingerprint


def test_each_key_reaches_the_problem(every_key):
    problem = ttopt.load(every_key)
    line, service = problem.line, problem.service
    assert (line.turnarounds_s.tolist(), line.empty_running) == ([60, 90, 180], True)
    assert line.timings == (
        Timing(UP, 29_400, (0, 0, 0), (150, 120)),
        Timing(DOWN, 29_700, (0, 75, 0), (100, 120)),
        Timing(UP, 30_000, (0, 60, 0), (120, 120)),
    )
    assert (problem.shape, problem.rush_hours_s) == ("smooth", ((29_100, 29_700),))
    assert service.periods == (Period(29_400, 30_000, None, 600, DOWN),)
    assert (service.turn_stations, service.directions) == ((1,), "independent")
    assert service.options == {
        "hold_s": 600,
        "headways_s": [300, 600],
        "tolerance_s": 20,
        "max_changes": 2,
        "max_train_hours": 1.5,
        "trips_up_minus_down": -1,
    }
    assert problem.fixed.departure_s.tolist() == [30_600, 28_890]
    assert (problem.others.first.tolist(), problem.others.last.tolist()) == ([1], [2])


def test_a_runs_copy_holds_every_key(every_key, tmp_path):
    problem = ttopt.load(every_key)
    write_problem(tmp_path / "copy", problem)
    assert sorted(path.name for path in (tmp_path / "copy").iterdir()) == sorted(
        file_names(problem)
    )
    copy = ttopt.load(tmp_path / "copy/problem.toml")
    assert (copy.line, copy.service) == (problem.line, problem.service)
    assert resolved_settings(copy) == resolved_settings(problem)
    assert fingerprint(copy) == fingerprint(problem)


@pytest.mark.parametrize(
    ("key", "text"),
    [
        ("line.turnaround_at_s", "{A = 120}"),
        ("line.run_times", "none"),
        ("demand.shape", "steps"),
        ("demand.rush_hours", '[["08:00", "08:10"]]'),
        ("service.period", '[{start = "08:00", end = "08:10", min_headway_s = 240}]'),
        ("service.hold_s", "900"),
        ("service.headways_s", "[240, 480]"),
        ("service.turn_stations", "none"),
        ("service.empty_running", "false"),
        ("service.tolerance_s", "5"),
        ("service.max_changes", "0"),
        ("service.max_train_hours", "2.5"),
        ("service.trips_up_minus_down", "1"),
        ("service.fixed", "none"),
        ("service.others", "none"),
    ],
)
def test_each_key_can_be_overridden_and_then_makes_another_problem(every_key, key, text):
    fixed = {"service.directions": "independent"}
    before, after = ttopt.load(every_key, fixed), ttopt.load(every_key, fixed | {key: text})
    table, name = key.split(".")
    absent = text in ("none", "false")
    value = None if absent else text if text == "steps" else tomllib.loads(f"v = {text}")["v"]
    assert resolved_settings(after)[table].get(name) == value
    # Rush hours only divide the figures, so a search can go on with others.
    assert (fingerprint(after) == fingerprint(before)) == (name == "rush_hours")


def test_one_stations_turnaround_can_be_overridden(every_key):
    line = ttopt.load(every_key, {"line.turnaround_at_s.A": "30"}).line
    assert line.turnarounds_s.tolist() == [30, 90, 180]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"C" = 180', '"Cc" = 180', 'turnaround_at_s names the unknown station "Cc"'),
        ('"C" = 180', '"C" = -1', "line.turnaround_at_s.C is -1"),
        ('"smooth"', '"smoth"', "demand.shape is 'smoth'"),
        ('["08:05", "08:15"]', '["08:15", "08:05"]', "rush_hours.*08:05 is not after 08:15"),
        ('[["08:05", "08:15"]]', '["08:05", "08:15"]', r'rush_hours.*\[\["07:00", "09:00"\]\]'),
        ("hold_s = 600", "hold = 600", 'Did you mean "hold_s"'),
        ("[300, 600]", "[]", "service.headways_s is"),
        ("[300, 600]", "[300, 0]", "service.headways_s is 0"),
        ('["B"]', '["A"]', '"A", which is a terminal'),
        ('["B"]', '["X"]', 'turn_stations names the unknown station "X"'),
        ('turn_stations = ["B"]', "", 'trips_up_minus_down needs directions = "independent"'),
        ("tolerance_s = 20", "tolerance_s = 60", "less than step_s"),
        ('end = "08:20"', 'end = "08:10"', r"service.period.*not after the start, 08:10"),
        ('"down"', '"south"', "service.period.direction is 'south'"),
        ("max_headway_s = 600", "max_headway = 600", 'Did you mean "max_headway_s"'),
        ("[[service.period]]", "[service.period]", r"\[\[service.period\]\]"),
        ('"fixed.csv"', '"fixde.csv"', 'fixde.csv does not exist.*"fixed.csv"'),
    ],
)
def test_a_fault_is_named(every_key, old, new, message):
    every_key.write_text(every_key.read_text().replace(old, new))
    with pytest.raises(ttopt.InputError, match=message):
        ttopt.load(every_key)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("north,09:00,A,,100", 'Write "up" or "down"'),
        ("up,09:00,D,,100", 'unknown station "D"'),
        ("up,9,A,,100", "not a clock time"),
        ("up,09:00,A,,0", "not from 1 to"),
        ("up,09:00,B,-1,", "not from 0 to"),
        ("up,09:00,B,-5,", "not from 0 to"),
        ("up,09:00,C,,100", "last station"),
        ("down,09:00,A,,100", "last station"),
        ("up,08:10,A,,100", "already has a row"),
    ],
)
def test_a_faulty_run_time_is_named_with_its_row(every_key, row, message):
    with every_key.with_name("run_times.csv").open("a") as file:
        file.write(row + "\n")
    with pytest.raises(ttopt.InputError, match=f"run_times.csv, row 6.*{message}"):
        ttopt.load(every_key)


def test_a_terminals_dwell_among_the_run_times_survives_the_copy(every_key, tmp_path):
    with every_key.with_name("run_times.csv").open("a") as file:
        file.write("up,08:10,C,30,\ndown,08:15,C,30,\n")
    problem = ttopt.load(every_key)
    write_problem(tmp_path / "copy", problem)
    assert fingerprint(ttopt.load(tmp_path / "copy/problem.toml")) == fingerprint(problem)
