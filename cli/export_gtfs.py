"""`ttopt export gtfs`."""

from pathlib import Path
from typing import Annotated

import typer

from .common import AsJson, Force, out, print_json


def export_gtfs(
    run_dir: Annotated[Path, typer.Argument(metavar="RUN_DIR", help="The folder of a run.")],
    feed: Annotated[Path, typer.Option("--out", metavar="FEED.zip", help="The file to write.")],
    into: Annotated[
        Path | None,
        typer.Option(
            metavar="ORIGINAL.zip",
            help="Write this whole feed, with only the line's trips on the chosen days replaced. "
            "Holidays among them keep their service.",
        ),
    ] = None,
    date: Annotated[
        str | None,
        typer.Option(metavar="YYYY-MM-DD", help="First day of service. Default: the imported day."),
    ] = None,
    until: Annotated[
        str | None,
        typer.Option(metavar="YYYY-MM-DD", help="Last day of service. Default: the first."),
    ] = None,
    days: Annotated[
        str | None,
        typer.Option(metavar="WEEKDAYS", help="Such as mon-fri or sat,sun. Default: every day."),
    ] = None,
    agency_name: Annotated[str | None, typer.Option(metavar="NAME", help="The operator.")] = None,
    agency_url: Annotated[str | None, typer.Option(metavar="URL", help="Its web site.")] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="Its time zone, such as Asia/Shanghai.")
    ] = None,
    route_name: Annotated[str | None, typer.Option(metavar="NAME", help="The line's name.")] = None,
    coordinates: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of station, lat, lon.")
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The code page of --into, if not UTF-8.")
    ] = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Write a run's timetable as a GTFS feed, with a block for each train.

    A line from `ttopt import gtfs` keeps its feed's ids, coordinates and agency, and with --into
    all the rest of that feed. For any other, the command says which of its options GTFS requires.
    """
    from ttopt.gtfs.calendar import parse_date
    from ttopt.gtfs.details import Details
    from ttopt.gtfs.exporting import export_feed
    from ttopt.gtfs.merging import merge_feed
    from ttopt.runs.run_folder import read_run
    from ttopt.tables.atomic import refuse_existing

    refuse_existing(feed, force)
    details = Details(
        agency_name=agency_name,
        agency_url=agency_url,
        timezone=timezone,
        route_name=route_name,
        coordinates=coordinates,
        date=None if date is None else parse_date(date, "--date"),
        until=None if until is None else parse_date(until, "--until"),
        days=days,
    )
    run = read_run(run_dir)
    if into:
        summary = merge_feed(feed, into, run.problem, run.timetable, details, encoding)
    else:
        summary = export_feed(feed, run.problem, run.timetable, details)
    summary["out"] = str(feed)
    if as_json:
        print_json(summary)
    else:
        out.print(
            "Wrote {out}: {stations} stations, {trips} trips in {blocks} blocks, "
            "from {start_date} to {end_date}.".format(**summary)
        )
        if into:
            out.print(
                f"It also holds the rest of {into}: all but the line's old trips of those days."
            )
