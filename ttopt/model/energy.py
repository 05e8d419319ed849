"""The energy that people spend in a vehicle or on a platform (Eq. 3, 4)."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ttopt.model.arrays import Floats

# Assumption 1 allows 1.6 times the comfortable capacity. Past it the curve is a straight line.
CRUSH_SHARE = 0.6


@dataclass(frozen=True)
class Space:
    """A vehicle or a platform. The rates a0 < a1 < a2 are in kJ a minute for each person."""

    free: float  # seats, or a platform's free-standing places
    standing: float
    a0: float
    a1: float
    a2: float
    a: float = 0.05
    c: float = 0.001
    form: Literal["eq3", "eq4"] = "eq3"

    @property
    def crush(self) -> float:
        """How many people past the comfortable capacity make the curve grow exponentially."""
        return CRUSH_SHARE * (self.free + self.standing)

    def kj_per_min(self, people: ArrayLike) -> Floats:
        """E(n): what `people` spend together in a minute. The integral of Eq. 3."""
        n = np.asarray(people, dtype=np.float64)
        s = np.clip(n - self.free, 0, self.standing)
        x = np.maximum(n - self.free - self.standing, 0)
        k = np.minimum(x, self.crush)
        grown = np.expm1(self.c * k)
        total: Floats = (
            self.a0 * n
            + (self.a1 - self.a0) * (np.logaddexp(0, self.a * s) - math.log(2)) / self.a
            + self.a2 * (grown / self.c + (grown + 1) * (x - k))
        )
        return total - self.a0 * (s + x) if self.form == "eq4" else total

    def slope(self, people: ArrayLike) -> Floats:
        """dE/dn: what one more person adds (Eq. 3), taken from the left at the two joints."""
        over = np.asarray(people, dtype=np.float64) - self.free
        standing = (self.a1 - self.a0) / (1 + np.exp(-self.a * over.clip(min=0)))
        crowded = self.a2 * np.exp(self.c * (over - self.standing).clip(0, self.crush))
        base = 0.0 if self.form == "eq4" else self.a0
        return np.where(
            over <= 0, self.a0, base + np.where(over > self.standing, crowded, standing)
        )

    @property
    def least_slope(self) -> float:
        """The least that one more person ever adds."""
        return min(self.a0, (self.a1 - self.a0) / 2) if self.form == "eq4" else self.a0
