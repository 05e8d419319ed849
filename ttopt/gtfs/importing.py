"""From a feed, a route and a date to a problem's folder."""

import datetime as dt
import os
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from ttopt.errors import InputError
from ttopt.gtfs.day import Day, read_day
from ttopt.gtfs.feed import Feed, open_feed, records
from ttopt.gtfs.layout import Layout
from ttopt.gtfs.operated import Operated, operated
from ttopt.gtfs.others import read_others
from ttopt.gtfs.patterns import choose_line, parts_on, warn_of_cuts
from ttopt.gtfs.problem_text import problem_text
from ttopt.gtfs.routes import route_label
from ttopt.gtfs.service_limits import service_limits, turn_stations
from ttopt.gtfs.source import AGENCY_COLUMNS, Source
from ttopt.gtfs.suggestion import suggestion
from ttopt.gtfs.twins import merged_portions
from ttopt.gtfs.workings import published_workings
from ttopt.model.line import DOWN, UP
from ttopt.model.problem import Problem
from ttopt.problems.run_times import write_run_times
from ttopt.problems.stations import write_stations
from ttopt.problems.stretches import write_stretches
from ttopt.problems.timetable import write_timetable
from ttopt.tables.atomic import refuse_existing, write_json, write_text


@dataclass(frozen=True)
class ImportedLine:
    problem: Problem  # without demand or vehicles
    source: Source
    reasons: list[str]  # why each of the problem's fixed trips is one

    def write(self, folder: Path, force: bool = False) -> list[str]:
        """Write the problem's files, and return their names. Any demand is left alone."""
        problem, line = self.problem, self.problem.line
        trips = {"baseline": problem.baseline, "fixed": problem.fixed, "others": problem.others}
        trips |= {"excused": problem.excused}
        source = self.source.model_dump(mode="json")
        if self.source.feed:
            with suppress(ValueError):  # on Windows, no relative path leads to another drive
                source["feed"] = Path(os.path.relpath(source["feed"], folder.resolve())).as_posix()
        writers = {
            "stations.csv": partial(write_stations, line=line),
            **({"run_times.csv": partial(write_run_times, line=line)} if line.timings else {}),
            **{
                f"{key}.csv": partial(write_timetable, line=line, timetable=each, vehicle=False)
                for key, each in trips.items()
                if len(each)
            },
            "fixed.csv": partial(
                write_timetable, line=line, timetable=problem.fixed, vehicle=False, why=self.reasons
            ),
            "stretches.csv": partial(
                write_stretches, line=line, stretches=problem.service.stretches
            ),
            "gtfs.json": partial(write_json, content=source),
            "problem.toml": partial(write_text, text=problem_text(problem, self.reasons)),
        }
        for name in writers:
            refuse_existing(folder / name, force)
        for name, write in writers.items():
            write(folder / name)
        return list(writers)

    def summary(self) -> dict[str, Any]:
        line, service, trips = self.problem.line, self.problem.service, self.problem.baseline
        lows, highs = map(set, zip(*line.links, strict=True))
        starts, ends = sorted(lows - highs), sorted(highs - lows)
        layovers_s, terminals = dict(line.turnaround_at_s), starts + ends
        shown_s = [layovers_s[here] for here in terminals if here in layovers_s]
        return {
            "name": self.problem.name,
            "stations": len(line.stations),
            "terminals": [line.stations[here] for here in terminals],
            "up_from": [line.stations[here] for here in starts],
            "up_to": [line.stations[here] for here in ends],
            "trips": len(trips),
            "trips_up": len(trips.up_s),
            "trips_down": len(trips.down_s),
            "full_length": int((~trips.is_short(line)).sum()),
            "fixed": len(self.problem.fixed),
            "fixed_because": dict(Counter(self.reasons).most_common()),
            "excused": len(self.problem.excused),
            "patterns": len({frozenset(ends) for ends in self.problem.plannable}),
            "others": len(self.problem.others),
            "train_hours": round(trips.train_hours(line), 2),
            "max_trips": service.max_trips,
            "fleet": service.fleet,
            "min_headway_s": service.min_headway_s,
            "max_headway_s": service.max_headway_s,
            "turnaround_s": min(shown_s, default=line.turnaround_s),
            "turnaround_assumed": not shown_s,
            "turnarounds_s": [int(line.turnarounds_s[here]) for here in terminals],
            "turn_stations": turn_stations(trips, line),
        }


def import_line(
    path: Path,
    routes: Sequence[str],
    date: dt.date | None,
    *,
    pattern: int | Sequence[int] | None = None,
    section: tuple[str, str] | None = None,
    encoding: str | None = None,
    folder: Path | None = None,
) -> ImportedLine:
    """Read one line's day. Where a choice is still open, the InputError lists what there is.

    `folder` only completes the command that such an error suggests.
    """
    with open_feed(path, encoding) as feed:
        day = read_day(feed, routes, date)
        try:
            layout = choose_line(day.trips, pattern, section)
        except InputError as error:
            advice = suggestion(feed, day, [("--encoding", encoding), ("--out", folder)])
            raise InputError(f"{error}{advice}") from None
        warn_of_cuts(day.trips, layout)
        trips = merged_portions(parts_on(day.trips, layout))
        service = operated(trips, layout, read_others(feed, day, layout))
        source = _source(feed, day, service, layout)
    source.feed, source.encoding = str(path.resolve()), encoding
    label = " / ".join(route_label(route) or key for key, route in source.routes.items())
    problem, reasons = service_limits(service)
    return ImportedLine(replace(problem, name=f"{label}, {date}"), source, reasons)


def _source(feed: Feed, day: Day, service: Operated, layout: Layout) -> Source:
    """The most used route id of each direction, and the most used stop of each platform."""
    ways = service.going(UP), service.going(DOWN)
    route_ids = [Counter(trip.route_id for trip in way).most_common(1)[0][0] for way in ways]
    stop_ids: list[dict[str, str]] = []
    for way in ways:
        uses = Counter((call.station, call.stop_id) for trip in way for call in trip.calls)
        stop_ids.append(dict(pair for pair, _ in reversed(uses.most_common())))
    platforms = {name: (stop_ids[UP][name], stop_ids[DOWN][name]) for name in service.line.stations}
    workings = published_workings(service, platforms, day)
    used = [
        *chain(*platforms.values(), *(working.instead.values() for working in workings)),
        *(halt.stop_id for working in workings for halt in chain(*working.halts.values())),
    ]
    kept = [key for x in used for key in (day.stops[x].get("parent_station"), x) if key]
    routes = {route_id: day.routes[route_id] for route_id in (*route_ids, *day.routes)}
    agencies = {}
    if "agency.txt" in feed:
        agencies = records(feed.table("agency.txt"), "agency_id", AGENCY_COLUMNS, strict=False)
    named = {route.get("agency_id") for route in routes.values()}
    return Source(
        date=day.date,
        agencies=[row for key, row in agencies.items() if key in named or len(agencies) == 1],
        routes=routes,
        route_ids=(route_ids[UP], route_ids[DOWN]),
        stops={key: day.stops[key] for key in kept},
        platforms=platforms,
        workings=workings,
        linked_trips=True,
        cut_trips=sum(not layout.fits(trip.stations) for trip in day.trips),
    )
