from dataclasses import replace

import numpy as np
import pytest

from helpers import random_problem, with_service
from ttopt.model.demand import Demand
from ttopt.model.line import Line, Timing
from ttopt.problems.doubts import doubts

HOUR_S = 3600


def problem(runs_s=(120, 180), hour=22, until=25, timings=(), day=(6, 21)):
    rows = (0, 2, hour * HOUR_S, (hour + 1) * HOUR_S, 40.0), (0, 2, *np.multiply(day, HOUR_S), 9.0)
    row = map(np.array, zip(*rows, strict=True))
    line = Line(("A", "B", "C"), (0, 30, 0), (0, 30, 0), runs_s, runs_s, timings=timings)
    start_s, end_s = 6 * HOUR_S, until * HOUR_S
    made = replace(random_problem(0), line=line, days=(Demand(*row, name="day.csv"),))
    return with_service(made, start_s=start_s, end_s=end_s, down_start_s=start_s, down_end_s=end_s)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"runs_s": (15, 90)},
        {"hour": 24},
        {"hour": 4, "day": (6, 22)},
        {"hour": 0, "until": 23},
    ],
)
def test_a_plausible_problem_raises_no_doubt(changes):
    assert list(doubts(problem(**changes))) == []


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"runs_s": (2, 3)}, "stations table has runs of about 2.5 s"),
        ({"timings": (Timing(0, 0, (0, 30, 0), (2, 2)),)}, "run times table"),
        ({"hour": 0}, "day.csv: 40 passengers from 00:00 to 01:00"),
        ({"hour": 0}, "(24:00 to 25:00)"),
        ({"day": (6, 9)}, "from 09:00 to 22:00 or from 23:00 to 25:00: 15 of the 19 hours"),
    ],
)
def test_a_likely_slip_is_named(changes, words):
    [doubt] = doubts(problem(**changes))
    assert words in doubt
