from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import PchipInterpolator

import ttopt
from helpers import departures, random_problem
from ttopt.model.arrivals import platform_arrivals
from ttopt.model.flows import Flows


def by_scipy(flows, origin, destination, times_s):
    rows = (flows.origin == origin) & (flows.destination == destination)
    start_s, end_s = flows.start_s[rows], flows.end_s[rows]
    if not rows.any():
        return np.zeros(len(times_s))
    edges_s = np.union1d(start_s, end_s)
    counts = ((edges_s[:, None] - start_s) / (end_s - start_s)).clip(0, 1) @ flows.passengers[rows]
    curve = PchipInterpolator(edges_s, counts)(times_s.clip(edges_s[0], edges_s[-1]))
    return curve - curve[0]


@given(st.integers(0, 10**6))
def test_smooth_arrivals_are_each_pairs_pchip(seed):
    problem = replace(random_problem(seed), shape="smooth")
    flows, size = problem.flows(0, seed % 2), len(problem.line.stations)
    times_s = np.arange(2401.0)
    for origin, arrivals in enumerate(platform_arrivals(flows, size, 2400)):
        for destination in range(size):
            at_knots = by_scipy(flows, origin, destination, arrivals.knots_s)
            assert arrivals.by_destination[:, destination] == pytest.approx(at_knots, abs=1e-8)
            between = by_scipy(flows, origin, destination, times_s)
            off = np.abs(arrivals.at(times_s)[:, destination] - between)
            assert off.max() <= 0.005 * flows.passengers.sum()


def test_every_row_keeps_its_total_and_an_empty_hour_stays_empty():
    start_s, people = np.array([0, 1, 2, 4]) * 3600, np.array([100.0, 900, 300, 50])
    flows = Flows(np.zeros(4, int), np.ones(4, int), start_s, start_s + 3600, people, smooth=True)
    (arrivals,) = platform_arrivals(flows, 2, 18000)
    assert np.diff(arrivals.total_at(np.arange(6) * 3600)) == pytest.approx([100, 900, 300, 0, 50])
    before, after = np.diff(arrivals.total_at(np.array([3540, 3600, 3660])))
    assert after / before < 1.3  # 9 in steps


def test_a_window_that_cuts_a_row_counts_by_the_curve():
    steps = ttopt.load(overrides={"service.start": "06:45"})
    found = [ttopt.evaluate(p, p.baseline).metrics for p in (steps, replace(steps, shape="smooth"))]
    assert found[1].outside_service < found[0].outside_service  # demand is rising
    assert sum(found[1][name] - found[0][name] for name in ("passengers", "outside_service")) == (
        pytest.approx(0, abs=1e-6)
    )


def test_the_evaluator_reads_the_same_curve():
    smooth = ttopt.load(overrides={"demand.shape": "smooth", "demand.scale": 3})
    cost = ttopt.evaluate(smooth, smooth.baseline).cost()
    assert ttopt.Evaluator(smooth)(departures([smooth.baseline])).item() == pytest.approx(
        cost, rel=5e-4
    )
    assert ttopt.evaluate(replace(smooth, shape="steps"), smooth.baseline).cost() != pytest.approx(
        cost, rel=2e-3
    )
