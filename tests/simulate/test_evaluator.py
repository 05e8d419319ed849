from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import ttopt
from helpers import any_timetable, departures, random_problem
from ttopt.simulate.tensors import chunks, crowds, pairs, scan

seeds = st.integers(0, 10**6)
objectives = st.sampled_from(["energy", "wait"])
CASES = ["yizhuang/crowded.toml", "bengaluru-purple/problem.toml", "bengaluru-green/problem.toml"]


@pytest.fixture(scope="module")
def crowded(configs):
    problem = ttopt.load(configs / "yizhuang/crowded.toml")
    return problem, torch.tensor(problem.baseline.up_s)[None]


@given(seeds, objectives, st.sampled_from(["mean", "worst"]))
def test_the_kernel_and_the_tensors_agree(seed, objective, days):
    problem = random_problem(seed)
    population = departures([any_timetable(problem, seed + i) for i in range(6)])
    cost = ttopt.Evaluator(problem, objective, days=days)
    expected = pytest.approx(cost(population).tolist(), rel=1e-5)
    for dense in False, True:
        tensors = ttopt.Evaluator(problem, objective, days=days, engine="torch", dense=dense)
        assert tensors(population).tolist() == expected
        assert tensors(population.double()).tolist() == expected


@given(seeds, st.booleans())
def test_waiting_is_exact_when_demand_changes_only_on_the_grid(seed, whole):
    problem = random_problem(seed, on_grid=True)
    timetable = any_timetable(problem, seed, whole=whole)
    population = departures([timetable], torch.int64 if whole else torch.float64)
    expected = ttopt.evaluate(problem, timetable).metrics.wait_min
    assert ttopt.Evaluator(problem, "wait")(population).item() == pytest.approx(expected)


@given(seeds, objectives, st.sampled_from([(True, 60, 5e-3), (True, 5, 2e-5), (False, 5, 1e-4)]))
def test_both_paths_converge_to_the_reference(seed, objective, case):
    """These lines are harsher than real ones: steep curves, and demand that jumps mid-minute."""
    whole, cell_s, tolerance = case
    problem = random_problem(seed, span=90)
    timetable = any_timetable(problem, seed, whole=whole)
    population = departures([timetable], torch.int64 if whole else torch.float64)
    expected = ttopt.evaluate(problem, timetable).cost(objective)
    found = ttopt.Evaluator(problem, objective, cell_s=cell_s)(population).item()
    assert found == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize("case", CASES)
def test_real_lines_agree_with_the_reference_in_both_precisions(data, case):
    problem = ttopt.load(data / "cases" / case)
    expected = ttopt.evaluate(problem, problem.baseline).cost()
    up_s = torch.tensor(problem.baseline.up_s)[None]
    assert ttopt.Evaluator(problem)(up_s.long()).item() == pytest.approx(expected, rel=5e-4)
    single = ttopt.Evaluator(problem, dtype=torch.float32)
    assert single(up_s.float()).item() == pytest.approx(expected, rel=5e-4)


@settings(max_examples=8)
@given(seeds, objectives)
def test_gradients_match_finite_differences(seed, objective):
    problem = random_problem(seed)
    times = departures([any_timetable(problem, seed, whole=False)], torch.float64)
    cost = ttopt.Evaluator(problem, objective)
    assert torch.autograd.gradcheck(cost, times.requires_grad_(), eps=1e-4, atol=1e-4, rtol=1e-4)


def test_gradients_match_finite_differences_with_full_trains(crowded):
    problem, up_s = crowded
    noise = torch.rand(up_s.shape, generator=torch.Generator().manual_seed(0), dtype=torch.float64)
    up_s = (up_s - 5 - 20 * noise).requires_grad_()
    cost = ttopt.Evaluator(problem)
    cost(up_s).sum().backward()
    nudges = torch.eye(up_s.shape[1])[5:35] * 1e-3
    with torch.no_grad():
        slopes = (cost(up_s + nudges) - cost(up_s - nudges)) / (2 * nudges.amax(1))
    assert up_s.grad[0, 5:35].tolist() == pytest.approx(slopes.tolist(), rel=1e-3)


@given(seeds, st.sampled_from([torch.float32, torch.float64]))
def test_gradients_are_finite_on_the_grid_too(seed, dtype):
    problem = random_problem(seed)
    times = departures([any_timetable(problem, seed)], dtype).requires_grad_()
    ttopt.Evaluator(problem, dtype=dtype)(times).sum().backward()
    assert times.grad.isfinite().all()


@given(seeds, objectives, st.booleans())
def test_the_sparse_scan_finds_the_gradient_that_autograd_does(seed, objective, on_grid):
    problem = random_problem(seed, on_grid=on_grid)
    times = departures(
        [any_timetable(problem, seed + i, whole=False) for i in range(4)], torch.float64
    )
    own, plain = (
        torch.autograd.grad(cost(times.requires_grad_()).sum(), times)[0]
        for cost in (ttopt.Evaluator(problem, objective, dense=dense) for dense in (False, True))
    )
    # Where demand changes inside a cell, the dense scan may interpolate a sliver of crowd that the
    # sparse one knows is not there. The two then differ by a little of the steepest slope.
    scale = 1 if on_grid else max(float(plain.abs().max()), 1)
    torch.testing.assert_close(own, plain, rtol=1e-4, atol=1e-4 * scale)


@settings(max_examples=15)
@given(seeds, st.sampled_from([1, 300, 2000]))
def test_a_table_that_is_cut_short_changes_no_cost(seed, entries):
    problem = random_problem(seed)
    population = departures([any_timetable(problem, seed), problem.baseline])
    expected = ttopt.Evaluator(problem)(population)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pairs, "MAX_ENTRIES", entries)
        found = ttopt.Evaluator(problem, engine="torch")(population)
    torch.testing.assert_close(found, expected, rtol=1e-5, atol=1e-6)


@given(seeds, objectives)
def test_the_table_alone_scores_trains_with_room(seed, objective):
    """Also with padding, and with a last train that leaves people stranded."""
    problem = replace(random_problem(seed, max_headway_s=600), capacity=1e6)
    service, even = problem.service, problem.evenly_spaced(30)
    early = even.take(even.departure_s < np.array(service.windows)[even.direction, 1])
    population = departures([even, early])
    expected = ttopt.Evaluator(problem, objective)(population.double())
    found = ttopt.Evaluator(problem, objective)._tensors().pairs(population).mean(1)
    torch.testing.assert_close(found, expected)


def test_the_torch_engine_never_scores_with_the_compiled_simulator(crowded, monkeypatch):
    problem, up_s = crowded
    expected = ttopt.Evaluator(problem)(up_s.long())
    monkeypatch.delattr("ttopt.simulate.compiled.scorer.Scorer.score")
    torch.testing.assert_close(ttopt.Evaluator(problem, engine="torch")(up_s.long()), expected)


def test_no_demand_gives_zeros_and_no_nan(configs):
    problem = ttopt.load(configs / "tiny/problem.toml", {"demand.scale": 0})
    times = torch.tensor([[29000.5, 30600.0]], requires_grad=True)
    cost = ttopt.Evaluator(problem)(times)
    cost.sum().backward()
    assert cost.item() == pytest.approx(0, abs=1e-9)
    assert not times.grad.any()
    assert ttopt.evaluate(problem, problem.baseline).metrics.per_passenger("energy_kj") == 0


@pytest.mark.parametrize("dtype", [torch.int32, torch.int64, torch.float64])
def test_order_and_padding_change_nothing(crowded, dtype):
    problem, up_s = crowded
    cost, up_s = ttopt.Evaluator(problem), up_s.to(dtype)
    shuffled = torch.cat([up_s.new_full((1, 3), -1), up_s.flip(1)], 1)
    assert cost(shuffled).item() == pytest.approx(cost(up_s).item(), rel=1e-12)


def test_integers_off_the_grid_are_scored_where_they_are(crowded):
    problem, up_s = crowded
    cost, population = ttopt.Evaluator(problem), torch.cat([up_s, up_s - 17]).long()
    assert cost(population).tolist() == pytest.approx(cost(population.double()).tolist(), rel=1e-6)


def test_up_departures_alone_imply_returns_on_independent_directions():
    problem = random_problem(5, independent=True, on_grid=True)
    up_s = problem.baseline.up_s
    both = ttopt.Timetable.full_length(problem.line, up_s).with_returns(problem.line)
    found = ttopt.Evaluator(problem, "wait")(torch.tensor(up_s).long()[None]).item()
    assert found == pytest.approx(ttopt.evaluate(problem, both).metrics.wait_min)


@pytest.mark.parametrize("days", [1, 2])
def test_chunks_and_blocks_change_neither_costs_nor_gradients(monkeypatch, days):
    problem = random_problem(1, days=days)
    times = departures([any_timetable(problem, i, whole=False) for i in range(9)], torch.float64)

    def scored():
        leaf = times.clone().requires_grad_()
        costs = ttopt.Evaluator(problem)(leaf)
        return costs, torch.autograd.grad(costs.square().sum(), leaf)[0]

    whole = scored()
    monkeypatch.setattr(chunks, "CPU_BYTES", 1)
    monkeypatch.setattr(crowds, "BLOCK", 32)
    torch.testing.assert_close(scored(), whole)


def test_chunks_are_halved_until_they_fit(monkeypatch):
    problem, sizes, forward = random_problem(1), [], scan.Scan.calm
    times = departures([any_timetable(problem, i) for i in range(16)], torch.float64)
    expected = ttopt.Evaluator(problem)(times)

    def small_device(self, rows, *rest):
        sizes.append(len(rows.lane) // (2 * len(problem.days)))
        if sizes[-1] > 5:
            raise torch.OutOfMemoryError("CUDA out of memory")
        return forward(self, rows, *rest)

    monkeypatch.setattr(scan.Scan, "calm", small_device)
    torch.testing.assert_close(ttopt.Evaluator(problem)(times), expected)
    assert sizes == [16, 8, 4, 4, 4, 4]


def test_a_population_of_100_000_is_scored(configs):
    problem = ttopt.load(configs / "tiny/problem.toml")
    population = torch.tensor([[29400, 30000, 30600]]).expand(100_000, -1)
    for times in population, population.float():
        costs = ttopt.Evaluator(problem)(times)
        assert costs.shape == (100_000,)
        assert (costs - 9975).abs().max() < 1e-6


def test_an_empty_population_and_an_empty_timetable(crowded):
    problem, up_s = crowded
    cost = ttopt.Evaluator(problem)
    assert cost(up_s[:0]).shape == cost(up_s[:0].long()).shape == (0,)
    expected = ttopt.evaluate(problem, ttopt.Timetable.full_length(problem.line, [])).cost()
    assert cost(up_s[:, :0]).item() == pytest.approx(expected, rel=1e-5)


def test_a_departure_that_is_not_a_number_gives_no_plausible_cost(crowded):
    problem, up_s = crowded
    population = up_s.repeat(2, 1)
    population[1, 3] = torch.nan
    assert ttopt.Evaluator(problem)(population).isnan().tolist() == [False, True]


def test_wrong_arguments_are_named(crowded):
    problem, up_s = crowded
    with pytest.raises(ttopt.InputError, match=r"shape \[99\]"):
        ttopt.Evaluator(problem)(up_s[0])
    with pytest.raises(ttopt.InputError, match="float16"):
        ttopt.Evaluator(problem)(up_s.half())
    with pytest.raises(ttopt.InputError, match='Did you mean "energy"'):
        ttopt.Evaluator(problem, "enrgy")
    with pytest.raises(ttopt.InputError, match="GB"):
        ttopt.Evaluator(replace(problem, days=problem.days * 4000))
    with pytest.raises(ttopt.InputError, match='Unknown engine "numba"'):
        ttopt.Evaluator(problem, engine="numba")


def test_numpy_and_torch_types_are_accepted(crowded):
    problem, up_s = crowded
    cost = ttopt.Evaluator(problem, "energy", torch.device("cpu", 0), cell_s=np.int64(60))
    expected = cost(up_s).item()
    for times in up_s.numpy().astype(np.uint32), up_s.numpy()[:, ::-1], up_s.tolist():
        assert cost(times).item() == pytest.approx(expected)


@pytest.mark.parametrize("dtype", [torch.bfloat16, torch.float16])
def test_a_module_cast_to_half_precision_is_refused_and_loses_nothing(crowded, dtype):
    problem, up_s = crowded
    cost = ttopt.Evaluator(problem)
    expected = cost(up_s)
    for times in up_s, up_s.long():
        with pytest.raises(ttopt.InputError, match=f"{dtype}.*float32"):
            cost.to(dtype)(times)
    assert torch.equal(cost.double()(up_s), expected)
    with torch.autocast("cpu", dtype=dtype):
        assert cost.float()(up_s).item() == pytest.approx(expected.item(), rel=1e-5)


def test_tables_built_in_inference_mode_still_give_gradients(crowded):
    problem, up_s = crowded
    cost, times = ttopt.Evaluator(problem, dense=True), (up_s - 7).requires_grad_()
    with torch.inference_mode():
        expected = cost(times)
    cost(times).backward()
    assert cost(times) == expected
    assert times.grad.any()


@settings(max_examples=20)
@given(seeds, st.booleans())
def test_fixed_trips_on_the_step_are_added_once(seed, both_rows):
    plain = random_problem(seed)
    even = plain.evenly_spaced(8)
    fixed = ttopt.Timetable.full_length(plain.line, even.up_s[1:4], even.down_s[1:4])
    problem = replace(plain, given_fixed=fixed)
    everyone = departures([even, even])
    given = everyone.clone()
    given[1, :, 2:4] = -1
    if plain.service.round_trip and not both_rows:
        given = given[:, 0]
    expected = ttopt.Evaluator(plain)(everyone)
    for times in given, given.double():
        found = ttopt.Evaluator(problem, engine="torch")(times)
        torch.testing.assert_close(found, expected, rtol=1e-5, atol=1e-6)
