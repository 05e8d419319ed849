"""A price that the ascent turns, by Adam's rule (Kingma and Ba, 2015)."""

import numpy as np
from numpy.typing import ArrayLike

from ttopt.model.arrays import Floats

MEMORY, LONG_MEMORY = 0.75, 0.9  # of the slopes, and of their squares


class Dial:
    """At full pace it turns by about `stride` a round; by less, if its slope is under `faint`."""

    def __init__(self, value: ArrayLike, stride: Floats | float, faint: float) -> None:
        self.value: Floats = np.array(value, dtype=np.float64)
        self._stride, self._faint = stride, faint
        self._mean = self._square = np.zeros(())
        self.turns = 0

    def turn(self, slope: Floats, pace: float) -> None:
        self.turns += 1
        self._mean = MEMORY * self._mean + (1 - MEMORY) * slope
        self._square = LONG_MEMORY * self._square + (1 - LONG_MEMORY) * slope**2
        size = np.sqrt(self._square / (1 - LONG_MEMORY**self.turns)) + self._faint
        self.value = self.value + pace * self._stride * self._mean / (1 - MEMORY**self.turns) / size
