"""Which devices this machine can search on, and how fast each is."""

import platform
import time
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import torch

from ttopt.model.problem import Problem
from ttopt.problems.problem_file import load
from ttopt.search.solve import solve
from ttopt.simulate.evaluator import Evaluator
from ttopt.simulate.probe import absence, fault, first_line, small_problem

POPULATION = 4096
CASES = {"roomy": 1.0, "crowded": 3.5}  # the example's demand is scaled by these
TRIAL_POPULATION = 8
SEARCH_WITHIN = 2e-3  # of the reference simulator's cost, which no table rounds


def examine() -> dict[str, Any]:
    """Each device: whether it is usable, why not, and its timetables a second by engine."""
    problems = {case: load(None, {"demand.scale": scale}) for case, scale in CASES.items()}
    gpus = [f"cuda:{i}" for i in range(torch.cuda.device_count())] if not absence("cuda") else []
    devices = [
        _examined(torch.device(name), problems) for name in ["cpu", *(gpus or ["cuda"]), "mps"]
    ]
    auto = "cuda" if gpus and not fault(torch.device(gpus[0])) else "cpu"
    return {"torch": str(torch.__version__), "auto": auto, "devices": devices}


def _examined(device: torch.device, problems: Mapping[str, Problem]) -> dict[str, Any]:
    on_cpu = device.type == "cpu"
    reason = None if on_cpu else absence(device.type) or fault(device) or _search_fault(device)
    engines = [] if reason else ["auto", "torch"] if on_cpu else ["torch"]
    return {
        "device": str(device),
        "name": None if reason else _name(device),
        "usable": reason is None,
        "reason": reason,
        "timetables_per_s": {
            engine: {
                case: _rate(Evaluator(problem, device=device, engine=engine))
                for case, problem in problems.items()
            }
            for engine in engines
        },
    }


def _search_fault(device: torch.device) -> str | None:
    """Why a generation of a search fails here: they use operations that scoring does not."""
    plain = small_problem()
    service = replace(plain.service, directions="independent", turn_stations=(1,))
    trials = (plain, "ga"), (plain, "gradient"), (replace(plain, service=service), "ga")
    options: dict[str, Any] = {"population": TRIAL_POPULATION, "generations": 1, "cold": True}
    for problem, method in trials:
        try:
            with warnings.catch_warnings(action="ignore"):
                result = solve(problem, method, device=device, engine="torch", **options)
        except Exception as error:  # drivers fail in many ways
            return f"{device} failed a generation of {method}: {first_line(error)}."
        if not (off := abs(result.history[-1].cost / result.cost - 1)) <= SEARCH_WITHIN:
            return f"{device} disagrees with the CPU: the cost of its search is {off:.2%} off."
    return None


def _name(device: torch.device) -> str:
    if device.type == "cuda":
        return torch.cuda.get_device_name(device)
    threads = f"{platform.machine()}, {torch.get_num_threads()} thread(s)"
    return threads if device.type == "cpu" else "Apple GPU"


def _rate(cost: Evaluator) -> int:
    """On evenly spaced trips, each but the last moved by up to a step."""
    service = cost.problem.service
    up_s = torch.from_numpy(cost.problem.evenly_spaced(service.max_trips).up_s).long()
    moves = torch.randint(
        -1, 2, (POPULATION, len(up_s)), generator=torch.Generator().manual_seed(0)
    )
    moves[:, -1] = 0
    population = (up_s + service.step_s * moves).to(cost.device)
    cost(population[:64]).cpu()  # builds the tables and loads the kernels
    began = time.perf_counter()
    cost(population).cpu()
    return round(POPULATION / (time.perf_counter() - began))
