"""The colours by which a chart tells routes or patterns apart."""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np

from ttopt.figures.routes import by_frequency, route_labels
from ttopt.model.arrays import Ints
from ttopt.report import style
from ttopt.report.case import Case

_REST, _REST_INK = "Other trips", "#9aa5b1"
_INKS = {
    "blue": style.BLUE,
    "orange": "#e67e00",
    "green": style.GREEN,
    "pink": style.PINK,
    "black": style.INK,
    "cyan": style.CYAN,
    "red": "#c8281e",
    "yellow": "#e6b800",
    "purple": "#7b3fb0",
    "brown": "#8a5a2b",
}
_MOST_PATTERNS = 6


@dataclass(frozen=True, eq=False)
class RouteKey:
    labels: list[str]
    inks: list[str]
    of_trip: list[Ints]  # before and after: the label of each of Breakdown.trips

    @classmethod
    def of(cls, case: Case) -> Self:
        """Every route, and the commonest patterns. A route named after a colour is drawn in it."""
        ours = [route_labels(case.problem, trips) for trips in case.timetables]
        routes = list(dict.fromkeys(each.route for each in case.problem.service.routes))
        patterns = [label for label in by_frequency(ours[0] + ours[1]) if label not in routes]
        labels = (routes + patterns)[: max(len(routes), _MOST_PATTERNS)]
        free, inks = dict(_INKS), {}
        for route in routes:
            if named := [word for word in re.findall(r"\w+", route.lower()) if word in free]:
                inks[route] = free.pop(named[0])
        spare = [*free.values(), *[*_INKS.values()] * len(labels)]
        colours = [inks.get(label) or spare.pop(0) for label in labels]
        index, rest = {label: at for at, label in enumerate(labels)}, len(labels)
        of_trip = [
            np.array([index.get(label, rest) for label in own] + [rest] * len(part.others), int)
            for own, part in zip(ours, case.breakdowns, strict=True)
        ]
        more = any(rest in each for each in of_trip)
        return cls(labels + [_REST] * more, colours + [_REST_INK] * more, of_trip)
