"""`hold_s`: each band of equal gaps, but for the day's last, lasts at least this long."""

from collections.abc import Iterator
from typing import Any, ClassVar

from ttopt.model.bands import runs_of
from ttopt.model.clock import clock, duration
from ttopt.rules.draft import Draft
from ttopt.rules.rule import NEARLY_S, Departures, Rule, Seconds


class Hold(Rule):
    name = "hold"
    keys: ClassVar[dict[str, Any]] = {"hold_s": Seconds}

    def in_direction(self, departures: Departures) -> Iterator[str]:
        gaps, free = departures.gaps(departures.steady)
        bands, hold_s = runs_of(gaps.length_s, self.tolerance_s), self.options["hold_s"]
        short = [
            (length_s, gaps.after_s[band.start])
            for band in bands[:-1]
            if (length_s := gaps.length_s[band].sum()) < hold_s - NEARLY_S and not free[band].all()
        ]
        if short:
            yield (
                f"{len(short)} of {len(bands)} bands last less than {duration(hold_s)}; the "
                f"shortest is {duration(min(short)[0])}, from {clock(min(short)[1])}"
            )

    def restrict(self, draft: Draft) -> None:
        draft.hold = -(-self.options["hold_s"] // self.service.step_s)
