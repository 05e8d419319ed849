"""What the commands share: options, and the two output streams."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console

# Markup is off, so that a station called [red] is printed as it is written.
out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
err = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)

ProblemPath = Annotated[
    Path | None,
    typer.Argument(metavar="[PROBLEM]", help="Problem file. Default: the Yizhuang example."),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="TABLE.KEY=VALUE", help="Override the problem file. Repeatable."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object on stdout.")]
Force = Annotated[bool, typer.Option("--force", help="Replace what is already there.")]


def print_json(content: Mapping[str, Any]) -> None:
    typer.echo(json.dumps(content, indent=2, allow_nan=False))


def warn(message: str) -> None:
    err.print(f"Warning: {message}", style="yellow")


def pairs(texts: Iterable[str] | None, option: str) -> dict[str, str]:
    """The `KEY=VALUE` arguments of a repeatable option."""
    found = {}
    for text in texts or ():
        key, equals, value = text.partition("=")
        if not equals or not key.strip():
            raise typer.BadParameter(f'"{text}" is not of the form KEY=VALUE.', param_hint=option)
        found[key.strip()] = value.strip()
    return found
