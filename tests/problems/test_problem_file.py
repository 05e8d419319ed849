import pytest

import ttopt
from helpers import random_problem
from ttopt.problems.problem_copy import write_problem
from ttopt.runs.fingerprint import fingerprint


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("max_trips", "max_trip", 'unknown key "service.max_trip". Did you mean "max_trips"'),
        ("[vehicle]", "[vehicel]", 'Did you mean "vehicle"'),
        ("[line]", "[line]\nfleet = 3", 'Did you mean "service.fleet"'),
        ("seats = 100\n", "", "vehicle.seats is missing"),
        ("capacity = 100", "capacity = -5", "vehicle.capacity is -5: it should be greater than 0"),
        ("capacity = 100", "capacity = nan", "vehicle.capacity is nan"),
        ("capacity = 100", 'capacity = "FILL IN"', "--set vehicle.capacity=VALUE"),
        ("fleet = 3", "fleet = true", "service.fleet is True"),
        ("fleet = 3", "fleet = 2.5", "service.fleet is 2.5"),
        ('"08:30"', '"8h30x"', "service.end is '8h30x'"),
        ('"08:30"', "830", "write a time in quotes"),
        ('"08:30"', '"00:30"', "Past midnight, keep counting: 24:30"),
        ('"08:30"', "08:30x", "not valid TOML.*line 12"),
        ("fleet = 3", 'down_end = "09:00"', 'need directions = "independent"'),
        ("fleet = 3", "load_factor = 0.3", "either min_headway_s, or load_factor with"),
        ("max_headway_s = 900\n", "", "either max_headway_s or max_waiting"),
        ('"demand.csv"', '"demnad.csv"', "demnad.csv"),
        ("[line]", "format_version = 2\n[line]", "Upgrade ttopt"),
        ("[line]", "[energy]\nvehicle_kj_per_min = [3, 2, 1]\n[line]", "must rise"),
        ("[line]", "[energy]\nc = 5\n[line]", "Lower energy.c"),
    ],
)
def test_a_fault_is_named_with_its_key_and_value(path, old, new, message):
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(ttopt.InputError, match=message):
        ttopt.load(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_by_notepad_reads_the_same(path, encoding):
    expected = fingerprint(ttopt.load(path))
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    assert fingerprint(ttopt.load(path)) == expected


@pytest.mark.parametrize(
    "written", [r"'data\timetable.csv'", r'"data\timetable.csv"', r'".\\data\\timetable.csv"']
)
def test_a_path_written_on_windows_opens_anywhere(path, written):
    (path.parent / "data").mkdir()
    path.with_name("timetable.csv").rename(path.parent / "data/timetable.csv")
    path.write_text(path.read_text().replace("fleet = 3", f"baseline = {written}"))
    assert ttopt.load(path).baseline.up_s.tolist() == [29_400, 30_000, 30_600]


def test_overrides_are_read_as_the_file_would_be(path):
    changes = {
        "service.end": "09:00",
        "service.start": "07:30:00",
        "service.fleet": "none",
        "energy.vehicle_kj_per_min": "[1, 2, 3]",
        "demand.scale": 2,
        "name": "007",
    }
    problem = ttopt.load(path, changes)
    service = problem.service
    assert (service.start_s, service.end_s, service.fleet) == (27000, 32400, None)
    assert (problem.vehicle.a2, problem.demand_scale, problem.name) == (3, 2, "007")
    with pytest.raises(ttopt.InputError, match='Did you mean "fleet"'):
        ttopt.load(path, {"service.flet": 3})


def test_passengers_who_go_nowhere_are_dropped_and_reported(path):
    with (path.parent / "demand.csv").open("a") as file:
        file.write("B,B,08:00,08:10,7\n")
    with pytest.warns(UserWarning, match="7 passengers whose origin is their destination"):
        problem = ttopt.load(path)
    metrics = ttopt.evaluate(problem, problem.baseline).metrics
    assert (metrics.passengers, metrics.same_station) == pytest.approx((250, 7))


@pytest.mark.filterwarnings("ignore:.*origin is their destination")
@pytest.mark.parametrize("seed", range(6))
def test_a_written_problem_reads_back_the_same(tmp_path, seed):
    problem = random_problem(seed)
    write_problem(tmp_path, problem)
    assert fingerprint(ttopt.load(tmp_path / "problem.toml")) == fingerprint(problem)
