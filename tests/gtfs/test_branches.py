"""The run times and the export of lines that are trees."""

import datetime as dt
import shutil
from collections import Counter
from dataclasses import replace

import feeds
import numpy as np
import planner
import pytest
from feeds import DATE, FORK, UP, Feed, H, every

from ttopt.gtfs.details import Details
from ttopt.gtfs.exporting import export_feed
from ttopt.gtfs.importing import import_line
from ttopt.gtfs.merging import merge_feed
from ttopt.model.stretch import Span, Stretch
from ttopt.model.timetable import Timetable

pytestmark = pytest.mark.filterwarnings("ignore:.*cut to the part", "ignore:.*taken as a portion")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.zip"


@pytest.fixture(params=["alone", "into"])
def export(request, tmp_path, out):
    def write(problem, timetable):
        if request.param == "alone":
            return export_feed(out, problem, timetable, Details())
        return merge_feed(out, tmp_path / "invented", problem, timetable, Details())

    return write


@pytest.fixture(scope="module")
def imported_tree(tmp_path_factory):
    folder = feeds.two_routes().write(tmp_path_factory.mktemp("tree") / "feed")
    return folder, import_line(folder, ["M", "X"], dt.date.fromisoformat(DATE))


@pytest.fixture
def tree(imported_tree, as_problem, tmp_path):
    shutil.copytree(imported_tree[0], tmp_path / "invented")
    return as_problem(imported_tree[1])


def runs(path):
    trips = planner.trips_of(path, DATE)
    return sorted((x.route, x.stations, x.arrive.tolist(), x.leave.tolist()) for x in trips)


def later(timetable, shift_s):
    return replace(timetable, departure_s=timetable.departure_s + shift_s)


def between(line, *trips):
    """A timetable of (from, to, departure)."""
    first, last = (np.array([line.stations.index(trip[end]) for trip in trips]) for end in (0, 1))
    return Timetable((first > last) * 1, np.array([trip[2] * 1.0 for trip in trips]), first, last)


def test_every_published_trip_comes_back_on_its_route(tree, export, out, tmp_path):
    export(tree, tree.baseline)
    assert runs(out) == runs(tmp_path / "invented")


def test_a_moved_trip_keeps_its_route_and_takes_about_the_time_of_its_hour(tree, export, out):
    export(tree, later(tree.baseline, 60))
    for route, stations, arrive, leave in runs(out):
        assert route == ("X" if "Gale" in stations else "M")
        if route == "M" or not 6.5 * H < leave[0] < 9.5 * H:
            assert abs(arrive[-1] - leave[0] - 4 * (420 if route == "M" else 460)) <= 60
        elif 7.5 * H < leave[0] < 8.5 * H:
            assert abs(arrive[-1] - leave[0] - 4 * 480) <= 60


def test_patterns_that_take_turns_leave_the_trunk_one_set_of_times(tree):
    times_s = np.arange(10 * H + 1, 20 * H, 60)
    trips = between(tree.line, *(("Alder", "Cedar", time_s) for time_s in times_s))
    assert set(trips.arrival_s(tree.line) - times_s) == {840}


def test_a_new_short_trip_has_the_route_of_a_pattern_that_contains_it(tree, export, out):
    export(tree, between(tree.line, ("Birch", "Fir", 12 * H), ("Dale", "Birch", 12 * H)))
    assert [run[:2] for run in runs(out)] == [
        ("M", ("Dale", "Cedar", "Birch")),
        ("X", ("Birch", "Cedar", "Fir")),
    ]


def test_the_route_is_that_of_the_hour(invented, as_problem, export, out):
    feed = Feed().both(every(10, 6, 20)).both(every(20, 20.5, 23), route="N")
    feed.routes["N"] = ("N", 1)
    problem = as_problem(invented(feed, ["M", "N"]))
    export(problem, between(problem.line, ("Alder", "Elm", 19 * H + 7), ("Alder", "Elm", 22 * H)))
    assert [(run[0], run[3][0]) for run in runs(out)] == [("M", 19 * H + 7), ("N", 22 * H)]


def test_each_pattern_keeps_its_headsign_direction_id_and_platforms(
    invented, as_problem, export, out, rows
):
    feed = Feed().both(every(10, 6, 9))
    feed.both(every(20, 6.1, 9), ["Alder", "Birch", "Cedar 2", "Fir"])
    on_branch = {call[0] for call in feed.calls if call[3] == "Fir"}
    feed.extra["trips"] = [("route_id", "service_id", "trip_id", "direction_id", "trip_headsign")]
    for route, service, key, down, _ in feed.trips:
        sign = ("Airport", "City via Fir") if key in on_branch else ("Coast", "City")
        feed.extra["trips"].append((route, service, key, down ^ (key in on_branch), sign[down]))
    problem = as_problem(invented(feed))
    export(problem, later(problem.baseline, 60))
    stops = {}
    for row in rows(out, "stop_times.txt"):
        stops.setdefault(row["trip_id"], []).append(row["stop_id"])
    trips = rows(out, "trips.txt")
    assert {(x["trip_headsign"], x["direction_id"], *stops[x["trip_id"]]) for x in trips} == {
        ("Coast", "0", *UP),
        ("City", "1", *UP[::-1]),
        ("Airport", "1", "Alder", "Birch", "Cedar 2", "Fir"),
        ("City via Fir", "0", "Fir", "Cedar 2", "Birch", "Alder"),
    }
    assert "Cedar 2" in {row["stop_id"] for row in rows(out, "stops.txt")}


def test_blocks_on_a_tree_never_overlap(tree, export, out, errors):
    assert export(tree, later(tree.baseline, 60))["blocks"] <= tree.service.fleet + 1
    assert errors(out) == set()


@pytest.mark.filterwarnings("ignore:.*run on beyond")
@pytest.mark.parametrize("section", [None, ("Alder", "Cedar")])
@pytest.mark.parametrize("shift_s", [0, 120])
def test_a_train_that_divides_goes_back_with_each_portion_once(
    invented, as_problem, out, tmp_path, errors, section, shift_s
):
    problem = as_problem(invented(feeds.train_that_divides().until(10), section=section))
    merge_feed(out, tmp_path / "invented", problem, later(problem.baseline, shift_s), Details())
    assert runs(out) == [
        (*run[:2], *([time_s + shift_s for time_s in times_s] for times_s in run[2:]))
        for run in runs(tmp_path / "invented")
    ]
    assert errors(out) == set()


def test_a_portion_that_misses_its_train_keeps_to_its_branch(invented, as_problem, out, tmp_path):
    problem = as_problem(invented(feeds.train_that_divides()))
    day = problem.baseline
    moved = later(day, 60 * (day.is_short(problem.line) & (day.departure_s // H == 12)))
    with pytest.warns(UserWarning, match="4 portions of trains that divide or join: no longer met"):
        merge_feed(out, tmp_path / "invented", problem, moved, Details())
    patterns = Counter(run[1] for run in runs(out))
    assert [patterns[tuple(x)] for x in (UP, FORK, FORK[2:], FORK[:1:-1])] == [35, 33, 2, 2]


def test_the_routes_of_a_line_from_no_feed_are_routes_of_its_feed(
    tree, out, rows, errors, tmp_path
):
    line, hours = tree.line, (Span(6 * H, 23 * H),)
    ends = {"Coast": line.stations.index("Elm"), "Hills": line.stations.index("Gale")}
    routes = [Stretch(*x, hours, name) for name, end in ends.items() for x in ((0, end), (end, 0))]
    problem = replace(tree, gtfs=None, service=replace(tree.service, routes=tuple(routes)))
    places = tmp_path / "places.csv"
    places.write_text(
        "station,lat,lon\n" + "".join(f"{x},52.0{n},4\n" for n, x in enumerate(line.stations))
    )
    details = Details("Metro", "https://example.org", "UTC", None, places, dt.date(2026, 3, 4))
    export_feed(out, problem, problem.baseline, details)
    assert [row["route_short_name"] for row in rows(out, "routes.txt")] == ["Coast", "Hills"]
    assert {(run[0], max(run[1])) for run in runs(out)} == {("1", "Elm"), ("2", "Gale")}
    assert errors(out) == set()
