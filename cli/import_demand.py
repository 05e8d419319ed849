"""`ttopt import demand`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from ttopt.tables.atomic import refuse_existing

from . import ridership as shared
from .common import AsJson, Force, out, pairs, print_json


def import_demand(
    file: Annotated[
        Path, typer.Argument(help="Counts between stations, a row a trip, or a row a tap.")
    ],
    stations: shared.Stations,
    target: shared.Out,
    date: shared.Date = None,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ROLE=HEADER",
            help="A column's header or number, where the guess fails. Repeatable. Roles: origin, "
            "destination, passengers, date, time, hour, minute, end; for taps card, station, tap.",
        ),
    ] = None,
    aliases: shared.Aliases = None,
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
    interval: Annotated[
        int | None,
        typer.Option(
            metavar="MINUTES",
            min=1,
            max=1440,
            help="Length of the intervals. Default: the file's own, or 15 for single trips.",
        ),
    ] = None,
    day_starts: shared.DayStarts = "0:00",
    tap_in: Annotated[
        str | None,
        typer.Option(metavar="VALUE", help="What marks a tap in. All else is then a tap out."),
    ] = None,
    day_first: shared.DayFirst = None,
    encoding: shared.Encoding = None,
    decimal: shared.Decimal = None,
    sheet: shared.Sheet = None,
    as_json: AsJson = False,
    force: Force = False,
) -> None:
    """Write a demand table from counts between stations, or from fare-card records."""
    from ttopt.ridership import trips
    from ttopt.ridership.when import DayOptions
    from ttopt.tables import ReadOptions

    refuse_existing(target, force)
    imported = trips.import_demand(
        file,
        stations,
        other_lines=other_line or (),
        aliases=aliases,
        columns=pairs(column, "--column"),
        tap_in=tap_in,
        time_is=time_is,
        interval_s=60 * interval if interval else None,
        gate_times=gate_times,
        days=DayOptions(date, day_starts, day_first),
        options=ReadOptions(encoding, decimal, sheet),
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
