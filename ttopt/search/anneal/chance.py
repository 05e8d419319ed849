"""Random numbers for compiled code, which cannot hold NumPy's generator. A seed is an array."""

import numpy as np

from ttopt.jit import inner
from ttopt.model.arrays import Ints


@inner
def chance(seed: Ints) -> float:
    """A number in [0, 1), by SplitMix64."""
    seed[0] += -0x61C8864680B583EB
    bits = np.uint64(seed[0])
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((bits ^ bits >> np.uint64(31)) >> np.uint64(11))) * 2.0**-53


@inner
def below(seed: Ints, count: float) -> int:
    return int(chance(seed) * count)


@inner
def sign(seed: Ints) -> int:
    return 1 if chance(seed) < 0.5 else -1


@inner
def few(seed: Ints, most: float) -> int:
    """A number from 1 to `most`, and mostly a small one."""
    return int((most + 1.0) ** (chance(seed) ** 2))


@inner
def about(seed: Ints, most: float) -> int:
    """A number from −most to most but not 0, and mostly a very small one."""
    return sign(seed) * (1 + int(chance(seed) ** 4 * most))
