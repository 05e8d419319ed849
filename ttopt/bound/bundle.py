"""One row of the relaxation: its strands, and the prices that make them agree on the trips."""

from itertools import pairwise

import numpy as np

from ttopt.bound.dials import Dial
from ttopt.bound.fares import add_prices
from ttopt.bound.paths import cheapest
from ttopt.bound.riders import shared
from ttopt.bound.strands import open_slots, strands_of
from ttopt.bound.tolls import Served, Tolls
from ttopt.model.arrays import Floats, Ints
from ttopt.rules.lattice import Lattice
from ttopt.rules.measures.tables import Gaps

OWN = 0.7, 0.02  # the stride of a strand's own price, in its share of a trip's worth; and in trips
LEAST_SHARE, LEAST_STRIDE = 0.003, 0.1  # of a strand with few riders
BLUR = 0.08  # of a trip's worth at full pace: patterns whose prices differ by less share the trains


class Bundle:
    """A strand pays its own price for a train, and a share of what is left of the pattern's."""

    def __init__(self, lattice: Lattice, g: Gaps, row: int, tolls: Tolls, worth: float) -> None:
        """`worth` is a first guess at what a trip saves."""
        self._tolls, self._worth, self._open = tolls, worth, open_slots(lattice, g, row)
        serving, leaving = tolls.pairs.serving.T, tolls.platforms.leaving.T
        starts = np.flatnonzero(np.diff(serving, axis=0, prepend=False).any(1)).tolist()
        self._strands = strands = strands_of(lattice, g, row, serving[starts])
        edges = starts + [len(serving)] * (len(strands) + 1 - len(starts))
        self._member = np.stack([np.bincount(x.patterns, None, len(self._open)) for x in strands])
        self._served = [
            Served(low, high, np.flatnonzero((leaving == own).all(1)))
            for (low, high), own in zip(pairwise(edges), self._member, strict=True)
        ]
        riders = np.diff(np.r_[0, tolls.pairs.arrived[:, -1].cumsum()][edges])
        share = riders[:, None] / max(riders.sum(), 1e-9)
        self._shares = self._member * (share + LEAST_SHARE)
        self._shares /= self._shares.sum(0)
        width = max(strand.rules.allowed.shape[1] for strand in strands)
        self._arcs = np.zeros((self._open.shape[1], width))
        stride = OWN[0] * worth * share.clip(min=LEAST_STRIDE)
        self._own = Dial(np.zeros((len(strands), len(tolls.clock.knots))), stride, OWN[1])
        self.trips = self._open.size

    def round(self, charges: Floats, pace: float) -> tuple[float, Floats]:
        """The least cost when the trips pay this, and how often each runs. It turns the dials."""
        tolls, arcs = self._tolls, self._arcs
        fares, own = tolls.fares(), tolls.at_slots(self._own.value)
        prices = charges.reshape(self._open.shape) - tolls.relief(fares) - self._member.T @ own
        prices[~self._open] = np.inf
        cost, paths, least = fares.unplanned, [], np.zeros(len(arcs))
        runs, trains = np.zeros(prices.shape), np.zeros(self._own.value.shape)
        for index, (strand, served) in enumerate(zip(self._strands, self._served, strict=True)):
            patterns, shares = strand.patterns, self._shares[index, strand.patterns]
            tolls.fill(fares, served, strand.rules.reach, arcs)
            exceptions = strand.twins, strand.phantoms, strand.phantom_gap
            add_prices(prices, patterns, shares, own[index], *exceptions, least, arcs)
            value, path = cheapest(strand.rules, arcs, strand.closing, least)
            if strand.may_be_empty and value > 0:
                continue
            cost += value
            paths.append((served, path))
            phantom = strand.phantoms[path] & (np.diff(path, prepend=0) == strand.phantom_gap)
            path = path[~(phantom & (least[path] >= 0)) & self._open[patterns][:, path].any(0)]
            paid = prices[patterns[:, None], path] * shares[:, None]
            likely = np.exp((paid.min(0) - paid) / (BLUR * pace * self._worth * shares.mean()))
            runs[patterns[:, None], path] += shares[:, None] * likely / likely.sum(0)
            trains[index] = self._by_knot(path, 1.0)
        by_pattern = np.stack([self._by_knot(np.flatnonzero(x), x[x > 0]) for x in runs])
        self._own.turn(trains - self._member @ by_pattern, pace)
        tolls.turn(fares, paths, by_pattern, pace)
        return cost, runs.ravel()

    def _by_knot(self, slots: Ints, trains: Floats | float) -> Floats:
        clock = self._tolls.clock
        return shared(clock.knot[slots], trains, len(clock.knots))
