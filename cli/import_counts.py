"""`ttopt import counts`."""

from pathlib import Path
from typing import Annotated

import typer

from ttopt.tables.atomic import refuse_existing

from . import ridership as shared
from .common import AsJson, Force, out, pairs, print_json


def import_counts(
    entries: Annotated[
        Path,
        typer.Option(metavar="FILE", help="Entries by station: wide, long, or daily totals."),
    ],
    stations: shared.Stations,
    target: shared.Out,
    exits: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Exits by station, if the entries' file lacks them."),
    ] = None,
    profile: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A table of `start,end,weight`, to spread daily totals."),
    ] = None,
    date: shared.Date = None,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ROLE=HEADER",
            help="A column's header or number, where the guess fails. Repeatable. Roles: station, "
            "entries, exits, date, time, hour, minute, end, total, tap.",
        ),
    ] = None,
    aliases: shared.Aliases = None,
    interval: Annotated[
        int | None,
        typer.Option(
            metavar="MINUTES",
            min=1,
            max=1440,
            help="Length of the intervals, if the file does not show it.",
        ),
    ] = None,
    day_starts: shared.DayStarts = "0:00",
    day_first: shared.DayFirst = None,
    encoding: shared.Encoding = None,
    decimal: shared.Decimal = None,
    sheet: shared.Sheet = None,
    exits_sheet: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The sheet of the exits, if not the same.",
            rich_help_panel=shared.READING,
        ),
    ] = None,
    as_json: AsJson = False,
    force: Force = False,
) -> None:
    """Estimate a demand table from the numbers who enter, and leave, each station."""
    from ttopt.ridership import counts
    from ttopt.ridership.when import DayOptions
    from ttopt.tables import ReadOptions

    refuse_existing(target, force)
    imported = counts.import_counts(
        entries,
        stations,
        exits=exits,
        exits_sheet=exits_sheet,
        profile=profile,
        aliases=aliases,
        columns=pairs(column, "--column"),
        interval_s=60 * interval if interval else None,
        days=DayOptions(date, day_starts, day_first),
        options=ReadOptions(encoding, decimal, sheet),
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
