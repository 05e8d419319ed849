"""What a run's figures rest on, in words."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from ttopt.figures.routes import either, origins
from ttopt.model.clock import clock, duration
from ttopt.model.energy import Space
from ttopt.model.line import DIRECTIONS, DOWN, UP
from ttopt.model.problem import Problem
from ttopt.model.service import Period

MODEL = (
    "Passengers do not change when or whether they travel in answer to the timetable.",
    "Riders alight first. The queue then boards first come, first served, until the train is full.",
    "Trains keep time, except in the stress test. Dwells do not grow at crowded platforms.",
    "Trains run empty only where the problem allows it, and in the count of trains for a "
    "timetable with short or unpaired trips.",
    "Energy is the passengers’ own bodily energy, not the trains’ traction energy. The model is "
    "that of Li et al. (2023), “Travel-Energy-Based Timetable Optimization in Urban Subway "
    "Systems”, Sustainability 15(3):1930. The paper gives no values for a, c, the size of a "
    "platform or the charge for stranding: unless the problem sets them, they are assumed.",
)


def _changes(most: int | list[int]) -> str:
    up, down = (most, most) if isinstance(most, int) else most
    return f"At most {up} up and {down} down"


_SHAPES = {"steps": "even within each row", "smooth": "on a smooth curve through the rows’ totals"}
_OPTIONS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "hold_s": ("Steady service", lambda s: f"Each headway is held for at least {duration(s)}"),
    "headways_s": ("Headways allowed", lambda each: ", ".join(map(duration, each))),
    "max_changes": ("Changes of headway", _changes),
    "change_s": (
        "A change",
        lambda s: f"A headway that differs from the last by {duration(s)} or more",
    ),
    "changes_between": ("Changes are counted", lambda ends: f"Between {ends[0]} and {ends[1]}"),
    "max_break_s": (
        "Breaks",
        lambda s: f"Those of over {duration(s)} only where the baseline has one",
    ),
    "max_train_hours": ("Train-hours", lambda most: f"At most {most:,g} on trips"),
    "trips_up_minus_down": ("Trips up minus down", str),
    "tolerance_s": ("Tolerance", lambda s: f"A given timetable may be {duration(s)} off the step"),
}


def problem_facts(problem: Problem, days: int) -> list[tuple[str, str]]:
    line, service = problem.line, problem.service
    up, down = (f"{clock(start_s)} to {clock(end_s)}" for start_s, end_s in service.windows)
    trip_up, trip_down = (duration(route.trip_s) for route in line.routes)
    ends = " to ".join(either(line, origins(line, way)) for way in (UP, DOWN))
    first = (
        f"within {duration(service.first_within_s)}" if service.first_within_s else "at the start"
    )
    hours, budget = f"Up {up}; down {down}", f"At most {service.max_trips} trips each way"
    if not problem.has_full_trips:
        hours = f"In the hours of each {'route' if service.routes else 'stretch'}"
        main = " and ".join(line.stations[here] for here in next(iter(problem.plannable)))
        budget = f"The running time of {service.max_trips} trips each way between {main}"
    tie = "Each up trip returns as soon as it can" if service.round_trip else "Independent"
    return [
        ("Line", f"{len(line.stations)} stations; up runs from {ends}"),
        (
            "The longest trip" if line.branched else "A trip",
            f"{trip_up} up, {trip_down} down; {duration(line.turnaround_s)} to turn round",
        ),
        ("Departures", f"{hours}; the first {first}"),
        *_offered(problem),
        ("Directions", tie),
        (
            "Headway",
            f"{duration(service.min_headway_s)} to {duration(service.max_headway_s)}, "
            f"in steps of {duration(service.step_s)}"
            + "; the least on any link, and the most on each route"
            * bool(service.routes),
        ),
        (
            "Limits",
            f"{budget}, and "
            + ("any number of trains" if service.fleet is None else f"{service.fleet} trains"),
        ),
        *_operator_rules(problem),
        (
            "Demand",
            ("One day" if days == 1 else f"{days} days, each simulated alone")
            + f", timed by {problem.time_is}, {_SHAPES[problem.shape]}"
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


def _offered(problem: Problem) -> Iterator[tuple[str, str]]:
    line, service = problem.line, problem.service

    def way(first: int, last: int) -> str:
        return f"{line.stations[first]} to {line.stations[last]}"

    for up, down in zip(service.routes[UP::2], service.routes[DOWN::2], strict=True):
        hours = (f"{clock(x.spans[0].start_s)} to {clock(x.spans[0].end_s)}" for x in (up, down))
        text = "{}; up {}; down {}".format(way(up.first, up.last), *hours)
        most_s = up.spans[0].max_headway_s
        yield (
            f"Route “{up.route}”",
            text + (f"; at most {duration(most_s)} apart" if most_s else ""),
        )
    if service.patterns:
        yield "Patterns", "A trip may run: " + "; ".join(way(*ends) for ends in service.patterns)
    if service.stretches:
        yield (
            "Stretches",
            f"{len(service.stretches)} in stretches.csv. Each has its own first and last train, "
            "and a longest gap between our trips over it for each time of day",
        )
    if not problem.has_full_trips:
        yield (
            "Changing trains",
            "Riders take the first train that goes all their way. If none is in service, they "
            "change as seldom as they can, wait at each platform, and count as one passenger",
        )


def _operator_rules(problem: Problem) -> Iterator[tuple[str, str]]:
    """A key of [service] that has no words here is shown as the problem file has it."""
    line, service = problem.line, problem.service
    if service.periods:
        yield "Headway by period", "; ".join(map(_period, service.periods))
    for key, value in service.options.items():
        label, words = _OPTIONS.get(key, (f"service.{key}", str))
        yield label, words(value)
    if service.turn_stations:
        names = "; ".join(line.stations[here] for here in service.turn_stations)
        yield "Short turns", f"Trips may also start and end at: {names}"
    if len(problem.fixed):
        yield "Fixed trips", f"{len(problem.fixed)} stay as given, and use our trains and hours"
    if len(problem.excused):
        yield "Excused trips", f"{len(problem.excused)} may keep gaps that are outside the limits"
    if len(problem.others):
        yield "Other routes", f"{len(problem.others)} trips share the track, and carry passengers"
    if line.turnaround_at_s:
        own = (f"{line.stations[here]}: {duration(s)}" for here, s in line.turnaround_at_s)
        yield "Own turnarounds", "; ".join(own)
    if line.timings:
        yield "Run times", "Trains’ times vary by the hour; passengers ride by one set all day"
    if line.empty_running:
        yield "Empty running", "A train may run empty to the start of its next trip"


def _period(period: Period) -> str:
    limits = {"at least": period.min_headway_s, "at most": period.max_headway_s}
    way = "" if period.direction is None else f" {DIRECTIONS[period.direction]}"
    words = " and ".join(f"{text} {duration(s)}" for text, s in limits.items() if s is not None)
    return f"{clock(period.start_s)}–{clock(period.end_s)}{way}, {words}"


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
