"""What a run's figures rest on, in words."""

from collections.abc import Mapping
from typing import Any

from ttopt.model.clock import clock, duration
from ttopt.model.energy import Space
from ttopt.model.problem import Problem
from ttopt.simulate.breakdown import RUSH_HOURS

RUSH = " and ".join(f"{clock(start * 3600)}–{clock(end * 3600)}" for start, end in RUSH_HOURS)
MODEL = (
    "Passengers arrive evenly within each interval of the demand table, and do not change when or "
    "whether they travel in answer to the timetable.",
    "Riders alight first. The queue then boards first come, first served, until the train is full.",
    "Run and dwell times are fixed. Delays, and longer dwells at crowded platforms, are left out.",
    "Trains are counted with no empty running, so an operator who moves empty trains may need "
    "fewer, above all for a timetable with short trips.",
    "Energy is the passengers’ own bodily energy, not the trains’ traction energy. The model is "
    "that of Li et al. (2023), “Travel-Energy-Based Timetable Optimization in Urban Subway "
    "Systems”, Sustainability 15(3):1930. The paper gives no values for a, c, the size of a "
    "platform or the charge for stranding: unless the problem sets them, they are assumed.",
)


def problem_facts(problem: Problem) -> list[tuple[str, str]]:
    line, service = problem.line, problem.service
    up, down = (f"{clock(start_s)} to {clock(end_s)}" for start_s, end_s in service.windows)
    trip_up, trip_down = (duration(route.trip_s) for route in line.routes)
    days, ends = len(problem.days), f"{line.stations[0]} to {line.stations[-1]}"
    first = (
        f"within {duration(service.first_within_s)}" if service.first_within_s else "at the start"
    )
    tie = "Each up trip returns as soon as it can" if service.round_trip else "Independent"
    return [
        (
            "Line",
            f"{len(line.stations)} stations; up runs from {ends}",
        ),
        ("A trip", f"{trip_up} up, {trip_down} down; {duration(line.turnaround_s)} to turn round"),
        (
            "Departures",
            f"Up {up}; down {down}; the first {first}",
        ),
        ("Directions", tie),
        (
            "Headway",
            f"{duration(service.min_headway_s)} to {duration(service.max_headway_s)}, "
            f"in steps of {duration(service.step_s)}",
        ),
        (
            "Limits",
            f"At most {service.max_trips} trips each way, and "
            + ("any number of trains" if service.fleet is None else f"{service.fleet} trains"),
        ),
        (
            "Demand",
            ("One day" if days == 1 else f"{days} days, each simulated alone")
            + f", timed by {problem.time_is}"
            + f", multiplied by {problem.demand_scale:g}" * (problem.demand_scale != 1),
        ),
        ("A train", f"{_room(problem.vehicle, 'seats')}; nobody boards past {problem.capacity:,g}"),
        ("A platform", _room(problem.platform, "free places")),
        ("Rates in a train", _rates(problem.vehicle, "seated")),
        ("Rates on a platform", _rates(problem.platform, "in a free place")),
        (
            "Shape of the curves",
            f"Equation {problem.vehicle.form[-1]} of the paper, with a = {problem.vehicle.a:g} "
            f"and c = {problem.vehicle.c:g}",
        ),
        (
            "Stranding",
            f"Whoever still queues when the service ends is charged {problem.stranded_min:g} min "
            "of standing on a platform",
        ),
    ]


def _room(space: Space, free: str) -> str:
    return f"{space.free:,g} {free} and {space.standing:,g} standing places"


def _rates(space: Space, free: str) -> str:
    return (
        f"{space.a0:g} kJ/min {free}, {space.a1:g} standing, {space.a2:g} and rising when crowded"
    )


def aim(summary: Mapping[str, Any]) -> str:
    """What a run minimised."""
    cost = "passengers’ energy" if summary["objective"] == "energy" else "waiting time"
    if (days := len(summary["days"])) == 1:
        return cost
    worst = summary["settings"]["search"]["days"] == "worst"
    return f"{cost} on the {'worst' if worst else 'mean'} of {days} days"
