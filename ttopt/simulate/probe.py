"""Whether a GPU can be trusted: it must score a few timetables as the CPU does."""

import shutil
import subprocess
from functools import partial

import numpy as np
import torch
from torch import Tensor
from torch.torch_version import TorchVersion

from ttopt.model.demand import Demand
from ttopt.model.energy import Space
from ttopt.model.line import Line
from ttopt.model.problem import Problem
from ttopt.model.service import Service
from ttopt.simulate.compiled.scorer import Scorer
from ttopt.simulate.grid import Grid
from ttopt.simulate.objective import Objective
from ttopt.simulate.tensors.engine import Engine

COSTS_WITHIN, SLOPES_WITHIN = 2e-4, 1e-2  # of each cost, and of the steepest slope
_agreed: set[torch.device] = set()


def absence(kind: str) -> str | None:
    """Why torch offers no device of this kind, "cuda" or "mps". None if it offers one."""
    if kind == "mps":
        return None if torch.backends.mps.is_available() else "No MPS device was found."
    if torch.cuda.is_available():
        return None
    if not (card := nvidia_card()):
        return "No CUDA device was found."
    if torch.backends.cuda.is_built():
        return (
            f"No CUDA device was found, though there is an NVIDIA card ({card}). Its driver may be "
            f"too old for CUDA {torch.version.cuda}, or CUDA_VISIBLE_DEVICES may hide it."
        )
    return (
        f"No CUDA device was found: there is an NVIDIA card ({card}), but torch "
        f"{torch.__version__} is a CPU-only build, which is what pip installs on Windows. "
        "Install a CUDA build of torch: see https://pytorch.org/get-started/locally."
    )


def nvidia_card() -> str | None:
    """The first card's name, as its driver tells it."""
    if not (program := shutil.which("nvidia-smi")):
        return None
    try:
        done = subprocess.run([program, "-L"], capture_output=True, timeout=10, check=True)
    except (OSError, subprocess.SubprocessError):
        return None
    first = done.stdout.decode(errors="replace").strip().partition("\n")[0]
    return first.removeprefix("GPU 0:").partition("(UUID")[0].strip() or None


def fault(device: torch.device) -> str | None:
    """Why a GPU that torch offers must not be used. None if it may be.

    The comparison is made once in a process. That the card still answers is asked each time.
    """
    if device.type == "mps" and TorchVersion(torch.__version__) < "2.8":
        return f"MPS needs torch 2.8 or later, and this is {torch.__version__}."
    try:
        torch.ones(1, device=device).add(1).item()
        if device in _agreed:
            return None
        costs, slopes = _sample(device, torch.float32)
    except Exception as error:  # drivers fail in many ways
        said = first_line(error)
        hint = " This build of torch does not support the card." * ("no kernel image" in said)
        return f"{device} failed a test calculation: {said}.{hint}"
    right, right_slopes = _sample(torch.device("cpu"), torch.float64)
    for what, error_share, limit in (
        ("costs", (costs / right - 1).abs().max(), COSTS_WITHIN),
        (
            "gradients",
            (slopes - right_slopes).abs().max() / right_slopes.abs().max(),
            SLOPES_WITHIN,
        ),
    ):
        if not error_share <= limit:
            return f"{device} disagrees with the CPU: its {what} are {error_share:.2%} off."
    _agreed.add(device)
    return None


def first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0].rstrip(".") or type(error).__name__


@torch.inference_mode(False)
@torch.enable_grad()
def _sample(device: torch.device, dtype: torch.dtype) -> tuple[Tensor, Tensor]:
    """Costs of integers, and costs and gradients of floats by both scans."""
    problem = small_problem()
    grid, objective = Grid.of(problem, 60), Objective.of(problem, "energy", "mean")
    scorer, service = partial(Scorer, problem, grid, objective), problem.service
    engine = Engine(problem, grid, objective, scorer, device, dtype)
    # Trains every 4 minutes have room, and those every 7 or 11 do not. The last closes the day.
    whole = service.end_s - 60 * np.outer([4, 7, 11], np.arange(260)[::-1])[:, None]
    real = torch.from_numpy(whole - 17.5).to(dtype).to(device).requires_grad_()
    costs = [engine(real, None, None, {}, dense) for dense in (True, False)]
    slopes = torch.cat([torch.autograd.grad(each.sum(), real)[0] for each in costs])
    costs.append(engine(torch.from_numpy(whole).to(device), None, None, {}, False))
    return torch.cat(costs).detach().cpu().double(), slopes.cpu().double()


def small_problem() -> Problem:
    """A synthetic line of three stations, open for 17 hours, with a peak at 8:00."""
    line = Line(("A", "B", "C"), (0, 30, 0), (0, 30, 0), (120, 90), (120, 90), 120)
    start_s, end_s, leg_s = 5 * 3600, 22 * 3600, line.leg_s(0)
    pairs = [(0, 1), (0, 2), (1, 2), (2, 0), (1, 0)]
    spells = [(start_s, end_s + 3600, 5000), (7 * 3600, 9 * 3600, 3000)]
    rows = np.array([(*pair, *spell) for pair in pairs for spell in spells])
    return Problem(
        name="probe",
        line=line,
        days=(Demand(rows[:, 0], rows[:, 1], rows[:, 2], rows[:, 3], rows[:, 4] * 1.0),),
        service=Service(start_s, end_s, start_s + leg_s, end_s + leg_s, 180, 720, 720, 260),
        vehicle=Space(50, 150, 1.5, 2.6, 6.7),
        platform=Space(100, 400, 4.5, 7.8, 20.1),
        capacity=310,
    )
