"""The stations on a chart's axis: a block of rows for each stretch of the line."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ttopt.model.arrays import Bools, Ints
from ttopt.model.line import Line

BLANK = -1
JUNCTIONS = "Each branch has a block of rows, and meets the rest at a station in bold."


@dataclass(frozen=True, eq=False)
class Rows:
    """From the bottom up. A blank row parts two blocks, and a junction has a row in each."""

    stations: Ints  # [rows] indices into Line.stations, or BLANK
    names: list[str]  # [rows]
    links: Ints  # [Line.links, 2] the rows of each link's stations, which are neighbours

    @classmethod
    def of(cls, line: Line) -> Self:
        """A branch that up trains come from lies below the rest, and any other above."""
        first, *rest = line.stretches
        stations = list(first)
        for stretch in rest:
            feeds = stretch[-1] in stations
            stations = [*stretch, BLANK, *stations] if feeds else [*stations, BLANK, *stretch]
        row_of = {(stations[row], stations[row + 1]): row for row in range(len(stations) - 1)}
        links = np.array([row_of[link] for link in line.links])[:, None] + [0, 1]
        names = ["" if here == BLANK else line.stations[here] for here in stations]
        return cls(np.array(stations), names, links)

    @property
    def blank(self) -> Bools:
        return np.asarray(self.stations == BLANK)

    @property
    def repeated(self) -> Bools:
        """The rows of the junctions."""
        return np.asarray(((self.stations == self.stations[:, None]).sum(1) > 1) & ~self.blank)
