"""Social profit (§6.5 of the paper): saved energy valued as work, less the cost of extra trips."""

from dataclasses import dataclass

from ttopt.errors import InputError
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable

WORKING_DAY_KJ = 8 * 500  # eight hours of moderate labour


@dataclass(frozen=True, kw_only=True)
class Prices:
    """In any one currency. The defaults are the paper's, in RMB."""

    wage: float = 200.0  # for a day's work
    commuter_share: float = 0.5
    trip_cost: float = 50_000.0  # of a trip each way: a full one, or on the first route

    def __post_init__(self) -> None:
        if not 0 <= self.commuter_share <= 1:
            raise InputError(f"The commuter share is {self.commuter_share:g}. Give 0 to 1.")
        for name, value in ("wage", self.wage), ("trip cost", self.trip_cost):
            if not 0 <= value <= 1e15:
                raise InputError(f"The {name} is {value:g}. Give an amount from 0 to 10^15.")

    def account(self, saved_kj: float, extra_trips: float) -> dict[str, float]:
        """A day's social profit, with its parts. Fewer trips than before are a saving."""
        output = saved_kj * self.commuter_share * self.wage / WORKING_DAY_KJ
        operating_cost = extra_trips * self.trip_cost
        return {
            "saved_kj": saved_kj,
            "extra_trips": extra_trips,
            "extra_output": output,
            "extra_operating_cost": operating_cost,
            "social_profit": output - operating_cost,
        }


def round_trips(problem: Problem, timetable: Timetable) -> float:
    """A timetable's time on the line, in the unit of `max_trips`. A short trip counts in part."""
    total_s = float((timetable.arrival_s(problem.line) - timetable.departure_s).sum())
    return round(total_s / problem.pair_s, 6)
