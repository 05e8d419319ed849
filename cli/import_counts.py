"""`ttopt import counts`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from . import ridership as shared
from .common import AsJson, Force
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

    importer = partial(
        counts.import_counts, entries, stations, exits=exits, exits_sheet=exits_sheet
    )
    shared.run_import(importer, reading, target, as_json=as_json, force=force)
