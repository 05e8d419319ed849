from dataclasses import replace

import numpy as np
import pytest

import ttopt
from ttopt.figures.breakdown import breakdown
from ttopt.figures.losses import losses
from ttopt.figures.trains import trains_shown
from ttopt.model.demand import Demand

MINUTES = np.arange(5 * 60 + 10, 23 * 60 + 1, 10)


@pytest.fixture(scope="module")
def problem():
    """100 people an hour from the first station, and trains that may be 20 minutes apart."""
    day = Demand(*np.array([[0], [1], [5 * 3600], [23 * 3600]]), np.array([1800.0]))
    return replace(ttopt.load(overrides={"service.max_headway_s": 1200}), days=(day,))


def against_every_ten_minutes(problem, minutes):
    timetables = (ttopt.Timetable.full_length(problem.line, 60 * m) for m in (MINUTES, minutes))
    return losses(problem, *(breakdown(problem, timetable) for timetable in timetables))


def test_an_hour_with_half_the_trains_is_the_worst_hit(problem):
    found = against_every_ten_minutes(problem, np.setdiff1d(MINUTES, [1270, 1290, 1310]))
    worst = found["worst"]
    assert (worst["station"], worst["start"], worst["end"]) == ("Songjiazhuang", "21:00", "22:00")
    assert (worst["baseline_wait_min"], worst["wait_min"]) == pytest.approx((5, 10))
    assert (worst["key"], worst["value"]) == (
        "service.period",
        {"start": "20:50", "end": "22:00", "direction": "up", "max_headway_s": 600},
    )
    assert (found["share_waiting_longer"], found["share_waiting_less"]) == pytest.approx(
        (1 / 18, 0)
    )
    assert (found["baseline_longest"]["wait_min"], found["longest"]["wait_min"]) == (10, 20)
    assert found["longest"]["start"] == "21:00"


def test_a_late_first_train_names_its_own_key(problem):
    worst = against_every_ten_minutes(problem, MINUTES[1:])["worst"]
    assert (worst["key"], worst["value"]) == ("service.first_within_s", 600)


def test_moving_every_train_a_little_makes_no_loser(problem):
    found = against_every_ten_minutes(problem, np.append(MINUTES - 3, MINUTES[-1]))
    assert found["worst"] is None and found["share_waiting_longer"] == 0


def test_the_longest_wait_is_of_those_left_behind(configs):
    tiny = ttopt.load(configs / "tiny/problem.toml")
    day = Demand(*np.array([[0], [2], [8 * 3600], [8 * 3600 + 300]]), np.array([250.0]))
    part = breakdown(replace(tiny, days=(day,)), tiny.baseline)
    # Trains of 100 leave at 08:10, 08:20 and 08:30, and the 201st rider came at 08:04.
    assert part.longest_s.max() == pytest.approx(26 * 60)


def test_purples_published_service_is_not_said_to_need_73_trains(data):
    problem = ttopt.load(data / "cases/bengaluru-purple/operated.toml")
    assert ttopt.evaluate(problem, problem.baseline).metrics.fleet == 73
    assert 30 <= trains_shown(problem, problem.baseline) <= 50
