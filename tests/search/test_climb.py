"""The search with tensor operations alone, and working in batches."""

import pytest
import torch

import ttopt
from helpers import feasible_problem
from ttopt.rules.lattice import PAD
from ttopt.search import batches, operators
from ttopt.search.combine import combined
from ttopt.search.context import Context
from ttopt.search.moves import moved
from ttopt.search.rebanding import rebanded
from ttopt.search.settings import SearchSettings

pytestmark = pytest.mark.filterwarnings("ignore:service.max_trips")


@pytest.fixture(scope="module")
def example():
    return ttopt.load()


def test_changes_that_do_not_overlap_are_combined_and_their_gains_add_up(example):
    context = Context(example, SearchSettings(device="cpu"))
    trips = list(range(10, 1081, 10))[4:]
    changes = [({100}, {101}), ({100, 110}, {98, 109}), (set(), {305}), ({700}, set())]

    def member(*which):
        out, into = (set().union(*(changes[i][side] for i in which)) for side in (0, 1))
        row = sorted(set(trips) - out | into)
        return torch.tensor([row + [PAD] * (context.trips - len(row))])

    copies, gains = torch.stack([member(i) for i in range(4)]), torch.ones(1, 4)
    mixes = combined(context, member()[None], copies[None], gains, 64)[0]
    choices = [(*a, *b, *c) for a in ((), (0,), (1,)) for b in ((), (2,)) for c in ((), (3,))]
    found = {tuple(mix[0].tolist()) for mix in mixes}
    assert found <= {tuple(member(*which)[0].tolist()) for which in choices}
    assert {tuple(member(i, 2, 3)[0].tolist()) for i in (0, 1)} <= found
    base, *each, together = context.score(torch.stack([member(), *copies[1:], member(1, 2, 3)]))
    assert together - base == pytest.approx(sum(each) - 3 * base)


def test_moves_also_add_and_drop_trips(example):
    context = Context(example, SearchSettings(device="cpu"))
    like = context.padded(torch.linspace(10, 1080, 100).long()[None].numpy()).expand(400, -1, -1)
    new = context.feasible(moved(context, like), like)
    assert set((new < PAD).sum((1, 2)).tolist()) == {99, 100, 101}
    assert len(new.unique(dim=0)) > 300


@pytest.mark.parametrize("seed", range(8))
def test_the_torch_engine_keeps_every_rule_and_never_anneals(seed, monkeypatch):
    monkeypatch.delattr("ttopt.search.ga.polished")
    options = {"population": [2, 300][seed % 2], "generations": 7, "cold": seed < 4}
    result = ttopt.solve(feasible_problem(seed), engine="torch", seed=seed, **options)
    assert not result.evaluation.violations


def test_the_torch_engine_nears_the_best_known_on_an_oversaturated_line(configs):
    problem = ttopt.load(configs / "yizhuang/crowded.toml")
    result = ttopt.solve(problem, engine="torch", population=255, generations=15)
    assert result.cost < 17_036_789 * 1.005


def test_a_resumed_climb_ends_like_an_unbroken_one(cli, no_report):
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
    monkeypatch.setattr("ttopt.search.gradient.GRACE_S", 0)
    options = {"population": 1000, "engine": engine, "cold": True, "generations": 5}
    monkeypatch.setattr(Context, "seconds_left", property(lambda self: 1010 - self.evaluations))
    result = ttopt.solve(example, method, **options)
    assert (result.stopped, result.history[-1].generation) == ("time-limit", 1)
    assert result.evaluations < 1000 + 4 * 64
    assert not result.evaluation.violations


def test_batches_cover_a_population_once(example, monkeypatch):
    monkeypatch.setattr(batches, "LARGEST", 7)
    context = Context(example, SearchSettings(device="cpu"))
    members = operators.random_population(context, 30)
    found, costs = batches.scored(context, 30, members.__getitem__)
    assert torch.equal(found, members)
    assert torch.equal(costs, context.score(members))


HELD = {"service.hold_s": 3600}


@pytest.mark.parametrize(
    "rules",
    [HELD, {"service.max_changes": 6}, HELD | {"service.directions": "independent"}],
    ids=["hold", "changes", "two rows"],
)
def test_moves_on_bands_end_the_day_on_time_and_many_keep_the_rules(rules):
    context = Context(ttopt.load(overrides=rules), SearchSettings(device="cpu", cold=True))
    new = rebanded(context, context.fullest[None], 400)[:, 0]
    assert (new.masked_fill(new == PAD, 0).amax(-1) == context.rules.spans[:, 0]).mean(
        dtype=torch.float32
    ) > 0.8  # the others lack room for a trip more
    assert len(new[context.rules.kept(new)].unique(dim=0)) > 20


def test_the_torch_engine_nears_the_best_known_with_held_headways():
    result = ttopt.solve(
        ttopt.load(overrides=HELD), engine="torch", cold=True, generations=12, population=255
    )
    assert not result.evaluation.violations
    assert result.cost < 3_679_525 * 1.003
