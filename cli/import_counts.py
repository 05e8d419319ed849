"""`ttopt import counts`."""

from pathlib import Path
from typing import Annotated

import typer

from ttopt.tables.atomic import refuse_existing

from . import ridership as shared
from .common import AsJson, Force, out, print_json
from .groups import Options


@shared.with_reading
def import_counts(
    entries: Annotated[
        Path,
        typer.Option(metavar="FILE", help="Entries by station: counts, or running totals."),
    ],
    stations: shared.Stations,
    target: shared.Out,
    exits: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Exits by station, if the entries' file lacks them."),
    ] = None,
    *,
    reading: Options,
    exits_sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="The sheet of the exits, if not the same.")
    ] = None,
    as_json: AsJson = False,
    force: Force = False,
) -> None:
    """Estimate a demand table from the numbers who enter, and leave, each station."""
    from ttopt.ridership import counts

    refuse_existing(target, force)
    imported = counts.import_counts(
        entries, stations, shared.as_reading(reading), exits=exits, exits_sheet=exits_sheet
    )
    summary = imported.write(target)
    if as_json:
        print_json(summary)
        return
    for side in ("entries", "exits"):
        if side in summary:
            shared.print_account(summary[side])
    shared.print_written(summary)
    basis = "fitted to the exits" if "exits" in summary else "shared out by the day's entries"
    out.print(f"This is an estimate: gates do not show who goes where. Destinations are {basis}.")
