"""Finding the rules, and checking a timetable against them."""

import inspect
import pkgutil
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any

from ttopt.model.line import DIRECTIONS
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable
from ttopt.rules import each
from ttopt.rules.rule import Departures, Rule


@dataclass(frozen=True)
class Violation:
    """A broken rule, by its name in docs/rules.md."""

    rule: str
    direction: str  # "up", "down" or "both"
    message: str


@cache
def kinds() -> list[type[Rule]]:
    """Every rule that is defined in `ttopt.rules.each`."""
    files = pkgutil.iter_modules(each.__path__, f"{each.__name__}.")
    return [
        kind
        for module in (import_module(file.name) for file in files)
        for _, kind in inspect.getmembers(module, inspect.isclass)
        if issubclass(kind, Rule) and kind.__module__ == module.__name__ and hasattr(kind, "name")
    ]


def declared_keys() -> dict[str, Any]:
    return {key: annotation for kind in kinds() for key, annotation in kind.keys.items()}


def rules_of(problem: Problem) -> list[Rule]:
    return [rule for kind in kinds() if (rule := kind(problem)).active]


def violations(problem: Problem, timetable: Timetable) -> list[Violation]:
    """The rules that a timetable breaks."""
    timetable, rules, found = problem.completed(timetable), rules_of(problem), []
    for direction, name in enumerate(DIRECTIONS):
        departures = Departures.of(problem, timetable, direction)
        found += [
            Violation(r.name, name, text) for r in rules for text in r.in_direction(departures)
        ]
    return found + [Violation(r.name, *broken) for r in rules for broken in r.overall(timetable)]
