"""Every method under a GPU's rules, on the emulator."""

from pathlib import Path

import pytest
import torch
from emulated_gpu import emulated

import ttopt
from helpers import departures, feasible_problem
from ttopt.search.context import Context
from ttopt.search.ga import Ga
from ttopt.search.gradient import Gradient
from ttopt.search.settings import METHODS, SearchSettings

pytestmark = pytest.mark.filterwarnings("ignore:service.max_trips")


def test_a_cold_run_on_a_real_line_stops_near_the_optimum_within_its_operations(cli, data):
    problem = data / "cases/bengaluru-green/problem.toml"
    with emulated("cuda") as gpu:
        summary = cli("run", problem, "--device", "cuda", "--cold", "--out", "run", "--json").json()
    assert summary["device"].startswith("cuda")
    assert summary["stopped"] in ("stall", "bound")
    assert summary["cost"] < 14_662_938 * 1.002
    assert gpu.ops < 200_000
    assert Path("run/report.html").is_file()


@pytest.mark.parametrize("kind", ["cuda", "mps"])
@pytest.mark.parametrize("method", METHODS)
def test_every_method_keeps_the_rules_and_knows_its_cost(kind, method):
    problem = feasible_problem(3, independent=kind == "mps" and method != "paper-ga")
    with emulated(kind):
        result = ttopt.solve(problem, method, device=kind, generations=2, population=8, cold=True)
    assert result.device.startswith(kind)
    assert not result.evaluation.violations
    on_cpu = ttopt.Evaluator(problem)(departures([result.timetable]))
    assert result.history[-1].cost == pytest.approx(float(on_cpu), rel=2e-4)


@pytest.mark.parametrize("kind", ["cuda", "mps"])
def test_one_seed_gives_one_descent_to_the_last_digit(kind):
    problem, ends = ttopt.load(overrides={"service.fleet": 8}), []  # one trip pushes several
    for _ in range(2):
        with emulated(kind):
            context = Context(problem, SearchSettings(device=kind, cold=True, population=4))
            method = Gradient(context)
            state = method.begin()
            state["logits"] += 3 * context.uniform(*state["logits"].shape)
            ends.append(method.advance(state, 1)["exp_avg"].cpu())
    assert torch.equal(*ends)


def test_errors_in_the_last_digits_neither_drop_a_trip_nor_spoil_a_rounding():
    problem = ttopt.load(overrides={"service.fleet": 8})
    context = Context(problem, SearchSettings(device="cpu", cold=True, population=4))
    method, exact = Gradient(context), context.rules.repaired
    state = method.begin()
    state["logits"] += 3 * context.uniform(*state["logits"].shape)
    cost = method.finish(state)[1]

    def rough(slots, *rest):
        noise = 0 if torch.equal(slots, slots.floor()) else 0.01 * context.uniform(*slots.shape)
        return exact(slots, *rest) + noise

    context.rules.repaired = rough
    assert method.finish(state)[1] == pytest.approx(cost, rel=1e-3)
    times = method._times(state["logits"], state["runs"], state["starting"])[1]
    rounded = method._roundings(state, slice(None))[0]
    assert (rounded.view(-1, *times.shape) - times).abs().max() < 2  # none fell back to its start


def test_a_climbing_generation_takes_hardly_more_launches_for_ten_times_the_moves():
    problem, launches = ttopt.load(overrides={"demand.scale": 0.1}), set()
    for population in 64, 640:
        with emulated("cuda") as gpu:
            settings = SearchSettings(device="cuda", cold=True, population=population)
            method = Ga(Context(problem, settings))
            state, before = method.begin(), gpu.ops
            method.advance(state, 1)
        launches.add(gpu.ops - before)
    assert max(launches) < 1.05 * min(launches)


@pytest.mark.parametrize("kind", ["cuda", "mps"])
@pytest.mark.parametrize(
    "rules",
    [
        {"service.hold_s": 3600},
        {"service.headways_s": [360, 600, 720, 900], "service.directions": "independent"},
        {"service.period": [{"start": "07:00", "end": "09:00", "max_headway_s": 480}]},
    ],
    ids=["hold", "list", "period"],
)
def test_the_climbers_gain_under_an_operators_rules(kind, rules):
    options = {"generations": 1, "population": 64, "cold": True}
    with emulated(kind):
        result = ttopt.solve(ttopt.load(overrides=rules), device=kind, **options)
    assert not result.evaluation.violations
    assert result.history[-1].cost < result.history[0].cost
