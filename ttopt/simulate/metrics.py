"""The reported figures of a timetable."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, fields

import numpy as np

from ttopt.model.fleet import trains_needed
from ttopt.model.line import DOWN, UP
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable
from ttopt.rules.check import Violation, violations
from ttopt.simulate.reference import costs, simulate, totals


@dataclass(frozen=True)
class Metrics(Mapping[str, float]):
    """A day's totals, read as attributes or by name. Over several days, their means."""

    passengers: float
    outside_service: float
    energy_kj: float
    platform_kj: float
    vehicle_kj: float
    wait_min: float
    left_behind: float
    stranded: float
    max_load: float
    trips_up: int
    trips_down: int
    fleet: int
    same_station: float = 0.0

    def __getitem__(self, name: str) -> float:
        value: float = vars(self)[name]
        return value

    def __iter__(self) -> Iterator[str]:
        return (field.name for field in fields(self))

    def __len__(self) -> int:
        return len(fields(self))

    def per_passenger(self, name: str) -> float:
        """A total divided by the passengers; 0 when there are none."""
        return self[name] / self.passengers if self.passengers else 0.0


@dataclass(frozen=True)
class Evaluation:
    metrics: Metrics
    days: tuple[Metrics, ...]
    violations: tuple[Violation, ...]

    def cost(self, objective: str = "energy", days: str = "mean") -> float:
        """The figure that a search minimises."""
        name = "energy_kj" if objective == "energy" else "wait_min"
        return max(day[name] for day in self.days) if days == "worst" else self.metrics[name]


def evaluate(problem: Problem, timetable: Timetable) -> Evaluation:
    """Score any timetable with the reference simulator, and list the rules that it breaks."""
    timetable = problem.completed(timetable)
    days = tuple(_day(problem, timetable, day) for day in range(len(problem.days)))
    overall = asdict(days[0])
    for name, value in overall.items():
        if isinstance(value, float):
            overall[name] = float(np.mean([day[name] for day in days]))
    overall["max_load"] = max(day.max_load for day in days)
    return Evaluation(Metrics(**overall), days, tuple(violations(problem, timetable)))


def _day(problem: Problem, timetable: Timetable, day: int) -> Metrics:
    runs = [simulate(problem, timetable, day, direction) for direction in (UP, DOWN)]
    summed = np.sum([totals(problem, run.stops)[:, 0] for run in runs], axis=0)
    (platform_kj, vehicle_kj, _, stranded), cost = summed.tolist(), costs(problem, summed)
    came = sum(stop.arrivals.total[-1] for run in runs for stop in run.stops)
    passengers, demand = float(came - sum(run.changing for run in runs)), problem.days[day]
    everyone = float(demand.passengers[demand.origin != demand.destination].sum())
    outside = everyone * problem.demand_scale - passengers
    return Metrics(
        passengers=passengers,
        outside_service=outside if outside > 1e-9 * (passengers + outside) else 0.0,
        energy_kj=float(cost["energy"]),
        platform_kj=platform_kj,
        vehicle_kj=vehicle_kj,
        wait_min=float(cost["wait"]),
        left_behind=float(sum(run.left_behind.sum() for run in runs)),
        stranded=stranded,
        max_load=round(float(max(run.load.max(initial=0) for run in runs)), 6),
        trips_up=int((timetable.direction == UP).sum()),
        trips_down=int((timetable.direction == DOWN).sum()),
        fleet=trains_needed(problem.line, timetable),
        same_station=problem.days[day].same_station * problem.demand_scale,
    )
