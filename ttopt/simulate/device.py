"""Choosing the device, its precision, and how much memory to use on it."""

import re
import warnings

import torch

from ttopt.errors import InputError

CPU_BYTES = 64 << 20  # larger chunks are slower
SHARED_BYTES = 1 << 30


def resolve_device(name: str | torch.device) -> torch.device:
    """The device of that name; the CPU, with a warning, if there is no GPU of its kind."""
    name = str(name)
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() else "cpu"
    if not re.fullmatch(r"cpu|meta|mps|mps:0|cuda(:(0|[1-9]\d?))?", name):
        raise InputError(f'Unknown device "{name}". Choose from auto, cpu, cuda, cuda:N, mps.')
    device = torch.device(name)
    present = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available()}
    if not present.get(device.type, True):
        warnings.warn(f"No {device.type.upper()} device was found. Using the CPU.", stacklevel=3)
        return torch.device("cpu")
    if device.type == "cuda" and (device.index or 0) >= torch.cuda.device_count():
        raise InputError(
            f"There is no {name}: the last GPU is cuda:{torch.cuda.device_count() - 1}."
        )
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


def working_bytes(device: torch.device) -> int:
    """The memory that one chunk of a population may take."""
    if device.type == "cuda":
        return torch.cuda.mem_get_info(device)[0] // 2
    if device.type != "cpu":
        return SHARED_BYTES
    # Once glibc has freed a block this large, it keeps up to twice as much for reuse. Otherwise
    # each chunk's memory goes back to the system, and a third of the time goes in page faults.
    torch.empty(31 << 20, dtype=torch.uint8, device=device)
    return CPU_BYTES
