"""Charts of the trips themselves: the train diagram and the vehicle workings."""

import altair as alt
import numpy as np

from ttopt.errors import choice
from ttopt.model.fleet import vehicles
from ttopt.model.line import Line
from ttopt.report import style
from ttopt.report.case import SIDES, Run, case_of
from ttopt.report.style import Chart, Columns, clock_text, pick
from ttopt.simulate.breakdown import Breakdown

_ROW_PX = 13  # the least room for a station's name
_LOADS = ["#a3cbe3", "#3f8fcb", "#5b44b0", "#7d1252", "#33000d"]  # ever darker
_WAY_AND_TIMES = {
    "Direction": pick(style.WAYS, "direction"),
    "Leaves": f"{clock_text('datum.start_s')} + '  ' + stations[datum.origin]",
    "Arrives": f"{clock_text('datum.end_s')} + '  ' + stations[datum.destination]",
}


def train_diagram(run: Run, timetable: str = "after") -> Chart:
    """Time against stations, with each run between two stations coloured by its load.

    `timetable`, "before" or "after", is the one shown first. The chart holds both, and a switch.
    """
    shown = choice("timetable", timetable, ("before", "after")).capitalize()
    case = case_of(run)
    problem, line = case.problem, case.problem.line
    # Stations lie as far apart as their run times, unless that leaves no room for the names.
    gaps = np.array(line.run_up_s) / np.mean(line.run_up_s)
    gaps = gaps.clip(0.75, 2).round(2)
    places = np.concatenate([[0], gaps.cumsum()]).round(2).tolist()
    data = style.table(*(_runs(line, side, part) for side, part in enumerate(case.breakdowns)))
    y_scale = alt.Scale(domain=[0, places[-1]], nice=False, padding=8)
    load = alt.Color(
        "load:Q",
        title=f"People on board ({problem.vehicle.free:,.0f} seats, "
        f"full at {problem.capacity:,.0f})",
        scale=alt.Scale(
            domain=np.linspace(0, problem.capacity, len(_LOADS)).tolist(), range=_LOADS
        ),
        legend=alt.Legend(gradientLength=320, gradientThickness=10),
    )
    base = (
        style.timed(alt.Chart())
        .transform_calculate(y=f"{places}[datum.origin]", y2=f"{places}[datum.destination]")
        .encode(color=load)
    )
    x = style.clock_x(case.span_s)
    y = alt.Y("y:Q", scale=y_scale, axis=style.station_axis(places))
    # Lines thicken as there is room, which also makes them easier to point at.
    day_ms, trips = 1000 * (case.span_s[1] - case.span_s[0]), max(map(len, case.timetables))
    magnified = f"(isValid(zoom.start) ? {day_ms} / span(zoom.start) : 1)"
    width = alt.ExprRef(f"clamp(sqrt({magnified} * {500 / trips:.3f}), 1, 3.5)")
    dwells = (
        base.transform_filter("datum.dwell_s > 0")
        .transform_calculate(end="datum.start - 1000 * datum.dwell_s")
        .mark_rule(strokeWidth=width, aria=False)
        .encode(x=x, x2="end", y=y)
    )
    zoom = alt.selection_interval(
        name="zoom", bind="scales", encodings=["x"], zoom="wheel![event.ctrlKey || event.metaKey]"
    )
    runs = (
        base.transform_calculate(**_WAY_AND_TIMES)
        .mark_rule(strokeWidth=width, strokeCap="round", aria=False)
        .encode(x=x, x2="end", y=y, y2="y2", tooltip=_hover("On board"))
        .add_params(zoom)
    )
    chart = (
        alt.layer(dwells, runs, data=data)
        .transform_filter(f"{pick(SIDES, 'side')} == timetable")
        .transform_filter(f"direction == 'Both' || {pick(style.WAYS, 'direction')} == direction")
        .add_params(
            _switch("timetable", SIDES, shown),
            _switch("direction", ("Both", *style.WAYS), "Both"),
            style.texts("stations", line.stations),
        )
    )
    height = max(420, round(_ROW_PX * places[-1] / gaps.min()) + 16)
    title = alt.ExprRef("'Train diagram: ' + lower(timetable)")
    return style.finished(style.full_width(chart, height), title)


def _switch(name: str, options: tuple[str, ...], value: str) -> alt.Parameter:
    radio = alt.binding_radio(options=list(options), name=name.capitalize())
    return alt.param(name=name, value=value, bind=radio)


def _hover(load: str) -> list[alt.Tooltip]:
    return [
        alt.Tooltip("train:Q", title="Train"),
        *(alt.Tooltip(f"{name}:N") for name in _WAY_AND_TIMES),
        alt.Tooltip("load:Q", title=load, format=",.0f"),
    ]


def _runs(line: Line, side: int, part: Breakdown) -> Columns:
    """A row for each link of each trip. The fullest come last, so that they are drawn on top."""
    timetable, links = part.timetable, np.arange(len(line.stations) - 1)
    stations, arrival_s, offset_s = (
        np.stack([getattr(route, name) for route in line.routes])
        for name in ("stations", "arrival_s", "offset_s")
    )
    first, last = (stations[timetable.direction, end] for end in (timetable.first, timetable.last))
    trip, link = np.nonzero((first[:, None] <= links) & (links < last[:, None]))
    order = np.argsort(part.load[trip, link], kind="stable")
    trip, link = trip[order], link[order]
    direction, clock_s = timetable.direction[trip], timetable.clock_s(line)[trip].round()
    return {
        "side": side,
        "direction": direction,
        "train": vehicles(line, timetable)[trip],
        "origin": stations[direction, link],
        "destination": stations[direction, link + 1],
        "start_s": clock_s + offset_s[direction, link],
        "end_s": clock_s + arrival_s[direction, link + 1],
        "dwell_s": (offset_s - arrival_s)[direction, link] * (link > first[trip]),
        "load": part.load[trip, link].round(),
    }


def workings(run: Run) -> Chart:
    """Which train runs which trip, before and after: a row a train, a bar a trip."""
    case = case_of(run)
    line, panels = case.problem.line, []
    numbers = [vehicles(line, timetable) for timetable in case.timetables]
    most = max(int(trains.max(initial=0)) for trains in numbers)
    row_px = int(np.clip(400 / max(most, 1), 7, 18))
    for name, part, trains in zip(SIDES, case.breakdowns, numbers, strict=True):
        timetable, count = part.timetable, int(trains.max(initial=0))
        trips = {
            "train": trains,
            "direction": timetable.direction,
            "origin": timetable.first,
            "destination": timetable.last,
            "start_s": timetable.departure_s.round(),
            "end_s": timetable.arrival_s(line).round(),
            "load": part.load.max(1).round(),
        }
        labelled = [n for n in range(1, count + 1) if row_px >= 12 or n % 5 == 0 or n == 1]
        panels.append(
            style.timed(alt.Chart(style.table(trips)))
            .transform_calculate(**_WAY_AND_TIMES)
            .mark_bar(height=alt.RelativeBandSize(0.8), aria=False)
            .encode(
                x=style.clock_x(case.span_s),
                x2="end",
                y=alt.Y("train:O", title="Train", axis=alt.Axis(values=labelled, ticks=False)),
                color=alt.Color("Direction:N", scale=style.WAY_COLOURS, title=None),
                tooltip=_hover("Most on board"),
            )
            .properties(
                width=style.WIDTH - 70,
                height=row_px * count,
                title=alt.Title(f"{name}: {count} train{'s' * (count != 1)}", fontSize=12),
            )
        )
    chart = alt.vconcat(*panels).add_params(style.texts("stations", line.stations))
    return style.finished(chart, "Vehicle workings")
