"""A problem file's routes and patterns."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ttopt.errors import InputError
from ttopt.model.clock import clock
from ttopt.model.line import DIRECTIONS, DOWN, UP, Line
from ttopt.model.service import Service
from ttopt.model.stretch import Span, Stretch
from ttopt.problems.settings import RouteSettings, ServiceSettings
from ttopt.problems.stations import named_station, no_way


def with_routes(service: Service, given: ServiceSettings, line: Line, path: Path) -> Service:
    """The service with its routes and patterns, and with windows that hold all the routes'."""
    routes = [each for route in given.route for each in _both_ways(route, service, line, path)]
    patterns = [_ends(a, b, line, f"{path}: service.patterns") for a, b in given.patterns]
    service = replace(service, routes=tuple(routes), patterns=tuple(patterns))
    if line.branched and not (routes or patterns):
        raise InputError(
            f"{path}: the line has branches, so say where its trains run. Add a [[service.route]] "
            "for each pair of ends, with its name, from and to."
        )
    if not routes and len({first < last for first, last in patterns}) == 1:
        raise InputError(f"{path}: service.patterns all run one way. Add those that run back.")
    if service.offered:
        _refuse_unserved(service, line, path)
    if not routes:
        return service
    (start_s, end_s), (down_start_s, down_end_s) = (_window(service, line, x) for x in (UP, DOWN))
    return replace(
        service, start_s=start_s, end_s=end_s, down_start_s=down_start_s, down_end_s=down_end_s
    )


def route_settings(service: Service, line: Line) -> list[dict[str, Any]]:
    """The routes as a problem file holds them."""
    return [
        {
            "name": up.route,
            "from": line.stations[up.first],
            "to": line.stations[up.last],
            **{
                prefix + key: clock(time_s)
                for prefix, way in (("", up), ("down_", down))
                for key, time_s in zip(("start", "end"), way.spans[0][:2], strict=True)
            },
            **({"max_headway_s": most_s} if (most_s := up.spans[0].max_headway_s) else {}),
        }
        for up, down in zip(service.routes[::2], service.routes[1::2], strict=True)
    ]


def _both_ways(given: RouteSettings, service: Service, line: Line, path: Path) -> list[Stretch]:
    where = f'{path}: route "{given.name}"'
    ends = _ends(given.first, given.last, line, where)
    if ends[0] > ends[1]:
        raise InputError(
            f'{where} runs down from "{given.first}" to "{given.last}". Give its ends in up order, '
            "as the stations table lists them; it is run both ways."
        )
    found, own_s = [], [(given.start, given.end), (given.down_start, given.down_end)]
    for way, prefix in enumerate(("", "down_")):
        pairs = zip(own_s[way], service.windows[way], strict=True)
        start_s, end_s = (usual_s if time_s is None else time_s for time_s, usual_s in pairs)
        if end_s <= start_s:
            raise InputError(
                f"{where}: {prefix}end ({clock(end_s)}) is not after {prefix}start "
                f"({clock(start_s)}). Past midnight, keep counting: {clock(end_s + 86400)}."
            )
        span = Span(start_s, end_s, given.max_headway_s)
        found.append(Stretch(ends[way], ends[1 - way], (span,), given.name))
    return found


def _ends(start: str, end: str, line: Line, where: str) -> tuple[int, int]:
    first, last = named_station(start, line, where), named_station(end, line, where)
    if not line.joins(first, last):
        raise InputError(f"{where}: {no_way(line, first, last)}")
    return first, last


def _refuse_unserved(service: Service, line: Line, path: Path) -> None:
    for way, name in enumerate(DIRECTIONS):
        ends = [(each.first, each.last) for each in service.offered if each.direction == way]
        first, last = np.reshape(ends, (-1, 2)).astype(np.int64).T
        kind = "route" if service.routes else f"{name} stretch"
        fix = f"Add a {kind} or lengthen one, or take it out of the stations table."
        for here in np.flatnonzero(~line.calls(first, last).any(0)):
            raise InputError(f'{path}: no {kind} serves station "{line.stations[here]}". {fix}')
        for link in np.flatnonzero(~line.used(first, last).any(0)):
            low, high = (line.stations[here] for here in line.links[link])
            raise InputError(f'{path}: no {kind} runs between "{low}" and "{high}". {fix}')


def _window(service: Service, line: Line, direction: int) -> tuple[int, int]:
    """On the clock, in whole steps from the start of the first route's."""
    own = [each for each in service.offered if each.direction == direction]
    edges_s = [edge_s for each in own for spell in each.spells_s(line) for edge_s in spell]
    anchor_s, step_s = edges_s[0], service.step_s
    before, after = (min(edges_s) - anchor_s) // step_s, -((anchor_s - max(edges_s)) // step_s)
    return int(anchor_s + before * step_s), int(anchor_s + after * step_s)
