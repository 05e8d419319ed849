"""Times that no train keeps, trains that are listed twice, and trains that only seem to be ours."""

import datetime as dt
import warnings
from collections import Counter

import pytest
from feeds import DATE, DOWN, UP, Feed, H, clock, every

from ttopt.gtfs.day import read_day
from ttopt.gtfs.feed import open_feed
from ttopt.gtfs.others import read_others
from ttopt.gtfs.patterns import choose_line, parts_on
from ttopt.gtfs.twins import merged_portions

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

FORK = [*UP[:3], "Fir", "Gale"]
NOON = "t72"  # the up trip at 12:00 of `Feed().both(every(10))`, in rows 362 to 366
STOPS = "stop_id", "stop_name", "stop_lat", "stop_lon", "parent_station"


@pytest.fixture
def day(tmp_path):
    def of(feed, routes=("M",)):
        with open_feed(feed.write(tmp_path / "feed")) as opened:
            return read_day(opened, routes, dt.date.fromisoformat(DATE))

    return of


@pytest.fixture
def others(tmp_path):
    def of(feed):
        with open_feed(feed.write(tmp_path / "feed")) as opened:
            ours = read_day(opened, ["M"], dt.date.fromisoformat(DATE))
            return read_others(opened, ours, choose_line(ours.trips, 1, None))

    return of


def shifted(feed, trip_id, shifts_s):
    """Move one trip's calls, each by so much."""
    for index, (key, time, _, stop, number, *rest) in enumerate(feed.calls):
        if key == trip_id:
            hours, minutes, seconds = map(int, time.split(":"))
            time = clock(hours * H + minutes * 60 + seconds + shifts_s[number])
            feed.calls[index] = key, time, time, stop, number, *rest
    return feed


def times_s(trips, trip_id):
    return [x.departure_s for trip in trips if trip.trip_id == trip_id for x in trip.calls]


def with_x(feed):
    feed.routes["X"] = ("X", 1)
    return feed


def on_days(feed, **days):
    rows = [(service, f"202603{number:02}", 1) for service, number in days.items()]
    feed.extra["calendar_dates"] = [("service_id", "date", "exception_type"), *rows]
    return feed


@pytest.mark.parametrize(
    ("shifts_s", "row"),
    [
        ((0, 0, 0, 24 * H, 24 * H), 365),
        ((0, 24 * H, 24 * H, 24 * H, 24 * H), 363),
        ((0, 0, 24 * H, 0, 0), 364),
        ((0, 0, 0, 0, H), 366),
        ((-H, 0, 0, 0, 0), 363),
        ((-12 * H, 0, 0, 0, 0), 363),
        ((0, 0, -420, 0, 0), 364),
        ((0, 0, 420, 0, 0), 365),
        ((0, 0, -400, -400, -400), 364),
    ],
)
def test_a_defective_trip_is_named_and_gets_the_usual_times(day, shifts_s, row):
    with pytest.warns(UserWarning, match=f'stop_times.txt, row {row}: trip "{NOON}" takes'):
        trips = day(shifted(Feed().both(every(10)), NOON, shifts_s)).trips
    assert times_s(trips, NOON) == [12 * H + 420 * number for number in range(5)]
    assert len(trips) == 206


def test_a_dwell_of_a_day_is_repaired(day):
    feed = Feed().both(every(10))
    feed.calls[361] = (NOON, "12:07:00", "36:07:00", *feed.calls[361][3:])
    with pytest.warns(UserWarning, match=f'row 363: trip "{NOON}" takes 24 h at "Birch"'):
        assert times_s(day(feed).trips, NOON)[1:3] == [12 * H + 420, 12 * H + 840]


def test_a_defective_trip_sets_no_limit(invented):
    sound = invented(Feed().both(every(10))).problem
    with pytest.warns(UserWarning, match=NOON):
        mended = invented(shifted(Feed().both(every(10)), NOON, (0, 0, 0, 24 * H, 24 * H))).problem
    assert (mended.service, mended.line) == (sound.service, sound.line)


def test_a_lone_trip_is_judged_by_the_way_back(day):
    with pytest.warns(UserWarning, match='trip "t0"'):
        trips = day(shifted(Feed().both([8 * H]), "t0", (0, 0, 0, 0, 24 * H))).trips
    assert times_s(trips, "t0")[-1] == 8 * H + 1680


def test_a_hold_and_a_regular_layover_stay(day):
    feed = shifted(Feed().both(every(10)), NOON, (0, 0, 1200, 1200, 1200))
    for number in range(1, 60, 2):
        shifted(feed, f"t{number}", (0, 0, 0, H, H))
    trips = day(feed).trips
    assert times_s(trips, NOON)[-1] == 12 * H + 1680 + 1200
    assert times_s(trips, "t1")[-1] == 7 * H + 1680


def test_many_defects_are_named_briefly(day):
    feed = Feed().both(every(10))
    for number in range(12):
        shifted(feed, f"t{number}", (0, 0, 0, 0, 24 * H))
    with pytest.warns(UserWarning, match="row") as said:
        assert max(trip.calls[-1].arrival_s for trip in day(feed).trips) == 23 * H + 1680
    assert len(said) == 6
    assert str(said[-1].message).endswith('"t9" (row 51) and 2 more.')


def test_another_routes_defective_trip_is_repaired_too(others):
    feed = with_x(Feed()).both(every(10, 6.25), UP[:3], route="X").both(every(10))
    with pytest.warns(UserWarning, match='row 4: trip "t0"'):
        found = others(shifted(feed, "t0", (0, 0, 24 * H)))
    assert times_s(found, "t0") == [22_500, 22_920, 23_340]


@pytest.mark.parametrize(
    ("run_s", "message"),
    [(2, "4,003 km/h.*in the seconds' place"), (2 * H, "1.1 km/h.*in the hours' place")],
)
def test_impossible_speeds_name_the_slip_in_the_times(day, run_s, message):
    with pytest.warns(UserWarning, match=message):
        day(Feed().both(every(10), run=run_s))


def test_one_impossible_link_points_to_the_coordinates(day):
    feed = Feed().both(every(10))
    places = [(name, name, 52 + i / 50, 4 * (name != "Elm"), "") for i, name in enumerate(UP)]
    feed.extra["stops"] = [STOPS, *places]
    with pytest.warns(UserWarning, match='2 links: "Dale" to "Elm".*wrong place.*stop_lat'):
        day(feed)


@pytest.mark.parametrize("place", [(0, 0), ("", "")])
def test_stops_without_a_place_raise_no_alarm(day, place):
    feed = Feed().both(every(10))
    feed.extra["stops"] = [STOPS, *((name, name, *place, "") for name in UP)]
    assert len(day(feed).trips) == 206


def dividing(route="M", blocks=False, times=None):
    """One train parts at Cedar, and joins there on its way back."""
    feed = with_x(Feed())
    for time_s in every(10):
        for way, stops in enumerate((UP, DOWN)):
            feed.trip(stops, time_s, block=f"{way}-{time_s}" * blocks)
        for way, stops in enumerate((FORK, FORK[::-1])):
            late_s = 0 if times is None or time_s in times else 300
            feed.trip(stops, time_s + late_s, route=route, block=f"{way}-{time_s}" * blocks)
    return feed


@pytest.mark.parametrize("feed", [dividing(), dividing("X", blocks=True)])
def test_a_train_that_divides_runs_the_trunk_once(day, feed):
    trips = day(feed, sorted({trip[0] for trip in feed.trips})).trips
    with pytest.warns(UserWarning, match="206 trips.*same times"):
        trunk = merged_portions(parts_on(trips, tuple(UP[:3])))
    assert Counter(x.stations for x in trunk) == {tuple(UP[:3]): 103, tuple(DOWN[2:]): 103}


def test_a_portion_keeps_its_own_branch(day):
    trips = day(dividing()).trips
    with pytest.warns(UserWarning, match='such as "t2".*same times.*"t0"'):
        merged = merged_portions(trips)
    assert [list(x.stations) for x in merged[:4]] == [UP, DOWN, FORK[2:], FORK[:1:-1]]
    assert times_s(merged, "t2") == [6 * H + 840, 6 * H + 1260, 6 * H + 1680]
    assert [trip.whole for trip in merged] == trips


def test_a_portion_within_another_is_dropped_and_three_portions_are_one_train(day):
    feed = dividing().both(every(10), [*UP[:3], "Holly"])
    for time_s in every(10):
        feed.trip(UP[1:4], time_s + 420)
    with pytest.warns(UserWarning, match="same times"):
        merged = merged_portions(day(feed).trips)
    runs = Counter(run for trip in merged for run in trip.runs)
    assert max(runs.values()) == 1
    assert len({run.link for run in runs}) == 14
    assert len(merged) == 618


@pytest.mark.parametrize("feed", [dividing("X"), dividing(times=every(60))])
def test_two_routes_and_a_fluke_stay_two_trains(day, feed):
    trips = day(feed, sorted({trip[0] for trip in feed.trips})).trips
    assert merged_portions(trips) == trips


@pytest.mark.parametrize("parents", [False, True])
def test_a_route_with_platforms_of_its_own_has_its_own_tunnel(others, parents):
    feed = with_x(Feed()).both(every(10)).both(every(10, 6.25), ["Birch X", "Cedar X"], route="X")
    feed.extra["stops"] = [STOPS] + [
        (name + mark, name, 52 + i / 50, 4, f"{name} P" * (parents and mark != " P"))
        for i, name in enumerate(UP)
        for mark in ("", " X", " P")
    ]
    assert others(feed) == []


def test_a_route_shares_the_links_on_which_it_uses_one_of_our_platforms(others):
    stops = ["Alder X", "Birch X", "Cedar", "Dale"]
    feed = with_x(Feed()).both(every(10)).both(every(10, 6.25), stops, route="X")
    feed.extra["stops"] = [STOPS] + [
        (name + mark, name, 52 + i / 50, 4, "") for i, name in enumerate(UP) for mark in ("", " X")
    ]
    assert {trip.stations for trip in others(feed)} == {tuple(UP[1:4]), tuple(DOWN[1:4])}


def test_trains_abreast_of_ours_on_a_single_link_have_their_own_track(others):
    feed = with_x(Feed()).both(every(10)).both(every(5), UP[:2], route="X")
    feed.trip(UP[:3], 7 * H + 150, route="X")
    with pytest.warns(UserWarning, match='route "X" often pass ours.*"Alder" to "Birch"'):
        going_up = [trip.stations for trip in others(feed) if trip.stations[0] == "Alder"]
    assert going_up == [tuple(UP[:3])]


def test_an_express_that_overtakes_has_its_own_track_on_the_link_that_it_shares(others):
    feed = with_x(Feed()).both(every(10))
    for time_s in every(10):
        feed.trip(["Alder", "Birch", "Elm"], time_s + 200, run=400, route="X")
    with pytest.warns(UserWarning, match="a track of their own"):
        assert others(feed) == []


def test_only_the_link_where_ours_are_overtaken_has_two_tracks(others):
    feed = with_x(Feed()).both(every(10))
    for time_s in every(10):
        feed.trip(UP[:3], time_s + 100, run=220, route="X")
    with pytest.warns(UserWarning, match="a track of their own"):
        assert Counter(trip.stations for trip in others(feed)) == {tuple(UP[1:3]): 103}


def test_a_few_trains_in_our_minute_are_still_on_our_track(others):
    feed = with_x(Feed()).both(every(10))
    for time_s in every(10):
        feed.trip(UP[:2], time_s + 300 * bool(time_s % H), route="X")
    assert len(others(feed)) == 103


def test_a_timed_transfer_is_kept_and_explained(others):
    feed = with_x(Feed()).both(every(10)).both(every(10), FORK, route="X")
    with pytest.warns(UserWarning, match='"X" runs at the same times.*kept in others.csv.*delete'):
        assert len(others(feed)) == 206


def test_the_day_befores_trains_among_our_first_are_known(others):
    late_s = [time_s + 300 for time_s in every(10, 23, 29.9)]
    feed = with_x(Feed()).both(every(10, 5, 23)).both(late_s, service="eve")
    feed.trip(UP[1:4], 29 * H + 570, route="X", service="eve")
    with pytest.warns(UserWarning, match="13 trips of the day before.$"):
        found = others(on_days(feed, day=4, eve=3))
    assert sorted(x.calls[0].departure_s for x in found if x.stations == tuple(UP)) == list(
        range(5 * H + 300, 6 * H, 600)
    )
    assert [x.calls[0].departure_s for x in found if x.route_id == "X"] == [5 * H + 570]


def test_a_night_train_is_cut_at_midnight_and_counts_once(others):
    feed = Feed().both(every(10, 0, 20)).trip(UP[2:], 0).trip(UP, 24 * H - 500, service="eve")
    feed.trip(UP, 24 * H + 600, service="eve")  # this day lists it too, at 00:10
    with pytest.warns(UserWarning, match="1 trip of the day before"):
        (found,) = others(on_days(feed, day=4, eve=3))
    assert (found.stations, found.calls[0].departure_s) == (tuple(UP[2:]), 340)


def test_the_day_afters_trains_among_our_last_are_known(others):
    feed = Feed().both(every(10, 6, 25)).both([1500, 2 * H], service="next")
    with pytest.warns(UserWarning, match="2 trips of the day after"):
        found = others(on_days(feed, day=4, next=5))
    assert [trip.calls[0].departure_s for trip in found] == [24 * H + 1500] * 2


def test_a_fault_on_the_day_before_leaves_this_days_others(others):
    feed = with_x(Feed()).both(every(10)).both([7 * H + 300], route="X")
    feed.trip(UP, 30 * H, route="X", service="eve")
    feed.calls[-1] = (feed.calls[-1][0], "soon", *feed.calls[-1][2:])
    with pytest.warns(UserWarning, match='of the day before are left out.*"soon"'):
        assert len(others(on_days(feed, day=4, eve=3))) == 2


@pytest.mark.parametrize(
    ("name", "routes", "date", "count", "shared"),
    [
        ("madrid", ["4__1___"], "2025-07-16", 446, {}),
        ("new-york", ["1"], "2024-12-18", 462, {"2": 37}),
        ("los-angeles", ["802"], "2024-01-24", 182, {"805": 177}),
        ("path", ["860"], "2014-08-13", 212, {"862": 284, "1024": 26}),
        ("path", ["860", "862"], "2014-08-13", 496, {"861": 256, "1024": 28}),
        ("path", ["859", "861"], "2014-08-13", 512, {"862": 284, "1024": 52}),
        ("bilbao", ["MB"], "2022-10-26", 626, {}),
        ("hyderabad", ["BLUE"], "2026-01-07", 462, {}),
    ],
)
def test_a_real_feed_has_no_defect_and_keeps_its_trains(data, name, routes, date, count, shared):
    with open_feed(data / "inputs" / f"gtfs-{name}.zip") as feed:
        day = read_day(feed, routes, dt.date.fromisoformat(date))
        with warnings.catch_warnings(action="ignore"):
            found = read_others(feed, day, choose_line(day.trips, 1, None))
    assert len(merged_portions(day.trips)) == count
    assert Counter(trip.route_id for trip in found) == shared
