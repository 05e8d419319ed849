"""An energy curve as a table of short parabolas, which both fast simulators read."""

import math
from typing import NamedTuple

import numpy as np

from ttopt.jit import inner
from ttopt.model.arrays import Floats
from ttopt.model.energy import Space

MAX_PIECES = 1 << 20
PER_STANDING_BEND, PER_CROWDED_BEND = 50, 500  # pieces in 1 / a people, and in 1 / c
CURVE_ERROR = 1e-7  # more than the share by which a table misses the curve


class Curve(NamedTuple):
    """E(n) − a0 n. Its pieces meet at the curve's two corners, and the last goes on straight."""

    a0: float
    free: float
    per_person: float  # pieces
    powers: Floats  # [pieces, 3] of the number of people, from the constant to the square


def curve_of(space: Space, most: float) -> Curve:
    """The table for up to `most` people."""
    reach = max(min(space.standing + space.crush, most - space.free), 1)
    pitch = min(1 / (PER_STANDING_BEND * space.a), 1 / (PER_CROWDED_BEND * space.c))
    pitch = space.standing / math.ceil(space.standing / pitch) if space.standing else pitch
    pitch = max(pitch, reach / MAX_PIECES)
    people = space.free + np.arange(2 * math.ceil(reach / pitch) + 3) * (pitch / 2)
    values, start = space.kj_per_min(people) - space.a0 * people, people[:-1:2]
    low, middle, high = values[:-1:2], values[1::2], values[2::2]
    bend = 2 * (low + high - 2 * middle) / pitch**2
    bend[-1] = 0
    slope = (high - low) / pitch - bend * (pitch + 2 * start)
    powers = np.stack([low - (slope + bend * start) * start, slope, bend], 1)
    return Curve(float(space.a0), float(space.free), 1 / pitch, powers)


@inner
def excess(curve: Curve, people: float) -> float:
    """E(n) − a0 n."""
    if people <= curve.free:
        return 0.0
    powers = curve.powers
    piece = np.uint64(min(int((people - curve.free) * curve.per_person), len(powers) - 1))
    value: float = powers[piece, 0] + people * (powers[piece, 1] + people * powers[piece, 2])
    return value
