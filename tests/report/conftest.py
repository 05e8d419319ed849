import csv
import shutil
from dataclasses import replace

import numpy as np
import pytest

import ttopt
from ttopt.search.settings import SearchSettings
from ttopt.studies.compare import compare
from ttopt.studies.points import Venue
from ttopt.studies.profit import Prices
from ttopt.studies.sweep import sweep

NAMES = ["宋家庄", "</script><b>", "=A1", "NA", "007", 'St. "Mary"\'s [a.b]', "<!--<script>\\"]

# Past midnight, with two days, full trains, the wait objective and short trips in the baseline.
AWKWARD = """
name = "亦庄线 </title><i>&amp;"
[line]
stations = "stations.csv"
turnaround_s = 60
[demand]
file = ["monday.csv", "tuesday.csv"]
[service]
start = "23:00"
end = "25:00"
min_headway_s = 300
max_headway_s = 1800
max_trips = 8
directions = "independent"
baseline = "baseline.csv"
[vehicle]
seats = 20
standing = 40
capacity = 80
"""


def write_csv(path, header, rows):
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([header.split(","), *rows])


@pytest.fixture(scope="session")
def names():
    return NAMES


@pytest.fixture(scope="session")
def tiny(configs):
    """The result for three stations, whose baseline can be checked on paper."""
    return ttopt.solve(ttopt.load(configs / "tiny" / "problem.toml"), method="exact")


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    place = tmp_path_factory.mktemp("awkward")
    stations = [[name, 30, 30, 120, 150] for name in NAMES[:-1]] + [[NAMES[-1], "", "", "", ""]]
    write_csv(
        place / "stations.csv", "station,dwell_up_s,dwell_down_s,run_up_s,run_down_s", stations
    )
    for day, people in ("monday", 30), ("tuesday", 50):
        rows = [[a, b, "23:20", "24:50", people] for a in NAMES for b in NAMES if a != b]
        write_csv(place / f"{day}.csv", "origin,destination,start,end,passengers", rows)
    times = "23:30", "24:00", "24:30", "25:00"
    trips = [[way, time, "", ""] for way in ("up", "down") for time in times]
    trips.append(["up", "24:20:10", NAMES[1], NAMES[5]])
    write_csv(place / "baseline.csv", "direction,departure,from,to", trips)
    (place / "problem.toml").write_text(AWKWARD, encoding="utf-8")
    problem = ttopt.load(place / "problem.toml")
    return ttopt.solve(problem, objective="wait", days="worst", generations=2, population=8)


@pytest.fixture(scope="session")
def operated(tmp_path_factory, configs):
    """Three stations with an operator's rules, and a timetable with every kind of trip."""
    place = tmp_path_factory.mktemp("operated")
    write_csv(place / "fixed.csv", "direction,departure,from,to", [["down", "08:02:30", "B", "A"]])
    write_csv(place / "others.csv", "direction,departure,from,to", [["up", "08:28", "B", "C"]])
    slower = [["up", "08:15", "A", "", 150]]
    write_csv(place / "times.csv", "direction,start,station,dwell_s,run_s", slower)
    keys = {
        "service.fixed": str(place / "fixed.csv"),
        "service.others": str(place / "others.csv"),
        "line.run_times": str(place / "times.csv"),
        "line.turnaround_at_s": {"C": 90},
        "service.period": [{"start": "08:00", "end": "08:15", "max_headway_s": 600}],
        "service.hold_s": 300,
        "service.max_trips": 4,
        "service.fleet": None,
        "demand.shape": "smooth",
    }
    result = ttopt.solve(ttopt.load(configs / "tiny" / "problem.toml", keys), generations=1)
    line = result.problem.line
    full = ttopt.Timetable.full_length(line, [8 * 3600 + 600, 8 * 3600 + 1800]).with_returns(line)
    short = ttopt.Timetable(*map(np.array, ([0], [8 * 3600 + 1200.0], [0], [1])))
    trips = full.joined(short).joined(result.problem.fixed)
    return replace(result, timetable=trips, evaluation=ttopt.evaluate(result.problem, trips))


@pytest.fixture(scope="session")
def folders(tmp_path_factory, configs, tiny, awkward, operated):
    """A folder of each kind, by name. Tests that change one work on a `copy`."""
    place, path = tmp_path_factory.mktemp("runs"), configs / "tiny" / "problem.toml"
    ttopt.write_run(place / "tiny", tiny)
    ttopt.write_run(place / "awkward", awkward)
    ttopt.write_run(place / "operated", operated)
    nobody = ttopt.load(path, {"service.start": "12:00", "service.end": "12:30"})
    ttopt.write_run(place / "nobody", ttopt.solve(nobody, method="exact"))
    quick = SearchSettings(generations=2, population=8, cold=True)
    compare(tiny.problem, quick, Venue(folder=place / "compare"), ("ga", "exact"), seeds=2)
    exact, prices = SearchSettings(method="exact"), Prices(trip_cost=20)
    for name, vary in {
        "sweep": {"service.max_trips": ["1", "2", "3", "5"]},
        "grid": {"service.max_trips": ["2", "3"], "energy.form": ["eq3", "eq4"]},
        "words": {"energy.form": ["eq3", "eq4"]},
    }.items():
        sweep(path, vary, exact, prices, Venue(folder=place / name))
    return {folder.name: folder for folder in place.iterdir()}


@pytest.fixture
def copy(folders, tmp_path):
    return lambda name: shutil.copytree(folders[name], tmp_path / name)
