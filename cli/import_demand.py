"""`ttopt import demand`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Literal

import typer

from . import ridership as shared
from .common import AsJson, Force
from .groups import Options


@shared.with_reading
def import_demand(
    file: Annotated[
        Path, typer.Argument(help="Counts between stations, a row a trip, or a row a tap.")
    ],
    stations: shared.Stations,
    target: shared.Out,
    time_is: Annotated[
        Literal["entry", "exit"] | None,
        typer.Option(help="What the file's times are. Default: what the header says, or entry."),
    ] = None,
    gate_times: Annotated[
        bool,
        typer.Option(
            "--gate-times", help="Leave transfers at the gate's time, not that of their leg here."
        ),
    ] = False,
    *,
    reading: Options,
    as_json: AsJson = False,
    force: Force = False,
) -> None:
    """Write a demand table from counts between stations, or from fare-card records."""
    from ttopt.ridership import trips

    importer = partial(trips.import_demand, file, stations, time_is=time_is, gate_times=gate_times)
    shared.run_import(importer, reading, target, as_json=as_json, force=force)
