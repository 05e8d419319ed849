import datetime as dt

import numpy as np
import pytest
from feeds import DATE, UP, Feed, H, every, peak_short_trips, shared_track, unlike_terminals

from ttopt.model.clock import clock
from ttopt.problems.problem_file import load
from ttopt.rules.check import violations
from ttopt.rules.coverage import coverages


def fixed(problem):
    return [clock(time_s) for time_s in problem.fixed.up_s]


def test_a_service_of_full_trips_keeps_the_rules_taken_from_it(feed, read, shuttle, as_problem):
    problem = as_problem(read(feed(*shuttle)))
    service = problem.service
    assert service.windows == ((28_800, 30_600), (29_340, 31_200))
    assert (service.min_headway_s, service.max_headway_s) == (480, 1560)
    assert (service.max_trips, service.fleet, service.step_s) == (3, 2, 60)
    assert (service.directions, problem.shape) == ("independent", "smooth")
    assert fixed(problem) == ["08:00", "08:30"]
    assert violations(problem, problem.baseline) == []


def test_the_longest_gap_follows_the_time_of_day(invented):
    problem = invented(Feed().both(sorted({*every(20), *every(4, 7, 10)}))).problem
    most_s = coverages(problem, 0)[0].most_s(np.array([8.5 * H, 15 * H]))
    assert most_s.tolist() == [360, 1560]


def test_trips_beyond_a_break_stay_outside_the_window(invented):
    problem = invented(Feed().both([600, 1500, *every(10), 25 * H])).problem
    assert problem.service.windows[0] == (6 * H, 23 * H)
    assert fixed(problem) == ["00:10", "00:25", "06:00", "23:00", "25:00"]
    assert problem.service.max_headway_s < 20 * 60


def test_a_break_at_noon_is_kept_by_its_two_ends(invented):
    problem = invented(Feed().both([*every(10, 6, 9), *every(10, 16, 19)])).problem
    assert fixed(problem) == ["06:00", "09:00", "16:00", "19:00"]
    assert problem.service.max_headway_s == 780


def test_a_headway_is_held_only_where_the_operator_holds_it(invented):
    steady = Feed().both(sorted({*every(10), *every(5, 7, 9)}))
    ragged = Feed().both([time_s + 60 * (time_s // 600 % 3) for time_s in every(10)])
    assert invented(steady).problem.service.options["hold_s"] == 1800
    assert "hold_s" not in invented(ragged).problem.service.options


def test_each_terminal_has_its_own_layover(invented):
    assert invented(unlike_terminals()).summary()["turnarounds_s"] == [360, 0]


@pytest.mark.filterwarnings("ignore:.*cut to the part")
def test_a_section_keeps_the_layover_of_the_end_that_it_keeps(read, tmp_path):
    path = unlike_terminals().write(tmp_path / "feed")
    line = read(path, ["M"], dt.date.fromisoformat(DATE), section=(UP[0], UP[2])).problem.line
    assert line.turnaround_at_s == ((0, 360),)


def test_a_trip_that_is_held_keeps_its_times_and_is_no_model_for_others(invented):
    feed = Feed().both(time_s for time_s in every(10) if time_s != 12 * H)
    problem = invented(feed.both([12 * H], run=470)).problem
    trip_s = problem.line.timed(0, 12 * H + np.array([-60, 0, 60]))[0][:, -1]
    assert trip_s.tolist() == [1680, 1880, 1680]


def test_other_routes_trains_are_taken_where_they_share_the_track(invented):
    feed = shared_track()
    feed.routes |= {"bus": ("7", 3), "express": ("E", 1)}
    feed.both(every(30), route="bus").both(every(30), UP[::2], route="express")
    others = invented(feed).problem.others
    assert len(others) == 206
    assert {*others.first, *others.last} == {1, 3}


def test_trips_too_near_another_routes_are_excused_and_may_move(invented):
    feed = Feed().both(every(10))
    feed.routes["X"] = ("X", 1)
    problem = invented(feed.trip(UP[:2], 7 * H + 30, route="X")).problem
    assert problem.excused.up_s.tolist() == [7 * H]
    assert "07:00" not in fixed(problem)
    assert violations(problem, problem.baseline) == []


def test_other_routes_trains_keep_their_own_run_times(invented):
    feed = Feed().both(every(10))
    feed.routes["X"] = ("X", 1)
    problem = invented(feed.both(every(10, 6.05, 9), UP[:4], run=440, route="X")).problem
    assert set(problem.others.arrival_s(problem.line) - problem.others.departure_s) == {3 * 440}


def test_the_seam_of_two_periods_sets_no_minimum_headway(invented):
    feed, periods = Feed().both([0]), [("06:00:00", "07:01:00", 300), ("07:01:00", "08:02:00", 600)]
    periods += [("08:02:00", "09:03:00", 300), ("09:03:00", "12:00:00", 600)]
    rows = [(trip, *period) for trip in ("t0", "t1") for period in periods]
    feed.extra["frequencies"] = [("trip_id", "start_time", "end_time", "headway_secs"), *rows]
    assert invented(feed).problem.service.min_headway_s == 240


def test_a_fault_in_a_route_that_shares_the_track_is_a_warning(invented):
    feed = shared_track()
    feed.calls[-1] = (feed.calls[-1][0], "soon", *feed.calls[-1][2:])
    with pytest.warns(UserWarning, match='will not keep clear of them.*"soon"'):
        assert len(invented(feed).problem.others) == 0


def test_one_line_switches_on_the_stations_where_trips_turn(invented, as_problem, tmp_path):
    feed = peak_short_trips().trip(UP[2:], 5 * H)  # a start from a depot is no turn
    assert as_problem(invented(feed)).service.turn_stations == ()
    path = tmp_path / "line" / "problem.toml"
    text = path.read_text().replace("# turn_stations", "turn_stations")
    path.write_text(text.replace('"FILL IN"', "100"))
    problem = load(path)
    assert problem.service.turn_stations == (1, 3)
    assert violations(problem, problem.baseline) == []


def test_max_trips_is_the_train_hours_in_full_trips(feed, read):
    full = ["A 8:00, B 8:05, C 8:10", "A 8:30, B 8:35, C 8:40"]
    full += ["C 8:00, B 8:05, A 8:10", "C 8:30, B 8:35, A 8:40"]
    halves = ["A 8:10, B 8:15", "A 8:20, B 8:25", "B 8:15, A 8:20", "B 8:25, A 8:30"]
    assert read(feed(*full, *halves)).problem.service.max_trips == 3


def test_short_trips_that_never_come_back_do_not_swell_the_fleet(feed, read):
    hours = range(8, 16)
    full = [f"A {h}:00, B {h}:05, C {h}:10" for h in hours]
    full += [f"C {h}:15, B {h}:20, A {h}:25" for h in hours]
    problem = read(feed(*full, *(f"A {h}:30, B {h}:35" for h in hours))).problem
    assert (problem.service.fleet, problem.line.empty_running) == (1, True)


def test_short_trips_are_planned_and_each_fixed_trip_has_its_reason(invented):
    imported = invented(peak_short_trips().trip(UP[2:], 3 * H))
    assert imported.problem.service.patterns == ((0, 4), (1, 3), (4, 0), (3, 1))
    assert imported.summary()["fixed_because"] == {
        "the first or last train of a stretch": 4,
        "outside the hours of regular service": 1,
    }


def test_riders_wait_for_a_through_train_only_where_one_runs_regularly(invented):
    shuttles = Feed().both(every(10), UP[:3]).both(every(10), UP[2:])
    problem = invented(shuttles.both([12 * H + 300]).both(every(10, 17.1, 19))).problem
    legs = {x.start_s: len(x.legs) for x in problem.journeys.between(0, 4)}
    assert [legs[start_s] for start_s in sorted(legs)] == [2, 1, 2]
    assert clock(sorted(legs)[1]) == "17:06"


def test_the_times_add_up_to_the_median_trip(feed, read):
    """Each trip is held a minute on another link, so that no link's median shows a hold."""
    held = ["A 8:00, B 8:03, C 8:05, D 8:07", "A 8:10, B 8:12, C 8:15, D 8:17"]
    held += ["A 8:30, B 8:32, C 8:34, D 8:37", "D 8:00, C 8:02/8:03, B 8:04, A 8:07"]
    line = read(feed(*held)).problem.line
    assert line.routes[0].trip_s == 420
    assert (line.run_down_s, line.dwell_down_s) == ((180, 60, 120), (0, 0, 60, 0))


def test_a_link_with_no_time_gets_a_second_and_a_warning(feed, read, as_problem):
    with pytest.warns(UserWarning, match='no time to run 1 link, such as between "A" and "B"'):
        imported = read(feed("A 8:00, B 8:00, C 8:02", "C 9:00, B 9:01, A 9:02"))
    assert as_problem(imported).line.run_up_s == (1, 120)


def test_the_turnaround_is_the_shortest_layover_or_is_marked_as_assumed(feed, read, shuttle):
    known = read(feed(*shuttle, blocks="xyxxyx")).summary()
    assert (known["turnaround_s"], known["turnaround_assumed"]) == (240, False)
    assert read(feed(*shuttle)).summary()["turnaround_assumed"]
    with pytest.warns(UserWarning, match="block_id overlap"):
        assert read(feed(*shuttle, blocks="xxxxxx")).summary()["turnaround_assumed"]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(25))
def test_any_service_keeps_the_rules_taken_from_it_and_its_own_times(feed, read, as_problem, seed):
    random = np.random.default_rng(seed)
    trips, hours = [], 0
    for stops in "ABCD", "DCBA":
        opening_s, length_s = random.integers(1000, 20_000), random.choice([2, 40, 2000])
        for number in range(random.integers(1, 25)):
            short = number and random.random() < 0.3
            first, last = np.sort(random.choice(4, 2, replace=False)) if short else (0, 3)
            start_s = opening_s + random.integers(length_s) * 25 + number
            times_s = start_s + random.integers(200, 201 + seed % 3 * 90, 4).cumsum()
            hours += (times_s[last] - times_s[first]) / H
            trips.append(
                ", ".join(f"{stops[i]} {clock(times_s[i])}" for i in range(first, last + 1))
            )
    problem = as_problem(read(feed(*trips)))
    assert len(problem.baseline) == len(trips)
    clocks = set(
        zip(problem.baseline.direction, problem.baseline.clock_s(problem.line), strict=True)
    )
    if len(clocks) == len(trips):  # two trips of one second share their times
        assert problem.baseline.train_hours(problem.line) == pytest.approx(hours)
    assert violations(problem, problem.baseline) == []
