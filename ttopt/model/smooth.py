"""Each station pair's cumulative count as a monotone cubic through its values at the rows' edges.

The slopes are those of SciPy's `PchipInterpolator`. That takes one pair at a time, and a line has
over a thousand, each with edges of its own.

The simulators read the curve at every edge and at least once a minute, and take it as straight in
between. A time that no row of a pair covers stays empty.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ttopt.model.arrays import Floats, Ints
from ttopt.model.flows import Flows

_APART = 2**32  # between the keys of two pairs: more than any span of seconds


@dataclass(frozen=True, eq=False)
class Curves:
    """One cubic from each edge to its pair's next. After a pair's last edge the count is level."""

    keys: Ints  # [edges] in order: the pair and the time, as one number
    terms: Floats  # [4, edges] of the seconds since the edge, from the constant to the cube

    @classmethod
    def of(cls, flows: Flows, pair: Ints) -> Self:
        """`pair` is a number for each row: the same for the rows of one curve."""
        base = pair * _APART
        keys, at = np.unique(np.r_[base + flows.start_s, base + flows.end_s], return_inverse=True)

        def running(each: Floats) -> Floats:
            """The sum over the rows that cover the time after each edge."""
            return np.bincount(at, np.r_[each, -each], len(keys)).cumsum()

        rate = running(flows.passengers / (flows.end_s - flows.start_s)).clip(min=0)
        rate *= running(np.sign(flows.passengers)) > 0  # no rounding leaks into an empty hour
        width_s = np.diff(keys, append=2**62).astype(np.float64)
        width_s[width_s > _APART / 2] = np.nan
        count = np.nan_to_num(rate * width_s)
        early, late = _slopes(rate, width_s)
        square = (3 * rate - 2 * early - late) / width_s
        cube = (early + late - 2 * rate) / width_s**2
        terms = np.nan_to_num([count.cumsum() - count, early, square, cube])
        return cls(keys, terms)

    def since_first(self, pairs: Ints, times_s: Floats) -> Floats:
        """These pairs' arrivals since the first of their times, whole seconds [pairs, times]."""
        base = pairs[:, None] * _APART
        first = self.keys[np.searchsorted(self.keys, base - _APART // 2)]
        keys = np.maximum(base + times_s.astype(np.int64), first)
        edge = np.searchsorted(self.keys, keys, side="right") - 1
        past_s, count = keys - self.keys[edge], self.terms[3][edge]
        for term in self.terms[2::-1]:
            count *= past_s
            count += term[edge]
        arrived: Floats = np.maximum.accumulate(count - count[:, :1], axis=1)
        return arrived


def _slopes(rate: Floats, width_s: Floats) -> tuple[Floats, Floats]:
    """The slope at the start and at the end of each piece. A width of NaN parts two pairs."""

    def towards(shift: int) -> Floats:
        """Where each piece meets its neighbour on one side: a weighted harmonic mean."""
        other, other_s = np.roll(rate, shift), np.roll(width_s, shift)
        weights = (2 * other_s + width_s) * other + (other_s + 2 * width_s) * rate
        slope: Floats = 3 * (width_s + other_s) * rate * other / np.maximum(weights, 1e-300)
        return slope

    def away_from(shift: int) -> Floats:
        """At a pair's first or last edge: the parabola through three edges, or else the chord."""
        other, other_s = np.roll(rate, shift), np.roll(width_s, shift)
        slope = (rate + (rate - other) * width_s / (width_s + other_s)).clip(min=0)
        return np.where(np.isnan(other_s), rate, slope) + 0 * width_s

    early, late = towards(1), towards(-1)
    return (
        np.where(np.isnan(early), away_from(-1), early),
        np.where(np.isnan(late), away_from(1), late),
    )
