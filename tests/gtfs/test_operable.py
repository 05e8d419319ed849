"""From a feed through a search to a feed, judged as a planner would."""

from dataclasses import replace

import feeds
import numpy as np
import planner
import pytest

import ttopt
from ttopt.gtfs.details import Details
from ttopt.gtfs.exporting import export_feed
from ttopt.model.demand import Demand
from ttopt.rules.check import violations


def two_branches():
    times_s, fork = sorted({*feeds.every(10), *feeds.every(5, 11, 14)}), [*feeds.UP[:3], "Fir"]
    return feeds.Feed().both(times_s).both([time_s + 150 for time_s in times_s], fork)


@pytest.mark.parametrize(
    "make",
    [
        feeds.early_short_trip,
        feeds.late_gap,
        feeds.midnight_trip,
        feeds.shared_track,
        feeds.peak_run_times,
        feeds.unlike_terminals,
        pytest.param(lambda: feeds.odd_seconds().until(12), id="odd_seconds"),
        feeds.peak_short_trips,
        two_branches,
    ],
)
def test_a_planner_has_no_objection(invented, as_problem, tmp_path, monkeypatch, make):
    monkeypatch.setattr("ttopt.search.starts.PROGRAM_S", 1.0)  # one start of several, and slow
    problem = as_problem(invented(make()))
    everything = planner.trips_of(tmp_path / "invented", feeds.DATE)
    published, others = ([x for x in everything if (x.route == "M") == us] for us in (True, False))
    starts_s, riders = planner.demand(problem.line.stations, published)
    when, *pair = np.nonzero(riders)
    start_s = starts_s[when].astype(np.int64)
    problem = replace(problem, days=(Demand(*pair, start_s, start_s + 1800, riders[riders > 0]),))
    assert violations(problem, problem.baseline) == []
    result = ttopt.solve(problem, generations=1, population=8)
    export_feed(tmp_path / "new.zip", problem, result.timetable, Details())
    new = planner.trips_of(tmp_path / "new.zip", feeds.DATE)
    assert planner.objections(published, others, new) == {}
    before, after = (
        planner.mean_wait(trips + others, problem.line.stations, starts_s, riders)
        for trips in (published, new)
    )
    assert result.cost <= result.baseline.energy_kj
    assert after <= 1.01 * before
