from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ttopt.model.line import Line
from ttopt.ridership.fitting import Counts, fit
from ttopt.ridership.names import BLANK, UNKNOWN, Names
from ttopt.ridership.network import NO_LEG, Network, legs_on, patterns_of, rides_s
from ttopt.ridership.pairing import LONGEST_TRIP_S, pair_taps
from ttopt.ridership.spans import OPEN, parse_span


def line(stations, run_s=100):
    dwells_s, runs_s = (0,) * len(stations), (run_s,) * (len(stations) - 1)
    return Line(tuple(stations), dwells_s, dwells_s, runs_s, runs_s)


def legs(trips, own, *others):
    """For each trip, its legs on the first line."""
    lines = own, *others
    names = Names([*dict.fromkeys(x for each in lines for x in each.stations)], {}, None, 4)
    patterns = [x for each in others for x in patterns_of(each, each.stations, ())]
    patterns += patterns_of(own, own.stations, set(permutations(own.stations, 2)))
    found = legs_on(Network(own, names, patterns, {}, None, []), np.arange(len(names.stations)))
    ends = np.stack([found.board, found.alight], axis=-1)[::-1]
    rides = (ends[:, names.place[a], names.place[b]] for a, b in trips.split())
    return ["".join(own.stations[x] for x in each.ravel() if x != NO_LEG) for each in rides]


def test_rides_follow_each_directions_own_times():
    rides = rides_s(Line(("A", "B", "C"), (0, 10, 0), (0, 20, 0), (100, 200), (300, 400)))
    assert rides.tolist() == [[0, 100, 310], [300, 0, 200], [720, 400, 0]]


def test_a_trip_may_change_before_and_after_its_leg():
    lines = map(line, ("ABCD", "PB", "QC", "RP"))
    assert legs("RQ QA RB AD", *lines) == ["BC", "CA", "", "AD"]


def test_a_quicker_way_round_the_line_is_taken_except_by_its_own_riders():
    assert legs("PQ PC AD", line("ABCD", 900), line("PADQ")) == ["", "DC", "AD"]


def test_of_equally_quick_ways_riders_take_the_longest_on_the_line():
    assert legs("AP", line("ABCD"), line("BCP")) == ["AC"]


def test_a_trip_that_leaves_the_line_and_comes_back_has_two_legs():
    own = replace(line("ABCD"), run_up_s=(100, 5000, 100))
    assert legs("AP", own, line("BQC"), line("DP")) == ["ABCD"]


@given(st.data())
def test_shuffled_taps_give_back_their_trips(data):
    trips, taps = [], []
    for card in range(3):
        now_s = 0
        for wait_s, ride_s in data.draw(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 2)))):
            if trips and trips[-1][0] == card and 0 in (ride_s, trips[-1][2] - trips[-1][1]):
                wait_s += 1  # three taps at one time have no order to find
            trips.append((card, now_s + wait_s, now_s + wait_s + ride_s))
            now_s = trips[-1][2]
            taps += [(card, trips[-1][1], 1), (card, now_s, 0)]
    card, time_s, enters = np.array(data.draw(st.permutations(taps)), dtype=int).reshape(-1, 3).T
    first, last = pair_taps(card, time_s, enters.astype(bool))
    assert sorted(zip(card[first], time_s[first], time_s[last], strict=True)) == trips


def test_taps_too_far_apart_are_no_trip():
    first, _ = pair_taps(np.ones(2), np.array([0, LONGEST_TRIP_S + 1]), np.array([True, False]))
    assert len(first) == 0


def gates(passengers):
    start_s = 600 * np.arange(passengers.shape[1])
    return Counts(passengers.astype(float), start_s, start_s + 600)


def test_fitting_recovers_trips_that_are_a_product_of_their_ends():
    rng = np.random.default_rng(0)
    trips = rng.uniform(1, 9, (5, 1, 3)) * rng.uniform(1, 9, (1, 5, 3)) * (1 - np.eye(5))[..., None]
    fitted, misfit = fit(gates(trips.sum(1)), gates(trips.sum(0)), np.zeros((5, 5)))
    assert fitted == pytest.approx(trips, abs=1e-4)
    assert misfit < 1e-6


def test_exits_are_matched_to_those_who_entered_a_ride_earlier():
    entries = np.array([[10, 20, 0], [0, 0, 0], [0, 0, 0]])
    exits = np.array([[0, 0, 0], [0, 10, 0], [0, 0, 20]])
    fitted, _ = fit(gates(entries), gates(exits), np.full((3, 3), 600.0))
    assert fitted[0] == pytest.approx(np.array([[0, 0, 0], [10, 0, 0], [0, 20, 0]]), abs=1e-4)


@given(st.lists(st.sampled_from([0, 0, 1, 5000]), min_size=24, max_size=24))
def test_fitting_keeps_the_entries_whatever_the_exits(cells):
    entries, exits = np.array(cells).reshape(2, 4, 3)
    entries[0, 0] += 1
    exits[0, 0] += 1
    fitted, misfit = fit(gates(entries), gates(exits), rides_s(line("ABCD", 400)))
    assert fitted.sum(1) == pytest.approx(entries)
    assert not np.trace(fitted).any()
    assert 0 <= misfit <= 1 + 1e-9


@pytest.mark.parametrize(
    ("text", "minutes"),
    [
        ("00:00 Hrs To     01:00 Hrs", (0, 60)),
        ("23:00 Hrs To Last train", (1380, None)),
        ("Before 6:00", (None, 360)),
        ("0700-0715", (420, 435)),
        ("7:15 - 7:29", (435, 450)),
        ("23-0", (1380, 1440)),
        ("5-6 pm", (1020, 1080)),
        ("11-12 pm", (660, 720)),
        ("7h-8h", (420, 480)),
        ("0700_0715", (420, 435)),
        ("07_08", (420, 480)),
        ("24시 이후", (1440, None)),
        ("10pm+", (1320, None)),
        ("h07", (420, None)),
        ("7h30", (450, None)),
    ],
)
def test_intervals_are_read_as_tables_write_them(text, minutes):
    assert parse_span(text) == tuple(OPEN if x is None else 60 * x for x in minutes)


@pytest.mark.parametrize("text", ["TOTAL", "2025-08-06", "", "7-7", "07_30", "7.5"])
def test_other_text_is_no_interval(text):
    assert parse_span(text) is None


def test_a_spelling_that_fits_two_stations_fits_neither():
    names = Names(["Sé", "Oak", "OAK", "Park", "1-12"], {})
    found = names.find(["se", "oak", "OAK", "1-Park", "2-Park", "11-2", "Unfinished"])
    assert found == [0, UNKNOWN, 2, UNKNOWN, UNKNOWN, UNKNOWN, BLANK]
