"""Which of a feed's routes are meant."""

import warnings
from collections.abc import Sequence

from ttopt.errors import InputError, did_you_mean
from ttopt.gtfs.feed import Feed, Record, records, rows_with
from ttopt.gtfs.source import ROUTE_COLUMNS
from ttopt.gtfs.trip import counted
from ttopt.tables import clean_text

# Each mode's route_type, and the hundreds of its extended ones. The likeliest to be meant is first.
_MODES = {
    "metro": ((1,), (4, 5, 6)),
    "tram": ((0, 5), (9,)),
    "rail": ((2,), (1, 3)),
    "monorail": ((12,), ()),
    "bus": ((3, 11), (2, 7, 8)),
    "ferry": ((4,), (10, 12)),
    "": ((), ()),
}


def mode(route: Record) -> str:
    if (text := route.get("route_type", "")).isdecimal() and len(text) < 5:
        for name, (basic, hundreds) in _MODES.items():
            if int(text) in basic or int(text) // 100 in hundreds:
                return name
    return ""


def on_rails(route: Record) -> bool:
    return mode(route) not in ("bus", "ferry")


def route_label(route: Record) -> str:
    return " ".join(route[key] for key in ("route_short_name", "route_long_name") if key in route)


def all_routes(feed: Feed) -> dict[str, Record]:
    return records(feed.table("routes.txt"), "route_id", ROUTE_COLUMNS, strict=False)


def chosen_routes(feed: Feed, names: Sequence[str]) -> dict[str, Record]:
    """The routes with these ids. A short name serves too, if no route has it as its id.

    A bus that has the short name of a train is then left out.
    """
    routes = all_routes(feed)
    if not names:
        raise _choice("", routes)
    ids = [key for name in map(clean_text, names) for key in _meant(name, routes)]
    found = records(rows_with(feed.table("routes.txt"), "route_id", ids), "route_id", ROUTE_COLUMNS)
    return {key: found[key] for key in ids}


def _meant(name: str, routes: dict[str, Record]) -> list[str]:
    if name in routes:
        return [name]
    named = {key: route for key, route in routes.items() if route.get("route_short_name") == name}
    if not named:
        raise _choice(f'There is no route "{name}".{did_you_mean(name, routes)} ', routes)
    trains = {key: route for key, route in named.items() if on_rails(route)} or named
    if len({(mode(route), route.get("agency_id")) for route in trains.values()}) > 1:
        raise _choice(f'Routes of several modes or agencies are called "{name}". ', named)
    for key in sorted(named.keys() - trains.keys()):
        warnings.warn(
            f'Route "{key}" is also called "{name}", but is a {mode(named[key])}. It is left out.',
            stacklevel=2,
        )
    return list(trains)


def _choice(reason: str, routes: dict[str, Record]) -> InputError:
    width = max(map(len, routes), default=0)
    lines = [
        f"  {key:<{width}}  {mode(route):<8}  {route_label(route)}"
        for key, route in sorted(routes.items(), key=lambda item: list(_MODES).index(mode(item[1])))
    ]
    return InputError(
        f"{reason}Choose a route with --route ID, and repeat it for all that are planned together. "
        f"There {'is' if len(routes) == 1 else 'are'} {counted(len(routes), 'route')}:\n"
        + "\n".join(lines)
    )
