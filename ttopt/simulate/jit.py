"""How the CPU kernels are compiled and spread over the cores."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numba
import torch

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile with Numba on first use, and keep the result on disk.

    A kernel allocates nothing; its caller brings the arrays. That lets reference counting be
    switched off (`_nrt`), whose atomic operations would make the threads wait for each other.
    """
    options = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"contract", "reassoc", "nsz", "arcp"},
        "no_cfunc_wrapper": True,
        "_nrt": False,
    }
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # there is no writable folder for the cache
        return cast(Function, numba.njit(**options)(function))


def in_parallel(work: Callable[[int, int], object], count: int, least: int = 1) -> None:
    """Call `work(low, high)` on parts of range(count), on as many threads as torch may use.

    A part has at least `least` items, so that small jobs start no thread.
    """
    parts = max(1, min(torch.get_num_threads(), count // least))
    if parts == 1:
        work(0, count)
        return
    edges = [count * part // parts for part in range(parts + 1)]
    with ThreadPoolExecutor(parts - 1) as pool:
        others = pool.map(work, edges[1:-1], edges[2:])
        work(0, edges[1])
        list(others)
