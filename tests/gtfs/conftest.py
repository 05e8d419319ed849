import csv
import datetime as dt
import gc
import io
import shutil
import warnings
import zipfile

import gtfs_guru
import pytest
from feeds import DATE

from ttopt.gtfs.importing import import_line
from ttopt.problems.problem_file import load

WEDNESDAY = dt.date(2025, 1, 8)
WEEK = "monday,tuesday,wednesday,thursday,friday,saturday,sunday"
VEHICLE = {"vehicle.seats": 400, "vehicle.standing": 800, "vehicle.capacity": 1500}


@pytest.fixture(autouse=True)
def seldom_collected():
    """A feed is many small tuples, and each full collection also walks all of torch's objects."""
    usual = gc.get_threshold()
    gc.set_threshold(200_000, *usual[1:])
    yield
    gc.set_threshold(*usual)


@pytest.fixture
def feed(tmp_path):
    """Write a feed's folder. A trip reads "A 08:00, B -, C 08:05/08:06", where - is no time.

    Keywords replace whole files (None leaves one out); `blocks` gives each trip's block_id.
    """

    def write(*trips, blocks=None, **files):
        rows, stops = [], {}
        for number, trip in enumerate(trips, 1):
            for sequence, call in enumerate(trip.split(", "), 1):
                stop, times = call.replace(" -", " ").split(" ")
                arrival, _, departure = times.partition("/")
                rows.append(f"t{number},{arrival},{departure or arrival},{stop},{sequence}\n")
                stops.setdefault(stop, f"{stop},{stop},{50 + len(stops) / 100},8.5\n")
        contents = {
            "agency": "agency_id,agency_name,agency_url,agency_timezone\n"
            "op,Metro Company,https://example.org,Europe/Berlin\n",
            "routes": "route_id,agency_id,route_short_name,route_type\nR,op,U1,1\n",
            "calendar": f"service_id,{WEEK},start_date,end_date\n"
            "S,1,1,1,1,1,0,0,20250106,20250131\n",
            "stops": "stop_id,stop_name,stop_lat,stop_lon\n" + "".join(stops.values()),
            "trips": "route_id,service_id,trip_id,block_id\n"
            + "".join(f"R,S,t{n},{x}\n" for n, x in enumerate(blocks or [""] * len(trips), 1)),
            "stop_times": "trip_id,arrival_time,departure_time,stop_id,stop_sequence\n"
            + "".join(rows),
        } | files
        folder = tmp_path / f"feed{len(list(tmp_path.glob('feed*')))}"
        folder.mkdir()
        for name, text in contents.items():
            if text is not None:
                (folder / f"{name}.txt").write_text(text, encoding="utf-8")
        return folder

    return write


@pytest.fixture
def shuttle():
    """Three trips each way between A and C."""
    return [
        f"{first} 08:{minute:02d}:00, B 08:{minute + 2:02d}:00, {last} 08:{minute + 5:02d}:00"
        for first, last, minutes in (("A", "C", (0, 10, 30)), ("C", "A", (9, 20, 40)))
        for minute in minutes
    ]


@pytest.fixture
def read():
    return lambda path, routes=("R",), date=WEDNESDAY, **choice: import_line(
        path, routes, date, **choice
    )


@pytest.fixture
def invented(tmp_path):
    """Write one of `feeds` as the folder `invented`, and import it."""

    def make(feed, routes=("M",), **choice):
        shutil.rmtree(folder := tmp_path / "invented", ignore_errors=True)
        return import_line(feed.write(folder), routes, dt.date.fromisoformat(DATE), **choice)

    return make


@pytest.fixture
def as_problem(tmp_path):
    """Write an imported line, add what the user must, and load it."""

    def make(imported):
        folder = tmp_path / "line"
        imported.write(folder, force=True)
        first, *_, last = imported.problem.line.stations
        with (folder / "demand.csv").open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows(
                [
                    ("origin", "destination", "start", "end", "passengers"),
                    (first, last, "8:00", "8:30", 90),
                ]
            )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "demand.csv has no passengers from")
            return load(folder / "problem.toml", VEHICLE)

    return make


@pytest.fixture
def rows():
    def of(path, file):
        with zipfile.ZipFile(path) as archive:
            return list(csv.DictReader(io.StringIO(archive.read(file).decode())))

    return of


@pytest.fixture
def errors():
    """The validator's error codes for a local file."""
    return lambda path: {x.code for x in gtfs_guru.validate(str(path), date="2024-12-18").errors()}
