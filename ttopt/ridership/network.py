"""A network of lines, and the legs that a trip across it rides on one line's track."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise, permutations
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ttopt.gtfs.layout import Link
from ttopt.gtfs.surroundings import Pattern
from ttopt.model import tree
from ttopt.model.arrays import Bools, Floats, Ints
from ttopt.model.line import Line
from ttopt.ridership.names import Names

BOARDING_S = 300  # assumed, to walk to a line's platform and wait for its train
_RARE_S = 900  # any more of a mean wait, as for a night's trains, counts against that way
_ELSEWHERE_S = 900  # counts against a walk from the gate of entry, or to that of exit
NO_LEG = -1


@dataclass(frozen=True, eq=False)
class Network:
    line: Line
    names: Names  # of all stations, the line's first
    patterns: list[Pattern]
    walks_s: Mapping[Link, float]
    feed: Path | None
    untimed: list[Path]  # the tables that give no run times


@dataclass(frozen=True, eq=False)
class Legs:
    """Arrays are [leg, origin, destination], with a trip's last leg first. Few have several."""

    board: Ints  # a station of the line, or NO_LEG
    alight: Ints
    before_s: Ints  # from entering the network until the leg
    after_s: Ints  # from the leg until leaving it
    ride_s: Floats  # [origin, destination], of the whole trip; infinite if there is no way
    bypassed: Bools  # [origin, destination]: both ends are the line's, but the quickest way is not


def rides_s(line: Line) -> Floats:
    """[origin, destination], from the first train's departure to the last one's arrival.

    A change of train at a junction takes as long as the dwell there.
    """
    (low, high), station = np.transpose(line.links), np.arange(len(line.stations))
    dwell_up_s, dwell_down_s = np.array([line.dwell_up_s, line.dwell_down_s])
    up_s, down_s = line.run_up_s + dwell_up_s[high], line.run_down_s + dwell_down_s[low]
    came_from = line.towards.T
    last_dwell_s = dwell_up_s * (came_from < station) + dwell_down_s * (came_from > station)
    ride_s: Floats = tree.lengths(line.links, up_s, down_s) - last_dwell_s
    return ride_s


def patterns_of(line: Line, names: Sequence[str], ours: Collection[Link]) -> Iterator[Pattern]:
    """A table's line as trains from each terminal to each other."""
    ride_s = rides_s(line)
    for first, last in permutations(np.flatnonzero(line.terminals), 2):
        if line.joins(first, last):
            calls = np.flatnonzero(line.calls(first, last))[:: 1 if first < last else -1]
            dwells_s = np.take(line.dwell_up_s if first < last else line.dwell_down_s, calls[1:])
            stations, runs_s = [names[x] for x in calls], ride_s[calls[:-1], calls[1:]].tolist()
            yield Pattern(stations, runs_s, [*dwells_s], [x in ours for x in pairwise(stations)])


def legs_on(network: Network, stations: Ints) -> Legs:
    """Send each trip between these stations, of which the line's are the first, the quickest way.

    A trip with both ends on the line stays on it. Between equally quick ways, the one that spends
    longest on the line's track is taken.
    """
    at, (tail, head, time_s, cost_s, ours) = _graph(network)
    size, own = len(stations), network.names.own
    cells, shape = (tail.astype(np.int32), head.astype(np.int32)), (len(at), len(at))
    costs = csr_array((np.maximum(cost_s, 1) * (1 - 1e-6 * ours), cells), shape)
    before = dijkstra(costs, indices=stations, return_predecessors=True)[1]
    edges = csr_array((np.arange(len(tail)) + 1, cells), shape)
    reached = np.nonzero(before >= 0)
    last_edge = np.zeros_like(before)
    last_edge[reached] = edges[before[reached], reached[1]]
    time_s, ours = np.r_[0, time_s], np.r_[False, ours > 0]  # edge 0 leads to where a trip starts

    # Follow all trips back from their ends at once.
    origin, end = np.nonzero(before[:, stations] >= 0)
    legs, whole_s = np.full((4, 1, size, size), NO_LEG, np.int32), np.full((size, size), np.inf)
    node, left_s = stations[end], np.zeros(len(end))
    leg, riding = np.zeros(len(end), dtype=np.int64), np.zeros(len(end), dtype=np.bool_)
    while len(node):
        edge = last_edge[origin, node]
        if leg[ours[edge]].max(initial=0) == legs.shape[1]:
            legs = np.concatenate([legs, np.full_like(legs[:, :1], NO_LEG)], axis=1)
        for side, now in enumerate((riding & ~ours[edge], ours[edge] & ~riding)):
            legs[side::2, leg[now], origin[now], end[now]] = at[node[now]], left_s[now]
        whole_s[origin, end] = left_s
        state = origin, end, before[origin, node], left_s + time_s[edge], ours[edge]
        state = (*state, leg + (riding & ~ours[edge]))  # type: ignore[assignment]
        origin, end, node, left_s, riding, leg = (values[edge > 0] for values in state)
    legs[2] = np.nan_to_num(whole_s, posinf=0) - legs[2]
    direct = np.where(np.eye(own), NO_LEG, np.indices((own, own)))
    bypassed = np.pad((legs[:2, 0, :own, :own] != direct).any(0), (0, size - own))
    legs[:, :, :own, :own] = NO_LEG
    legs[:2, 0, :own, :own] = direct
    legs[2:, 0, :own, :own] = 0
    ride_s = (whole_s - BOARDING_S).clip(min=0)
    ride_s[:own, :own] = rides_s(network.line)
    return Legs(legs[0], legs[1], legs[2], legs[3], ride_s, bypassed)


def _graph(network: Network) -> tuple[Ints, Floats]:
    """Each node's station; and the edges' tails, heads, times, costs, and whether they are ours.

    A station has three nodes: its gates, and the start and the end of a walk between two trains.
    There is one more for each train's departure from it. Riders board where they pass the gates,
    so a walk from there counts for more, unless it stays within one interchange.
    """
    names, place, size = network.names, network.names.place, len(network.names.stations)
    at, alighted, walked = [*range(size)] * 3, size, 2 * size
    edges = []
    for (here, there), walk_s in network.walks_s.items():
        a, b = place[here], place[there]
        apart = names.details[a].hubs.isdisjoint(names.details[b].hubs)
        edges += [(a, b, walk_s, walk_s + _ELSEWHERE_S * apart, False)]
        edges += [(a + alighted, b + walked, walk_s, walk_s, False)]
    for pattern in network.patterns:
        boarding_s = BOARDING_S + max(pattern.wait_s - _RARE_S, 0)
        runs = zip(pairwise(pattern.stations), *pattern[1:4], strict=True)
        for number, ((here, there), run_s, dwell_s, ours) in enumerate(runs, 2):
            node = len(at)
            at.append(place[here])
            edges += [(place[here] + x, node, BOARDING_S, boarding_s, ours) for x in (0, walked)]
            edges += [(node, place[there] + x, run_s, run_s, ours) for x in (0, alighted)]
            if number < len(pattern.stations):
                edges += [(node, node + 1, run_s + dwell_s, run_s + dwell_s, ours)]
    return np.array(at), np.array(edges, dtype=np.float64).T
