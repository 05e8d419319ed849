"""Running a study's points on Ray, a task a point.

A task gets its problem and sends back its result, so workers need none of the driver's files.
"""

import logging
import math
import os
import pickle
import socket
import sys
import warnings
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, redirect_stdout
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from importlib.util import find_spec
from typing import Any
from unittest.mock import patch
from urllib.parse import urlsplit

from ttopt.errors import InputError
from ttopt.studies.points import Outcome, Point, Runner, attempt

RETRIES = 3  # of a point whose worker dies
CONNECT_S = 10
RUNS_PER_GPU = 4  # each is a process, which takes some of the card's memory for itself
_QUIET = {"logging_level": logging.ERROR, "log_to_driver": False}
_LOCAL_ENVIRONMENT = {
    "RAY_USAGE_STATS_ENABLED": "0",
    # Despite its name this holds on Linux too: Ray binds to loopback, and does not look for its
    # own address by opening a socket towards a public DNS server.
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # or, under `uv run`, it copies the working folder
}


def on_ray(address: str) -> Runner:
    """A runner on a Ray of its own (`local`), or on the cluster at an address."""
    if find_spec("ray") is None:
        raise InputError(
            "--cluster needs Ray, from the extra ttopt-metro[cluster]. "
            "In ttopt's checkout, run: pip install '.[cluster]'"
        )
    if address not in ("local", "auto"):
        _host_and_port(address)
    return partial(_outcomes, address)


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """The `ray` module, connected for the length of the block."""
    # Ray prints the news of a worker's death on stdout, which may be for JSON.
    with redirect_stdout(sys.stderr), ExitStack() as stack:
        if address == "local":
            stack.enter_context(patch.dict(os.environ, _LOCAL_ENVIRONMENT))
        import ray

        stack.callback(ray.shutdown)
        if address == "local":
            stack.enter_context(patch("ray._private.ray_constants.ENABLE_RAY_CLUSTER", False))
            # Even with the dashboard and the statistics off, Ray's API server asks the metadata
            # services of three clouds where it is. No setting stops that, and tasks do not need it.
            stack.enter_context(patch("ray._private.node.Node.start_api_server"))
            # Left to find TPUs, Ray would ask Google's metadata service about them.
            ray.init("local", include_dashboard=False, resources={"TPU": 0}, **_QUIET)
        else:
            try:
                if address != "auto":  # Ray itself would try for many minutes
                    socket.create_connection(_host_and_port(address), CONNECT_S).close()
                ray.init(address, **_QUIET)
            except (OSError, RuntimeError, ValueError, ImportError) as error:
                raise InputError(
                    f"Cannot join the Ray cluster at {address}: {str(error).rstrip('.')}. "
                    "Check the address, or use --cluster local."
                ) from None
        yield ray


def gpus_for(device: str, resources: Mapping[str, float], runs: int) -> float:
    """The share of a GPU that each run asks for, so that runs go side by side on one.

    `auto` takes none if more runs can go at once on the cores alone.
    """
    if device.startswith("cuda:"):
        raise InputError(
            f"On a cluster Ray chooses each run's GPU. Use --device cuda, not {device}."
        )
    gpus = int(resources.get("GPU", 0))
    if not gpus or device not in ("auto", "cuda"):
        return 0
    sharing = math.ceil(min(runs, max(resources.get("CPU", 1), 1)) / gpus)
    if device == "auto" and sharing > RUNS_PER_GPU:
        return 0
    return 1000 // min(sharing, RUNS_PER_GPU) / 1000  # rounded down, so that the shares fit


def _outcomes(
    address: str, points: Sequence[Point]
) -> Generator[tuple[Point, Outcome], None, None]:
    with connected(address) as ray:
        gpus = gpus_for(points[0].settings.device, ray.cluster_resources(), len(points))
        task = ray.remote(num_cpus=1, num_gpus=gpus, max_retries=RETRIES)(_work)
        ours = version("ttopt-metro")
        # As plain bytes, since Ray would hand arrays over read-only.
        running = {task.remote(pickle.dumps(point), ours, gpus): point for point in points}
        lost = []
        while running:
            [done], _ = ray.wait(list(running))
            point = running.pop(done)
            try:
                outcome, messages = pickle.loads(ray.get(done))
            except ray.exceptions.RayError as error:
                lost.append(f"{point.name}: {str(error).strip().splitlines()[-1]}")
                continue
            for message in messages:
                warnings.warn(message, stacklevel=1)
            yield point, outcome
    if lost:
        raise InputError(
            f"The cluster could not finish {len(lost)} of {len(points)} runs. {lost[0]}\nEvery "
            f"node needs ttopt-metro {ours} and enough memory. Repeat the command to run the rest."
        )


def _work(point: bytes, drivers_version: str, gpus: float) -> bytes:
    if (ours := version("ttopt-metro")) != drivers_version:
        raise RuntimeError(f"A worker has ttopt-metro {ours}.")
    asked = pickle.loads(point)
    device = asked.settings.device
    if device == "auto" and not gpus:  # Ray may leave a card in sight that it has not given us
        device = "cpu"
    with warnings.catch_warnings(record=True) as caught:
        outcome = attempt(replace(asked, settings=replace(asked.settings, device=device)))
    if not isinstance(outcome, InputError):
        outcome = replace(outcome, settings=asked.settings)
    return pickle.dumps((outcome, [str(warning.message) for warning in caught]))


def _host_and_port(address: str) -> tuple[str, int]:
    try:
        parts = urlsplit(address if "://" in address else f"//{address}")
        if parts.scheme in ("", "ray") and parts.hostname and parts.port:
            return parts.hostname, parts.port
    except ValueError:
        pass
    raise InputError(f'--cluster is "{address}". Give local, auto, HOST:PORT or ray://HOST:PORT.')
