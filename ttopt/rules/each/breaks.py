"""`max_break_s`: a longer gap between two fixed trips needs trips, if the baseline has any.

Without the key any such gap is right, but a search leaves none of over three hours.
"""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from ttopt.model.clock import clock
from ttopt.rules.draft import Draft, breaks
from ttopt.rules.rule import Departures, Rule, Seconds


class Breaks(Rule):
    name = "break"
    keys: ClassVar[dict[str, Any]] = {"max_break_s": Seconds}

    @property
    def active(self) -> bool:
        return len(self.problem.fixed) > 0 and not self.service.offered  # routes see to their own

    def in_direction(self, departures: Departures) -> Iterator[str]:
        if "max_break_s" in self.options:
            times_s, served = breaks(self.problem, departures.direction)
            planned_s = departures.times_s[departures.spine & ~departures.fixed]
            empty = np.diff(np.searchsorted(planned_s, times_s)) == 0
            for at in np.flatnonzero(served & empty)[:1]:
                yield f"no trip runs between {clock(times_s[at])} and {clock(times_s[at + 1])}"

    def restrict(self, draft: Draft) -> None:
        for direction, row, slots_s in draft.directions():
            times_s, served = breaks(self.problem, direction)
            for start_s, end_s in zip(times_s[:-1][served], times_s[1:][served], strict=True):
                before, after = slots_s <= start_s, slots_s >= end_s
                draft.allowed[row] &= ~(before[draft.before] & after[:, None])
                draft.opens[row] &= ~after
                draft.closes[row] &= ~before
