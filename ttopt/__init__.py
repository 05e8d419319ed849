"""Choose when the trains of a metro line leave.

The names in `__all__`, and those of `ttopt.report`, are the public API. Each is imported on
first use, so that `import ttopt` does not load torch.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ttopt.errors import InfeasibleError, InputError

if TYPE_CHECKING:
    from ttopt.model.timetable import Timetable
    from ttopt.problems.problem import Problem
    from ttopt.problems.problem_file import load, load_timetable
    from ttopt.runs.run_folder import read_run, write_run
    from ttopt.search.result import Result
    from ttopt.search.solve import solve
    from ttopt.simulate.energy import kj_per_min
    from ttopt.simulate.evaluator import Evaluator
    from ttopt.simulate.metrics import Evaluation, Metrics, evaluate

__version__ = "0.1.0"
__all__ = [
    "Evaluation",
    "Evaluator",
    "InfeasibleError",
    "InputError",
    "Metrics",
    "Problem",
    "Result",
    "Timetable",
    "evaluate",
    "kj_per_min",
    "load",
    "load_timetable",
    "read_run",
    "solve",
    "write_run",
]

_HOMES = {
    "Evaluation": "simulate.metrics",
    "Evaluator": "simulate.evaluator",
    "Metrics": "simulate.metrics",
    "Problem": "problems.problem",
    "Result": "search.result",
    "Timetable": "model.timetable",
    "evaluate": "simulate.metrics",
    "kj_per_min": "simulate.energy",
    "load": "problems.problem_file",
    "load_timetable": "problems.problem_file",
    "read_run": "runs.run_folder",
    "solve": "search.solve",
    "write_run": "runs.run_folder",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'ttopt' has no attribute {name!r}")
        return getattr(import_module(f"ttopt.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
