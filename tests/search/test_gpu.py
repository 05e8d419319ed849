"""Every method under a GPU's rules, on the emulator."""

import threading
from pathlib import Path

import pytest
import torch
from emulated_gpu import emulated
from operated import solvable
from short_trips import small_problem

import ttopt
from helpers import departures, feasible_problem, with_service
from ttopt.search.context import Context
from ttopt.search.ga import Ga
from ttopt.search.gradient.method import Gradient
from ttopt.search.settings import METHODS, SearchSettings
from ttopt.search.solve import search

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
            state["waves"] = context.uniform(*state["waves"].shape)
            ends.append(method.advance(state, 1)["slope"].cpu())
    assert torch.equal(*ends)


def test_errors_in_the_last_digits_neither_drop_a_trip_nor_spoil_a_rounding():
    problem = ttopt.load(overrides={"service.fleet": 8})
    context = Context(problem, SearchSettings(device="cpu", cold=True, population=4))
    method = Gradient(context)
    state = method.advance(method.begin(), 1)
    cost = method.finish(state)[1]
    state["waves"] += 1e-3 * context.uniform(*state["waves"].shape)
    assert method.finish(state)[1] == pytest.approx(cost, rel=1e-3)
    assert cost["cost_before_rounding"] < cost["cost_at_start"]


def test_a_generation_takes_hardly_more_launches_for_ten_times_the_moves():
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
def test_tensors_gain_under_an_operators_rules(kind, rules):
    options = {"generations": 1, "population": 64, "cold": True}
    with emulated(kind):
        result = ttopt.solve(ttopt.load(overrides=rules), device=kind, engine="torch", **options)
    assert not result.evaluation.violations
    assert result.history[-1].cost < result.history[0].cost


@pytest.mark.parametrize("method", ["ga", "exact"])
@pytest.mark.parametrize("seed", range(3))
def test_a_gpu_adds_to_the_search_of_the_cpu(seed, method):
    problem = [solvable(seed + 40).problem, small_problem(3, span=30), feasible_problem(5)][seed]
    settings, on_cpu, beside = {"generations": 3, "population": 16, "method": method}, [], []
    alone = search(problem, SearchSettings(device="cpu", **settings), on_cpu.append)
    with emulated("cuda") as gpu:
        ttopt.Evaluator(problem, device="cuda")  # the card's check
        before = gpu.ops
        both = search(problem, SearchSettings(device="cuda", **settings), beside.append)
    assert gpu.ops > before
    assert both.evaluations > alone.evaluations
    assert beside[-1].state["first.costs"][0] == on_cpu[-1].now.cost
    assert both.history[-1].cost <= alone.history[-1].cost


def test_a_search_on_a_gpu_resumes_as_an_unbroken_one(cli, no_report):
    options = "run", "--device", "cuda", "--cold", "--population", 16, "--set", "demand.scale=0.3"
    with emulated("cuda"):
        whole = cli(*options, "--generations", 4, "--out", "whole", "--json").json()
        cli(*options, "--generations", 2, "--out", "parts")
        parts = cli("run", "--resume", "--generations", 4, "--out", "parts", "--json").json()
    assert (parts["cost"], parts["evaluations"]) == (whole["cost"], whole["evaluations"])


def test_under_a_time_limit_the_cores_go_on_while_the_device_works(monkeypatch):
    on_cores, third = [], threading.Event()

    def advance(self, state, generation, real=Ga.advance):
        if self.context.tensors_only:
            assert third.wait(60)
            return state
        on_cores.append(generation)
        if len(on_cores) == 3:
            third.set()
        return real(self, state, generation)

    monkeypatch.setattr(Ga, "advance", advance)
    monkeypatch.setattr(Ga, "done", lambda *_: "stall" if third.is_set() else None)
    problem = with_service(feasible_problem(5), options={"max_changes": 50})
    with emulated("cuda"):
        result = ttopt.solve(problem, device="cuda", time_limit=600)
    assert (on_cores, result.history[-1].generation) == ([1, 2, 3], 1)


@pytest.mark.parametrize(("kind", "seed"), [("cuda", 0), ("mps", 1)])
def test_the_gradient_search_keeps_any_rules_on_a_gpu(kind, seed):
    problem = [solvable(33).problem, small_problem(3, "others", span=30)][seed]
    with emulated(kind):
        result = ttopt.solve(problem, "gradient", device=kind, generations=2, population=2)
    assert result.device.startswith(kind)
    assert not result.evaluation.violations
