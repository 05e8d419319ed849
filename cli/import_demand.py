"""`ttopt import demand`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from ttopt.tables.atomic import refuse_existing

from . import ridership as shared
from .common import AsJson, Force, out, print_json
from .groups import Options


@shared.with_reading
def import_demand(
    file: Annotated[
        Path, typer.Argument(help="Counts between stations, a row a trip, or a row a tap.")
    ],
    stations: shared.Stations,
    target: shared.Out,
    other_line: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="Another line's stations table, so that riders who change count. Repeatable.",
        ),
    ] = None,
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

    refuse_existing(target, force)
    imported = trips.import_demand(
        file,
        stations,
        shared.as_reading(reading),
        other_lines=other_line or (),
        time_is=time_is,
        gate_times=gate_times,
    )
    summary = imported.write(target)
    if as_json:
        print_json(summary)
        return
    shared.print_account(summary)
    shared.print_written(summary)
    if summary["transfers"]:
        out.print(f"Of them, {summary['transfers']:,.0f} change lines, and are cut to their leg.")
    if summary["time_is"] == "exit":
        out.print('These are exit times: set time_is = "exit" under [demand] in the problem file.')
