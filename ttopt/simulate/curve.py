"""The energy curves in the form that the CPU kernels read."""

from typing import NamedTuple

import numpy as np

from ttopt.model.arrays import Floats
from ttopt.model.energy import Space
from ttopt.simulate.jit import inner

PIECES = 1024  # tangents to each curved part of an energy curve


class Curve(NamedTuple):
    """An energy curve less its straight part a0 n, as tangents, which never lie above it."""

    a0: float
    free: float
    standing: float
    per_standee: float  # tangents a person
    per_crowded: float
    tangents: Floats  # [2 × (PIECES + 1), 2]: intercept and slope; standing, then crowded


def curve_of(space: Space) -> Curve:
    # Thirty times 1/a past the free places, the softplus is straight to the last digit.
    reach = min(space.standing, 30 / space.a), space.crush
    shares = np.append((np.arange(PIECES) + 0.5) / PIECES, 1)
    over = np.concatenate([shares * reach[0], space.standing + shares * reach[1] + 1e-9])
    people = space.free + over
    slope = space.slope(people) - space.a0
    intercept = space.kj_per_min(people) - space.a0 * people - slope * over
    return Curve(
        float(space.a0),
        float(space.free),
        float(space.standing),
        PIECES / max(reach[0], 1e-9),
        PIECES / max(reach[1], 1e-9),
        np.stack([intercept, slope], 1),
    )


@inner
def excess(curve: Curve, people: float) -> float:
    """E(n) − a0 n."""
    over = people - curve.free
    if over <= 0:
        return 0.0
    if over <= curve.standing:
        piece = np.uint64(min(over * curve.per_standee, PIECES))
    else:
        piece = np.uint64(PIECES + 1 + min((over - curve.standing) * curve.per_crowded, PIECES))
    value: float = curve.tangents[piece, 0] + curve.tangents[piece, 1] * over
    return value
