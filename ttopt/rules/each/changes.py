"""`max_changes`: the headway changes noticeably at most this often in a day and direction."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from ttopt.rules.draft import Draft
from ttopt.rules.rule import Departures, Rule, Whole

NOTICED_S = 45  # two gaps that differ by less look alike on a timetable printed in minutes


def changes(departures: Departures) -> int:
    gaps, _ = departures.gaps(departures.steady)
    return int((np.abs(np.diff(gaps.length_s)) >= NOTICED_S).sum())


class Changes(Rule):
    name = "changes"
    keys: ClassVar[dict[str, Any]] = {"max_changes": Annotated[Whole, Field(ge=0)]}

    def in_direction(self, departures: Departures) -> Iterator[str]:
        if (count := changes(departures)) > (most := self.options["max_changes"]):
            yield f"the headway changes {count} times, and may change {most}"

    def restrict(self, draft: Draft) -> None:
        draft.max_changes = self.options["max_changes"]
        draft.noticed = -(-NOTICED_S // self.service.step_s)
