"""Both objectives in one form: a curve for the platform, one for the vehicle, and a charge."""

from dataclasses import dataclass, replace
from typing import Any, Self

from ttopt.errors import choice
from ttopt.model.energy import Space
from ttopt.model.problem import Problem

OBJECTIVES = ("energy", "wait")
DAYS = ("mean", "worst")
_ENDLESS = 1e30  # free places that never run out


@dataclass(frozen=True)
class Objective:
    platform: Space
    vehicle: Space
    stranded: float  # the charge for each stranded passenger
    worst_day: bool

    @classmethod
    def of(cls, problem: Problem, objective: str, days: str) -> Self:
        worst_day = choice("days", days, DAYS) == "worst"
        if choice("objective", objective, OBJECTIVES) == "energy":
            charge = problem.stranded_min * problem.platform.a1
            return cls(problem.platform, problem.vehicle, charge, worst_day)
        waiting, riding = (Space(_ENDLESS, 0, a0, 2, 3, c=1 / _ENDLESS) for a0 in (1, 0))
        return cls(waiting, riding, problem.stranded_min, worst_day)

    def with_rates(self, problem: Problem, vehicle: Any, platform: Any) -> Self:
        """The same with other rates (a0, a1, a2), which may be tensors. None keeps the own."""

        def rated(space: Space, rates: Any) -> Space:
            if rates is None:
                return space
            if self.linear:  # they play no part, and their gradient is zero
                return replace(space, a0=space.a0 + 0 * rates.sum())
            return replace(space, a0=rates[0], a1=rates[1], a2=rates[2])

        waiting, riding = rated(self.platform, platform), rated(self.vehicle, vehicle)
        stranded = self.stranded if self.linear else problem.stranded_min * waiting.a1
        return replace(self, platform=waiting, vehicle=riding, stranded=stranded)

    @property
    def linear(self) -> bool:
        """Whether crowds cost nothing extra, as when only waiting counts."""
        return self.platform.free >= _ENDLESS
