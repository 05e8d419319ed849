"""The search with tensor operations alone, and working in batches."""

import pytest
import torch

import ttopt
from helpers import feasible_problem
from ttopt.search import batches
from ttopt.search.clock import Clock
from ttopt.search.context import Context
from ttopt.search.evolve import operators
from ttopt.search.settings import SearchSettings

pytestmark = pytest.mark.filterwarnings("ignore:service.max_trips")


@pytest.fixture(scope="module")
def example():
    return ttopt.load()


@pytest.mark.parametrize("seed", range(8))
def test_the_torch_engine_keeps_every_rule_and_scores_with_tensors_alone(seed, monkeypatch):
    monkeypatch.delattr("ttopt.search.context.on_cores")
    options = {"population": [2, 300][seed % 2], "generations": 7, "cold": seed < 4}
    result = ttopt.solve(feasible_problem(seed), engine="torch", seed=seed, **options)
    assert not result.evaluation.violations


def test_the_torch_engine_nears_the_best_known_on_an_oversaturated_line(configs):
    problem = ttopt.load(configs / "yizhuang/crowded.toml")
    result = ttopt.solve(problem, engine="torch", population=255, generations=15)
    assert result.cost < 17_036_789 * 1.005


def test_a_resumed_search_ends_like_an_unbroken_one(cli, no_report):
    options = (
        "run",
        "--engine",
        "torch",
        "--cold",
        "--population",
        256,
        "--set",
        "demand.scale=0.2",
        "--json",
    )
    whole = cli(*options, "--generations", 6, "--out", "whole").json()
    cli(*options, "--generations", 3, "--out", "parts")
    parts = cli("run", "--resume", "--generations", 6, "--out", "parts", "--json").json()
    assert (parts["cost"], parts["evaluations"]) == (whole["cost"], whole["evaluations"])


@pytest.mark.parametrize("engine", ["auto", "torch"])
@pytest.mark.parametrize("method", ["ga", "gradient"])
def test_once_time_is_up_a_step_ends_after_one_batch(example, monkeypatch, method, engine):
    monkeypatch.setattr(batches, "LARGEST", 64)
    monkeypatch.setattr("ttopt.search.gradient.method.GRACE_S", 0)
    options = {"population": 400, "engine": engine, "cold": True, "generations": 5}
    monkeypatch.setattr(Clock, "seconds_left", property(lambda self: 410 - self.evaluations))
    result = ttopt.solve(example, method, **options)
    assert (result.stopped, result.history[-1].generation) == ("time-limit", 1)
    assert result.evaluations < 400 + 4 * 64
    assert not result.evaluation.violations


def test_batches_cover_a_population_once(example, monkeypatch):
    monkeypatch.setattr(batches, "LARGEST", 7)
    context = Context(example, SearchSettings(device="cpu"))
    members = operators.members_of(context, operators.random_population(context, 30))
    found, costs = batches.scored(context, 30, members.__getitem__)
    assert torch.equal(found, members)
    assert torch.equal(costs, context.cost(members))


HELD = {"service.hold_s": 3600}


def test_the_torch_engine_nears_the_best_known_with_held_headways():
    result = ttopt.solve(
        ttopt.load(overrides=HELD), engine="torch", cold=True, generations=12, population=255
    )
    assert not result.evaluation.violations
    assert result.cost < 3_679_525 * 1.003
