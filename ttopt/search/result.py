"""What a search returns, and what it passes on while it runs."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from ttopt.figures.framed import Framed
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable
from ttopt.search.method import State
from ttopt.search.settings import SearchSettings
from ttopt.simulate.metrics import Evaluation, Metrics


class Progress(NamedTuple):
    """The best cost so far, as the fast evaluator scores it."""

    generation: int
    seconds: float
    evaluations: int
    cost: float


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A search between two generations: all that it needs to go on to the same result."""

    state: State
    now: Progress
    history: tuple[Progress, ...]  # each gain
    best: Timetable | None = None  # in place of a state that is of an earlier release


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(Framed):
    problem: Problem
    settings: SearchSettings
    timetable: Timetable
    evaluation: Evaluation  # of the timetable, by the reference simulator
    baseline_evaluation: Evaluation
    lower_bound: float  # no timetable that keeps the rules costs less
    optimal: bool  # the bound proves it, and nobody is left behind
    device: str
    seconds: float
    evaluations: int
    stopped: str  # bound, stall, generations, time-limit or interrupted
    history: tuple[Progress, ...]
    details: dict[str, Any]  # what only this method reports

    def __repr__(self) -> str:
        return f"<Result of {self.settings.method}: cost {self.cost:,.0f}, gap {self.gap:.3%}>"

    @property
    def metrics(self) -> Metrics:
        return self.evaluation.metrics

    @property
    def baseline(self) -> Metrics:
        return self.baseline_evaluation.metrics

    @property
    def cost(self) -> float:
        """The objective: kJ, or minutes of waiting."""
        return self.evaluation.cost(self.settings.objective, self.settings.days)

    @property
    def gap(self) -> float:
        """The largest share of the cost that any other timetable could save."""
        return max(1 - self.lower_bound / self.cost, 0.0) if self.cost else 0.0
