"""Choosing the device and its precision."""

import re
import warnings

import torch

from ttopt.errors import InputError
from ttopt.simulate.probe import absence, fault


def resolve_device(name: str | torch.device) -> torch.device:
    """The device of that name. For a GPU that is missing or faulty: the CPU, and a warning why."""
    name = str(name).replace("cpu:0", "cpu")
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() else "cpu"
    if not re.fullmatch(r"cpu|meta|mps|mps:0|cuda(:(0|[1-9]\d?))?", name):
        raise InputError(f'Unknown device "{name}". Choose from auto, cpu, cuda, cuda:N, mps.')
    device = torch.device(name)
    if device.type in ("cpu", "meta"):
        return device
    reason = absence(device.type)
    if not reason and device.type == "cuda" and (device.index or 0) >= torch.cuda.device_count():
        raise InputError(
            f"There is no {name}: the last GPU is cuda:{torch.cuda.device_count() - 1}."
        )
    if reason := reason or fault(device):
        warnings.warn(f"{reason} Using the CPU.", stacklevel=3)
        return torch.device("cpu")
    return device


def resolve_dtype(device: torch.device, dtype: torch.dtype | None) -> torch.dtype:
    """float64 on the CPU and float32 elsewhere, unless one is asked for."""
    if dtype is None:
        return torch.float64 if device.type == "cpu" else torch.float32
    if dtype not in (torch.float32, torch.float64):
        raise InputError(f"dtype is {dtype}, but counts need torch.float32 or torch.float64.")
    if dtype == torch.float64 and device.type == "mps":
        raise InputError("MPS has no float64. Use torch.float32, or the CPU.")
    return dtype
