"""Running a study's points on Ray."""

from ttopt.errors import InputError
from ttopt.studies.points import Runner


def on_ray(address: str) -> Runner:
    raise InputError(f"--cluster {address} is not built yet.")
