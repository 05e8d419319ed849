"""How long and how hot the annealer's cycles are, by the kind of problem."""

import math
from typing import NamedTuple

from ttopt.search.context import Context

MOVES_PER_TRIP, MOST_MOVES = 100, 30_000  # of a chain in a generation
LONGEST_CYCLE = 64  # generations: doubling stops there
BANDS_HOT = 2000  # nudges: under `hold_s` every move changes many trips
TRIPS_A_GENERATION = 18  # of a cycle with turn stations, where much more is to be chosen


class Tempering(NamedTuple):
    lengths: tuple[int, int]  # generations of each chain's shortest cycle. Two, whatever the cores
    moves: int  # of a chain in a generation, at the least
    heats: tuple[float, float]  # the range of a cycle's first temperature, in nudges
    same_trips: float  # the chance that a cycle keeps its number of trips, which fines wear down
    broken: float = 0.5  # the share of the time for which each budget may be broken
    doubling: bool = False  # whether one long cycle does better than many short ones
    hope: float = math.inf  # of a trip's cost: a move that is fined more than this is not scored

    def length(self, chain: int, cycle: int) -> int:
        """In generations: each twice the last, or by Luby's sequence (1, 1, 2, 1, 1, 2, 4, ...)."""
        if self.doubling:
            return min(self.lengths[chain] << min(cycle, LONGEST_CYCLE), LONGEST_CYCLE)
        return self.lengths[chain] * _luby(cycle + 1)


FULL_TRIPS = Tempering((1, 4), 1_000, (1, 100), 0.7)
TURNS = Tempering((1, 1), 5_000, (8, 14), 0.0)
ROUTES = Tempering((1, 3), 2_500, (2, 30), 0.0, broken=0.3, doubling=True)
ROUTES_MOVES_PER_TRIP = 25  # as few of its trains can be looked up
FEW_CHANGES, HOPE = 0.2, 0.5  # with so few for each trip, most moves on routes make one too many


def tempering_of(context: Context) -> Tempering:
    trips, held = context.lattice.rows * context.trips, context.lattice.limits.hold
    own, wanted = FULL_TRIPS, MOVES_PER_TRIP * trips
    if not context.problem.has_full_trips:
        own, wanted = ROUTES, ROUTES_MOVES_PER_TRIP * trips
        if context.lattice.limits.max_changes.min() < FEW_CHANGES * context.trips:
            own = own._replace(hope=HOPE)
    elif context.turns:
        length = math.ceil(trips / TRIPS_A_GENERATION)
        own = TURNS._replace(lengths=(length, length))
        wanted = MOST_MOVES if held else wanted  # few moves leave a pattern whole
    heats = (own.heats[0], BANDS_HOT) if held else own.heats
    return own._replace(moves=min(max(wanted, own.moves), MOST_MOVES), heats=heats)


def _luby(place: int) -> int:
    while place + 1 != 1 << place.bit_length():
        place -= (1 << place.bit_length() - 1) - 1
    return (place + 1) // 2
