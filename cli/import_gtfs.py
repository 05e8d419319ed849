"""`ttopt import gtfs`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .common import AsJson, Force, out, print_json

_FOUND = """\
{name}: {stations} stations, up from {up_from} to {up_to}.
{trips} trips ({trips_up} up, {trips_down} down), {full_length} of them from terminal to terminal. \
Other routes run {others} on this track.
{fixed} stay as published{why}. The rest are planned, in {patterns}.
Limits: {train_hours:.1f} train-hours, {fleet} trains, headways of {min_headway_s} to \
{max_headway_s} s, turnarounds of {turnarounds_s} s{assumed}."""


def import_gtfs(
    feed: Annotated[Path, typer.Argument(metavar="FEED", help="A GTFS zip file or folder.")],
    route: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="A route. Repeat it for all that are planned together."),
    ] = None,
    date: Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="The service day.")] = None,
    folder: Annotated[
        Path | None, typer.Option("--out", metavar="DIR", help="The folder to write to.")
    ] = None,
    pattern: Annotated[
        list[int] | None,
        typer.Option(metavar="NUMBER", help="A stop pattern to take. Repeat it for each branch."),
    ] = None,
    first: Annotated[
        str | None, typer.Option("--from", metavar="STATION", help="One end of a section to take.")
    ] = None,
    last: Annotated[
        str | None, typer.Option("--to", metavar="STATION", help="The section's other end.")
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The code page of a feed that is not UTF-8.")
    ] = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Make a problem from routes of a GTFS feed, with the operated timetable as its baseline.

    Without --route it lists the routes, and without --date the days. Without --out it shows what
    it found and writes nothing.
    """
    from ttopt.gtfs.calendar import parse_date
    from ttopt.gtfs.importing import import_line

    if (first is None) != (last is None):
        raise typer.BadParameter("a section needs both --from and --to.")
    line = import_line(
        feed,
        route or (),
        None if date is None else parse_date(date, "--date"),
        pattern=pattern,
        section=None if first is None or last is None else (first, last),
        encoding=encoding,
        folder=folder,
    )
    files = line.write(folder, force) if folder else []
    summary = line.summary()
    if as_json:
        print_json(summary | {"out": folder and str(folder)})
        return
    out.print(_found(summary))
    if folder:
        out.print(f"Wrote {', '.join(files)} in {folder}.")
        out.print("Next: put demand.csv there, and fill in [vehicle] in problem.toml.")
    else:
        out.print("Nothing is written. Add --out DIR.")


def _found(summary: dict[str, Any]) -> str:
    from ttopt.gtfs.trip import counted

    why = "; ".join(f"{count} {reason}" for reason, count in summary["fixed_because"].items())
    words = {key: _listed(summary[key]) for key in ("up_from", "up_to", "turnarounds_s")}
    words["patterns"] = counted(summary["patterns"], "stop pattern")
    words["assumed"] = " (assumed)" if summary["turnaround_assumed"] else ""
    return _FOUND.format(**summary | words, why=why and f": {why}")


def _listed(values: list[object]) -> str:
    *most, last = map(str, values)
    return f"{', '.join(most)} and {last}" if most else last
