"""Writing a problem out as files."""

from pathlib import Path
from typing import Any

import tomli_w

from ttopt.inputs import reading
from ttopt.model.clock import clock
from ttopt.model.line import DIRECTIONS
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable
from ttopt.problems.demand import write_demand
from ttopt.problems.problem_file import EXAMPLE
from ttopt.problems.routes import route_settings
from ttopt.problems.run_times import write_run_times
from ttopt.problems.stations import write_stations
from ttopt.problems.stretches import write_stretches
from ttopt.problems.timetable import write_timetable
from ttopt.tables.atomic import refuse_existing, write_json, write_text


def resolved_settings(problem: Problem) -> dict[str, Any]:
    """The problem as a problem file's content, with every default and derived value written out."""
    service, vehicle, platform = problem.service, problem.vehicle, problem.platform
    line, rush_hours_s = problem.line, problem.rush_hours_s
    periods = [
        _given(
            start=clock(period.start_s),
            end=clock(period.end_s),
            min_headway_s=period.min_headway_s,
            max_headway_s=period.max_headway_s,
            direction=None if period.direction is None else DIRECTIONS[period.direction],
        )
        for period in service.periods
    ]
    routes = route_settings(service, line)
    days = range(1, len(problem.days) + 1)
    tables: dict[str, dict[str, Any]] = {
        "line": {
            "stations": "stations.csv",
            "turnaround_s": line.turnaround_s,
            "turnaround_at_s": {line.stations[here]: s for here, s in line.turnaround_at_s} or None,
            "run_times": "run_times.csv" if line.timings else None,
            "gtfs": None if problem.gtfs is None else "gtfs.json",
        },
        "demand": {
            "file": [f"demand-{day}.csv" for day in days] if len(days) > 1 else ["demand.csv"],
            "scale": problem.demand_scale,
            "time_is": problem.time_is,
            "shape": problem.shape,
            "rush_hours": None
            if rush_hours_s is None
            else [[*map(clock, r)] for r in rush_hours_s],
        },
        "service": {
            "start": clock(service.start_s),
            "end": clock(service.end_s),
            "min_headway_s": service.min_headway_s,
            "max_headway_s": service.max_headway_s,
            "max_trips": service.max_trips,
            "fleet": service.fleet,
            "step_s": service.step_s,
            "first_within_s": service.first_within_s,
            "directions": service.directions,
            "down_start": None if service.round_trip else clock(service.down_start_s),
            "down_end": None if service.round_trip else clock(service.down_end_s),
            **{key: f"{key}.csv" for key in _timetables(problem)},
            "empty_running": line.empty_running or None,
            "turn_stations": [line.stations[here] for here in service.turn_stations] or None,
            **service.options,
            "stretches": "stretches.csv" if service.stretches else None,
            "patterns": [[line.stations[x] for x in ends] for ends in service.patterns] or None,
            "period": periods or None,
            "route": routes or None,
        },
        "vehicle": {
            "seats": vehicle.free,
            "standing": vehicle.standing,
            "capacity": problem.capacity,
        },
        "platform": {"free": platform.free, "standing": platform.standing},
        "energy": {
            "vehicle_kj_per_min": [vehicle.a0, vehicle.a1, vehicle.a2],
            "platform_kj_per_min": [platform.a0, platform.a1, platform.a2],
            "a": vehicle.a,
            "c": vehicle.c,
            "form": vehicle.form,
            "stranded_min": problem.stranded_min,
        },
    }
    if routes:  # the service's own times are only what a route takes if it gives none
        times = {key: routes[0][key] for key in ("start", "end", "down_start", "down_end")}
        tables["service"] |= times
    return {"format_version": 1, "name": problem.name} | {
        name: _given(**table) for name, table in tables.items()
    }


def _given(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def _timetables(problem: Problem) -> dict[str, Timetable]:
    """The problem's timetable files, by their keys."""
    return _given(
        baseline=problem.given_baseline,
        fixed=problem.given_fixed,
        others=problem.given_others,
        excused=problem.given_excused,
    )


def file_names(problem: Problem) -> list[str]:
    """The files that `write_problem` writes."""
    settings = resolved_settings(problem)
    tables = [settings["line"].get(key) for key in ("stations", "run_times", "gtfs")]
    tables += [settings["service"].get(key) for key in ("stretches", *_timetables(problem))]
    return ["problem.toml", *filter(None, tables), *settings["demand"]["file"]]


def write_problem(folder: Path, problem: Problem) -> None:
    """Write `problem.toml` and its tables, so that the folder stands alone."""
    settings = resolved_settings(problem)
    write_stations(folder / "stations.csv", problem.line)
    for name, day in zip(settings["demand"]["file"], problem.days, strict=True):
        write_demand(folder / name, problem.line, day)
    for key, trips in _timetables(problem).items():
        write_timetable(folder / f"{key}.csv", problem.line, trips, vehicle=False)
    if problem.service.stretches:
        write_stretches(folder / "stretches.csv", problem.line, problem.service.stretches)
    if problem.line.timings:
        write_run_times(folder / "run_times.csv", problem.line)
    if problem.gtfs is not None:
        # The way to the feed is wrong from here, and is not for those who are sent the folder.
        write_json(folder / "gtfs.json", {k: v for k, v in problem.gtfs.items() if k != "feed"})
    write_text(folder / "problem.toml", tomli_w.dumps(settings))


def copy_example(folder: Path, force: bool) -> Path:
    """Put the example's problem file and tables in a folder, and return the problem file."""
    names = "stations.csv", "demand.csv", "before.csv", EXAMPLE.name
    texts = {folder / name: reading(EXAMPLE.with_name(name)).read_text("utf-8") for name in names}
    for path in texts:
        refuse_existing(path, force)
    for path, text in texts.items():
        write_text(path, text.replace('shape = "steps"', 'shape = "smooth"'))
    return folder / EXAMPLE.name
