"""What the studies share: their prices, where their searches run, and what Ctrl-C does."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from . import common

if TYPE_CHECKING:
    from ttopt.studies.points import Venue

StudyFolder = Annotated[
    Path | None,
    typer.Option(
        "--out",
        metavar="DIR",
        help="Folder to write. Runs that it already has are kept.",
        show_default="in runs/",
    ),
]
Cluster = Annotated[
    str | None,
    typer.Option(metavar="local|ADDRESS", help="Run the searches side by side on Ray."),
]
Wage = Annotated[float | None, typer.Option(help="A commuter's pay for a day.", show_default="200")]
CommuterShare = Annotated[
    float | None, typer.Option(help="The share of passengers who work.", show_default="0.5")
]
TripCost = Annotated[
    float | None, typer.Option(help="The cost of one round trip.", show_default="50000")
]


@contextmanager
def venue(folder: Path | None, force: bool, cluster: str | None = None) -> Iterator["Venue"]:
    from ttopt.studies.cluster import on_ray
    from ttopt.studies.points import Venue, in_turn

    runner = in_turn if cluster is None else on_ray(cluster)
    try:
        yield Venue(folder=folder, force=force, runner=runner, say=common.err.print)
    except KeyboardInterrupt:
        again = "repeat the command" + " without --force" * force
        common.err.print(f"Interrupted. The finished runs are kept. To go on, {again}.")
        raise typer.Exit(130) from None
