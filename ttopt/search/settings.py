"""What a search is asked to do."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ttopt.errors import InputError, choice
from ttopt.model.timetable import Timetable
from ttopt.simulate.objective import DAYS, ENGINES, OBJECTIVES

METHODS = ("ga", "paper-ga", "gradient", "exact")
PLAIN_ONLY = ("paper-ga",)  # it keeps only rules that are alike all day
MAX_POPULATION = 1_000_000
# Settings are stored as JSON, so NumPy's numbers and torch's devices become Python's own types.
_KINDS = {"device": str, "cold": bool, "time_limit": float}
_KINDS |= dict.fromkeys(["seed", "population", "generations"], int)


def _as(kind: type, name: str, value: Any) -> Any:
    with suppress(TypeError, ValueError, OverflowError):
        if kind is not int or int(value) == value:
            return kind(value)
    raise InputError(f"{name} is {value!r}. Give a {'whole ' * (kind is int)}number.")


@dataclass(frozen=True, kw_only=True)
class SearchSettings:
    """The arguments of `solve`, checked."""

    method: str = "ga"
    objective: str = "energy"
    days: str = "mean"
    device: str = "auto"
    engine: str = "auto"
    seed: int = 0
    time_limit: float | None = None
    cold: bool = False
    start: Timetable | None = None
    population: int | None = None
    generations: int | None = None

    def __post_init__(self) -> None:
        for name, kind in _KINDS.items():
            if (value := getattr(self, name)) is not None or name == "seed":
                object.__setattr__(self, name, _as(kind, name, value))
        if not isinstance(self.start, Timetable | None):
            raise InputError(
                f"start is a {type(self.start).__name__}. Give a Timetable: see load_timetable."
            )
        choice("method", self.method, METHODS)
        choice("objective", self.objective, OBJECTIVES)
        choice("engine", self.engine, ENGINES)
        choice("days", self.days, DAYS)
        if not 0 <= self.seed < 2**63:
            raise InputError(f"The seed is {self.seed}. Give a whole number from 0 to 2^63 − 1.")
        if self.time_limit is not None and not 0 < self.time_limit < float("inf"):
            raise InputError(f"The time limit is {self.time_limit:g}. Give seconds above 0.")
        if self.population is not None and not 2 <= self.population <= MAX_POPULATION:
            raise InputError(f"The population is {self.population}. Give 2 to {MAX_POPULATION:,}.")
        if self.generations is not None and self.generations < 1:
            raise InputError(f"The number of generations is {self.generations}. Give 1 or more.")
        if self.cold and self.start is not None:
            raise InputError("A cold search takes no starting timetable. Drop --cold or --start.")

    def plain(self) -> dict[str, Any]:
        """The settings for JSON, saying only whether there was a starting timetable."""
        return vars(self) | {"start": self.start is not None}
