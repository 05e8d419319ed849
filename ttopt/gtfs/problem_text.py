"""The commented problem file of an imported line."""

import textwrap
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import tomli_w

from ttopt.gtfs.service_limits import CHANGES, CLOSE_S, HOLD_S, turn_stations
from ttopt.gtfs.trip import counted
from ttopt.model.line import DIRECTIONS, Line
from ttopt.model.problem import Problem
from ttopt.problems.problem_copy import resolved_settings
from ttopt.problems.settings import FILL_IN

_HEAD = (
    "The published service keeps every limit below, so a search stays near to it. For a larger "
    'gain, loosen those marked "Gain" as far as your operation allows.'
)


def problem_text(problem: Problem, reasons: Sequence[str]) -> str:
    """`reasons` say why each fixed trip is one."""
    settings = resolved_settings(problem)
    settings["demand"] = {"file": "demand.csv", "shape": "smooth"}
    settings["line"]["gtfs"] = "gtfs.json"
    settings["vehicle"] = dict.fromkeys(settings["vehicle"], FILL_IN)
    offers = {
        "hold_s": HOLD_S * (not problem.mixed),
        "turn_stations": turn_stations(problem.baseline, problem.line),
    }
    text = _comment(_HEAD) + _entry("name", problem.name)
    for table, comments in _comments(problem, reasons).items():
        text += f"\n[{table}]\n"
        for key, comment in comments.items():
            if key in settings[table]:
                text += _comment(comment) + _entry(key, settings[table][key])
            elif offers.get(key):
                text += _comment(comment) + "# " + _entry(key, offers[key])
    return text


def _comments(problem: Problem, reasons: Sequence[str]) -> dict[str, dict[str, str]]:
    """Every key that may be written, in order."""
    line, baseline = problem.line, problem.baseline
    up, down = np.bincount(baseline.direction).tolist()
    main = " to ".join(line.stations[here] for here in problem.main_ends)
    why = "; ".join(f"{count} {reason}" for reason, count in Counter(reasons).most_common())
    return {
        "line": {
            "stations": f"Passengers ride by these times all day. {_spread(line)}",
            "run_times": "Trains run by these: the published times of each hour.",
            "turnaround_s": (
                "ASSUMED for the stations that are not listed below."
                if line.turnaround_at_s
                else "ASSUMED: the feed has no blocks that show a layover. Put in your own, and "
                "check fleet below, which was counted with this one."
            ),
            "turnaround_at_s": "The shortest layover at each station in the feed's blocks.",
            "gtfs": "The feed's ids, coordinates and agency, for export.",
        },
        "demand": {
            "file": "Make it with `ttopt import demand` or `ttopt import counts`.",
            "shape": "Riders' arrivals change gradually, not at the edges of the table's rows.",
        },
        "service": {
            "baseline": f"The published trips, to compare with: {up} up and {down} down.",
            "fixed": f"These stay as published: {why}. Gain: delete the rows of any that may move.",
            "excused": f"{counted(len(problem.excused))} have a gap outside the limits. The "
            "baseline is not faulted for them; a search moves them within the limits.",
            "others": f"{counted(len(problem.others))} of other routes share track, and planned "
            "trips keep the minimum headway from them. Gain: "
            "delete the rows of any that have a track of their own.",
            "directions": "",
            "start": "The service on each direction's clock, up and then down: a trip that starts "
            "inside the line counts as if it had come from the terminal.",
            **dict.fromkeys(("end", "down_start", "down_end", "first_within_s", "step_s"), ""),
            "tolerance_s": "Published departures lie between the steps. A search's do not.",
            "max_trips": f"The published {baseline.train_hours(line):.1f} train-hours, in trips "
            f"each way from {main}. Gain: raise "
            + ("both." if "max_train_hours" in problem.service.options else "it."),
            "max_train_hours": "",
            "trips_up_minus_down": "",
            "fleet": "The trains that the published trips need. Gain: add any spare ones.",
            "empty_running": "Trains may run empty between trips.",
            "min_headway_s": "The shortest gap that is published repeatedly, or a fifth below the "
            f"peak's headway if that is less; at least {CLOSE_S} s. Check it against the "
            "signalling.",
            "stretches": "When each stretch is served, and the longest gap between our trips over "
            "it: a quarter and a minute more than the longest that is published around that time. "
            "Gain: raise those limits.",
            "max_headway_s": "The longest gap on any stretch.",
            "patterns": "The published ends of trips. A search may run more or fewer of each.",
            "max_break_s": "Two fixed trips may be further apart only where they are today.",
            "max_changes": "How often the headway may change in each direction: as often as "
            f"published, or {CHANGES} times. Gain: raise it.",
            "change_s": "",
            "changes_between": "",
            "hold_s": "Each headway lasts at least this long, as published. Gain: delete it."
            if "hold_s" in problem.service.options
            else "To keep each headway for this long, which the published service does not:",
            "turn_stations": "Published trips turn here. Gain: let any pattern turn there, with",
        },
        "vehicle": {
            "seats": "GTFS does not describe trains. The seats of a whole train.",
            "standing": "How many more people stand in comfort.",
            "capacity": "The most that a train takes, seated and standing.",
        },
    }


def _comment(text: str) -> str:
    return "".join(f"# {line}\n" for line in textwrap.wrap(text, 98))


def _entry(key: str, value: Any) -> str:
    """On one line, but for a line to each pattern."""
    if key == "patterns":
        return f"{key} = [\n" + "".join(f"    {_inline(each)},\n" for each in value) + "]\n"
    return f"{key} = {_inline(value)}\n"


def _inline(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    if isinstance(value, dict):
        return "{ " + ", ".join(tomli_w.dumps({k: v}).strip() for k, v in value.items()) + " }"
    return tomli_w.dumps({"key": value}).removeprefix("key = ").strip()


def _spread(line: Line) -> str:
    """How long the longest trip takes here, beside the range in the feed."""
    sentences = []
    for direction, route in enumerate(line.routes):
        starts_s = np.array([0, *(timing.start_s for timing in line.timings)], dtype=np.float64)
        trip_s = (route.arrival_s - route.offset_s[:, None]) * route.reaches
        first, last = np.unravel_index(trip_s.argmax(), trip_s.shape)
        ends = int(route.stations[first]), int(route.stations[last])
        arrival_s, offset_s = line.timed(direction, starts_s, ends)
        minutes = (arrival_s[:, last] - offset_s[:, first]) / 60
        varies = f" (published: {minutes.min():.1f} to {minutes.max():.1f})" * bool(np.ptp(minutes))
        sentences.append(
            f"{DIRECTIONS[direction].title()} takes {route.trip_s / 60:.1f} min{varies}."
        )
    return " ".join(sentences)
