"""Which ends a planned trip may have, and when."""

from collections import defaultdict
from itertools import combinations

import numpy as np

from ttopt.model.line import DOWN, UP, Line
from ttopt.model.service import Service
from ttopt.model.stretch import Spell, common, merged

Ends = tuple[int, int]


def plannable(line: Line, service: Service) -> dict[Ends, list[Spell]]:
    """Each first and last station, with its times on the clock. The main ones are first.

    A route may run in its window, and a pattern while all of its links are served. So may any
    part of either between its ends and the turn stations.
    """
    far, whole = len(line.stations) - 1, []
    for route in service.routes:
        whole.append(((route.first, route.last), route.spells_s(line)))
    for ends in service.patterns or (() if service.routes else [(0, far), (far, 0)]):
        whole.append((ends, _served_s(line, service, *ends)))
    found: dict[Ends, list[Spell]] = defaultdict(list)
    for ends, spells in whole:
        found[ends] += spells
    for (first, last), spells in whole:
        calls = line.calls(first, last)
        stops = {first, last, *(here for here in service.turn_stations if calls[here])}
        for ends in combinations(sorted(stops, reverse=first > last), 2):
            found[ends] += spells
    return {ends: merged(spells) for ends, spells in found.items()}


def _served_s(line: Line, service: Service, first: int, last: int) -> list[Spell]:
    direction = UP if first < last else DOWN
    spells: list[Spell] = [service.windows[direction]]
    own = [each for each in service.offered if each.direction == direction]
    if own:
        used = line.used([each.first for each in own], [each.last for each in own])
        for over in np.unique(used[:, line.used(first, last)].T, axis=0):
            served = [spell for at in np.flatnonzero(over) for spell in own[at].spells_s(line)]
            spells = common(spells, merged(served))
    return spells
