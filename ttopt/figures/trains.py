"""The count of trains that people are shown."""

from dataclasses import replace

import numpy as np

from ttopt.model.fleet import trains_needed
from ttopt.model.line import Line
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable


def counting_line(problem: Problem, timetable: Timetable) -> Line:
    """The line, with empty running allowed if the trips are short or unpaired.

    Without it their trains pile up where trips end, and the count is far above any real fleet.
    A route or a pattern is not short, wherever it ends.
    """
    unpaired = (np.sort(timetable.first) != np.sort(timetable.last)).any()
    if unpaired or (problem.has_full_trips and timetable.is_short(problem.line).any()):
        return replace(problem.line, empty_running=True)
    return problem.line


def trains_shown(problem: Problem, timetable: Timetable) -> int:
    return trains_needed(counting_line(problem, timetable), timetable)
