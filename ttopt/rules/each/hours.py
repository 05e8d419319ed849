"""`max_train_hours`: a budget of running time, by the run times of each trip's hour."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from ttopt.model.timetable import Timetable
from ttopt.rules.draft import Draft
from ttopt.rules.rule import Positive, Rule


class Hours(Rule):
    name = "train-hours"
    keys: ClassVar[dict[str, Any]] = {"max_train_hours": Positive}

    def overall(self, timetable: Timetable) -> Iterator[tuple[str, str]]:
        if self._spare_s(timetable) < 0:
            hours, most = timetable.train_hours(self.problem.line), self.options["max_train_hours"]
            yield "both", f"the trips take {hours:.2f} train-hours, and may take {most:g}"

    def restrict(self, draft: Draft) -> None:
        draft.spare_s = self._spare_s(self.problem.extras)
        for direction, row, times_s in draft.directions():
            draft.running_s[row] += self.problem.line.timed(direction, times_s)[0][:, -1]

    def _spare_s(self, trips: Timetable) -> int:
        spare = self.options["max_train_hours"] - trips.train_hours(self.problem.line)
        return int(np.floor(spare * 3600 + 1e-3))
