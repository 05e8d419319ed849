import numpy as np
import pytest

from ttopt import InputError, load
from ttopt.model.timetable import Timetable
from ttopt.studies.profit import Prices, round_trips


def test_the_papers_own_inputs_give_a_loss():
    account = Prices().account(saved_kj=80_000 * 30, extra_trips=6)
    assert (account["extra_output"], account["social_profit"]) == (60_000, -240_000)


def test_fewer_trips_are_a_saving():
    prices = Prices(wage=400, commuter_share=1, trip_cost=100)
    assert prices.account(saved_kj=-500, extra_trips=-2)["social_profit"] == -50 + 200


@pytest.mark.parametrize(
    "bad", [{"wage": -1}, {"wage": float("nan")}, {"commuter_share": 50}, {"trip_cost": np.inf}]
)
def test_a_price_out_of_range_is_refused(bad):
    with pytest.raises(InputError, match="Give"):
        Prices(**bad)


def test_a_short_trip_counts_by_its_time_on_the_line(tiny):
    problem = load(tiny)
    up, down = problem.line.routes
    short = Timetable(*(np.array([value]) for value in (0, 28_800.0, 0, 1)))
    assert round_trips(problem, problem.baseline) == 3
    share = up.run_s[0] / (up.trip_s + down.trip_s)
    assert round_trips(problem, short) == pytest.approx(share, abs=1e-6)
