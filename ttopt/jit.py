"""How the CPU kernels are compiled and spread over the cores."""

import hashlib
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
import torch
from threadpoolctl import ThreadpoolController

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


def inlined(function: Function) -> Function:
    """Like `inner`, for a small hot function: passing its arrays would cost more than its work."""
    return _jit(function, from_python=False, forceinline=True)


def _jit(function: Function, from_python: bool, **more: bool) -> Function:
    options = more | {
        "nogil": True,
        "error_model": "numpy",
        "no_cfunc_wrapper": True,
        "no_cpython_wrapper": not from_python,
        "_nrt": False,
    }
    try:
        kernel = numba.njit(cache=True, **options)(function)
        # Numba compares this before it unpickles anything, so renamed types do no harm either.
        kernel._cache._cache_file._version += _sources(function.__module__)
    except (RuntimeError, AttributeError):  # no folder is writable, or the cache cannot be keyed
        kernel = numba.njit(**options)(function)
    return cast(Function, kernel)


@cache
def _sources(name: str) -> str:
    """A digest of all that is compiled into a module's kernels.

    Numba watches only a kernel's own file, yet it builds in the kernels, constants and named
    tuples that the file imports.
    """
    module = sys.modules[name]
    facts: list[object] = [Path(file).read_bytes() for file in (__file__, str(module.__file__))]
    for key, value in vars(module).items():
        if numba.extending.is_jitted(value) and value.__module__ != name:
            facts.append(_sources(value.__module__))
        elif isinstance(value, ModuleType) and value.__name__.startswith("ttopt."):
            facts.append(_sources(value.__name__))
        elif isinstance(value, int | float | tuple | np.generic | np.ndarray) and key.isupper():
            facts.append(value)
        elif isinstance(value, type):
            facts.append(getattr(value, "_fields", None))
    return hashlib.sha256(repr(facts).encode()).hexdigest()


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


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The same for NumPy's products of small matrices, whose threads spin while they wait."""
    with _pools().limit(limits=1, user_api="blas"):
        yield


_pools = cache(ThreadpoolController)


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
