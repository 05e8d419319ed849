"""Where and when the published trains give riders a service that they can count on."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ttopt.gtfs.spacing import UNUSUAL
from ttopt.model.arrays import Bools, Floats, Ints
from ttopt.model.line import UP, Line
from ttopt.model.stretch import Stretch
from ttopt.model.timetable import Timetable

BREAK_S = 3600  # a longer gap, if it is unusual too, ends a spell of service
FEWEST = 4  # trips in a spell


class Served(NamedTuple):
    first: int
    last: int
    spells: list[Ints]  # of the trips that run over all of it
    through: bool  # whether it is a pattern's whole way, and not one section of track


def served(line: Line, direction: int, trips: Timetable) -> Iterator[Served]:
    """Each section of track, and each pattern that takes riders further at times of its own.

    The trips are one direction's, in the order of its clock.
    """
    clock_s, found = trips.clock_s(line), list[Served]()

    def spells(first: int, last: int) -> list[Ints]:
        over = np.flatnonzero(Stretch(first, last, ()).counts(line, trips.first, trips.last))
        return np.split(over, np.flatnonzero(_breaks(clock_s[over])) + 1)

    sections = list(_sections(line, direction, trips))
    for ends in sections:
        every = spells(*ends)
        fewest = min(FEWEST, max(map(len, every)))
        yield Served(*ends, [spell for spell in every if len(spell) >= fewest], False)
    patterns = set(zip(trips.first.tolist(), trips.last.tolist(), strict=True)) - set(sections)
    for ends in sorted(patterns, key=lambda ends: (-line.used(*ends).sum(), ends)):
        known = {
            (spell[0], spell[-1])
            for longer in found
            if Stretch(*ends, ()).counts(line, longer.first, longer.last)
            for spell in longer.spells
        }
        own = [x for x in spells(*ends) if len(x) >= FEWEST and (x[0], x[-1]) not in known]
        found += [Served(*ends, own, True)] * bool(own)
    yield from found


def _breaks(times_s: Floats) -> Bools:
    gaps_s = np.diff(times_s)
    return gaps_s > max(BREAK_S, UNUSUAL * float(np.median(gaps_s)) if len(gaps_s) else 0)


def _sections(line: Line, direction: int, trips: Timetable) -> Iterator[tuple[int, int]]:
    """The ends of each longest run of links that the same trips run over."""
    links = np.array(line.links)[:, :: 1 if direction == UP else -1]
    kinds = np.unique(trips.links(line).T, axis=0, return_inverse=True)[1]
    for kind in range(kinds.max() + 1):
        starts, ends = map(set, links[kinds.ravel() == kind].T.tolist())
        yield from zip(sorted(starts - ends), sorted(ends - starts), strict=True)
