import numpy as np
import pytest

from ttopt.model.clock import clock
from ttopt.rules.check import violations
from ttopt.rules.lattice import Lattice

pytestmark = pytest.mark.filterwarnings("ignore:Both headway limits")


def test_a_service_of_full_trips_keeps_the_rules_taken_from_it(feed, read, shuttle, as_problem):
    problem = as_problem(read(feed(*shuttle)))
    service = problem.service
    assert service.windows == ((28_800, 30_600), (29_340, 31_200))
    assert (service.min_headway_s, service.max_headway_s) == (600, 1200)
    assert (service.max_trips, service.fleet, service.step_s) == (3, 2, 60)
    assert service.directions == "independent"
    assert violations(problem, problem.baseline) == []


def test_max_trips_is_the_train_hours_in_full_trips(feed, read):
    full = ["A 8:00, B 8:05, C 8:10", "A 8:30, B 8:35, C 8:40"]
    full += ["C 8:00, B 8:05, A 8:10", "C 8:30, B 8:35, A 8:40"]
    halves = ["A 8:10, B 8:15", "A 8:20, B 8:25", "B 8:15, A 8:20", "B 8:25, A 8:30"]
    assert read(feed(*full, *halves)).limits.service.max_trips == 3


def test_short_trips_that_never_come_back_do_not_swell_the_fleet(feed, read):
    hours = range(8, 16)
    full = [f"A {h}:00, B {h}:05, C {h}:10" for h in hours]
    full += [f"C {h}:15, B {h}:20, A {h}:25" for h in hours]
    limits = read(feed(*full, *(f"A {h}:30, B {h}:35" for h in hours))).limits
    assert limits.service.fleet < 3
    assert "would need 8" in limits.origins["fleet"]


def test_a_line_of_mostly_short_trips_warns_that_the_gain_may_be_overstated(feed, read):
    short = ["A 8:10, B 8:15", "A 8:30, B 8:35", "B 8:20, A 8:25"]
    with pytest.warns(UserWarning, match=r"whole line \(1 up, 1 down\).*overstated"):
        read(feed("A 8:00, B 8:05, C 8:10", "C 8:00, B 8:05, A 8:10", *short))


def test_the_times_add_up_to_the_median_trip(feed, read):
    """Each trip is held a minute on another link, so that no link's median shows a hold."""
    held = ["A 8:00, B 8:03, C 8:05, D 8:07", "A 8:10, B 8:12, C 8:15, D 8:17"]
    held += ["A 8:30, B 8:32, C 8:34, D 8:37", "D 8:00, C 8:02/8:03, B 8:04, A 8:07"]
    line = read(feed(*held)).operated.line
    assert line.routes[0].trip_s == 420
    assert (line.run_down_s, line.dwell_down_s) == ((180, 60, 120), (0, 0, 60, 0))


def test_a_link_with_no_time_gets_a_second_and_a_warning(feed, read, as_problem):
    with pytest.warns(UserWarning, match='no time to run 1 link, such as from "A" to "B"'):
        imported = read(feed("A 8:00, B 8:00, C 8:02", "C 9:00, B 9:01, A 9:02"))
    assert as_problem(imported).line.run_up_s == (1, 120)


def test_the_turnaround_is_the_shortest_layover_or_is_marked_as_assumed(feed, read, shuttle):
    known = read(feed(*shuttle, blocks="xyxxyx")).summary()
    assert (known["turnaround_s"], known["turnaround_assumed"]) == (240, False)
    assert read(feed(*shuttle)).summary()["turnaround_assumed"]
    with pytest.warns(UserWarning, match="block_id overlap"):
        assert read(feed(*shuttle, blocks="xxxxxx")).summary()["turnaround_assumed"]


def test_a_trip_that_is_there_twice_is_reported(feed, read, shuttle):
    with pytest.warns(UserWarning, match="1 trip with the same departure"):
        assert read(feed(*shuttle, shuttle[0])).limits.service.min_headway_s == 600


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(40))
def test_any_service_gives_rules_that_can_be_kept_and_windows_that_cover_it(
    feed, read, as_problem, seed
):
    random = np.random.default_rng(seed)
    trips = []
    for stops in "ABCD", "DCBA":
        opening_s, length_s = random.integers(3600, 20_000), random.choice([50, 900, 9000])
        for number in range(random.integers(1, 12)):
            first, last = np.sort(random.choice(4, 2, replace=False)) if number else (0, 3)
            start_s = opening_s + random.integers(length_s)
            times_s = start_s + random.integers(60, 400, 4).cumsum()
            trips.append(
                ", ".join(f"{stops[i]} {clock(times_s[i])}" for i in range(first, last + 1))
            )
    problem = as_problem(read(feed(*trips)))
    assert Lattice.of(problem).fullest is not None
    baseline = problem.baseline
    start_s, end_s = np.array(problem.service.windows)[baseline.direction].T
    assert len(baseline) == len(trips)
    assert (start_s <= baseline.clock_s(problem.line)).all()
    assert (baseline.clock_s(problem.line) <= end_s).all()
