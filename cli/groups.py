"""Options that several commands share, stated once."""

import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Annotated, Any

import typer

Command = Callable[..., None]
Options = dict[str, Any]


def option(
    kind: Any, help: str, metavar: str | None = None, default: str | bool = False, **more: Any
) -> Any:
    """The type of an option that is None when left out. `default` is only shown in the help."""
    info = typer.Option(help=help, metavar=metavar, show_default=default, **more)
    return Annotated[kind | None, info]


def with_group(parameter: str, options: Mapping[str, Any]) -> Callable[[Command], Command]:
    """Put these options in place of a command's keyword `parameter`, which gets those given."""

    def decorate(command: Command) -> Command:
        @wraps(command)
        def gathered(**arguments: Any) -> None:
            given = {name: value for name in options if (value := arguments.pop(name)) is not None}
            command(**arguments, **{parameter: given})

        parameters = []
        for own in inspect.signature(command).parameters.values():
            added = (own.replace(name=n, default=None, annotation=options[n]) for n in options)
            parameters += list(added) if own.name == parameter else [own]
        gathered.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        gathered.__annotations__ = {each.name: each.annotation for each in parameters}
        return gathered

    return decorate
