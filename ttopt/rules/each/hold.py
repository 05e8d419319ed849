"""`hold_s`: each band, but for the day's last, lasts at least this long.

A *cycle* is a full-length trip and the planned short ones before the next. A band is a longest run
of equal cycles: the same length, and the same short trips at the same times within it.
On routes and stretches, only the gaps on the trunk count.
"""

from collections.abc import Iterator
from itertools import groupby
from typing import Any, ClassVar

import numpy as np

from ttopt.model.bands import runs_of
from ttopt.model.clock import clock, duration
from ttopt.rules.draft import Draft
from ttopt.rules.rule import NEARLY_S, Departures, Rule, Seconds


class Hold(Rule):
    name = "hold"
    keys: ClassVar[dict[str, Any]] = {"hold_s": Seconds}

    def in_direction(self, departures: Departures) -> Iterator[str]:
        (gaps, free), hold_s = departures.gaps(departures.steady), self.options["hold_s"]
        short = departures.trips.is_short(self.problem.line) & ~departures.fixed
        short &= bool(self.service.turn_stations and hold_s and not self.service.offered)
        times_s, trips = departures.times_s[short], departures.trips.take(short)
        cycle = np.searchsorted(departures.times_s[departures.steady], times_s, "right") - 1
        if len(stray_s := trips.departure_s[(cycle < 0) | (cycle >= len(free))]):
            yield f"the short trip at {clock(stray_s[0])} is not between two full ones"
            return
        alike = runs_of(gaps.length_s, self.tolerance_s)
        shapes = [[(run.start, 0, 0)] for run in alike for _ in gaps.length_s[run]]
        unit_s = self.service.step_s if self.tolerance_s else 1e-3
        since = np.round((times_s - gaps.after_s[cycle]) / unit_s)
        for index, *trip in sorted(zip(cycle, since, trips.first, trips.last, strict=True)):
            shapes[index].append(tuple(trip))
            free[index] = False
        bands = [list(band) for _, band in groupby(range(len(shapes)), shapes.__getitem__)]
        brief = [
            (length_s, gaps.after_s[band[0]])
            for band in bands[:-1]
            if (length_s := gaps.length_s[band].sum()) < hold_s - NEARLY_S and not free[band].all()
        ]
        if brief:
            what = "patterns of full and short trips" if short.any() else "bands"
            yield (
                f"{len(brief)} of {len(bands)} {what} last less than {duration(hold_s)}; the "
                f"shortest is {duration(min(brief)[0])}, from {clock(min(brief)[1])}"
            )

    def restrict(self, draft: Draft) -> None:
        draft.hold = -(-self.options["hold_s"] // self.service.step_s)
