"""Readiness for a GPU. `meta` tensors hold no data, so any wait for a value fails on them."""

from dataclasses import replace

import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

import ttopt
from helpers import any_timetable, departures, feasible_problem, random_problem
from ttopt.search.context import Context
from ttopt.search.evolve import breeding, operators
from ttopt.search.gradient.method import Gradient
from ttopt.search.paper_ga import PaperGa
from ttopt.search.settings import SearchSettings
from ttopt.simulate.device import resolve_device, resolve_dtype
from ttopt.simulate.tensors.chunks import working_bytes

needs_cuda = pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")


class Operations(TorchDispatchMode):
    """Counts tensor operations, and notes where their tensors live and of what type they are."""

    def __init__(self):
        super().__init__()
        self.count, self.devices, self.dtypes = 0, set(), set()

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        result = function(*args, **(kwargs or {}))
        self.count += 1
        for value in tree_leaves((args, kwargs, result)):
            if isinstance(value, torch.Tensor) and value.ndim:
                self.devices.add(value.device.type)
                self.dtypes.add(value.dtype)
        return result


def assert_device_only_and_constant(watched):
    assert {operations.count for operations in watched} == {watched[0].count} != {0}
    for operations in watched:
        assert operations.devices == {"meta"}
        assert torch.float64 not in operations.dtypes


@pytest.mark.parametrize("dtype", [torch.int64, torch.float32])
def test_evaluation_and_its_backward_pass_stay_on_the_device(dtype):
    watched = []
    for population, trips, days in (2, 5, 2), (64, 5, 2), (2, 50, 2), (2, 5, 6):
        cost = ttopt.Evaluator(random_problem(0, days=days), device="meta")
        times = torch.zeros(population, trips, dtype=dtype, device="meta")
        times.requires_grad_(dtype.is_floating_point)
        with Operations() as operations:
            costs = cost(times)
            if times.requires_grad:
                costs.sum().backward()
        assert costs.shape == (population,)
        watched.append(operations)
    assert_device_only_and_constant(watched)


@pytest.mark.parametrize(
    ("method", "directions"),
    [
        ("ga", "round-trip"),
        ("ga", "independent"),
        ("paper-ga", "round-trip"),
        ("gradient", "round-trip"),
    ],
)
def test_a_generation_stays_on_the_device(configs, method, directions):
    watched = []
    for population, trips in (4, 3), (50, 3), (4, 9):
        changes = {"service.max_trips": trips, "service.directions": directions, "service.fleet": 5}
        problem = ttopt.load(configs / "tiny/problem.toml", changes)
        context = Context(problem, SearchSettings(device="meta", population=population, cold=True))
        if method == "ga":
            members = operators.members_of(
                context, operators.random_population(context, population)
            )
            step, arguments = breeding.evolved, (context, members, context.cost(members))
        elif method == "gradient":  # its starts' choices are held on the host, so they need values
            host = Gradient(Context(problem, replace(context.settings, device="cpu")))
            state = host.advance(host.begin(), 1)
            state = {k: v.float() if v.is_floating_point() else v for k, v in state.items()}
            step = Gradient(context).advance
            arguments = step(state, 2), 3
        else:
            searcher = PaperGa(context)
            step, arguments = searcher.advance, (searcher.begin(), 1)
        with Operations() as operations:
            step(*arguments)
        watched.append(operations)
    assert_device_only_and_constant(watched)


def test_the_module_moves_with_to():
    cost = ttopt.Evaluator(random_problem(0)).to("meta", torch.float32)
    costs = cost(torch.zeros(3, 4, dtype=torch.int64))
    assert (costs.device.type, costs.dtype) == ("meta", torch.float32)


def test_mps_gets_no_float64():
    assert resolve_dtype(torch.device("mps"), None) == torch.float32
    with pytest.raises(ttopt.InputError, match="MPS has no float64"):
        resolve_dtype(torch.device("mps"), torch.float64)


def test_chunks_follow_the_free_memory_of_a_gpu(monkeypatch):
    monkeypatch.setattr(torch.cuda, "mem_get_info", lambda device: (1000, 8000))
    assert working_bytes(torch.device("cuda")) == 500


def test_a_missing_gpu_falls_back_with_a_warning(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    with pytest.warns(UserWarning, match="No CUDA device"):
        assert resolve_device("cuda:1") == torch.device("cpu")
    with pytest.raises(ttopt.InputError, match='Unknown device "gpu"'):
        resolve_device("gpu")


@pytest.mark.cuda
@needs_cuda
@pytest.mark.parametrize("seed", range(5))
def test_cuda_agrees_with_the_cpu(seed):
    problem = random_problem(seed)
    times = departures([any_timetable(problem, i, whole=False) for i in range(8)], torch.float64)
    found = []
    for name in "cpu", "cuda":
        leaf = times.clone().requires_grad_()
        costs = ttopt.Evaluator(problem, device=name, dtype=torch.float64)(leaf)
        found.append((costs.cpu(), torch.autograd.grad(costs.sum(), leaf)[0]))
    torch.testing.assert_close(*found)
    single = ttopt.Evaluator(problem, device="cuda")(times).cpu().double()
    torch.testing.assert_close(single, found[0][0], rtol=5e-4, atol=0.01)


@pytest.mark.cuda
@needs_cuda
@pytest.mark.parametrize("method", ["ga", "paper-ga", "gradient", "exact"])
def test_searches_on_cuda_keep_the_rules_and_repeat(method):
    problem = feasible_problem(1, independent=False)
    runs = [ttopt.solve(problem, method, device="cuda", generations=20) for _ in range(2)]
    assert not runs[0].evaluation.violations
    assert runs[0].cost == runs[1].cost
