"""Headways lie between the limits of their period (Eq. 11)."""

from collections.abc import Iterator

import numpy as np

from ttopt.model.arrays import Floats
from ttopt.model.clock import clock, duration
from ttopt.rules.rule import Departures, GapRule, Gaps


class Headway(GapRule):
    name = "headway"

    def in_direction(self, departures: Departures) -> Iterator[str]:
        """Routes and stretches have maxima of their own, and the clearance is their minimum."""
        return iter(()) if self.service.offered else super().in_direction(departures)

    def excess_s(self, gaps: Gaps) -> Floats:
        least_s, most_s = self.service.headway_limits_s(gaps.direction, gaps.after_s)
        if self.service.offered:
            return least_s - gaps.length_s
        excess_s: Floats = np.maximum(least_s - gaps.length_s, gaps.length_s - most_s)
        return excess_s

    def wanted(self, direction: int, time_s: float) -> str:
        least_s, most_s = self.service.headway_limits_s(direction, np.array([time_s]))
        limits = f"{duration(least_s[0])} to {duration(most_s[0])}"
        return (
            f"lie outside their limits ({limits} at the worst)"
            if self.service.periods
            else f"lie outside {limits}"
        )

    def keys_at(self, direction: int, time_s: float) -> str:
        least_s, most_s = self.service.headway_limits_s(direction, np.array([time_s]))
        periods = [
            f"service.period {clock(period.start_s)}–{clock(period.end_s)}"
            for period in self.service.periods
            if period.direction in (None, direction) and period.start_s <= time_s < period.end_s
        ]
        source = " and ".join(periods) or "service"
        return f"min_headway_s = {least_s[0]:.0f} and max_headway_s = {most_s[0]:.0f} ({source})"
