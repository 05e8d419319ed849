"""A train that divides or joins, and that the feed lists once for each portion."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

from ttopt.gtfs.trip import Trip, counted

# Two stop patterns are portions of one train if they coincide this often, and in this share of
# the rarer one's trips. Separate trains, timed to the minute, do so in up to a sixth.
REGULAR_TRIPS, REGULAR_SHARE = 3, 0.25


class Trains(NamedTuple):
    """By index into the trips that they were found among."""

    kept: dict[int, Trip]  # what is left of each trip, if anything
    of: dict[int, int]  # the train of each portion


def merged_portions(trips: Sequence[Trip]) -> list[Trip]:
    """Each train once on every link. `trips` are cut to the line already, and keep their order."""
    trains = trains_among(trips)
    if trains.of:
        portion, train = min(trains.of.items())
        warnings.warn(
            f'{counted(len(trains.of))}, such as "{trips[portion].trip_id}": taken as a portion of '
            "a train that divides or joins, for running at the same times as another, here "
            f'"{trips[train].trip_id}". Where they run together, the train counts once.',
            stacklevel=2,
        )
    return list(trains.kept.values())


def trains_among(trips: Sequence[Trip]) -> Trains:
    """The longer portion stays whole. The other keeps its own branch, if it has one on the line."""
    kept, train_of = dict(enumerate(trips)), dict[int, int]()
    for pair in _regular(trips, _coinciding(trips)):
        for portion, train in pair[::-1], pair:
            if portion in kept and train in kept:
                own = _own_calls(kept[portion], kept[train])
                if len(own) < len(kept[portion].calls):
                    train_of[portion] = train
                    if own:
                        kept[portion] = kept[portion].part(own)
                    else:
                        del kept[portion]
                    break
    return Trains(kept, train_of)


def _coinciding(trips: Sequence[Trip]) -> list[tuple[int, int]]:
    """The trips of one route or block that run a link together, the one to stay whole first."""

    def rank(index: int) -> tuple[int, int, list[str]]:
        whole = trips[index].whole  # its names break a tie alike in both directions
        return -len(trips[index].calls), -len(whole.calls), sorted(whole.stations)

    order = sorted(range(len(trips)), key=rank)
    together = defaultdict(list)
    for place, index in enumerate(order):
        for run in trips[index].runs:
            together[run].append(place)
    places = sorted({pair for group in together.values() for pair in combinations(group, 2)})
    pairs = [(order[first], order[second]) for first, second in places]
    return [(a, b) for a, b in pairs if _related(trips[a].whole, trips[b].whole)]


def _related(one: Trip, other: Trip) -> bool:
    return one.route_id == other.route_id or one.block_id == other.block_id != ""


def _regular(trips: Sequence[Trip], pairs: list[tuple[int, int]]) -> list[tuple[int, int]]:
    patterns = [(trip.whole.stations, trip.stations) for trip in trips]
    uses, matches = Counter(patterns), Counter((patterns[a], patterns[b]) for a, b in pairs)
    return [
        (a, b)
        for a, b in pairs
        if matches[patterns[a], patterns[b]]
        >= max(REGULAR_TRIPS, REGULAR_SHARE * min(uses[patterns[a]], uses[patterns[b]]))
    ]


def _own_calls(portion: Trip, train: Trip) -> range:
    """Without a beginning and an end that the train runs too."""
    shared = set(train.runs)
    own = [index for index, run in enumerate(portion.runs) if run not in shared]
    return range(own[0], own[-1] + 2) if own else range(0)
