"""The inner loops of the relaxation: what a strand's trains do to its riders' fares.

A rider's *fare* at a knot is the least that their day can come to, if the first train that serves
them leaves then. It counts their waiting as if they had come at the window's start.
"""

import numpy as np

from ttopt.bound.paths import FAR
from ttopt.bound.riders import Clock, Pairs, Platforms
from ttopt.jit import compiled
from ttopt.model.arrays import Bools, Floats, Ints
from ttopt.simulate.curve import Curve, excess


@compiled
def or_later(fares: Floats, boards: Ints) -> None:
    """Lower fares [knots + 1, pairs] to those of later trains, and note which knot's each is."""
    boards[-1] = len(fares) - 1
    for knot in range(len(fares) - 2, -1, -1):
        for pair in range(fares.shape[1]):
            later = fares[knot + 1, pair] < fares[knot, pair]
            fares[knot, pair] = min(fares[knot, pair], fares[knot + 1, pair])
            boards[knot, pair] = boards[knot + 1, pair] if later else knot


@compiled
def fill_savings(
    c: Clock, p: Pairs, low: int, high: int, fares: Floats, reach: Ints, sums: Floats, arcs: Floats
) -> None:
    """arcs [slot, gap]: what a train changes in the fares of pairs low..high − 1.

    Without it they would take the next given trip, or be stranded. `sums` [2, slots] is scratch.
    """
    for segment in range(len(p.gone)):
        first, end = c.segments[segment], c.segments[segment + 1]
        knot, since = int(c.knot[first]), first - reach[first]
        early, late = sums[0, since:end], sums[1, since:end]
        early[:] = 0
        late[:] = 0
        for pair in range(low, high):
            at = min(int(p.fallback[segment, pair]), len(fares) - 2)
            share = p.fallback[segment, pair] - at
            otherwise = fares[at, pair] + share * (fares[at + 1, pair] - fares[at, pair])
            now, then = fares[knot, pair] - otherwise, fares[knot + 1, pair] - otherwise
            arrived, gone = p.arrived[pair, since:end], p.gone[segment, pair]
            for index in range(np.uint64(end - since)):
                count = arrived[index] if arrived[index] > gone else gone
                early[index] += now * count
                late[index] += then * count
        for slot in range(first, end):
            share, own, here = c.knot[slot] - knot, arcs[slot], np.uint64(slot - since)
            for gap in range(np.uint64(reach[slot] + 1)):
                now, then = early[here] - early[here - gap], late[here] - late[here - gap]
                own[gap] = now + share * (then - now)


@compiled
def add_queues(
    c: Clock,
    p: Platforms,
    which: Ints,
    curve: Curve,
    kink: float,
    rising: Floats,
    rate: Floats,
    reach: Ints,
    so_far: Floats,
    arcs: Floats,
) -> None:
    """Add what the curve lies above its tangent, for those who came since the last train.

    `rising` and `rate` are [knots − 1, platforms]. `kink` is the drop in the curve's slope at its
    free places. `so_far` [slots] is scratch, by the slot of the train before.
    """
    so_far[:] = 0
    crowded = 0  # no later train has left a crowd to gather
    for slot in range(1, len(so_far)):
        knot, since = int(c.knot[slot - 1]), slot - reach[slot]
        for here in which:
            few, arrived, mean = rising[knot, here], p.arrived[here], p.mean[here, slot]
            gone, slope = p.gone[here, slot], curve.a0 - rate[knot, here]
            if mean - max(arrived[since], gone) <= few:
                continue
            touch, scale = slope * few + excess(curve, few), p.weight[here] * c.step_min
            for before in range(since, slot):
                left = max(arrived[before], gone)
                if mean - left <= few:
                    break
                above = slope * (mean - left) + excess(curve, mean - left) - touch
                if arrived[slot - 1] - left <= curve.free < arrived[slot] - left:
                    above -= kink * (arrived[slot] - arrived[slot - 1]) / 4
                so_far[before] += scale * above
                crowded = max(crowded, before + 1)
        for before in range(since, crowded):
            arcs[slot, slot - before] += so_far[before]


@compiled
def add_prices(
    prices: Floats,
    patterns: Ints,
    shares: Floats,
    own: Floats,
    twins: Bools,
    phantoms: Bools,
    phantom_gap: int,
    least: Floats,
    arcs: Floats,
) -> None:
    """least [slot]: what a strand pays for a train there, of whichever pattern is cheapest.

    That is its `own` price and its share of the pattern's, prices [pattern, slot]. A phantom's arc
    gets it back.
    """
    for slot in range(len(least)):
        best, together = FAR, 0.0
        for index, pattern in enumerate(patterns):
            price = own[slot] + shares[index] * prices[pattern, slot]
            best, together = min(best, price), together + min(price, 0.0)
        least[slot] = together if twins[slot] and together < 0 else best
        if phantoms[slot] and least[slot] == FAR:
            arcs[slot, :phantom_gap] = FAR
            arcs[slot, phantom_gap + 1 :] = FAR
            least[slot] = 0.0
        elif phantoms[slot]:
            arcs[slot, phantom_gap] -= max(least[slot], 0.0)


@compiled
def board(c: Clock, p: Pairs, low: int, high: int, path: Ints, counted: Floats) -> None:
    """In counted [knots + 1, pairs], move those whom the path's trains serve first to these."""
    for pair in range(low, high):
        before = 0.0
        for slot in path:
            segment, came = c.segment[slot], p.arrived[pair, slot]
            count, before = max(came - max(before, p.gone[segment, pair]), 0.0), came
            for place, riders in (c.knot[slot], count), (p.fallback[segment, pair], -count):
                at = min(int(place), len(counted) - 2)
                counted[at, pair] += (1 + at - place) * riders
                counted[at + 1, pair] += (place - at) * riders


@compiled
def lift(c: Clock, p: Platforms, which: Ints, rising: Floats, path: Ints, lifted: Floats) -> None:
    """Add to lifted [knots − 1, platforms] the people's minutes that `add_queues` charged."""
    for here in which:
        before = 0
        for after in path:
            for slot in range(before + 1, after + 1):
                knot, left = int(c.knot[slot - 1]), max(p.arrived[here, before], p.gone[here, slot])
                beyond = p.mean[here, slot] - left - rising[knot, here]
                lifted[knot, here] += max(beyond, 0.0) * c.step_min
            before = after
