from dataclasses import replace

import numpy as np
import pytest

import ttopt
from ttopt.rules.check import violations

START_S = 8 * 3600


@pytest.fixture
def problem(configs):
    """Yizhuang for an hour, with full trips every 10 minutes to come."""
    service = {"start": "8:00", "end": "9:00", "min_headway_s": 120, "fleet": 40, "max_trips": 20}
    problem = ttopt.load(
        configs / "yizhuang/problem.toml", {f"service.{k}": v for k, v in service.items()}
    )
    service = replace(
        problem.service,
        turn_stations=(4, 8),
        directions="independent",
        down_start_s=START_S,
        down_end_s=START_S + 3600,
    )
    return replace(problem, service=service, given_baseline=None)


def trips(problem, *rows):
    """From (minutes on the direction's clock, first station, last station)."""
    minutes, first, last = map(np.array, zip(*rows, strict=True))
    bare = ttopt.Timetable((first > last) * 1, START_S + 60.0 * minutes, first, last)
    return replace(bare, departure_s=2 * bare.departure_s - bare.clock_s(problem.line))


def broken(problem, *rows):
    times_s = START_S + np.arange(0, 3601, 600)
    timetable = ttopt.Timetable.full_length(problem.line, times_s, times_s)
    found = violations(problem, timetable.joined(trips(problem, *rows)))
    return [f"{each.rule}: {each.message}" for each in found]


def test_short_trips_turn_only_at_the_turn_stations(problem):
    assert not broken(problem, (5, 4, 8), (25, 8, 4), (15, 0, 8), (35, 8, 0))
    up, _ = broken(problem, (5, 3, 8), (25, 8, 3))
    assert up.startswith("turns: 1 of 8 trips")
    assert problem.line.stations[3] in up


def test_short_trips_stay_inside_the_window(problem):
    (message,) = broken(problem, (-5, 4, 8), (25, 8, 4))
    assert "outside the window" in message


def test_trips_balance_at_each_station(problem):
    (message,) = broken(problem, (5, 4, 8), (25, 8, 0))
    assert message.startswith("turns: trips do not balance at 2 stations")


def test_a_fixed_run_from_a_depot_counts_as_one_from_the_terminal(problem):
    depot = (-20, 2, 8)
    problem = replace(problem, given_fixed=trips(problem, depot))
    assert not broken(problem, depot, (25, 8, 0))
    assert broken(problem, depot, (25, 8, 4))


def test_hold_s_holds_the_pattern_of_short_trips(problem):
    problem = replace(problem, service=replace(problem.service, options={"hold_s": 1800}))
    back = [(minute, 8, 4) for minute in (5, 15, 25)]
    assert not broken(problem, (5, 4, 8), (15, 4, 8), (25, 4, 8), *back)
    (message,) = broken(problem, (5, 4, 8), (15, 4, 8), (26, 4, 8), *back)
    assert message.startswith("hold: 2 of 3 patterns")


def test_empty_trains_make_up_for_fixed_trips_at_a_turn_station(problem):
    early = (-20, 4, 12)
    problem = replace(problem, given_fixed=trips(problem, early))
    assert broken(problem, early, (25, 12, 0))
    emptily = replace(problem, line=replace(problem.line, empty_running=True))
    assert not broken(emptily, early, (25, 12, 0))
