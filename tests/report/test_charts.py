"""The figures that the charts are given."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ttopt
from ttopt import report
from ttopt.report.case import case_of
from ttopt.report.day import busiest_link, passing_s

OF_A_RUN = (
    report.train_diagram,
    report.headways,
    report.heat_map,
    report.demand_profile,
    report.energy_curves,
    report.workings,
    report.convergence,
    report.wait_change,
)


def tables(chart, column):
    """The chart's tables that have this column."""
    texts = chart.to_dict(validate=False)["datasets"].values()
    frames = [pd.read_csv(io.StringIO(text)) for text in texts]
    return [frame for frame in frames if column in frame]


@pytest.mark.parametrize("draw", OF_A_RUN)
def test_a_result_and_its_folder_give_the_same_valid_chart(draw, awkward, folders):
    fresh, stored = draw(awkward), draw(ttopt.read_run(folders["awkward"]))
    specs = fresh.to_dict(validate=True), stored.to_dict(validate=False)
    rows = [sorted("".join(spec["datasets"].values()).splitlines()) for spec in specs]
    assert rows[0] == rows[1]


@pytest.mark.parametrize("draw", [report.trade_off, report.social_profit])
def test_a_sweeps_charts_are_valid(draw, folders):
    assert "datasets" in draw(folders["grid"]).to_dict(validate=True)


def test_the_train_diagram_has_each_runs_times_and_load(tiny):
    (runs,) = tables(report.train_diagram(tiny), "load")
    up = runs.query("side == 0 and direction == 0").sort_values("start_s")
    # The trains leave at 08:10, 08:20 and 08:30. A run takes 2 min, and the dwell at B 1 min.
    assert ((up.start_s - 8 * 3600) / 60).tolist() == [10, 13, 20, 23, 30, 33]
    assert ((up.end_s - up.start_s) / 60).tolist() == [2] * 6
    assert up.dwell_s.tolist() == [0, 60] * 3
    assert up.load.tolist() == [60, 20, 100, 100, 50, 70]
    down = runs.query("direction == 1")
    assert set(zip(down.origin, down.destination, strict=True)) == {(2, 1), (1, 0)}


def test_a_short_trip_is_drawn_only_where_it_runs(awkward):
    (runs,) = tables(report.train_diagram(awkward, "before"), "load")
    short = runs.query("side == 0 and start_s % 30 == 10").sort_values("start_s")
    assert short.origin.tolist() == [1, 2, 3, 4]
    assert short.dwell_s.tolist() == [0, 30, 30, 30]
    assert short.start_s.iloc[0] == 24 * 3600 + 20 * 60 + 10


def test_the_diagram_tells_kinds_of_trip_apart_and_uses_each_hours_run_times(operated):
    (runs,) = tables(report.train_diagram(operated), "load")
    after = runs.query("side == 1").sort_values("start_s")
    assert after.groupby("kind").size().tolist() == [8, 1, 1, 2]  # the other route's returns
    assert after.query("kind == 3").train.isna().all()
    from_a = after.query("origin == 0")
    assert (from_a.end_s - from_a.start_s).tolist() == [120, 150, 150]
    assert set(tables(report.workings(operated), "train")[1].kind) == {0, 1, 2}


def test_the_changes_in_waiting_add_up_to_the_metrics(awkward):
    (cells,) = tables(report.wait_change(awkward), "value")
    more_min = awkward.metrics.wait_min - awkward.baseline.wait_min
    assert cells.value @ cells["count"] == pytest.approx(more_min, rel=0.02)


def test_headways_count_a_short_trip_only_on_its_own_links(awkward):
    counts = [len(passing_s(case_of(awkward).passages[0], 0, link)) for link in range(6)]
    assert counts == [4, 5, 5, 5, 5, 4]


def test_the_busiest_link_has_everyone_who_wants_to_ride_it(tiny):
    link = busiest_link(case_of(tiny), 0)
    assert link.link == 0  # 210 people, against 190 from B to C
    assert link.per_hour @ np.diff(link.edges_s) / 3600 == pytest.approx(210)


def test_the_heat_maps_add_up_to_the_metrics(awkward):
    (behind,) = tables(report.heat_map(awkward, "left-behind"), "value")
    (aboard,) = tables(report.heat_map(awkward, "trains"), "value")
    (waiting,) = tables(report.heat_map(awkward, "platforms"), "value")
    for side, metrics in enumerate((awkward.baseline, awkward.metrics)):
        left, riding, queueing = (t[t.panel % 2 == side] for t in (behind, aboard, waiting))
        assert left.value.sum() == pytest.approx(metrics.left_behind, abs=2)
        assert riding.value @ riding["count"] == pytest.approx(metrics.vehicle_kj, rel=0.01)
        rest_kj = metrics.energy_kj - metrics.vehicle_kj
        assert queueing.value @ queueing["count"] == pytest.approx(rest_kj, rel=0.01)
    assert 0 not in waiting[waiting.panel >= 2].station.tolist()  # down trains end there


def test_a_heat_map_keeps_the_panels_where_nobody_is(tiny):
    (cells,) = tables(report.heat_map(tiny, "left-behind"), "value")
    assert set(cells.panel) == {0, 1, 2, 3}
    # The 08:20 is full: it leaves 50 at A, and 20 at B.
    assert cells.query("panel == 0").value.tolist() == [50, 20]
    assert cells.query("panel >= 2").value.isna().all()


def test_the_demand_profile_holds_every_counted_passenger(awkward):
    (halves,) = tables(report.demand_profile(awkward), "high")
    assert (halves.high - halves.low).sum() == pytest.approx(awkward.metrics.passengers, abs=0.1)


def test_the_energy_curves_are_the_problems_own(awkward):
    (curves,) = tables(report.energy_curves(awkward), "each")
    train = curves.query("space == 0")
    assert train.query("joint == 1").people.tolist() == [20, 60]
    assert train.people.max() == 80
    assert train.query("people <= 20").each.tolist() == pytest.approx([1.5] * 26)


def test_the_workings_use_the_reported_trains(awkward):
    trains = [trips.train.max() for trips in tables(report.workings(awkward), "train")]
    assert trains == [case_of(awkward).summary["baseline_trains"], awkward.metrics.fleet]


def test_a_long_history_is_thinned_but_keeps_its_ends(tiny):
    first = tiny.history[0]
    history = [first._replace(seconds=n / 100, cost=tiny.cost + 5000 - n) for n in range(5001)]
    (points,) = tables(report.convergence(replace(tiny, history=tuple(history))), "cost")
    assert len(points) < 310
    assert points.cost.iloc[[0, -2]].tolist() == [round(tiny.cost + 5000), round(tiny.cost)]
    assert points.y.iloc[-1] == pytest.approx(100 * tiny.gap, abs=1e-4)


def test_a_comparison_has_a_line_for_each_run(folders):
    (points,) = tables(report.convergence(folders["compare"]), "cost")
    assert points.query("last == 1").method.tolist() == [0, 0, 1, 1]


def test_only_a_point_that_beats_another_is_ringed(folders):
    (points,) = tables(report.social_profit(folders["sweep"]), "best")
    assert points.x.tolist() == [2, 3, 5]  # no timetable has one trip
    assert points.query("best == 1").y.tolist() == [points.y.max()]
    (alone,) = tables(report.social_profit(folders["words"]), "best")
    assert alone.best.tolist() == [0, 0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda run, _: report.heat_map(run, "platform"), 'Did you mean "platforms"'),
        (lambda run, _: report.train_diagram(run, "old"), "Choose from before, after"),
        (lambda _, folder: report.headways(str(folder)), "ttopt.read_run"),
        (lambda _, folder: report.trade_off(folder), "`ttopt sweep` wrote"),
        (lambda _, folder: report.convergence(folder), "`ttopt compare` wrote"),
    ],
)
def test_a_wrong_argument_is_explained(call, message, tiny, folders):
    with pytest.raises(ttopt.InputError, match=message):
        call(tiny, folders["tiny"])
