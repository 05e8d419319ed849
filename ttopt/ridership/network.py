"""A network of lines, and the leg that a trip across it rides on one of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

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
    """[origin, destination], from the train's departure to its arrival."""
    up, down = (route.arrival_s - route.offset_s[:, None] for route in line.routes)
    return (np.triu(up, 1) + np.tril(down[::-1, ::-1], -1)).astype(np.float64)


def legs_on(line: Line, others: Sequence[Line]) -> Legs:
    """Send every trip the quickest way that boards `line` at most once.

    Lines meet at stations of the same name. A trip with both ends on the line stays on it.
    Between equally quick ways, the one that spends longest on the line is taken.
    """
    stations = tuple(dict.fromkeys(name for each in (line, *others) for name in each.stations))
    size, own = len(stations), len(line.stations)
    elsewhere_s = _quickest_s(stations, others)
    on_line_s = (BOARDING_S + rides_s(line)) * (1 - 1e-9)  # the discount settles ties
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
        time_s[block] = np.minimum(time_s[block], BOARDING_S + rides_s(line))
        lines_at[stops] += 1
    np.fill_diagonal(time_s, 0)
    for change in np.flatnonzero(lines_at > 1):
        np.minimum(time_s, time_s[:, change, None] + time_s[change], out=time_s)
    return time_s
