"""One row's tolls: the rates that stand in for crowding, on each link and at each platform."""

from typing import NamedTuple

import numpy as np

from ttopt.bound.dials import Dial
from ttopt.bound.fares import add_queues, board, fill_savings, lift, or_later
from ttopt.bound.riders import riders_of
from ttopt.bound.tangents import Tangent, Tangents
from ttopt.model.arrays import Floats, Ints
from ttopt.simulate.compiled.scorer import Scorer

RIDING, WAITING = (0.7, 0.02), (0.5, 0.05)  # the stride of a tangent's place, and a faint misfit
SOME_TRAINS = 0.3  # are added at a knot, with the load of its tangent, as it may have none


class Curves(NamedTuple):
    vehicle: Tangents
    platform: Tangents


class Served(NamedTuple):
    """Whom a strand's trains are for."""

    low: int  # its class is the pairs low..high − 1
    high: int
    platforms: Ints  # which no other planned train leaves


class Fares(NamedTuple):
    riding: Tangent  # [knots, links]
    waiting: Tangent  # [knots − 1, platforms]
    table: Floats  # [knots + 1, pairs]
    boards: Ints  # the same shape: the knot whose train is the best to wait for; the last, none
    unplanned: float  # the row's cost with no planned trip


class Tolls:
    def __init__(
        self, scorer: Scorer, lanes: dict[int, float], knots: Ints, curves: Curves
    ) -> None:
        self.clock, self.pairs, self.platforms, self._links = riders_of(scorer, lanes, knots)
        self._objective, self._track, self._curves = scorer.objective, scorer.track, curves
        self._waits = np.eye(len(self.platforms.weight))[self.pairs.origin]
        self._concave = scorer.objective.platform.form == "eq4"  # then its least slope must do
        self._riding = Dial(np.zeros(self._links.given.shape), *RIDING)
        stride = 0 if self._concave else WAITING[0]
        self._waiting = Dial(np.zeros(self.platforms.area.shape), stride, WAITING[1])

    def fares(self) -> Fares:
        pairs, platforms, links = self.pairs, self.platforms, self._links
        riding = self._curves.vehicle.at(self._riding.value)
        waiting = self._curves.platform.at(self._waiting.value)
        if not self._concave:
            waiting = waiting._replace(rising=waiting.rising.clip(min=self._track.platform.free))
        waited = np.pad((waiting.rate * platforms.open_min).cumsum(0), ((1, 0), (0, 0)))
        waited = waited.take(pairs.origin, 1)
        rides = (riding.rate * links.run_min) @ pairs.rides
        table = np.r_[waited + rides, waited[-1:] + self._track.stranded]
        or_later(table, boards := np.zeros(table.shape, dtype=np.int64))
        queues = (waiting.rate * platforms.area - waiting.relief * platforms.open_min).sum(0)
        reliefs = (riding.relief * links.given).sum(0) * links.run_min
        fixed = (queues - reliefs) @ platforms.weight - waited[-1] @ pairs.arrived[:, -1]
        return Fares(riding, waiting, table, boards, float(fixed + (table * pairs.unplanned).sum()))

    def fill(self, fares: Fares, served: Served, reach: Ints, arcs: Floats) -> None:
        """arcs [slot, gap]: what a strand's train adds to `fares.unplanned`, before its relief."""
        curve, scratch, waiting = self._track.platform, np.zeros((2, len(arcs))), fares.waiting
        fill_savings(self.clock, self.pairs, *served[:2], fares.table, reach, scratch, arcs)
        terms = curve, curve.a0 * self._concave, waiting.rising, waiting.rate, reach
        add_queues(self.clock, self.platforms, served.platforms, *terms, scratch[0], arcs)

    def relief(self, fares: Fares) -> Floats:
        """[patterns, slots]: what the tangents take off a train."""
        by_link = fares.riding.relief * self._links.run_min * self.platforms.weight
        return self.at_slots(self._links.used @ by_link.T)

    def at_slots(self, by_knot: Floats) -> Floats:
        slot = np.arange(len(self.clock.knot))
        return np.stack([np.interp(slot, self.clock.knots, each) for each in by_knot])

    def turn(
        self, fares: Fares, paths: list[tuple[Served, Ints]], trains: Floats, pace: float
    ) -> None:
        """Towards the crowds that the strands' paths make, on so many trains [patterns, knots]."""
        platforms, links = self.platforms, self._links
        counted, lifted = self.pairs.unplanned.copy(), np.zeros(platforms.area.shape)
        for served, path in paths:
            board(self.clock, self.pairs, *served[:2], path, counted)
            lift(self.clock, platforms, served.platforms, fares.waiting.rising, path, lifted)
        place = fares.boards * counted.shape[1] + np.arange(counted.shape[1])
        boarded = np.bincount(place.ravel(), counted.ravel(), counted.size).reshape(counted.shape)
        riders = boarded[:-1] @ self.pairs.rides.T / platforms.weight
        passing = (trains.T @ links.used + links.given).clip(min=0)
        load = (riders + SOME_TRAINS * fares.riding.people) / (passing + SOME_TRAINS)
        if not self._waiting.turns:  # the first loads are a better guess than any step gives
            self._riding.value, pace = self._curves.vehicle.place(load), 0.0
        gone = (boarded[:-2] @ self._waits).cumsum(0) / platforms.weight
        queue = (platforms.area - lifted) / platforms.open_min.clip(min=1e-9) - gone
        for dial, curve, tangent, people in zip(
            (self._riding, self._waiting), self._curves, fares[:2], (load, queue), strict=True
        ):
            dial.turn(curve.misfit(tangent, people.clip(min=0)), pace)
            dial.value = dial.value.clip(0, curve.places[-1])

    def whole_arcs(self, path: Ints, reach: Ints, width: int) -> tuple[Floats, Floats]:
        """Trains' whole costs [slot, gap]; and [slot] the least that being full adds to one.

        This is for a row whose trains run alone, before any turn. It sets the tolls by the path.
        """
        pairs, platforms, slot = self.pairs, self.platforms, np.arange(len(reach))
        loads = pairs.rides @ np.diff(pairs.arrived[:, path], prepend=0) / platforms.weight[:, None]
        places = self._curves.vehicle.place(loads)
        self._riding.value = np.stack([np.interp(self.clock.knots, path, x) for x in places], 1)
        fares, arcs = self.fares(), np.zeros((len(slot), width))
        self.fill(fares, Served(0, len(pairs.origin), np.arange(len(loads))), reach, arcs)
        # What those who have come by each slot would cost with no train, all waiting at one rate.
        arrived, rate = platforms.weight @ platforms.arrived, fares.waiting.rate[0, 0]
        steps = (platforms.weight @ platforms.mean).cumsum() + (slot[-1] - slot) * arrived
        so_far = rate * self.clock.step_min * steps + self._track.stranded * arrived
        before = (slot[:, None] - np.arange(width)).clip(min=0)
        arcs += (so_far - self.relief(fares)[0])[:, None] - so_far[before]
        full, riding = self._track.capacity, fares.riding
        above = self._objective.vehicle.kj_per_min(full) - riding.rate * full + riding.relief
        return arcs, self.at_slots((above * self._links.run_min * platforms.weight).T).min(0)
