"""`headways_s`: every gap is one of a list, as on a clock-face service."""

from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from ttopt.model.arrays import Floats
from ttopt.model.clock import duration
from ttopt.rules.rule import GapRule, Gaps, Interval


class HeadwayList(GapRule):
    name = "headways"
    keys: ClassVar[dict[str, Any]] = {"headways_s": Annotated[list[Interval], Field(min_length=1)]}
    steady = True

    def excess_s(self, gaps: Gaps) -> Floats:
        away_s = [np.abs(gaps.length_s - listed_s) for listed_s in self.options["headways_s"]]
        excess_s: Floats = np.min(away_s, axis=0) - self.tolerance_s
        return excess_s

    def wanted(self, direction: int, time_s: float) -> str:
        return f"are not one of {', '.join(map(duration, self.options['headways_s']))}"
