"""Which stops are one station, and what to call it."""

import math
from collections import Counter
from collections.abc import Collection, Mapping

from ttopt.errors import InputError
from ttopt.gtfs.feed import Record

SAME_STATION_M = 300  # stops with one name and no parent are one station if they are this near
_METRES_A_DEGREE = 111_200


def station_names(stops: Mapping[str, Record], used: Collection[str], file: str) -> dict[str, str]:
    """The station's name for each used stop id. Stations of one name are told apart by id."""
    heads: dict[str, str] = {}
    lone: list[str] = []
    for stop_id in sorted(used):
        if parent := stops[stop_id].get("parent_station"):
            if parent not in stops:
                raise InputError(
                    f'{file}: stop "{stop_id}" has parent_station "{parent}", which is not in the '
                    "file. Add the station, or empty that cell."
                )
            heads[stop_id] = parent
        else:
            twins = (other for other in lone if _same(stops[stop_id], stops[other]))
            heads[stop_id] = next(twins, stop_id)
            if heads[stop_id] == stop_id:
                lone.append(stop_id)
    names = {head: stops[head].get("stop_name", head) for head in heads.values()}
    uses = Counter(names.values())
    return {
        stop_id: names[head] if uses[names[head]] == 1 else f"{names[head]} ({head})"
        for stop_id, head in heads.items()
    }


def _same(one: Record, other: Record) -> bool:
    if "stop_name" not in one or one["stop_name"] != other.get("stop_name"):
        return False
    try:
        north, east = (float(one[key]) - float(other[key]) for key in ("stop_lat", "stop_lon"))
        east *= math.cos(math.radians(float(one["stop_lat"])))
    except (KeyError, ValueError):
        return False
    return math.hypot(north, east) * _METRES_A_DEGREE <= SAME_STATION_M
