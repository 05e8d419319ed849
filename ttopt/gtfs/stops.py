"""Which stops are one station, and what to call it."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence

from ttopt.errors import InputError
from ttopt.gtfs.feed import Record

SAME_NAME_M = 300  # stops with one name and no parent are one station if they are this near
LIKE_NAME_M = 150  # and so are those whose names differ by a word, such as "Northbound"
_METRES_A_DEGREE = 111_200
_WORD = re.compile(r"\w+|\W")
_LOOSE_END = re.compile(
    r"(?i)([(\[\uff08][^)\]\uff09]*|\b(platform|track|towards?|to)\W*|[\s,:;/–-]+)$"
)


def station_names(
    stops: Mapping[str, Record], patterns: Collection[Sequence[str]], file: str
) -> dict[str, str]:
    """The station's name for each stop id of these trips. Namesakes are told apart by id."""
    heads: dict[str, str] = {}
    names: dict[str, str] = {}
    lone: list[str] = []
    for stop_id in sorted({stop_id for pattern in patterns for stop_id in pattern}):
        head = stops[stop_id].get("parent_station", stop_id)
        if head not in stops:
            raise InputError(
                f'{file}: stop "{stop_id}" has parent_station "{head}", which is not in the '
                "file. Add the station, or empty that cell."
            )
        name = stops[head].get("stop_name", head)
        if head == stop_id:
            twins = ((other, _one_name(stops, other, stop_id, patterns)) for other in lone)
            head, name = next((twin for twin in twins if twin[1]), (stop_id, name))
            lone += [stop_id] * (head == stop_id)
        heads[stop_id], names[head] = head, min(name, names.get(head, name), key=len)
    uses = Counter(names.values())
    return {
        stop_id: names[head] if uses[names[head]] == 1 else f"{names[head]} ({head})"
        for stop_id, head in heads.items()
    }


def at_stations(stops: Mapping[str, Record], stations: Mapping[str, str]) -> dict[str, str]:
    """These stops' stations, and the same for any stop whose station has that name and place."""

    def head(stop_id: str) -> Record:
        return stops.get(stops[stop_id].get("parent_station", stop_id), stops[stop_id])

    ours: dict[str | None, list[str]] = {}
    for stop_id in stations:
        ours.setdefault(head(stop_id).get("stop_name"), []).append(stop_id)
    return {
        stop_id: stations[own]
        for stop_id in stops
        for own in ours.get(head(stop_id).get("stop_name"), ())
        if head(own) is head(stop_id) or metres_between(head(own), head(stop_id)) <= SAME_NAME_M
    } | dict(stations)


def sign_name(stops: Mapping[str, Record], stop_id: str, station: str) -> str:
    """For a headsign: the feed's name of a stop's station, less any word for the platform."""
    name = stops[stops[stop_id].get("parent_station", stop_id)].get("stop_name", station)
    return station if station in name else name


def with_plain_degrees(stop: Record) -> Record:
    """With a decimal point in each coordinate, and without one that is no place on Earth."""
    plain = dict(stop)
    for key, limit in ("stop_lat", 90), ("stop_lon", 180):
        text = unicodedata.normalize("NFKC", stop.get(key, "")).replace(",", ".").replace("−", "-")
        if (
            re.fullmatch(r"[-+]?\d*\.?\d+([eE][-+]?\d+)?", text, re.ASCII)
            and abs(float(text)) <= limit
        ):
            plain[key] = text
        else:
            plain.pop(key, None)
    return plain


def _one_name(
    stops: Mapping[str, Record], one: str, other: str, patterns: Iterable[Sequence[str]]
) -> str:
    """The name of the station that two stops with no parent make, or none if they make two."""
    names = [stops[stop_id].get("stop_name", "") for stop_id in (one, other)]
    metres = metres_between(stops[one], stops[other])
    if names[0] == names[1]:
        return names[0] * (metres <= SAME_NAME_M)
    if metres > LIKE_NAME_M or any(one in pattern and other in pattern for pattern in patterns):
        return ""
    first, second = map(_WORD.findall, names)
    name = "".join(_shared(first, second))
    while (trimmed := _LOOSE_END.sub("", name)) != name:
        name = trimmed
    return name or "".join(_shared(first[::-1], second[::-1])[::-1]).lstrip(" ,:;/–-)]")


def _shared(first: list[str], second: list[str]) -> list[str]:
    """The words that both begin with."""
    differ = (i for i, (a, b) in enumerate(zip(first, second, strict=False)) if a != b)
    return first[: next(differ, len(second))]


def metres_between(one: Record, other: Record) -> float:
    keys = "stop_lat", "stop_lon"
    if not all(key in stop for key in keys for stop in (one, other)):
        return math.inf
    north, east = (float(one[key]) - float(other[key]) for key in keys)
    east *= math.cos(math.radians(float(one["stop_lat"])))
    return math.hypot(north, east) * _METRES_A_DEGREE
