"""The entry point: it lists the commands and turns a user's errors into exit status 2."""

import atexit
import gc
import sys
import warnings
from itertools import chain
from pathlib import Path
from typing import Any

import typer
from typer.core import TyperCommand

from ttopt.errors import InputError, lacks_memory
from ttopt.inputs import protected

from .common import err, warn
from .compare import compare
from .doctor import doctor
from .evaluate import evaluate
from .export_gtfs import export_gtfs
from .import_counts import import_counts
from .import_demand import import_demand
from .import_gtfs import import_gtfs
from .init import init
from .report import report
from .reproduce import reproduce
from .run import run
from .streams import steady_streams
from .sweep import sweep


class Guarded(TyperCommand):
    """A command whose inputs are safe: all it reads, and any file it names outside `--out`."""

    def invoke(self, ctx: Any) -> Any:
        values = [ctx.params.get(each.name) for each in self.params if "--out" not in each.opts]
        given = chain(*(value if isinstance(value, list | tuple) else [value] for value in values))
        with protected(Path(value) for value in given if isinstance(value, str | Path)):
            return super().invoke(ctx)


app = typer.Typer(
    help="Choose when a metro line's trains leave, so that passengers spend the least energy.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
)
importers = typer.Typer(help="Turn an operator's data into ttopt's tables.", no_args_is_help=True)
exporters = typer.Typer(help="Write a run's timetable for other systems.", no_args_is_help=True)
for command in run, evaluate, init, compare, sweep, reproduce, report, doctor:
    app.command(cls=Guarded)(command)
importers.command("gtfs", cls=Guarded)(import_gtfs)
importers.command("demand", cls=Guarded)(import_demand)
importers.command("counts", cls=Guarded)(import_counts)
exporters.command("gtfs", cls=Guarded)(export_gtfs)
app.add_typer(importers, name="import")
app.add_typer(exporters, name="export")


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:  # the process is ours
        _spare_the_collector()
    with steady_streams(), warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: warn(str(message))
        try:
            app(arguments, prog_name="ttopt")
        except Exception as error:
            if (message := _explained(error)) is None:
                raise
            err.print(f"Error: {message}", style="red")
            sys.exit(2)


def _spare_the_collector() -> None:
    """Imports make a million lasting objects. Searching them for cycles would take a second."""
    gc.set_threshold(50_000, 50, 100)
    atexit.register(gc.freeze)  # or Python searches them several times more as it exits


def _explained(error: Exception) -> str | None:
    """What to tell the user, unless the fault is ttopt's own."""
    if lacks_memory(error):
        return (
            "There is not enough memory. Close other programs, or ask for less: a smaller "
            "--population, a longer service.step_s, fewer days, or a smaller file."
        )
    if isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        return f"{place}{error.strerror or error}."
    return str(error) if isinstance(error, InputError) else None
