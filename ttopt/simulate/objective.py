"""Both objectives in one form: a curve for the platform, one for the vehicle, and a charge."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from torch import Tensor

from ttopt.errors import choice
from ttopt.model.energy import Space
from ttopt.model.problem import Problem
from ttopt.simulate.energy import excess

OBJECTIVES = ("energy", "wait")
ENGINES = ("auto", "torch")
DAYS = ("mean", "worst")
_ENDLESS = 1e30  # free places that never run out


@dataclass(frozen=True)
class Objective:
    platform: Space
    vehicle: Space
    stranded: float  # the charge for each stranded passenger
    worst_day: bool
    scale: Tensor | None = None  # of the demand. The counts stay, and the places shrink instead

    @classmethod
    def of(cls, problem: Problem, objective: str, days: str) -> Self:
        worst_day = choice("days", days, DAYS) == "worst"
        if choice("objective", objective, OBJECTIVES) == "energy":
            charge = problem.stranded_min * problem.platform.a1
            return cls(problem.platform, problem.vehicle, charge, worst_day)
        waiting, riding = (Space(_ENDLESS, 0, a0, 2, 3, c=1 / _ENDLESS) for a0 in (1, 0))
        return cls(waiting, riding, problem.stranded_min, worst_day)

    def varied(self, problem: Problem, given: Mapping[str, Tensor]) -> Self:
        """The same with tensors for the demand's scale or the rates, by their keywords."""

        def rated(space: Space, rates: Any) -> Space:
            if rates is None:
                return space
            if self.linear:  # they play no part, and their gradient is zero
                return replace(space, a0=space.a0 + 0 * rates.sum())
            return replace(space, a0=rates[0], a1=rates[1], a2=rates[2])

        waiting = rated(self.platform, given.get("platform_kj_per_min"))
        riding = rated(self.vehicle, given.get("vehicle_kj_per_min"))
        stranded = self.stranded if self.linear else problem.stranded_min * waiting.a1
        return type(self)(waiting, riding, stranded, self.worst_day, given.get("demand_scale"))

    def room(self, capacity: float) -> Tensor | float:
        return capacity if self.scale is None else capacity / self.scale.clamp(min=1e-9)

    def scaled(self, counted: Tensor) -> Tensor:
        return counted if self.scale is None else counted * self.scale

    def above(self, space: Space, counted: Tensor) -> Tensor:
        """E(n) − a0 n."""
        return excess(space, self.scaled(counted) - space.free)

    @property
    def linear(self) -> bool:
        """Whether crowds cost nothing extra, as when only waiting counts."""
        return self.platform.free >= _ENDLESS
