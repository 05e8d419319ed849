"""The options of a search, stated once for `run`, `compare` and `sweep`."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

Command = Callable[..., None]
Options = dict[str, Any]


def _option(kind: type, help: str, metavar: str | None = None, default: str | bool = False) -> Any:
    return Annotated[kind | None, typer.Option(help=help, metavar=metavar, show_default=default)]


# An option is None when left out, so that the defaults stand in one place: SearchSettings.
_OPTIONS = {
    "method": _option(str, "How to search.", "ga|paper-ga|gradient|exact", "ga"),
    "objective": _option(str, "What to minimise.", "energy|wait", "energy"),
    "days": _option(str, "Which cost, over several days.", "mean|worst", "mean"),
    "device": _option(str, "auto, cpu, cuda, cuda:N or mps.", default="auto"),
    "engine": _option(
        str, "torch uses tensor operations alone, as a GPU does.", "auto|torch", "auto"
    ),
    "seed": _option(int, "Seed of the random numbers.", default="0"),
    "time_limit": _option(float, "Stop a search after this long.", "SECONDS"),
    "generations": _option(int, "Run this many generations, or gradient steps."),
    "population": _option(int, "Timetables in a generation, or gradient starts."),
    "cold": Annotated[
        bool | None, typer.Option("--cold", help="Start from random timetables only.")
    ],
    "start": _option(Path, "A timetable to start from.", "FILE"),
}


def with_options(*names: str) -> Callable[[Command], Command]:
    """Put these options, or all, in place of a command's `search`, which gets those given."""
    names = names or tuple(_OPTIONS)

    def decorate(command: Command) -> Command:
        @wraps(command)
        def gathered(**arguments: Any) -> None:
            search = {name: value for name in names if (value := arguments.pop(name)) is not None}
            command(**arguments, search=search)

        parameters = []
        for own in inspect.signature(command).parameters.values():
            added = (own.replace(name=n, default=None, annotation=_OPTIONS[n]) for n in names)
            parameters += list(added) if own.name == "search" else [own]
        gathered.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        gathered.__annotations__ = {each.name: each.annotation for each in parameters}
        return gathered

    return decorate
