"""Straight lines under an energy curve: E(n) ≥ rate × n − relief, for every n that can occur."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ttopt.model.arrays import Floats
from ttopt.model.energy import Space

POINTS = 96  # of each kind in the table
BEND = 12.0  # over `a`: the standees by whom the curve is straight again
GENTLEST, STEEPEST = 1e-6, 1e4  # rises of the rate, as multiples of a typical one
KINK = 0.5  # how far a place moves round a kink, while the relief grows e-fold


class Tangent(NamedTuple):
    people: Floats  # about where it touches
    rising: Floats  # from here on, a convex curve is no less steep
    rate: Floats
    relief: Floats


@dataclass(frozen=True, eq=False)
class Tangents:
    """A tangent is named by its *place*, which runs along the curve and also round its kinks.

    Between two rows of the table the relief is a chord of a convex function, and so not too low.
    """

    places: Floats
    people: Floats
    rates: Floats
    reliefs: Floats
    few: float

    @classmethod
    def of(cls, space: Space, most: float, few: float, rate: float, relief: float) -> Self:
        """For up to `most` people. The other three are typical sizes, which space the places."""
        counts = np.linspace(0, space.free + space.standing + space.crush, POINTS)
        bending = space.free + np.linspace(0, BEND / space.a, POINTS)
        steeper = space.least_slope + rate * np.geomspace(GENTLEST, STEEPEST, POINTS)
        rates = np.r_[
            space.least_slope, space.slope(np.r_[counts, bending].clip(max=most)), steeper
        ]
        rates = np.unique(rates.round(9).clip(min=space.least_slope))
        options = _touching(space, rates).clip(max=most)
        reliefs = rates * options - space.kj_per_min(options)
        people = np.maximum.accumulate(np.choose(reliefs.argmax(0), options))
        places = np.arcsinh(people / few) + KINK * np.arcsinh(reliefs.max(0) / relief)
        return cls(places, people, rates, reliefs.max(0), few)

    def place(self, people: Floats) -> Floats:
        """Of a tangent at so many; for more than there can be, the gentlest at the most."""
        rows = slice(int(self.people.argmax()) + 1)
        return np.interp(people, self.people[rows], self.places[rows])

    def at(self, places: Floats) -> Tangent:
        row = np.interp(places, self.places, np.arange(len(self.places)))
        low, high = np.floor(row).astype(np.int64), np.ceil(row).astype(np.int64)
        people, rate, relief = (
            x[low] + (row - low) * (x[high] - x[low])
            for x in (self.people, self.rates, self.reliefs)
        )
        return Tangent(people, self.people[high], rate, relief)

    def misfit(self, tangent: Tangent, people: Floats) -> Floats:
        """About how far its place is from that of the tangent at so many people."""
        larger = np.maximum(people, tangent.people)
        return np.asarray((people - tangent.people) / (self.few + larger))


def _touching(space: Space, rates: Floats) -> Floats:
    """[4, rates]: where rate × n − E(n) may be greatest. E is convex on each of its three parts."""
    extra, nobody = rates - (0.0 if space.form == "eq4" else space.a0), np.zeros_like(rates)
    share = (extra / (space.a1 - space.a0)).clip(0.5, 1 - 1e-16)
    standing = np.minimum(np.log(share / (1 - share)) / space.a, space.standing)
    standing[extra >= space.a1 - space.a0] = space.standing
    crowded = np.log(np.maximum(extra / space.a2, 1)) / space.c
    crowded[crowded > space.crush] = np.inf
    beyond = nobody, standing, space.standing + crowded
    return np.stack([nobody, *(space.free + each for each in beyond)])
