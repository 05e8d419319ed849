"""Planned departures are multiples of the step after the window's start.

A search's slots are those multiples, so it cannot break this rule. `tolerance_s` lets a given
timetable stray from them, and from equal or listed headways.
"""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from ttopt.model.clock import clock
from ttopt.rules.rule import Departures, Rule, Seconds


class Step(Rule):
    name = "step"
    keys: ClassVar[dict[str, Any]] = {"tolerance_s": Seconds}
    active = True

    def in_direction(self, departures: Departures) -> Iterator[str]:
        start_s, end_s = self.service.windows[departures.direction]
        times_s, step_s = departures.times_s[~departures.fixed], self.service.step_s
        past_s = (times_s - start_s) % step_s
        off_step_s = times_s[np.minimum(past_s, step_s - past_s) > self.tolerance_s]
        if len(off_step_s):
            yield (
                f"{len(off_step_s)} of {len(times_s)} departures are not a multiple of "
                f"{step_s} s after {clock(start_s)}; the first is {clock(off_step_s[0])}"
            )
        elif (end_s - start_s) % step_s:
            yield f"the window's length is not a multiple of {step_s} s"

    def keys_at(self, direction: int, time_s: float) -> str:
        return f"service.step_s = {self.service.step_s}"
