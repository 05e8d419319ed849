"""The entry point: it lists the commands and turns a user's errors into exit status 2."""

import atexit
import gc
import sys
import warnings
from copy import copy
from decimal import Decimal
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
from .levers import levers
from .report import report
from .reproduce import reproduce
from .run import run
from .streams import steady_streams
from .sweep import sweep


class Guarded(TyperCommand):
    """A command that loses no option, and whose inputs are safe.

    Its inputs are all that it reads, and any file it names outside `--out`.
    """

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Refuse an option that takes one value and is given two. The last would silently win."""
        single = [x for x in self.params if x.param_type_name == "option" and not x.multiple]
        twin = copy(self)
        twin.params = [copy(x) if x in single else x for x in self.params]
        for option in set(twin.params) - set(self.params):
            option.multiple = True
        given = twin.make_parser(ctx).parse_args(list(args))[0]
        for option in single:
            first, *rest = given.get(option.name) or [None]
            for other in (value for value in rest if not _same(first, value)):
                flags = " or ".join([*option.opts, *option.secondary_opts])
                values = "" if option.secondary_opts else f', as "{first}" and "{other}"'
                raise InputError(f"{flags} is given twice{values}. It takes one value: keep one.")
        return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        values = [ctx.params.get(each.name) for each in self.params if "--out" not in each.opts]
        given = chain(*(value if isinstance(value, list | tuple) else [value] for value in values))
        with protected(Path(value) for value in given if isinstance(value, str | Path)):
            return super().invoke(ctx)


def _same(one: Any, other: Any) -> bool:
    """Whether two arguments are one number or one path, however they are spelled."""
    try:
        return Decimal(one) == Decimal(other)
    except ArithmeticError:
        return Path(one).absolute() == Path(other).absolute()


class Commands(typer.Typer):
    """A group whose every command is guarded."""

    def command(self, name: str | None = None, **settings: Any) -> Any:
        settings["cls"] = Guarded
        return super().command(name, **settings)


app = Commands(
    help="Choose when a metro line's trains leave, so that passengers spend the least energy.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
)
importers = Commands(help="Turn an operator's data into ttopt's tables.", no_args_is_help=True)
exporters = Commands(help="Write a run's timetable for other systems.", no_args_is_help=True)
for command in run, evaluate, init, levers, compare, sweep, reproduce, report, doctor:
    app.command()(command)
importers.command("gtfs")(import_gtfs)
importers.command("demand")(import_demand)
importers.command("counts")(import_counts)
exporters.command("gtfs")(export_gtfs)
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
