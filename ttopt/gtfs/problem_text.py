"""The commented problem file of an imported line."""

import textwrap

import tomli_w

from ttopt.gtfs.operated import Operated
from ttopt.gtfs.service_limits import Limits
from ttopt.model.clock import clock
from ttopt.problems.settings import FILL_IN


def problem_text(name: str, day: Operated, limits: Limits) -> str:
    service = limits.service
    turnaround = (
        "The shortest layover at a terminal in the feed's blocks."
        if day.turnaround_known
        else "ASSUMED: the feed has no blocks that show a layover. Put in your own, and check "
        "fleet below, which was counted with this one."
    )
    limit = {key: (getattr(service, key), origin) for key, origin in limits.origins.items()}
    tables: dict[str, dict[str, tuple[object, str]]] = {
        "line": {
            "stations": ("stations.csv", f"One set of times serves all trips. {_spread(day)}"),
            "turnaround_s": (day.line.turnaround_s, turnaround),
            "gtfs": ("gtfs.json", "The feed's ids, coordinates and agency, for export."),
        },
        "demand": {
            "file": ("demand.csv", "Make it with `ttopt import demand` or `ttopt import counts`."),
        },
        "service": {
            "directions": (service.directions, "Each direction has its own departures."),
            "start": (
                clock(service.start_s),
                "The first and last operated departures, up and then down, rounded outwards to "
                "the step. A short trip counts from when it would have left the terminal.",
            ),
            "end": (clock(service.end_s), ""),
            "down_start": (clock(service.down_start_s), ""),
            "down_end": (clock(service.down_end_s), ""),
            **limit,
            "baseline": ("baseline.csv", "The operated trips, to compare with."),
        },
        "vehicle": {
            "seats": (FILL_IN, "GTFS does not describe trains. The seats of a whole train."),
            "standing": (FILL_IN, "How many more people stand in comfort."),
            "capacity": (FILL_IN, "The most that a train takes, seated and standing."),
        },
    }
    text = tomli_w.dumps({"name": name})
    for table, keys in tables.items():
        text += f"\n[{table}]\n"
        for key, (value, comment) in keys.items():
            text += "".join(f"# {line}\n" for line in textwrap.wrap(comment, 98))
            text += tomli_w.dumps({key: value})
    return text


def _spread(day: Operated) -> str:
    """How long the line takes here, beside the range in the feed."""
    sentences = []
    for way, route, trips in zip(("Up", "Down"), day.line.routes, day.trips, strict=True):
        minutes = [
            (trip.calls[-1].arrival_s - trip.calls[0].departure_s) / 60
            for trip in trips
            if len(trip.calls) == len(day.line.stations)
        ]
        published = f" (in the feed, {min(minutes):.1f} to {max(minutes):.1f})" if minutes else ""
        sentences.append(f"{way} takes {route.trip_s / 60:.1f} min{published}.")
    return " ".join(sentences)
