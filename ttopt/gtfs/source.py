"""What an export keeps of the feed that a line came from: the content of gtfs.json."""

import datetime as dt
from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, NonNegativeInt, ValidationError, model_validator

from ttopt.errors import InputError

# Columns that refer to files which an export does not write (levels, shapes) are not kept.
AGENCY_COLUMNS = (
    *("agency_id", "agency_name", "agency_url", "agency_timezone", "agency_lang"),
    *("agency_phone", "agency_fare_url", "agency_email"),
)
ROUTE_COLUMNS = (
    *("route_id", "agency_id", "route_short_name", "route_long_name", "route_desc", "route_type"),
    *("route_url", "route_color", "route_text_color", "route_sort_order"),
)
STOP_COLUMNS = (
    *("stop_id", "stop_code", "stop_name", "tts_stop_name", "stop_desc", "stop_lat", "stop_lon"),
    *("zone_id", "stop_url", "location_type", "parent_station", "stop_timezone"),
    *("wheelchair_boarding", "platform_code"),
)


class Halt(BaseModel):
    """One of a trip's rows at a station. Times count from its arrival at that station."""

    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)

    stop_id: str
    pickup_type: str = ""
    drop_off_type: str = ""
    arrival_s: NonNegativeInt = 0
    departure_s: NonNegativeInt = 0


class Working(BaseModel):
    """Trips with the same ends, route, headsign and platforms. A station is its usual stop id."""

    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)

    route_id: str
    direction_id: str
    headsign: str = ""
    first: str
    last: str
    instead: dict[str, str] = {}  # the stop that they use, by the usual one
    spells_s: list[tuple[int, int]] = []  # from when to when they leave
    halts: dict[str, list[Halt]] = {}  # where they call twice, or not all may board and alight

    def halts_at(self, usual: str) -> list[Halt]:
        return self.halts.get(usual) or [Halt(stop_id=self.instead.get(usual, usual))]


class Source(BaseModel):
    """Rows are the feed's filled cells, by id. Pairs are (up, down)."""

    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)

    format_version: Literal[1] = 1
    date: dt.date | None
    agencies: list[dict[str, str]]
    routes: dict[str, dict[str, str]]
    route_ids: tuple[str, str]
    stops: dict[str, dict[str, str]]
    platforms: dict[str, tuple[str, str]]  # stop ids, by the station's name
    workings: list[Working] = []
    linked_trips: bool = False  # whether transfers.txt and frequencies.txt joined trips into rides
    cut_trips: int = 0  # published trips that the line has only a part of, or none
    feed: str | None = None  # its path from the folder of gtfs.json, for importing ridership
    encoding: str | None = None

    def stop_ids(self, station: str) -> set[str]:
        """Every platform that trips use there."""
        usual = self.platforms[station]
        halts = (halt for x in self.workings for key in usual for halt in x.halts_at(key))
        return {*usual, *(halt.stop_id for halt in halts)}

    @model_validator(mode="after")
    def _ids_are_known(self) -> Self:
        for route_id in {
            *self.route_ids,
            *(x.route_id for x in self.workings),
        } - self.routes.keys():
            raise ValueError(f'route "{route_id}" is not under routes')
        used = {stop_id for station in self.platforms for stop_id in self.stop_ids(station)}
        used |= {stop["parent_station"] for stop in self.stops.values() if "parent_station" in stop}
        for stop_id in used - self.stops.keys():
            raise ValueError(f'stop "{stop_id}" is not under stops')
        return self


def read_source(content: Mapping[str, Any]) -> Source:
    try:
        return Source.model_validate(content)
    except ValidationError as error:
        fault = error.errors()[0]
        key = ".".join(map(str, fault["loc"]))
        raise InputError(
            f"The run's gtfs.json cannot be used: {f'{key}: ' if key else ''}"
            f"{fault['msg'].removeprefix('Value error, ')}. Correct it, or import the feed again."
        ) from None
