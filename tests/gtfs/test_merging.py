import datetime as dt
import zipfile
from dataclasses import replace

import feeds
import numpy as np
import planner
import pytest

from ttopt.errors import InputError
from ttopt.gtfs.details import Details
from ttopt.gtfs.exporting import export_feed
from ttopt.gtfs.merging import merge_feed
from ttopt.model.timetable import Timetable

DAY = "2025-01-08"
TRIPS = (
    "route_id,service_id,trip_id,trip_headsign,shape_id\n"
    + "".join(f"R,S,t{n},{'Centre,out' if n < 4 else 'Airport,back'}\n" for n in range(1, 7))
    + "X,S,t7,Docks,\n"
)
EXTRAS = {
    "routes": "route_id,agency_id,route_short_name,route_type\nR,op,U1,1\nX,op,7,3\n",
    "trips": TRIPS,
    "shapes": "shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence\r\n"
    "out,50,8.5,1\r\nout,50.02,8.5,2\r\nback,50.02,8.5,1\r\nback,50,8.5,2\r\n",
    "fare_attributes": "fare_id,price,currency_type,payment_method,transfers\nf,2.50,EUR,1,0\n",
}
BUS = "A 09:00:00, C 09:20:00"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "whole.zip"


@pytest.fixture
def merged(read, as_problem, out):
    """Import a feed, leave the second trip two minutes later, and put that back."""

    def make(path, details=None, into=None):
        problem = as_problem(read(path))
        later_s = problem.baseline.departure_s + 120 * (np.arange(len(problem.baseline)) == 1)
        timetable = replace(problem.baseline, departure_s=later_s)
        return merge_feed(out, into or path, problem, timetable, details or Details())

    return make


def runs(path, date):
    trips = planner.trips_of(path, date)
    return sorted((x.route, x.stations, x.arrive.tolist(), x.leave.tolist()) for x in trips)


def starts(path, date):
    return [planner.clock(leave[0]) for _, stops, _, leave in runs(path, date) if stops[0] == "A"]


def test_only_the_lines_trips_of_the_chosen_day_change(feed, shuttle, merged, out, rows, errors):
    path = feed(*shuttle, BUS, **EXTRAS)
    assert merged(path)["replaced"] == 6
    assert starts(out, DAY) == ["08:00", "08:12", "08:30", "09:00"]
    for day in 6, 7, 9, 11, 15, 31:
        assert runs(out, f"2025-01-{day:02}") == runs(path, f"2025-01-{day:02}")
    with zipfile.ZipFile(out) as archive:
        for name in "shapes", "fare_attributes", "stops", "routes", "agency":
            assert archive.read(f"{name}.txt") == (path / f"{name}.txt").read_bytes()
    new = [row for row in rows(out, "trips.txt") if row["service_id"] == "ttopt-20250108"]
    signs = [(row["trip_headsign"], row["shape_id"]) for row in new]
    assert signs == [("Centre", "out")] * 3 + [("Airport", "back")] * 3
    assert errors(out) == errors(path) == set()


def test_trips_with_no_day_left_go_with_all_that_names_them(
    feed, shuttle, merged, out, rows, errors
):
    path = feed(
        *shuttle,
        BUS,
        **EXTRAS,
        transfers="from_stop_id,to_stop_id,from_trip_id,to_trip_id,transfer_type\n"
        "A,A,,,0\nC,C,t1,t7,1\nC,C,t2,t7,1\n",
        attributions="trip_id,organization_name,is_operator\nt3,Partner,1\nt7,Partner,1\n",
    )
    with pytest.warns(UserWarning, match="1 transfer between single trips.*row 4"):
        merged(path, Details(date=dt.date(2025, 1, 6), until=dt.date(2025, 1, 31), days="mon-fri"))
    assert len(rows(out, "trips.txt")) == 7
    assert starts(out, "2025-01-31") == ["08:00", "08:12", "08:30", "09:00"]
    assert [x["from_trip_id"] for x in rows(out, "transfers.txt")] == ["", "R-ttopt-20250106-up-1"]
    assert [row["trip_id"] for row in rows(out, "attributions.txt")] == [
        "t7",
        "R-ttopt-20250106-up-3",
    ]
    assert errors(out) == set()


def test_a_feed_can_take_a_second_timetable(feed, shuttle, merged, out, tmp_path, errors):
    merged(feed(*shuttle))
    merged(out.rename(tmp_path / "first.zip"))
    assert starts(out, DAY) == ["08:00", "08:14", "08:30"]
    assert starts(out, "2025-01-09") == ["08:00", "08:10", "08:30"]
    assert errors(out) == set()


def test_a_feed_in_a_code_page_with_headers_of_its_own_is_put_right(
    feed, shuttle, read, as_problem, out
):
    path = feed(*(trip.replace("B", "Луг") for trip in shuttle))
    for file in path.iterdir():
        header, rest = file.read_text(encoding="utf-8").split("\n", 1)
        file.write_text(f"{header.replace('_', ' ').title()}\n{rest}", encoding="cp1251")
    problem = as_problem(read(path, encoding="cp1251"))
    merge_feed(out, path, problem, problem.baseline, Details(), "cp1251")
    again = read(out, encoding="utf-8").problem
    assert (again.line.stations, len(again.baseline)) == (("A", "Луг", "C"), 6)


def test_a_day_without_service_is_pointed_out(feed, shuttle, merged, out):
    with pytest.warns(UserWarning, match="no trips on 1 chosen day, such as 2025-01-11"):
        merged(feed(*shuttle), Details(date=dt.date(2025, 1, 11)))
    assert starts(out, "2025-01-11") == ["08:00", "08:12", "08:30"]


@pytest.mark.filterwarnings("ignore:50 trips", "ignore:Route")
@pytest.mark.parametrize(
    "make",
    [
        feeds.depot_start,
        feeds.split_through_trips,
        feeds.platform_names,
        feeds.peak_run_times,
        feeds.replacement_bus,
        feeds.doubled_service,
    ],
)
def test_the_published_timetable_gives_the_published_trips(
    invented, as_problem, tmp_path, out, make
):
    problem, path = as_problem(invented(make().until(10))), tmp_path / "invented"
    merge_feed(out, path, problem, problem.baseline, Details())
    published = runs(path, feeds.DATE)
    assert runs(out, feeds.DATE) == (published[::2] if make is feeds.doubled_service else published)


def test_stands_at_the_ends_of_a_trains_trips_never_overlap(feed, merged, out, errors):
    trips = ["A 7:59/8:00, B 8:05/8:06", "A 8:07/8:08, B 8:13/8:14"]
    trips += ["B 8:09/8:10, A 8:15/8:16", "B 8:14/8:15, A 8:20/8:21"]
    assert (
        merged(feed(*trips, "A 8:59/9:00, B 9:05/9:06", "B 9:05, A 9:10", blocks="pqrsxx"))[
            "blocks"
        ]
        == 2
    )
    assert "block_trips_with_overlapping_stop_times" not in errors(out)


def test_a_new_short_trip_shows_where_it_ends(feed, shuttle, read, as_problem, out, rows):
    path = feed(*shuttle, BUS, **EXTRAS)
    problem = as_problem(read(path))
    short = Timetable(*map(np.array, ([0, 1], [29_100.0, 29_700.0], [0, 1], [1, 0])))
    merge_feed(out, path, problem, short, Details())
    assert [row["trip_headsign"] for row in rows(out, "trips.txt")[-2:]] == ["B", "Airport"]
    assert [run[1] for run in runs(out, DAY)] == [("A", "B"), ("B", "A"), ("A", "C")]
    export_feed(out, problem, short, Details())
    assert [row["trip_headsign"] for row in rows(out, "trips.txt")] == ["B", "Airport"]


@pytest.mark.filterwarnings("ignore:.*cut to the part")
def test_the_trips_of_a_section_keep_their_ends(feed, shuttle, read, as_problem, out):
    path = feed(*shuttle)
    problem = as_problem(read(path, section=("B", "C")))
    timetable = replace(problem.baseline, departure_s=problem.baseline.departure_s + 60)
    with pytest.warns(UserWarning, match="6 new trips run on beyond the planned section"):
        merge_feed(out, path, problem, timetable, Details())
    later = [(*run[:2], *([s + 60 for s in x] for x in run[2:])) for run in runs(path, DAY)]
    assert runs(out, DAY) == later


@pytest.mark.filterwarnings("ignore:.*made into short trips", "ignore:Few trips")
def test_an_express_that_was_taken_apart_is_put_back_whole(feed, read, as_problem, out):
    local = "A 8:00, B 8:02, C 8:04, D 8:06, E 8:08", "E 8:20, D 8:22, C 8:24, B 8:26, A 8:28"
    path = feed(*local, "A 9:00, B 9:02, D 9:05, E 9:07", "E 9:20, A 9:25")
    with pytest.warns(UserWarning, match="left out"):
        problem = as_problem(read(path, pattern=1))
    merge_feed(out, path, problem, problem.baseline, Details())
    assert runs(out, DAY) == runs(path, DAY)


@pytest.mark.filterwarnings("ignore:.*cut to the part")
def test_a_ride_of_two_trips_is_replaced_whole_by_a_section_of_one(
    invented, as_problem, tmp_path, out
):
    problem = as_problem(invented(feeds.split_through_trips().until(8), section=("Alder", "Birch")))
    merge_feed(out, tmp_path / "invented", problem, problem.baseline, Details())
    assert runs(out, feeds.DATE) == runs(tmp_path / "invented", feeds.DATE)


def test_the_wrong_feed_or_options_write_nothing(feed, shuttle, merged, out):
    path = feed(*shuttle)
    with pytest.raises(InputError, match='calls at "C"'):
        merged(path, into=feed(*(trip.replace("C", "D") for trip in shuttle)))
    with pytest.raises(InputError, match='no trip of route "R"'):
        merged(path, into=feed(*shuttle, trips=TRIPS.replace("R,", "X,")))
    with pytest.raises(InputError, match="keeps its own agency"):
        merged(path, Details(agency_name="Other"))
    assert not out.exists()
    with pytest.warns(UserWarning, match="not the run's baseline"):
        merged(path, into=feed(*shuttle[1:]))
