"""Fixed trips run exactly as given."""

from collections.abc import Iterator

import numpy as np

from ttopt.model.clock import clock
from ttopt.rules.draft import Draft
from ttopt.rules.rule import Departures, Rule


class Fixed(Rule):
    name = "fixed"

    @property
    def active(self) -> bool:
        return len(self.problem.fixed) > 0

    def in_direction(self, departures: Departures) -> Iterator[str]:
        wanted = self.problem.fixed.take(self.problem.fixed.direction == departures.direction)
        if len(missing_s := wanted.departure_s[~wanted.among(departures.trips)]):
            yield (
                f"{len(missing_s)} of {len(wanted)} fixed trips do not run; "
                f"the first is {clock(missing_s.min())}"
            )

    def restrict(self, draft: Draft) -> None:
        """No path may pass an anchor by."""
        so_far = draft.anchors.cumsum(1)
        earlier = so_far - draft.anchors
        draft.allowed &= earlier[..., None] <= np.take(so_far, draft.before, axis=1)
        draft.opens &= earlier == 0
        draft.closes &= so_far == so_far[:, -1:]
