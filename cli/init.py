"""`ttopt init`."""

from pathlib import Path
from typing import Annotated

import typer

from . import common


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Folder to write.")],
    force: common.Force = False,
) -> None:
    """Write a commented problem to edit: the Yizhuang example, with its tables."""
    from ttopt.problems.problem_copy import copy_example

    path = copy_example(folder, force)
    common.out.print(f"Wrote {path} and its tables. Edit them, then: ttopt run {path}")
