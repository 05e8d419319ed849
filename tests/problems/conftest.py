import shutil

import pytest

EVERY_KEY = """
[line]
stations = "stations.csv"
turnaround_s = 60
turnaround_at_s = {"C" = 180, "B" = 90}
run_times = "run_times.csv"

[demand]
file = ["demand.csv", "demand.csv"]
shape = "smooth"
rush_hours = [["08:05", "08:15"]]

[service]
start = "08:00"
end = "08:30"
min_headway_s = 180
max_headway_s = 900
max_trips = 4
hold_s = 600
headways_s = [300, 600]
turn_stations = ["B"]
empty_running = true
tolerance_s = 20
max_changes = 2
max_train_hours = 1.5
trips_up_minus_down = -1
baseline = "timetable.csv"
fixed = "fixed.csv"
others = "others.csv"

[[service.period]]
start = "08:10"
end = "08:20"
max_headway_s = 600
direction = "down"

[vehicle]
seats = 100
standing = 100
capacity = 100
"""
TABLES = {
    "run_times.csv": (
        "direction,start,station,dwell_s,run_s\n"
        "up,08:10,A,,150\nup,08:10,B,0,\nup,08:20,A,,\ndown,08:15,B,75,100\n"
    ),
    "fixed.csv": "departure,direction,from,to\n08:30,up,,\n08:01:30,down,B,A\n",
    "others.csv": "departure,from,to\n08:15,B,C\n",
}


@pytest.fixture
def path(configs, tmp_path):
    """A copy of the three-station problem."""
    return shutil.copytree(configs / "tiny", tmp_path / "tiny") / "problem.toml"


@pytest.fixture
def every_key(path):
    """That line with each of the operator's rules, and each optional table."""
    for name, text in (TABLES | {path.name: EVERY_KEY}).items():
        path.with_name(name).write_text(text)
    return path
