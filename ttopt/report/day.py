"""Charts of the day's demand, of the headways that meet it, and of the energy curves."""

from typing import Any, NamedTuple

import altair as alt
import numpy as np

from ttopt.model.arrays import Floats
from ttopt.model.energy import Space
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable
from ttopt.report import style
from ttopt.report.case import SIDES, Case, Run, case_of
from ttopt.report.style import BETWEEN, Chart, pick
from ttopt.simulate.breakdown import BIN_S


class Link(NamedTuple):
    """The demand between two neighbouring stations."""

    position: int
    edges_s: Floats  # of its half hours, cut to the service
    per_hour: Floats


def headways(run: Run) -> Chart:
    """The time between trains, before and after, against demand at the busiest link."""
    case = case_of(run)
    busiest = [busiest_link(case.problem, direction) for direction in range(2)]
    passing = [
        [
            passing_s(case.problem, timetable, direction, link.position)
            for timetable in case.timetables
        ]
        for direction, link in enumerate(busiest)
    ]
    longest_s = max(np.diff(times_s).max(initial=60) for pair in passing for times_s in pair)
    most = max(link.per_hour.max(initial=1) for link in busiest)
    scales = [
        alt.Scale(domain=[0, 1.08 * float(top)], nice=False) for top in (longest_s / 60, most)
    ]
    panels = [_headway_panel(case, way, busiest[way], passing[way], *scales) for way in range(2)]
    chart = alt.vconcat(*panels).resolve_scale(color="shared")
    return style.finished(chart, "Headway against demand")


def _headway_panel(
    case: Case,
    direction: int,
    busiest: Link,
    passing: list[Floats],
    minutes: alt.Scale,
    people: alt.Scale,
) -> Any:
    line, (link, edges_s, per_hour) = case.problem.line, busiest
    route, x = line.routes[direction], style.clock_x(case.span_s)
    colours = alt.Scale(domain=[*SIDES, "Demand"], range=[style.ORANGE, style.BLUE, style.PALE])
    colour = alt.Color("series:N", scale=colours, title=None, legend=alt.Legend(symbolOpacity=1))
    demand = {"start_s": edges_s[:-1], "end_s": edges_s[1:], "rate": per_hour.round(1)}
    bars = (
        style.timed(alt.Chart(style.table(demand)))
        .transform_calculate(series="'Demand'", Time=BETWEEN, zero="0")
        .mark_rect(aria=False, x2Offset=0.5)
        .encode(
            x=x,
            x2="end",
            y=alt.Y(
                "rate:Q",
                title="Demand (passengers an hour)",
                axis=alt.Axis(orient="right", grid=False, tickCount=5),
                scale=people,
            ),
            y2="zero",
            color=colour,
            tooltip=["Time:N", alt.Tooltip("rate:Q", title="Passengers an hour", format=",.0f")],
        )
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
    steps = (
        alt.Chart(style.table(*gaps))
        .transform_calculate(series=pick(SIDES, "side"), start="1000 * datum.at_s", Time=BETWEEN)
        .transform_calculate(order="datum.at_s + datum.start_s")
        .encode(
            x=x,
            y=alt.Y("minutes:Q", title="Headway (min)", scale=minutes, axis=alt.Axis(tickCount=5)),
            color=colour,
        )
    )
    hover = [
        alt.Tooltip("series:N", title="Timetable"),
        alt.Tooltip("Time:N"),
        alt.Tooltip("minutes:Q", title="Headway (min)"),
    ]
    lines = steps.mark_line(strokeWidth=1.8, strokeJoin="round", aria=False).encode(order="order:Q")
    targets = steps.mark_circle(size=90, opacity=0, aria=False).encode(tooltip=hover)
    here, there = (line.stations[station] for station in route.stations[link : link + 2])
    title = f"{style.WAYS[direction]}, at its busiest link: {here} to {there}"
    return (
        alt.layer(bars, alt.layer(lines, targets))
        .resolve_scale(y="independent")
        .properties(
            width=style.WIDTH - 130,
            height=200,
            title=alt.Title(title, fontSize=12, limit=style.WIDTH - 130),
        )
    )


def busiest_link(problem: Problem, direction: int) -> Link:
    """The link that most people want to ride.

    A passenger counts at the time when they would set out on the link, had they not waited.
    """
    route, (start_s, end_s) = problem.line.routes[direction], problem.service.windows[direction]
    days = [problem.flows(day, direction) for day in range(len(problem.days))]

    def wanting(link: int, edges_s: Floats) -> Floats:
        count = np.zeros(len(edges_s))
        for flows in days:
            rows = (flows.origin <= link) & (link < flows.destination)
            begin_s, length_s = flows.start_s[rows], (flows.end_s - flows.start_s)[rows]
            count += ((edges_s[:, None] - begin_s) / length_s).clip(0, 1) @ flows.passengers[rows]
        return np.diff(count) / len(days)

    window_s = np.array([0.0, end_s - start_s])
    link = int(np.argmax([wanting(link, window_s) for link in range(len(route.run_s))]))
    opens_s, closes_s = window_s + start_s + route.offset_s[link]
    halves_s = np.arange(opens_s // BIN_S + 1, closes_s / BIN_S) * BIN_S
    edges_s = np.concatenate([[opens_s], halves_s, [closes_s]])
    per_hour = wanting(link, edges_s - opens_s) * 3600 / np.diff(edges_s).clip(min=1)
    return Link(link, edges_s, per_hour)


def passing_s(problem: Problem, timetable: Timetable, direction: int, link: int) -> Floats:
    """When trains set out on a link, short trips included."""
    route = problem.line.routes[direction]
    rides = (route.position(timetable.first) <= link) & (link < route.position(timetable.last))
    clock_s = timetable.clock_s(problem.line)[rides & (timetable.direction == direction)]
    return np.sort(clock_s + route.offset_s[link]).round()


def demand_profile(run: Run) -> Chart:
    """Passengers who reach a platform in each half hour of the service, by direction."""
    part = case_of(run).breakdowns[1]
    edges_s, passengers = part.edges_s, part.passengers.sum(1)
    span_s, tops = (edges_s[0], edges_s[-1]), passengers.cumsum(0)
    halves = {
        "direction": [[0], [1]],
        "start_s": edges_s[:-1],
        "end_s": edges_s[1:],
        "low": (tops - passengers).round(2),
        "high": tops.round(2),
        "total": tops[1].round(2),
    }
    bars = (
        style.timed(alt.Chart(style.table(halves)))
        .transform_calculate(
            Direction=pick(style.WAYS, "direction"), Time=BETWEEN, count="datum.high - datum.low"
        )
        .mark_rect(stroke="white", strokeWidth=0.5, aria=False)
        .encode(
            x=style.clock_x(span_s),
            x2="end",
            y=alt.Y(
                "high:Q",
                title="Passengers in the half hour",
                scale=alt.Scale(domain=[0, max(float(tops.max()), 1)], nice=True),
            ),
            y2="low",
            color=alt.Color("Direction:N", scale=style.WAY_COLOURS, title=None),
            tooltip=[
                "Time:N",
                "Direction:N",
                alt.Tooltip("count:Q", title="Passengers", format=",.0f"),
                alt.Tooltip("total:Q", title="Both directions", format=",.0f"),
            ],
        )
    )
    chart = style.full_width(alt.layer(style.rush_bands(span_s), bars), 240)
    return style.finished(chart, "Passengers reaching the platforms", "Rush hours are shaded.")


def energy_curves(run: Run) -> Chart:
    """The energy that people spend in a train and on a platform, against how many they are."""
    problem = case_of(run).problem
    platform = problem.platform
    most = problem.capacity, platform.free + platform.standing + platform.crush
    spaces = list(enumerate(zip((problem.vehicle, platform), most, strict=True)))
    names, inks = ["In a train", "On a platform"], [style.INDIGO, style.GREEN]
    colours = alt.Scale(domain=names, range=inks)
    base = (
        alt.Chart(style.table(*(_curve(index, *space) for index, space in spaces)))
        .transform_calculate(Place=pick(names, "space"), ink=pick(inks, "space"))
        .encode(
            x=alt.X(
                "people:Q", title="People in the train, or on the platform", axis={"tickCount": 6}
            )
        )
    )
    hover = [
        alt.Tooltip("Place:N"),
        alt.Tooltip("people:Q", title="People", format=",.0f"),
        alt.Tooltip("total:Q", title="Together (kJ/min)", format=",.0f"),
        alt.Tooltip("each:Q", title="Each (kJ/min)", format=".2f"),
    ]
    dashes = alt.Scale(domain=names, range=[[1, 0], [7, 3]])
    key, panels = alt.Legend(symbolType="stroke", symbolSize=700), []
    for field, title in ("total", "All of them together"), ("each", "Each of them, on average"):
        curve = base.encode(y=alt.Y(f"{field}:Q", title=f"{title} (kJ/min)"))
        panels.append(
            alt.layer(
                curve.mark_line(strokeWidth=2.2).encode(
                    stroke=alt.Stroke("Place:N", scale=colours, title=None, legend=key),
                    strokeDash=alt.StrokeDash("Place:N", scale=dashes, title=None),
                ),
                curve.mark_circle(size=55, aria=False).encode(
                    fill=alt.Fill("ink:N", scale=None),
                    opacity=alt.Opacity("joint:Q", scale=None),
                    tooltip=hover,
                ),
            ).properties(width=style.WIDTH // 2 - 70, height=240)
        )
    note = "Dots mark where the seats or free places run out, and then the standing room."
    return style.finished(alt.hconcat(*panels), "Energy curves", note)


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
