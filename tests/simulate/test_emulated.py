"""The evaluator under a GPU's rules, and the check that a GPU must pass."""

import os
from dataclasses import replace

import pytest
import torch
from emulated_gpu import Gpu, emulated

import ttopt
from helpers import any_timetable, departures, random_problem
from ttopt.simulate import probe
from ttopt.simulate.device import resolve_device

kinds = pytest.mark.parametrize("kind", ["cuda", "mps"])


@pytest.fixture(scope="module")
def lines(configs):
    return [ttopt.load(configs / f"yizhuang/{name}.toml") for name in ("problem", "crowded")]


@pytest.fixture
def unprobed(monkeypatch):
    monkeypatch.setattr(probe, "_agreed", set())


@pytest.mark.parametrize(
    ("step_s", "minutes"),
    [(60, m) for m in (840, 901, 959, 1020, 1080, 1141, 1200)]
    + [(21, 847), (30, 1021), (45, 1023), (90, 1017), (130, 1027), (200, 1130)],
)
def test_no_rounding_decides_whether_the_last_train_runs(configs, step_s, minutes):
    """Without it everyone is stranded. One an instant later carries nobody."""
    tiny = ttopt.load(configs / "tiny/problem.toml")
    service, length_s = tiny.service, 60 * minutes
    ends = {"end_s": service.start_s + length_s, "down_end_s": service.down_start_s + length_s}
    problem = replace(tiny, service=replace(service, step_s=step_s, **ends), capacity=1e4)
    whole = problem.service.end_s + torch.tensor([[0], [1]])
    real = problem.service.end_s + torch.tensor([[0], [1e-6]], dtype=torch.float64)
    expected = ttopt.Evaluator(problem, "wait")(whole)
    assert expected[0] < 0.95 * expected[1]
    for kind in "cuda", "mps":
        with emulated(kind):
            cost = ttopt.Evaluator(problem, "wait", kind)
            for times in whole, whole.float(), real:
                torch.testing.assert_close(cost(times).cpu().double(), expected, rtol=2e-4, atol=0)


@kinds
@pytest.mark.parametrize("seed", range(4))
def test_harsh_lines_cost_what_they_do_on_the_cpu(kind, seed):
    problem = random_problem(seed)
    whole = departures([any_timetable(problem, i) for i in range(6)])
    expected = [ttopt.Evaluator(problem)(times) for times in (whole, whole - 7.5)]
    with emulated(kind):
        cost = ttopt.Evaluator(problem, device=kind)
        assert cost.device.type == kind
        found = [cost(times).cpu().double() for times in (whole, whole - 7.5)]
    torch.testing.assert_close(found, expected, rtol=2e-4, atol=0)


@kinds
@pytest.mark.parametrize("dense", [True, False])
def test_gradients_are_the_cpus_and_repeat_exactly(lines, kind, dense):
    noise = torch.rand(2, 99, generator=torch.Generator().manual_seed(0))
    times = torch.tensor(lines[1].baseline.up_s).float() - 20 * noise

    def scored(cost):
        leaf = times.clone().requires_grad_()
        costs = cost(leaf)
        return costs.detach().cpu().float(), torch.autograd.grad(costs.sum(), leaf)[0]

    costs, slopes = scored(ttopt.Evaluator(lines[1]))
    with emulated(kind):
        cost = ttopt.Evaluator(lines[1], device=kind, dense=dense)
        first, second = scored(cost), scored(cost)
    torch.testing.assert_close(first, second, rtol=0, atol=0)
    torch.testing.assert_close(first[0], costs, rtol=2e-4, atol=0)
    torch.testing.assert_close(first[1], slopes, rtol=1e-3, atol=1e-4 * slopes.abs().max())


def test_launches_and_waits_are_few(lines):
    def counted(problem, size, dtype, **options):
        cost = ttopt.Evaluator(problem, device="cuda", **options)
        times = torch.tensor(problem.evenly_spaced(105).up_s).to(dtype).repeat(size, 1).cuda()
        cost(times[:1])
        before = gpu.ops, gpu.syncs
        cost(times)
        return gpu.ops - before[0], gpu.syncs - before[1]

    with emulated("cuda") as gpu:
        ops, syncs = counted(lines[0], 4096, torch.int64)
        assert (ops < 25, syncs) == (True, 1)
        assert counted(lines[1], 64, torch.int64)[0] < 1000
        dense = counted(lines[1], 2, torch.float32)
        assert dense == counted(lines[1], 8, torch.float32) == (dense[0], 0)
        assert counted(lines[1], 2, torch.int64, dense=True)[1] == 0


@kinds
def test_a_card_too_old_for_the_build_gives_way_to_the_cpu(lines, kind):
    with emulated(kind):
        assert resolve_device(kind).type == kind
    with emulated(kind, broken=True), pytest.warns(UserWarning, match="no kernel image.*the CPU"):
        assert ttopt.Evaluator(lines[0], device=kind.replace("cuda", "auto")).device.type == "cpu"


@pytest.mark.parametrize(
    ("operation", "wrong"), [("cumsum", "costs"), ("threshold_backward", "gradients")]
)
def test_a_card_that_miscalculates_gives_way_to_the_cpu(unprobed, monkeypatch, operation, wrong):
    right = Gpu._computed

    def computed(self, func, name, *rest):
        result = right(self, func, name, *rest)
        return result * 1.5 if name == operation and result.is_floating_point() else result

    monkeypatch.setattr(Gpu, "_computed", computed)
    with emulated("cuda"), pytest.warns(UserWarning, match=f"disagrees.*its {wrong}"):
        assert resolve_device("auto").type == "cpu"


def test_a_card_is_compared_once(unprobed):
    with emulated("cuda") as gpu:
        resolve_device("auto")
        first = gpu.ops
        assert resolve_device("auto").type == "cuda"
        assert gpu.ops - first < 5 < first


def test_mps_needs_a_recent_torch(monkeypatch):
    monkeypatch.setattr(torch, "__version__", "2.7.1")
    with emulated("mps"), pytest.warns(UserWarning, match="MPS needs torch 2.8"):
        assert resolve_device("mps").type == "cpu"


@pytest.mark.parametrize("broken", [False, True])
def test_doctor_times_each_usable_device(cli, monkeypatch, broken):
    monkeypatch.setattr("ttopt.runs.doctor.POPULATION", 8)
    with emulated("cuda", broken=broken):
        found = cli("doctor", "--json").json()
    cpu, cuda, mps = found["devices"]
    assert [cpu["usable"], cuda["usable"], mps["usable"]] == [True, not broken, False]
    assert found["auto"] == ("cpu" if broken else "cuda")
    assert cpu["timetables_per_s"]["torch"]["crowded"] > 0
    assert "no kernel image" in cuda["reason"] if broken else cuda["timetables_per_s"]["torch"]


def test_doctor_finds_a_gpu_that_scores_but_cannot_search(cli, monkeypatch):
    monkeypatch.setattr("ttopt.runs.doctor.POPULATION", 8)
    with emulated("mps") as gpu:
        computed = gpu._computed

        def without_random_numbers(func, name, *rest):
            if name == "rand":
                raise NotImplementedError("rand is not implemented for this device")
            return computed(func, name, *rest)

        monkeypatch.setattr(gpu, "_computed", without_random_numbers)
        mps = cli("doctor", "--json").json()["devices"][-1]
    assert not mps["usable"]
    assert "failed a generation of ga: rand is not implemented" in mps["reason"]


@pytest.mark.skipif(os.name == "nt", reason="the stand-in for nvidia-smi is a shell script")
def test_doctor_explains_an_nvidia_card_with_a_cpu_only_torch(cli, monkeypatch, tmp_path):
    program = tmp_path / "nvidia-smi"
    program.write_text("#!/bin/sh\necho 'GPU 0: Made-up [red] 100 (UUID: GPU-1)'\n")
    program.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    monkeypatch.setattr(torch.backends.cuda, "is_built", lambda: False)
    monkeypatch.setattr("ttopt.runs.doctor.POPULATION", 8)
    said = cli("doctor").out
    assert "NVIDIA card (Made-up [red] 100)" in said
    assert "CPU-only build" in said
