"""How the CPU kernels are compiled and spread over the cores."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar, cast

import numba
import numpy as np
import torch

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba compiles a function once more for each literal integer that it is called with.
ZERO = cast(int, np.int64(0))
_threads = ContextVar("threads", default=0)


def compiled(function: Function) -> Function:
    """Compile with Numba on first use, and keep the result on disk.

    A kernel allocates nothing; its caller brings the arrays. That lets reference counting be
    switched off (`_nrt`), whose atomic operations would make the threads wait for each other.
    There is no `fastmath`: with it, fresh and cached code round differently, and one seed could
    give two results.
    """
    return _jit(function, from_python=True)


def inner(function: Function) -> Function:
    """Like `compiled`, for a function that only kernels call. It compiles in half the time."""
    return _jit(function, from_python=False)


def _jit(function: Function, from_python: bool) -> Function:
    options = {
        "nogil": True,
        "error_model": "numpy",
        "no_cfunc_wrapper": True,
        "no_cpython_wrapper": not from_python,
        "_nrt": False,
    }
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # there is no writable folder for the cache
        return cast(Function, numba.njit(**options)(function))


@contextmanager
def one_tensor_thread() -> Iterator[None]:
    """Keep torch to one thread, and leave the others to the kernels.

    Small tensors gain little from threads, and when another program holds a core, each operation
    waits for it: a generation then takes a hundred times as long.
    """
    threads = torch.get_num_threads()
    token = _threads.set(_threads.get() or threads)
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
        _threads.reset(token)


def in_parallel(work: Callable[[int, int], object], count: int, least: int = 1) -> None:
    """Call `work(low, high)` on parts of range(count), on as many threads as torch may use.

    A part has at least `least` items, so that small jobs start no thread.
    """
    parts = max(1, min(_threads.get() or torch.get_num_threads(), count // least))
    if parts == 1:
        work(0, count)
        return
    edges = [count * part // parts for part in range(parts + 1)]
    with ThreadPoolExecutor(parts - 1) as pool:
        others = pool.map(work, edges[1:-1], edges[2:])
        work(0, edges[1])
        list(others)
