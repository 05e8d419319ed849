import datetime as dt
from dataclasses import replace
from itertools import pairwise

import pytest

from ttopt.errors import InputError
from ttopt.gtfs.details import Details
from ttopt.gtfs.exporting import export_feed
from ttopt.model.timetable import Timetable
from ttopt.problems.problem_file import load

DAY = dt.date(2025, 1, 8)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.zip"


@pytest.fixture
def imported(feed, read, shuttle, as_problem):
    return as_problem(read(feed(*shuttle, blocks="xyxxyx")))


@pytest.fixture
def own(configs):
    """A line that came from no feed, with awkward names."""
    problem = load(configs / "tiny" / "problem.toml")
    return replace(problem, line=replace(problem.line, stations=("=A1", 'B, "the" 2nd', "007")))


@pytest.fixture
def details(tmp_path):
    path = tmp_path / "places.csv"
    path.write_text(
        "Station,Latitude,Longitude\n=A1,39.8,116.4\n"
        '"B, ""the"" 2nd",39.81,116.4\n007,39.82,116.41\n'
    )
    return Details("Metro Company", "https://example.org", "Asia/Shanghai", "Line One", path, DAY)


def test_moved_departures_get_new_blocks_that_never_overlap(imported, out, rows, errors):
    moved = Timetable.full_length(imported.line, [28_800, 28_920, 29_880], [29_040, 29_340, 29_460])
    assert export_feed(out, imported, moved, Details())["blocks"] == 4
    calls, blocks = {}, {}
    for row in rows(out, "stop_times.txt"):
        calls.setdefault(row["trip_id"], []).append(row)
    for row in rows(out, "trips.txt"):
        blocks.setdefault(row["block_id"], []).append(calls[row["trip_id"]])
    assert not {"x", "y"} & blocks.keys()
    for trips in blocks.values():
        for trip, following in pairwise(sorted(trips, key=lambda x: x[0]["departure_time"])):
            assert trip[-1]["arrival_time"] < following[0]["departure_time"]
            assert trip[-1]["stop_id"] == following[0]["stop_id"]
    assert errors(out) == set()


def test_an_imported_line_keeps_its_ids_places_agency_and_day(imported, out, rows):
    export_feed(out, imported, imported.baseline, Details())
    assert rows(out, "agency.txt")[0]["agency_id"] == "op"
    assert rows(out, "routes.txt")[0]["route_short_name"] == "U1"
    stop = {"stop_id": "B", "stop_name": "B", "stop_lat": "50.01", "stop_lon": "8.5"}
    assert rows(out, "stops.txt")[1] == stop
    (calendar,) = rows(out, "calendar.txt")
    assert calendar["start_date"] == calendar["end_date"] == "20250108"
    assert [day for day, runs in calendar.items() if runs == "1"] == ["wednesday"]


def test_short_trips_and_times_past_midnight_are_written_as_they_run(
    feed, read, as_problem, out, rows
):
    trips = ["A 23:50, B 23:53/23:54, C 23:58", "B 24:04, C 24:08", "C 23:00, B 23:04, A 23:07"]
    problem = as_problem(read(feed(*trips, "C 23:30, B 23:34, A 23:37")))
    export_feed(out, problem, problem.baseline, Details())
    written = [list(row.values())[1:4] for row in rows(out, "stop_times.txt")]
    assert written[1] == ["23:53:00", "23:54:00", "B"]
    assert written[3:5] == [["24:04:00", "24:04:00", "B"], ["24:08:00", "24:08:00", "C"]]


def test_any_other_line_is_asked_for_all_that_gtfs_requires(own, out):
    with pytest.raises(InputError) as error:
        export_feed(out, own, own.baseline, Details(route_name="Line One"))
    asked = [line.split()[0] for line in str(error.value).splitlines()[1:]]
    assert asked == ["--agency-name", "--agency-url", "--timezone", "--coordinates", "--date"]
    assert not out.exists()


def test_with_those_details_it_is_valid_and_reads_back(own, details, out, rows, errors, read):
    export_feed(out, own, own.baseline, details)
    assert errors(out) == set()
    assert tuple(row["stop_name"] for row in rows(out, "stops.txt")) == own.line.stations
    day = read(out, ["1"]).problem
    assert replace(day.line, turnaround_s=own.line.turnaround_s, turnaround_at_s=()) == own.line
    assert day.baseline.down_s.tolist() == own.baseline.down_s.tolist()


def test_a_feed_without_an_agency_is_asked_for_one(
    feed, read, shuttle, as_problem, details, out, errors
):
    problem = as_problem(read(feed(*shuttle, agency=None)))
    with pytest.raises(InputError, match="--agency-name"):
        export_feed(out, problem, problem.baseline, Details())
    export_feed(out, problem, problem.baseline, replace(details, coordinates=None))
    assert errors(out) == set()


def test_a_range_of_days_is_written_to_the_calendar(imported, out, rows):
    details = Details(until=dt.date(2025, 6, 30), days="Fri-mon, wednesday")
    export_feed(out, imported, imported.baseline, details)
    assert list(rows(out, "calendar.txt")[0].values())[1:] == [*"1010111", "20250108", "20250630"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"timezone": "Asia/Shanghi"}, 'Did you mean "Asia/Shanghai"'),
        ({"agency_url": "example.org"}, "not a full web address"),
        ({"agency_name": " "}, "--agency-name"),
        ({"until": dt.date(2024, 1, 1)}, "before the first day"),
        ({"days": "sat"}, "No day from 2025-01-08"),
        ({"days": "s"}, "not understood"),
    ],
)
def test_a_wrong_detail_is_refused(own, details, out, change, message):
    with pytest.raises(InputError, match=message):
        export_feed(out, own, own.baseline, replace(details, **change))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("39.8,116.4", "116.4,39.8", 'row 2: Latitude "116.4"'), ("007", "7", 'no row for "007"')],
)
def test_wrong_coordinates_are_refused(own, details, out, old, new, message):
    details.coordinates.write_text(details.coordinates.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        export_feed(out, own, own.baseline, details)


def test_a_renamed_station_is_not_given_a_stop_by_guesswork(imported, out):
    renamed = replace(imported, line=replace(imported.line, stations=("A", "Bee", "C")))
    with pytest.raises(InputError, match='no station "Bee"'):
        export_feed(out, renamed, imported.baseline, Details())


@pytest.mark.parametrize("change", [{"format_version": 2}, {"stops": {}}, {"route_ids": ["R"]}])
def test_a_damaged_gtfs_json_is_a_message(imported, out, change):
    damaged = replace(imported, gtfs=imported.gtfs | change)
    with pytest.raises(InputError, match=r"gtfs\.json cannot be used"):
        export_feed(out, damaged, imported.baseline, Details())
