import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ttopt
from helpers import any_timetable, every_timetable, random_problem
from ttopt.model.fleet import trains_needed, vehicles
from ttopt.rules.check import violations
from ttopt.rules.lattice import Lattice, to_timetable

seeds = st.integers(0, 10**6)


def broken(configs, up_min, down_min=(), **service):
    changes = {f"service.{key}": value for key, value in service.items()}
    problem = ttopt.load(configs / "tiny/problem.toml", changes)
    times_s = (8 * 3600 + 60 * np.array(minutes) for minutes in (up_min, down_min))
    return {
        v.rule for v in violations(problem, ttopt.Timetable.full_length(problem.line, *times_s))
    }


@pytest.mark.parametrize(
    ("up_min", "service", "rules"),
    [
        ([10, 20, 30], {}, set()),
        ([10, 12, 30], {}, {"headway"}),
        ([16, 20, 30], {}, {"first"}),
        ([10, 20, 29], {}, {"last"}),
        ([10, 20.5, 30], {}, {"step"}),
        ([5, 10, 20, 30], {}, {"trips"}),
        ([6, 18, 30], {"fleet": 1}, set()),  # the cycle is 12 minutes, to the second
        ([7, 18, 30], {"fleet": 1}, {"fleet"}),
    ],
)
def test_each_rule_is_noticed_alone(configs, up_min, service, rules):
    assert broken(configs, up_min, **service) == rules


def test_a_down_trip_must_be_a_return_only_on_round_trips(configs):
    assert broken(configs, [10, 20, 30], [16, 26, 36]) == set()
    assert broken(configs, [10, 20, 30], [16, 27, 36]) == {"trips"}
    assert broken(configs, [10, 20, 30], [9, 21, 30], directions="independent") == set()
    assert broken(configs, [10, 20, 30], [15, 30], directions="independent") == {"trips"}


@given(seeds)
def test_the_fleet_is_the_sum_of_the_largest_excesses_and_no_train_is_in_two_places(seed):
    problem = random_problem(seed)
    line, timetable = problem.line, any_timetable(problem, seed)
    leaves, ready = timetable.departure_s, timetable.arrival_s(line) + line.turnaround_s
    excess = 0
    for station in set(timetable.first):
        out, back = leaves[timetable.first == station], ready[timetable.last == station]
        excess += max(0, *((out <= time).sum() - (back <= time).sum() for time in out))
    assert trains_needed(line, timetable) == excess
    numbers = vehicles(line, timetable)
    for number in set(numbers):
        trips = sorted(np.flatnonzero(numbers == number), key=leaves.__getitem__)
        assert (leaves[trips[1:]] >= ready[trips[:-1]]).all()
        assert (timetable.first[trips[1:]] == timetable.last[trips[:-1]]).all()


@pytest.mark.parametrize("seed", range(24))
def test_a_conflict_is_reported_exactly_when_no_timetable_exists(seed):
    problem = random_problem(seed, span=8, fleet=1 + seed % 5, max_trips=2 + seed % 4)
    timetables = every_timetable(problem)
    if not timetables:
        with pytest.raises(ttopt.InfeasibleError, match="No timetable fits"):
            Lattice.of(problem)
        return
    fullest = to_timetable(problem, Lattice.of(problem).plain.fullest)
    assert not violations(problem, fullest)
    assert len(fullest) == max(map(len, timetables))


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"max_trips": 60}, "18 h at a headway of at most 15 min needs 72 trips, but .* is 60"),
        ({"fleet": 3}, "needs 5 trains, but service.fleet is 3"),
        ({"min_headway_s": 901}, "between the minimum headway"),
        ({"end": "23:00:30"}, "Set service.end to 23:01"),
    ],
)
def test_conflicts_are_explained(changes, reason):
    problem = ttopt.load(overrides={f"service.{key}": value for key, value in changes.items()})
    with pytest.raises(ttopt.InfeasibleError, match=reason):
        ttopt.solve(problem)


def test_more_trips_than_the_headway_allows_are_explained_before_the_search(configs):
    hour = {"service.end": "09:00", "service.min_headway_s": 120, "service.fleet": None}
    problem = ttopt.load(configs / "tiny/problem.toml", hour | {"service.max_trips": 100})
    with pytest.warns(UserWarning, match="100.*1 h at a headway of at least 2 min holds only 31"):
        result = ttopt.solve(problem, generations=1)
    assert result.metrics.trips_up <= 31


def test_even_spacing_starts_at_the_start_when_the_first_trip_must(configs):
    path = configs / "tiny/problem.toml"
    assert (ttopt.load(path).baseline.up_s / 60 - 480).tolist() == [10, 20, 30]
    prompt = ttopt.load(path, {"service.first_within_s": 0})
    assert (prompt.baseline.up_s / 60 - 480).tolist() == [0, 15, 30]


@pytest.mark.parametrize(
    ("factor", "minutes"), [(0.2636, 4), (0.3294, 5), (0.3953, 6), (0.4612, 7), (0.1, 3)]
)
def test_eq_13_gives_the_papers_minimum_headways(factor, minutes):
    changes = {"service.load_factor": factor, "service.safety_headway_s": 180}
    assert ttopt.load(overrides=changes).service.min_headway_s == 60 * minutes


def test_eq_14_uses_the_busiest_platform_hour(configs):
    problem = ttopt.load(configs / "tiny/problem.toml", {"service.max_waiting": 35})
    assert problem.service.max_headway_s == problem.service.first_within_s == 600  # 210 an hour
