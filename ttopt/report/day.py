"""Charts of the day's demand, of the headways that meet it, and of the energy curves."""

from typing import NamedTuple

import numpy as np

from ttopt.figures.breakdown import BIN_S
from ttopt.figures.loads import Passages
from ttopt.model.arrays import Floats
from ttopt.model.energy import Space
from ttopt.model.problem import Problem
from ttopt.report import style
from ttopt.report.case import Case
from ttopt.report.style import BETWEEN, SIDES, Spec, calculated, field, layered, marks, pick


class Link(NamedTuple):
    """The demand between two neighbouring stations."""

    link: int  # into Line.links
    edges_s: Floats  # of the half hours of its service
    per_hour: Floats


def headways(case: Case) -> Spec:
    busiest = [busiest_link(case, direction) for direction in range(2)]
    passing = [
        [passing_s(passages, direction, link.link) for passages in case.passages]
        for direction, link in enumerate(busiest)
    ]
    longest_s = max(np.diff(times_s).max(initial=60) for pair in passing for times_s in pair)
    most = max(link.per_hour.max(initial=1) for link in busiest)
    scales = [{"domain": [0, 1.08 * float(top)], "nice": False} for top in (longest_s / 60, most)]
    panels = [_headway_panel(case, way, busiest[way], passing[way], *scales) for way in range(2)]
    chart = {"vconcat": panels, "resolve": {"scale": {"color": "shared"}}}
    return style.finished(chart, "Headway against demand")


def _headway_panel(
    case: Case, direction: int, busiest: Link, passing: list[Floats], minutes: Spec, people: Spec
) -> Spec:
    line, (link, edges_s, per_hour) = case.problem.line, busiest
    colours = {"domain": [*SIDES, "Demand"], "range": [style.ORANGE, style.BLUE, style.PALE]}
    colour = field("series:N", scale=colours, title=None, legend={"symbolOpacity": 1})
    base = {"x": style.clock_x(case.span_s), "color": colour}
    right = {"orient": "right", "grid": False, "tickCount": 5}
    demand = base | {
        "x2": field("end"),
        "y": field("rate:Q", title="Demand (passengers an hour)", axis=right, scale=people),
        "y2": field("zero"),
        "tooltip": [field("Time:N"), field("rate:Q", title="Passengers an hour", format=",.0f")],
    }
    bars = layered(
        style.table({"start_s": edges_s[:-1], "end_s": edges_s[1:], "rate": per_hour.round(1)}),
        [*style.TIMED, *calculated(series="'Demand'", Time=BETWEEN, zero="0")],
        marks("rect", demand, aria=False, x2Offset=0.5),
    )
    # Each gap is drawn level from one train to the next, so it has a point at both ends.
    gaps = [
        {
            "side": side,
            "at_s": np.stack([times_s[:-1], times_s[1:]], 1),
            "start_s": times_s[:-1, None],
            "end_s": times_s[1:, None],
            "minutes": (np.diff(times_s)[:, None] / 60).round(2),
        }
        for side, times_s in enumerate(passing)
    ]
    base["y"] = field("minutes:Q", title="Headway (min)", scale=minutes, axis={"tickCount": 5})
    hover = [
        field("series:N", title="Timetable"),
        field("Time:N"),
        field("minutes:Q", title="Headway (min)"),
    ]
    stroke = {"strokeWidth": 1.8, "strokeJoin": "round", "aria": False}
    steps = layered(
        style.table(*gaps),
        calculated(
            series=pick(SIDES, "side"),
            start="1000 * datum.at_s",
            Time=BETWEEN,
            order="datum.at_s + datum.start_s",
        ),
        marks("line", base | {"order": field("order:Q")}, **stroke),
        marks("circle", base | {"tooltip": hover}, size=90, opacity=0, aria=False),
    )
    here, there = (line.stations[line.links[link][end]] for end in (direction, 1 - direction))
    title = f"{style.WAYS[direction]}, at its busiest link: {here} to {there}"
    return {
        "layer": [bars, steps],
        "resolve": {"scale": {"y": "independent"}},
        "width": style.WIDTH - 130,
        "height": 200,
        "title": {"text": title, "fontSize": 12, "limit": style.WIDTH - 130},
    }


def busiest_link(case: Case, direction: int) -> Link:
    """The link that most people want to ride.

    A passenger counts at the time when they would set out on the link, had they not waited.
    """
    line, wanting = case.problem.line, case.breakdowns[1].wanting[direction]
    riders, (start_s, end_s) = wanting.sum(1), case.problem.service.windows[direction]
    link = int(np.flatnonzero(riders == riders.max())[-direction])
    edges_s = np.append(np.arange(start_s, end_s, BIN_S, dtype=np.float64), end_s)
    per_hour = wanting[link, : len(edges_s) - 1] * 3600 / np.diff(edges_s)
    return Link(link, edges_s + line.offsets_s[direction, line.links[link][direction]], per_hour)


def passing_s(passages: Passages, direction: int, link: int) -> Floats:
    """When trains set out on a link: short trips and other routes' too."""
    on_it = (passages.direction == direction) & (passages.link == link)
    return np.sort(passages.leaves_s[on_it]).round()


def demand_profile(case: Case) -> Spec:
    part = case.breakdowns[1]
    starts_s, passengers = part.every(BIN_S, part.setting_out.sum(1))
    span_s, tops = (starts_s[0], starts_s[-1] + BIN_S), passengers.cumsum(0)
    halves = {
        "direction": [[0], [1]],
        "start_s": starts_s,
        "end_s": starts_s + BIN_S,
        "low": (tops - passengers).round(2),
        "high": tops.round(2),
        "total": tops[1].round(2),
    }
    across = {"x": style.clock_x(span_s), "x2": field("end")}
    scale = {"domain": [0, max(float(tops.max()), 1)], "nice": True}
    stacked = across | {
        "y": field("high:Q", title="Passengers in the half hour", scale=scale),
        "y2": field("low"),
        "color": field("Direction:N", scale=style.WAY_COLOURS, title=None),
        "tooltip": [
            field("Time:N"),
            field("Direction:N"),
            field("count:Q", title="Passengers", format=",.0f"),
            field("total:Q", title="Both directions", format=",.0f"),
        ],
    }
    named = calculated(
        Direction=pick(style.WAYS, "direction"), Time=BETWEEN, count="datum.high - datum.low"
    )
    bars = marks("rect", stacked, *named, stroke="white", strokeWidth=0.5, aria=False)
    rush_s = part.rush_hours_s.clip(*span_s)
    shade = marks("rect", across, color="#f0e442", opacity=0.16)
    layers = [
        layered(style.table({"start_s": rush_s[:, 0], "end_s": rush_s[:, 1]}), style.TIMED, shade),
        layered(style.table(halves), style.TIMED, bars),
    ]
    chart, note = style.full_width({"layer": layers}, 240), "Rush hours are shaded."
    once = "One who changes trains counts at their first platform." * bool(part.changing.any())
    note = f"{note * bool(rush_s.size)} {once}".strip()
    return style.finished(chart, "Passengers reaching the platforms", note)


def energy_curves(problem: Problem) -> Spec:
    platform = problem.platform
    most = problem.capacity, platform.free + platform.standing + platform.crush
    spaces = enumerate(zip((problem.vehicle, platform), most, strict=True))
    data = style.table(*(_curve(index, *space) for index, space in spaces))
    names, inks = ["In a train", "On a platform"], [style.INDIGO, style.GREEN]
    x = field("people:Q", title="People in the train, or on the platform", axis={"tickCount": 6})
    key = {"symbolType": "stroke", "symbolSize": 700}
    line = {
        "stroke": field("Place:N", scale={"domain": names, "range": inks}, title=None, legend=key),
        "strokeDash": field(
            "Place:N", scale={"domain": names, "range": [[1, 0], [7, 3]]}, title=None
        ),
    }
    dots = {
        "fill": field("ink:N", scale=None),
        "opacity": field("joint:Q", scale=None),
        "tooltip": [
            field("Place:N"),
            field("people:Q", title="People", format=",.0f"),
            field("total:Q", title="Together (kJ/min)", format=",.0f"),
            field("each:Q", title="Each (kJ/min)", format=".2f"),
        ],
    }
    panels = []
    for name, title in ("total", "All of them together"), ("each", "Each of them, on average"):
        axes = {"x": x, "y": field(f"{name}:Q", title=f"{title} (kJ/min)")}
        curves = layered(
            data,
            calculated(Place=pick(names, "space"), ink=pick(inks, "space")),
            marks("line", axes | line, strokeWidth=2.2),
            marks("circle", axes | dots, size=55, aria=False),
        )
        panels.append(curves | {"width": style.WIDTH // 2 - 70, "height": 240})
    note = "Dots mark where the seats or free places run out, and then the standing room."
    return style.finished({"hconcat": panels}, "Energy curves", note)


def _curve(index: int, space: Space, most: float) -> style.Columns:
    joints = [n for n in (space.free, space.free + space.standing) if 0 < n <= most]
    people = np.union1d(np.linspace(0, most, 101), joints)
    total = space.kj_per_min(people)
    return {
        "space": index,
        "people": people,
        "total": total.round(2),
        "each": np.append(space.slope(1e-9), total[1:] / people[1:]).round(3),
        "joint": np.isin(people, joints),
    }
