"""What the commands share: options, and the two output streams."""

import json
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from threading import Thread
from typing import Annotated, Any

import typer
from rich.console import Console

from ttopt.errors import InputError

# Markup is off, so that a station called [red] is printed as it is written.
out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
err = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)
_preparing: list[Thread] = []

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
OutFolder = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="Folder to write.", show_default="new, in runs/"),
]


def given(**options: Any) -> dict[str, Any]:
    """The options that the user gave."""
    return {name: value for name, value in options.items() if value is not None}


def print_json(content: Mapping[str, Any]) -> None:
    print(json.dumps(content, indent=2, allow_nan=False), flush=True)


def prepare_report() -> None:
    """Have the page's scripts bundled beside the search. Only the first report needs that."""
    from ttopt.report.scripts import vega_bundle

    def bundle() -> None:
        with suppress(OSError):  # the report tries again, and says why it failed
            vega_bundle()

    _preparing.append(Thread(target=bundle, daemon=True))
    _preparing[-1].start()


def close(
    folder: Path,
    summary: dict[str, Any],
    as_json: bool,
    show: Callable[[dict[str, Any]], None],
    drawn: str = ".",
) -> None:
    """Show a folder's summary, and write the report of it, or of the run `drawn` inside it."""
    try:
        (print_json if as_json else show)(summary)
    finally:
        from ttopt.report import write_report

        while _preparing:
            _preparing.pop().join()
        write_report(folder / drawn)
    (err if as_json else out).print(written(folder, drawn))


def written(folder: Path, drawn: str = ".") -> str:
    return f"Written to {folder}. Open {folder / drawn / 'report.html'} for the charts."


def warn(message: str) -> None:
    err.print(f"Warning: {message}", style="yellow")


def pairs(texts: Iterable[str] | None, option: str) -> dict[str, str]:
    """The `KEY=VALUE` arguments of a repeatable option."""
    found: dict[str, str] = {}
    for text in texts or ():
        key, equals, value = text.partition("=")
        if not equals or not key.strip():
            raise typer.BadParameter(f'"{text}" is not of the form KEY=VALUE.', param_hint=option)
        if found.setdefault(key.strip(), value.strip()) != value.strip():
            raise InputError(
                f'{option} gives {key.strip()} twice, as "{found[key.strip()]}" and '
                f'"{value.strip()}". Keep one.'
            )
    return found
