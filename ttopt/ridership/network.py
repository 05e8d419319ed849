"""A network of lines, and the leg that a trip across it rides on one of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ttopt.model import tree
from ttopt.model.arrays import Floats, Ints
from ttopt.model.line import Line

BOARDING_S = 300  # assumed, to walk to a line's platform and wait for its train
NO_LEG = -1


@dataclass(frozen=True, eq=False)
class Legs:
    """For each trip [origin, destination] between `stations`, its part on the chosen line.

    The chosen line's stations come first, so `board` and `alight` index that line too. They are
    NO_LEG for a trip that does not ride it.
    """

    stations: tuple[str, ...]
    board: Ints
    alight: Ints
    before_s: Ints  # spent on other lines before boarding
    after_s: Ints  # spent on other lines after alighting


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


def _journeys_s(line: Line) -> Floats:
    """The rides with the time to board, which a rider who turns back at a junction spends twice."""
    direct = line.above | line.above.T
    return np.where(direct, BOARDING_S, 2 * BOARDING_S) + rides_s(line)


def legs_on(line: Line, others: Sequence[Line]) -> Legs:
    """Send every trip the quickest way that boards `line` at most once.

    Lines meet at stations of the same name. A trip with both ends on the line stays on it.
    Between equally quick ways, the one that spends longest on the line is taken.
    """
    stations = tuple(dict.fromkeys(name for each in (line, *others) for name in each.stations))
    size, own = len(stations), len(line.stations)
    elsewhere_s = _quickest_s(stations, others)
    on_line_s = _journeys_s(line) * (1 - 1e-9)  # the discount settles ties
    np.fill_diagonal(on_line_s, np.inf)

    board = np.full((size, size), NO_LEG)
    alight = np.full((size, size), NO_LEG)
    for origin in range(size):
        to_alighting_s = elsewhere_s[origin, :own, None] + on_line_s  # [board, alight]
        whole_s = to_alighting_s.min(0)[:, None] + elsewhere_s[:own]  # [alight, destination]
        rides = whole_s.min(0) < elsewhere_s[origin]
        alight[origin, rides] = whole_s.argmin(0)[rides]
        board[origin, rides] = to_alighting_s.argmin(0)[alight[origin, rides]]
    board[:own, :own], alight[:own, :own] = np.indices((own, own))
    np.fill_diagonal(board, NO_LEG)
    np.fill_diagonal(alight, NO_LEG)

    origins, destinations = np.indices((size, size))
    before_s = np.where(board == NO_LEG, 0, elsewhere_s[origins, board])
    after_s = np.where(board == NO_LEG, 0, elsewhere_s[alight, destinations])
    return Legs(stations, board, alight, before_s.astype(np.int64), after_s.astype(np.int64))


def _quickest_s(stations: Sequence[str], lines: Sequence[Line]) -> Floats:
    """[stations, stations] by these lines alone (Floyd-Warshall); infinite with no way."""
    index = {name: place for place, name in enumerate(stations)}
    time_s = np.full((len(stations), len(stations)), np.inf)
    lines_at = np.zeros(len(stations), dtype=np.int64)
    for line in lines:
        stops = [index[name] for name in line.stations]
        block = np.ix_(stops, stops)
        time_s[block] = np.minimum(time_s[block], _journeys_s(line))
        lines_at[stops] += 1
    np.fill_diagonal(time_s, 0)
    for change in np.flatnonzero(lines_at > 1):
        np.minimum(time_s, time_s[:, change, None] + time_s[change], out=time_s)
    return time_s
