"""Reading a problem file."""

import codecs
import json
import tomllib
import warnings
from collections.abc import Mapping
from dataclasses import replace
from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

from ttopt.errors import InputError
from ttopt.inputs import reading
from ttopt.model import headways
from ttopt.model.clock import clock
from ttopt.model.energy import Space
from ttopt.model.line import DIRECTIONS, UP, Line
from ttopt.model.problem import Problem
from ttopt.model.service import Period, Service
from ttopt.model.timetable import Timetable
from ttopt.problems import problem as public
from ttopt.problems.demand import read_demand, time_is
from ttopt.problems.doubts import doubts
from ttopt.problems.given import Frame, Given
from ttopt.problems.routes import with_routes
from ttopt.problems.run_times import read_run_times
from ttopt.problems.settings import (
    ServiceSettings,
    Settings,
    known_keys,
    plain,
    unknown_key,
    validated,
)
from ttopt.problems.stations import named_station, read_stations
from ttopt.problems.stretches import read_stretches
from ttopt.problems.timetable import read_timetable
from ttopt.tables import ReadOptions

if TYPE_CHECKING:
    from pandas import DataFrame

EXAMPLE = Path(str(files("ttopt_configs") / "yizhuang" / "problem.toml"))

# In double quotes, TOML reads the \t of "data\trips.csv" as a tab, and likewise these others.
_FROM_WINDOWS = str.maketrans(
    {"\\": "/", "\b": "/b", "\f": "/f", "\n": "/n", "\r": "/r", "\t": "/t"}
)

_BY_STATION = "line.turnaround_at_s"
# Overriding a key takes out the keys that it stands in for.
_REPLACES = {
    "service.min_headway_s": ("load_factor", "safety_headway_s"),
    "service.load_factor": ("min_headway_s",),
    "service.max_headway_s": ("max_waiting",),
    "service.max_waiting": ("max_headway_s",),
}
_TIMETABLE_FILES: WeakKeyDictionary[Timetable, Path] = WeakKeyDictionary()


def load(
    path: str | PathLike[str] | None = None, overrides: Mapping[str, Any] | None = None
) -> public.Problem:
    """Read a problem file and its tables. With no path, the bundled Yizhuang example.

    `overrides` maps `table.key` to a value. Text is read as `--set` reads it, and None takes
    an optional key out.
    """
    path = EXAMPLE if path is None else Path(path)
    return built(read_settings(path, overrides), path)


def built(
    settings: Settings, path: Path, frames: Mapping[str, Frame] | None = None
) -> public.Problem:
    """The problem of the settings at `path`. A table is in `frames`, or a file beside it."""
    sources = [path.absolute()] if frames is None else []

    def file(name: str) -> Path:
        as_written = path.parent / name
        found = as_written if as_written.exists() else path.parent / name.translate(_FROM_WINDOWS)
        sources.append(found.absolute())
        return found

    def find(name: str) -> Given:
        return frames[name] if frames and name in frames else file(name)

    options = ReadOptions(**settings.tables.model_dump())
    line = read_stations(find(settings.line.stations), options)
    run_times, own_s = settings.line.run_times, settings.line.turnaround_at_s
    line = replace(
        line,
        turnaround_s=settings.line.turnaround_s,
        turnaround_at_s=tuple(
            sorted(
                (named_station(name, line, f"{path}: {_BY_STATION}"), own_s[name]) for name in own_s
            )
        ),
        timings=read_run_times(find(run_times), line, options) if run_times else (),
        empty_running=settings.service.empty_running,
    )

    def trips(name: str | None) -> Timetable | None:
        return read_timetable(find(name), line, options) if name else None

    service = _service(settings.service, line, path)
    if name := settings.service.stretches:
        service = replace(service, stretches=read_stretches(find(name), line, options))
    energy, vehicle, platform = settings.energy, settings.vehicle, settings.platform
    shape = energy.a, energy.c, energy.form
    gtfs, rush_hours = settings.line.gtfs, settings.demand.rush_hours
    days = tuple(read_demand(find(name), line, options) for name in settings.demand.file)
    problem = public.Problem(
        name=settings.name or path.stem,
        line=line,
        days=days,
        service=with_routes(service, settings.service, line, path),
        vehicle=Space(vehicle.seats, vehicle.standing, *energy.vehicle_kj_per_min, *shape),
        platform=Space(platform.free, platform.standing, *energy.platform_kj_per_min, *shape),
        capacity=vehicle.capacity,
        stranded_min=energy.stranded_min,
        demand_scale=settings.demand.scale,
        time_is=time_is(days, settings.demand.time_is),
        shape=settings.demand.shape,
        rush_hours_s=None if rush_hours is None else tuple(rush_hours),
        given_baseline=trips(settings.service.baseline),
        given_fixed=trips(settings.service.fixed),
        given_others=trips(settings.service.others),
        given_excused=trips(settings.service.excused),
        gtfs=read_json(file(gtfs)) if gtfs else None,
        table_options=settings.tables.model_dump(),
        sources=tuple(sources),
    )
    for name, space in ("vehicle", problem.vehicle), ("platform", problem.platform):
        if space.c * space.crush > 30:
            raise InputError(
                f"{path}: with energy.c = {space.c:g}, a crowded {name} would cost "
                f"e^{space.c * space.crush:.0f} times a2 a person. Lower energy.c or "
                f"{name}.standing."
            )
    for doubt in doubts(problem):
        warnings.warn(doubt, stacklevel=3)
    for day in problem.days:
        if day.same_station:
            warnings.warn(
                f"{day.name}: {day.same_station:,.10g} passengers whose origin is their "
                "destination are dropped.",
                stacklevel=3,
            )
    return replace(problem, service=_with_derived_limits(problem, settings.service))


def load_timetable(path: "str | PathLike[str] | DataFrame", problem: Problem) -> Timetable:
    """Read a file or DataFrame of trips, and add any returns that the problem implies."""
    options = ReadOptions(**problem.table_options)
    if not isinstance(path, str | PathLike):
        return problem.completed(read_timetable(Frame.of("timetable", path), problem.line))
    timetable = problem.completed(read_timetable(Path(path), problem.line, options))
    _TIMETABLE_FILES[timetable] = Path(path).absolute()
    return timetable


def files_of(problem: Problem, start: Timetable | None) -> list[Path]:
    """The files that a search's problem and starting timetable were read from."""
    file = None if start is None else _TIMETABLE_FILES.get(start)
    return [*problem.sources, file] if file else [*problem.sources]


def read_settings(path: Path, overrides: Mapping[str, Any] | None = None) -> Settings:
    try:
        content = tomllib.loads(_text(reading(path)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Text and times go in quotes, and paths take /."
        ) from None
    for key, value in (overrides or {}).items():
        _override(content, key, value)
    return validated(content, f"{path} (with its overrides)" if overrides else str(path))


def parse_value(text: str) -> Any:
    """A value from the command line: TOML if it reads as TOML, `none`, or else plain text."""
    if text.casefold() == "none":
        return None
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text
    return value if isinstance(value, int | float | list | dict | str) else text


def read_json(path: Path, *, own: bool = False) -> dict[str, Any]:
    """`own` marks a record that ttopt keeps up to date, and so is no input."""
    try:
        content = json.loads(_text(path if own else reading(path)))
    except json.JSONDecodeError as error:
        raise InputError(f"{path} is not valid JSON: {error}.") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold a JSON object.")
    return content


def _text(path: Path) -> str:
    if not path.is_file():
        found = "is a folder, not a file" if path.is_dir() else "does not exist"
        raise InputError(f"{path} {found}. Check the path.")
    raw = path.read_bytes()
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return raw.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8. Save it as UTF-8.") from None


def _override(content: dict[str, Any], key: str, value: Any) -> None:
    if key.startswith(f"{_BY_STATION}."):
        *names, leaf = key.split(".", 2)
    elif key in known_keys():
        *names, leaf = key.split(".")
    else:
        raise InputError(f"Cannot override: {unknown_key(key)}")
    table = content
    for name in names:
        table = table.setdefault(name, {}) if isinstance(table, dict) else table
    if not isinstance(table, dict):
        return  # validation reports it
    value = parse_value(value) if isinstance(value, str) else plain(value)
    if value is None:
        table.pop(leaf, None)
        return
    for other in _REPLACES.get(key, ()):
        table.pop(other, None)
    table[leaf] = value


def _service(given: ServiceSettings, line: Line, path: Path) -> Service:
    """The service, with 0 for any limit that is yet to be derived from demand."""
    shift_s = line.leg_s(UP) if given.directions == "round-trip" else 0
    service = Service(
        start_s=given.start,
        end_s=given.end,
        down_start_s=given.start + shift_s if given.down_start is None else given.down_start,
        down_end_s=given.end + shift_s if given.down_end is None else given.down_end,
        min_headway_s=given.min_headway_s or 0,
        max_headway_s=given.max_headway_s or 0,
        first_within_s=0,
        max_trips=given.max_trips,
        fleet=given.fleet,
        step_s=given.step_s,
        directions=given.directions,
        periods=tuple(
            Period(
                *(each.start, each.end, each.min_headway_s, each.max_headway_s),
                DIRECTIONS.index(each.direction) if each.direction else None,
            )
            for each in given.period
        ),
        turn_stations=_turn_stations(given.turn_stations, line, path),
        options=given.options,
    )
    for prefix, (start_s, end_s) in zip(("", "down_"), service.windows, strict=True):
        if end_s <= start_s:
            raise InputError(
                f"{path}: service.{prefix}end ({clock(end_s)}) is not after service.{prefix}start "
                f"({clock(start_s)}). Past midnight, keep counting: {clock(end_s + 86400)}."
            )
    return service


def _turn_stations(names: list[str], line: Line, path: Path) -> tuple[int, ...]:
    stations = sorted(
        {named_station(name, line, f"{path}: service.turn_stations") for name in names}
    )
    for terminal in (here for here in stations if line.terminals[here]):
        raise InputError(
            f'{path}: service.turn_stations names "{line.stations[terminal]}", which is a '
            "terminal. Trains always turn there: list only stations inside the line."
        )
    return tuple(stations)


def _with_derived_limits(problem: Problem, given: ServiceSettings) -> Service:
    shortest_s, longest_s = problem.service.min_headway_s, problem.service.max_headway_s
    if given.load_factor and given.safety_headway_s:
        shortest_s = headways.min_headway_s(problem, given.load_factor, given.safety_headway_s)
    if given.max_waiting:
        longest_s = headways.max_headway_s(problem, given.max_waiting)
    return replace(
        problem.service,
        min_headway_s=shortest_s,
        max_headway_s=longest_s,
        first_within_s=longest_s if given.first_within_s is None else given.first_within_s,
    )
