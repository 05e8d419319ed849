"""Where a new turnback would pay: a sweep that adds one station at a time to `turn_stations`."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

from ttopt.errors import InputError
from ttopt.model.clock import clock
from ttopt.problems.problem_file import load
from ttopt.studies.points import Summary

KEY = "service.turn_stations"
NOISE = 0.002  # two searches of one crowded problem can differ by this share


def candidates(
    path: Path | None, overrides: Mapping[str, str], names: Sequence[str]
) -> tuple[list[str], dict[str, str]]:
    """The values of `turn_stations` to try, today's first; and the overrides for all of them.

    The name "all" stands for every station where trains may not turn yet.
    """
    problem = load(path, overrides)
    stations, service = problem.line.stations, problem.service
    today = [stations[here] for here in service.turn_stations]
    if list(names) == ["all"] and "all" not in stations:
        inner = (
            name for name, end in zip(stations, problem.line.terminals, strict=True) if not end
        )
        names = [name for name in inner if name not in today]
    values = [_text(today)]
    for name in names:
        more = load(path, {**overrides, KEY: _text([*today, name])}).service.turn_stations
        if more == service.turn_stations:
            raise InputError(f'Trains may already turn at "{name}". Drop it from --turnback.')
        values.append(_text([stations[here] for here in more]))
    if len(values) == 1:
        raise InputError("Trains may already turn at every station, so there is none to rank.")
    shared = {key: text for key, text in overrides.items() if key != KEY}
    if service.round_trip:  # turns untie the directions, so today's service is untied too
        shared["service.directions"] = "independent"
        shared["service.baseline"] = "none"  # its file may leave the returns out
        shared["service.down_start"] = clock(service.down_start_s)
        shared["service.down_end"] = clock(service.down_end_s)
    return list(dict.fromkeys(values)), shared


def ranking(runs: Sequence[Summary], today: Sequence[str]) -> list[Summary]:
    """Each added station and what it saves on today's stations, the most first."""
    base = next((run["cost"] for run in runs if run["values"][KEY] == today), None)
    rows = [
        {
            "station": name,
            "cost": run["cost"],
            "gain": 1 - run["cost"] / base,
            "short_trips": run["short_trips"],
            "folder": run["folder"],
        }
        for run in runs
        for name in run["values"][KEY]
        if base and name not in today
    ]
    return sorted(rows, key=lambda row: row["cost"])


def verdict(ranked: Sequence[Summary]) -> str:
    if not ranked or ranked[0]["gain"] < NOISE:
        return f"No candidate for a turnback gains {NOISE:.1%}, by which two searches can differ."
    best = ranked[0]
    return (
        f"A turnback at {best['station']} gains the most: {best['gain']:.1%}. Differences under "
        f"{NOISE:.1%} may be the search's own. Building it is not priced."
    )


def _text(names: Sequence[str]) -> str:
    return json.dumps(names, ensure_ascii=False)
