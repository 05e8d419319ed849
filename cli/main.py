"""The entry point: it lists the commands and turns a user's errors into exit status 2."""

import sys
import warnings

import typer

from ttopt.errors import InputError

from .common import err, warn
from .compare import compare
from .evaluate import evaluate
from .export_gtfs import export_gtfs
from .import_counts import import_counts
from .import_demand import import_demand
from .import_gtfs import import_gtfs
from .init import init
from .report import report
from .reproduce import reproduce
from .run import run
from .sweep import sweep

app = typer.Typer(
    help="Choose when a metro line's trains leave, so that passengers spend the least energy.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
)
importers = typer.Typer(help="Turn an operator's data into ttopt's tables.", no_args_is_help=True)
exporters = typer.Typer(help="Write a run's timetable for other systems.", no_args_is_help=True)
for command in run, evaluate, init, compare, sweep, reproduce, report:
    app.command()(command)
importers.command("gtfs")(import_gtfs)
importers.command("demand")(import_demand)
importers.command("counts")(import_counts)
exporters.command("gtfs")(export_gtfs)
app.add_typer(importers, name="import")
app.add_typer(exporters, name="export")


def main(arguments: list[str] | None = None) -> None:
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: warn(str(message))
        try:
            app(arguments, prog_name="ttopt")
        except InputError as error:
            err.print(f"Error: {error}", style="red")
            sys.exit(2)
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            err.print(f"Error: {place}{error.strerror or error}.", style="red")
            sys.exit(2)
