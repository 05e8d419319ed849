"""The operator's rules, one at a time, on the examples."""

from dataclasses import replace

import numpy as np
import pytest

import ttopt
from ttopt.bound.graph import Graph
from ttopt.bound.lower import Bound
from ttopt.model.bands import bands
from ttopt.model.fleet import trains_needed
from ttopt.search.context import Context
from ttopt.search.settings import SearchSettings

pytestmark = pytest.mark.filterwarnings("ignore:service.max_trips")


@pytest.fixture
def tiny(configs, tmp_path):
    """The tiny line, 08:00 to 08:30, with these keys. A list of times becomes a timetable file."""

    def load(**service):
        for key in {"fixed", "others", "baseline"} & service.keys():
            (tmp_path / key).write_text("\n".join(["departure", *service[key]]))
            service[key] = str(tmp_path / key)
        changes = {f"service.{key}": value for key, value in service.items()}
        return ttopt.load(configs / "tiny/problem.toml", {"service.max_trips": 6} | changes)

    return load


def trips(problem, minutes):
    return ttopt.Timetable.full_length(problem.line, 8 * 3600 + 60 * np.array(minutes))


PEAK = [{"start": "08:10", "end": "08:20", "max_headway_s": 300, "direction": "up"}]


@pytest.mark.parametrize(
    ("service", "right", "wrong", "rule"),
    [
        ({"period": PEAK}, [9, 20, 30], [10, 20, 30], "headway"),
        ({"headways_s": [300, 600]}, [5, 15, 20, 30], [5, 15, 21, 30], "headways"),
        ({"hold_s": 600}, [5, 10, 15, 30], [5, 10, 20, 30], "hold"),
        ({"max_changes": 1}, [5, 10, 15, 30], [5, 10, 25, 30], "changes"),
        ({"max_train_hours": 0.5}, [10, 20, 30], [5, 10, 20, 30], "train-hours"),
        ({"fixed": ["08:12:20"]}, [12 + 1 / 3, 20, 30], [12, 20, 30], "fixed"),
        ({"fixed": ["08:01", "08:02", "08:30"]}, [1, 2, 30], [1, 2, 10, 30], "headway"),
        ({"fixed": ["08:01", "08:30"], "max_break_s": 0}, [1, 15, 30], [1, 30], "break"),
        ({"others": ["08:15"]}, [10, 20, 30], [10, 17, 30], "headway"),
        ({"tolerance_s": 20}, [10, 20.25, 30], [10, 20.5, 30], "step"),
    ],
)
def test_each_rule_tells_right_from_wrong(tiny, service, right, wrong, rule):
    problem = tiny(**service)
    assert ttopt.evaluate(problem, trips(problem, right)).violations == ()
    assert {each.rule for each in ttopt.evaluate(problem, trips(problem, wrong)).violations} == {
        rule
    }


def test_other_routes_carry_riders_but_are_not_ours(tiny):
    alone, shared = tiny(), tiny(others=["08:15"])
    ours = trips(alone, [10, 20, 30])
    found = ttopt.evaluate(shared, ours).metrics
    assert found.wait_min == ttopt.evaluate(alone, trips(alone, [10, 15, 20, 30])).metrics.wait_min
    assert (found.trips_up, found.fleet) == (3, 2)
    assert 8 * 3600 + 900 not in ttopt.solve(shared, generations=1).timetable.up_s


def test_each_terminal_has_its_own_turnaround(configs):
    problem = ttopt.load(configs / "tiny/problem.toml")
    far = problem.line.stations[-1]
    slower = ttopt.load(configs / "tiny/problem.toml", {"line.turnaround_at_s": {far: 600}})
    later_s = slower.baseline.down_s - problem.baseline.down_s
    assert (later_s == 600 - problem.line.turnaround_s).all()


def test_empty_running_counts_the_trains_of_a_service_with_short_trips(data):
    problem = ttopt.load(data / "cases/bengaluru-purple/operated.toml")
    assert trains_needed(problem.line, problem.baseline) == 73
    assert trains_needed(replace(problem.line, empty_running=True), problem.baseline) == 42


def test_holding_each_headway_for_an_hour_costs_the_example_under_half_a_percent():
    result = ttopt.solve(ttopt.load(overrides={"service.hold_s": 3600}), "exact")
    assert result.optimal
    assert result.cost == pytest.approx(3_679_525, rel=1e-6)
    up = [band for band in bands(result.problem.line, result.timetable) if not band.direction]
    assert min(band.end_s - band.start_s for band in up[:-1]) >= 3600


def test_a_clock_face_service_on_a_real_line(data):
    result = ttopt.solve(ttopt.load(data / "cases/bengaluru-green/clock-face.toml"), generations=1)
    assert result.cost < 14_873_595 * 1.002
    assert result.gap < 0.01


@pytest.mark.parametrize(
    ("service", "reason"),
    [
        (
            {"period": [{"start": "07:00", "end": "09:00", "max_headway_s": 300}]},
            r"past 06:40.*max_headway_s = 300 \(service.period 07:00–09:00\)",
        ),
        ({"headways_s": [100, 200]}, r"service.headways_s = \[100, 200\]"),
        ({"headways_s": [480]}, "service.max_trips is 105, but these need 13"),
        ({"headways_s": [420], "first_within_s": 0}, "last trip at 23:00"),
        (
            {"period": [{"start": "17:00", "end": "19:00", "max_headway_s": 360}]},
            "it needs 12 trains, and the fleet is 10.*service.period 17:00–19:00",
        ),
        ({"max_train_hours": 50}, "service.max_train_hours = 50"),
    ],
)
def test_conflicts_name_their_keys_and_times(service, reason):
    problem = ttopt.load(overrides={f"service.{key}": value for key, value in service.items()})
    with pytest.raises(ttopt.InfeasibleError, match=f"No timetable fits.*{reason}"):
        ttopt.solve(problem)


def test_the_papers_ga_names_the_rule_that_it_cannot_keep(tiny):
    with pytest.raises(ttopt.InputError, match=r"paper-ga cannot keep service\.hold_s"):
        ttopt.solve(tiny(hold_s=600), "paper-ga")


@pytest.mark.parametrize("service", [{}, {"tolerance_s": 300}])
def test_a_baseline_off_the_step_is_returned_if_nothing_beats_it(tiny, service):
    problem = tiny(
        step_s=900, baseline=["08:10", "08:20", "08:30"], max_trips=3, first_within_s=900, **service
    )
    problem = replace(problem, service=replace(problem.service, min_headway_s=600))
    result = ttopt.solve(problem, generations=2)
    assert result.details["kept_baseline"]
    assert result.lower_bound <= result.cost == result.baseline.energy_kj
    assert not result.optimal


def test_a_baseline_is_returned_if_only_it_keeps_the_rules(tiny):
    times = ["08:13:20", "08:21:40", "08:30"]
    problem = tiny(
        baseline=times, tolerance_s=30, min_headway_s=500, max_headway_s=500, first_within_s=900
    )
    with pytest.warns(UserWarning, match="The baseline is returned"):
        result = ttopt.solve(problem)
    assert result.details["kept_baseline"]
    assert not result.evaluation.violations


@pytest.mark.parametrize("service", [{}, {"others": ["08:15"]}])
@pytest.mark.parametrize("looks", [0, 1, 2, 3, 5, 9])
def test_a_bound_that_is_cut_short_stays_true(tiny, service, looks):
    problem = tiny(**service)
    context, clock = Context(problem, SearchSettings()), iter(range(10**9))
    graph = Graph(context.scorer, context.lattice, context.trips, lambda: next(clock) >= looks)
    bound = Bound(context.scorer, context.lattice, graph, lambda: looks / 1000)
    assert 0 <= bound.value <= ttopt.solve(problem, "exact", generations=2).cost


def test_a_baseline_of_round_trips_keeps_its_returns_when_turns_are_allowed():
    turning = ttopt.load(overrides={"service.turn_stations": ["Jiugong"]})
    assert np.array_equal(turning.baseline.down_s, ttopt.load().baseline.down_s)


@pytest.mark.parametrize(
    ("time", "minute", "rules"), [("08:31", 31, {"first"}), ("08:00:20", 1 / 3, {"last"})]
)
def test_one_fixed_train_cannot_be_both_the_first_and_the_last(tiny, time, minute, rules):
    problem = tiny(fixed=[time])
    assert {v.rule for v in ttopt.evaluate(problem, trips(problem, [minute])).violations} == rules
