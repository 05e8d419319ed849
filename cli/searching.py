"""The options of a search, stated once for `run`, `compare` and `sweep`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from .groups import Command, option, with_group
from .groups import Options as Options

# An option is None when left out, so that the defaults stand in one place: SearchSettings.
_OPTIONS = {
    "method": option(str, "How to search.", "ga|paper-ga|gradient|exact", "ga"),
    "objective": option(str, "What to minimise.", "energy|wait", "energy"),
    "days": option(str, "Which cost, over several days.", "mean|worst", "mean"),
    "device": option(str, "auto, cpu, cuda, cuda:N or mps.", default="auto"),
    "engine": option(str, "torch scores with tensors alone, as a GPU does.", "auto|torch", "auto"),
    "seed": option(int, "Seed of the random numbers.", default="0"),
    "time_limit": option(float, "Stop a search after this long.", "SECONDS"),
    "generations": option(int, "Run this many generations, or gradient steps."),
    "population": option(int, "Timetables in a generation, or gradient starts."),
    "cold": Annotated[
        bool | None, typer.Option("--cold", help="Start from random timetables only.")
    ],
    "start": option(Path, "A timetable to start from.", "FILE"),
}


def with_options(*names: str) -> Callable[[Command], Command]:
    """Put these options, or all, in place of a command's `search`, which gets those given."""
    return with_group("search", {name: _OPTIONS[name] for name in names or _OPTIONS})
