import json
import tomllib

import numpy as np
import pandas as pd
import pytest
import torch

import ttopt
from ttopt.runs.fingerprint import fingerprint

OPTIONAL = {"run_times": "line", "baseline": "service", "fixed": "service", "others": "service"}


def as_frames(path):
    """The arguments of `from_frames` that stand for a problem file."""
    settings = tomllib.loads(path.read_text())
    files = settings["demand"].pop("file")
    days = [pd.read_csv(path.with_name(name)) for name in np.atleast_1d(files).tolist()]
    tables = {
        key: pd.read_csv(path.with_name(settings[table].pop(key)))
        for key, table in ({"stations": "line"} | OPTIONAL).items()
        if key in settings[table]
    }
    return {**tables, "demand": days[0] if isinstance(files, str) else days, "settings": settings}


def test_frames_give_the_problem_of_their_files_and_are_left_alone(every_key):
    arguments = as_frames(every_key)
    problem = ttopt.Problem.from_frames(**arguments)
    assert fingerprint(problem) == fingerprint(ttopt.load(every_key))
    assert [day.name for day in problem.days] == ["demand 1", "demand 2"]
    assert problem.sources == ()
    assert repr(arguments) == repr(as_frames(every_key))


def test_frames_may_be_as_pandas_users_hold_them(path):
    stations, demand, settings = as_frames(path).values()
    numbers = {"A": 7, "B": 8, "C": 9}
    stations = stations.assign(station=[7, 8, 9]).set_index("station").astype("Int32")
    for column in "origin", "destination":
        demand[column] = demand[column].map(numbers).astype("category")
    demand["start"] = pd.to_timedelta(demand["start"] + ":00")
    demand["end"] = pd.to_datetime(demand["end"], format="%H:%M").dt.time
    demand["passengers"] = [1.234, 0.1 + 0.2, 1e-7]
    settings["service"] |= {"max_trips": np.int64(3), "headways_s": np.array([300, 600])}
    settings |= {"tables": {"decimal": ","}, "energy": {"a": torch.tensor(0.5)}}
    baseline = pd.DataFrame({"departure": ["8:10", "8:30"], "to": [8, None]})
    problem = ttopt.Problem.from_frames(stations, {"Monday": demand}, settings, baseline=baseline)
    (day,) = problem.days
    assert (problem.line.stations, day.name) == (("7", "8", "9"), "demand Monday")
    assert (day.start_s[2], day.end_s[2]) == (28_980, 30_180)
    assert day.passengers.tolist() == [1.234, 0.1 + 0.2, 1e-7]
    assert (problem.service.options["headways_s"], problem.vehicle.a) == ([300, 600], 0.5)
    assert problem.given_baseline.last.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("demand.csv", "A,C", "A,Cc"),
        ("demand.csv", "150", "-150"),
        ("demand.csv", "150", ""),
        ("demand.csv", "08:23", "08:01"),
        ("demand.csv", "origin", "orign"),
        ("stations.csv", "B,60", "A,60"),
        ("stations.csv", "60,120,120", "60,,120"),
        ("problem.toml", "max_trips", "max_trip"),
        ("problem.toml", '"08:30"', '"07:30"'),
    ],
)
def test_a_fault_gets_the_message_that_its_file_would(path, name, old, new):
    file = path.with_name(name)
    file.write_text(file.read_text().replace(old, new))
    with pytest.raises(ttopt.InputError) as of_file:
        ttopt.load(path)
    with pytest.raises(ttopt.InputError) as of_frame:
        ttopt.Problem.from_frames(**as_frames(path))
    called = "settings" if file == path else file.stem
    assert str(of_frame.value) == str(of_file.value).replace(str(file), called)


@pytest.mark.parametrize("name", ["stations", "demand", "settings"])
def test_a_file_name_in_place_of_a_frame_is_refused(path, name):
    with pytest.raises(ttopt.InputError, match=f"{name} is a str"):
        ttopt.Problem.from_frames(**as_frames(path) | {name: "table.csv"})


def test_a_run_takes_numpys_and_torchs_types_and_gives_frames(path, tmp_path):
    problem = ttopt.load(path, {"service.max_trips": np.int32(3)})
    numbers = {"seed": np.uint8(1), "population": np.int64(4), "generations": torch.tensor(2)}
    others = {"device": torch.device("cpu"), "time_limit": np.float32(60), "cold": np.True_}
    result = ttopt.solve(problem, **numbers, **others)
    ttopt.write_run(tmp_path / "run", result)
    stored = ttopt.read_run(tmp_path / "run")
    search = stored.summary["settings"]["search"]
    assert json.dumps([search[name] for name in numbers | others]) == '[1, 4, 2, "cpu", 60.0, true]'

    trips = result.timetable_frame()
    assert trips.equals(stored.timetable_frame())
    assert list(trips) == ["direction", "departure", "vehicle", "from", "to", "departure_s"]
    assert trips.query("direction == 'up'").departure_s.tolist() == result.timetable.up_s.tolist()
    assert ttopt.evaluate(problem, ttopt.load_timetable(trips, problem)).metrics == result.metrics
    loads = pd.read_csv(tmp_path / "run/loads.csv")
    for run in result, stored:
        pd.testing.assert_frame_equal(run.loads_frame(), loads, check_dtype=False)
    history = result.history_frame()
    assert history.iloc[-1].tolist() == list(result.history[-1])
    pd.testing.assert_frame_equal(history, stored.history_frame(), atol=1e-3)


@pytest.mark.parametrize("wrong", [{"seed": 1.5}, {"population": "many"}, {"start": [28_800]}])
def test_a_setting_of_the_wrong_kind_is_named(path, wrong):
    with pytest.raises(ttopt.InputError, match=f"{next(iter(wrong))} is"):
        ttopt.solve(ttopt.load(path), **wrong)
