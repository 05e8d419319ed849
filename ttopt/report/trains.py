"""Charts of the trips themselves: the train diagram and the vehicle workings."""

import numpy as np

from ttopt.errors import choice
from ttopt.model.arrays import Ints
from ttopt.report import style
from ttopt.report.case import Case
from ttopt.report.route_key import RouteKey
from ttopt.report.rows import JUNCTIONS, Rows
from ttopt.report.style import (
    SIDES,
    Columns,
    Spec,
    calculated,
    clock_text,
    field,
    layered,
    marks,
    pick,
)

_ROW_PX = 13  # the least room for a station's name
_CLOSEST = 0.75  # of the mean distance between two stations
_COLOURS = ("Route", "Load")
_KEY_PX, _ENTRY_PX = (
    style.WIDTH - style.LABEL_PX,
    90,
)  # room for the routes; an entry beyond its name
_LOADS = ["#a3cbe3", "#3f8fcb", "#5b44b0", "#7d1252", "#33000d"]  # ever darker
KINDS = ("Full length", "Short", "Fixed", "Another route’s")
_NAMED = calculated(
    Trip=pick(KINDS, "kind"),
    Direction=pick(style.WAYS, "direction"),
    Leaves=f"{clock_text('datum.start_s')} + '  ' + stations[datum.origin]",
    Arrives=f"{clock_text('datum.end_s')} + '  ' + stations[datum.destination]",
)


def train_diagram(case: Case, timetable: str = "after", colour: str = "route") -> Spec:
    """Lines show the load; where there are routes or patterns, `colour` is the one shown first."""
    shown = choice("timetable", timetable, ("before", "after")).capitalize()
    problem, rows = case.problem, Rows.of(case.problem.line)
    key = None if problem.has_full_trips else RouteKey.of(case)
    # Stations lie as far apart as their run times, unless that leaves no room for the names.
    gaps = np.full(len(rows.names) - 1, _CLOSEST)
    gaps[rows.links[:, 0]] = np.array(problem.line.run_up_s) / np.mean(problem.line.run_up_s)
    gaps = gaps.clip(_CLOSEST, 2).round(2)
    places = np.concatenate([[0], gaps.cumsum()]).round(2).tolist()
    y_scale = {"domain": [0, places[-1]], "nice": False, "padding": 8}
    base = {
        "x": style.clock_x(case.span_s),
        "x2": field("end"),
        "y": field("y:Q", scale=y_scale, axis=style.station_axis(places, rows)),
    }
    # Lines thicken as there is room, which also makes them easier to point at.
    day_ms, trips = 1000 * (case.span_s[1] - case.span_s[0]), max(map(len, case.timetables))
    magnified = f"(isValid(zoom.start) ? {day_ms} / span(zoom.start) : 1)"
    width = {"expr": f"clamp(sqrt({magnified} * {500 / trips:.3f}), 1, 3.5)"}
    look = {"strokeWidth": width, "aria": False}
    standing = (
        {"filter": "datum.dwell_s > 0"},
        *calculated(end="datum.start - 1000 * datum.dwell_s"),
    )
    named = [*(calculated(Route="routes[datum.route]") if key else ()), *_NAMED]
    moving = {"y2": field("y2"), "tooltip": _hover("On board", named)}
    if len(problem.fixed) or len(problem.others):
        symbol = {"symbolType": "stroke", "symbolSize": 700, "symbolStrokeColor": style.INK}
        dashes = [[1, 0], [1, 0], [7, 6], [0.5, 5]]
        moving["strokeDash"] = _by_kind(case, dashes, symbol, listed=KINDS[2:])
    layers = []
    for name, ink, only in _inks(case, key):
        dwells = marks("rule", base | ink, *only, *standing, **look)
        runs = marks("rule", base | ink | moving, *only, *named, strokeCap="round", **look)
        layers += [dwells, runs | {"name": name}]
    zoom = {
        "type": "interval",
        "encodings": ["x"],
        "zoom": "wheel![event.ctrlKey || event.metaKey]",
    }
    steps = [
        {"filter": f"{pick(SIDES, 'side')} == timetable"},
        {"filter": f"direction == 'Both' || {pick(style.WAYS, 'direction')} == direction"},
        *style.TIMED,
        *calculated(y=f"{places}[datum.origin]", y2=f"{places}[datum.destination]"),
    ]
    chart = layered(style.table(*(_runs(case, side, rows, key) for side in (0, 1))), steps, *layers)
    chart["params"] = [
        _switch("timetable", SIDES, shown),
        _switch("direction", ("Both", *style.WAYS), "Both"),
        style.texts("stations", rows.names),
        {"name": "zoom", "select": zoom, "bind": "scales", "views": ["runs"]},
    ]
    if key:
        chart["params"].insert(2, _switch("colour", _COLOURS, colour.capitalize()))
        chart["params"].append(style.texts("routes", key.labels))
    height = max(420, round(_ROW_PX * places[-1] / gaps.min()) + 16)
    title = {"expr": "'Train diagram: ' + lower(timetable)"}
    return style.finished(
        style.full_width(chart, height), title, JUNCTIONS * bool(rows.blank.any())
    )


def _inks(case: Case, key: RouteKey | None) -> list[tuple[str, Spec, list[Spec]]]:
    """For each way to colour the lines: its layer's name, its channel, and its switch's filter."""
    problem = case.problem
    load = field(
        "load:Q",
        title=f"People on board ({problem.vehicle.free:,.0f} seats, "
        f"full at {problem.capacity:,.0f})",
        scale={"domain": np.linspace(0, problem.capacity, len(_LOADS)).tolist(), "range": _LOADS},
        legend={"gradientLength": 320, "gradientThickness": 10},
    )
    if key is None:
        return [("runs", {"color": load}, [])]
    running = [np.unique(each).tolist() for each in key.of_trip]
    route = field(
        "route:N",
        title=None,
        scale={"domain": list(range(len(key.labels))), "range": key.inks},
        legend={
            "labelExpr": "routes[datum.value]",
            "symbolType": "stroke",
            "symbolStrokeWidth": 3,
            "symbolDash": [1, 0],
            "values": {"expr": f"{running}[indexof({list(SIDES)}, timetable)]"},
            "columns": int(_KEY_PX // (style.label_px(key.labels) + _ENTRY_PX)),
            "orient": "bottom",
        },
    )
    on = [f"colour == '{name}'" for name in _COLOURS]
    for channel, test in zip((route, load), on, strict=True):
        parts = "title", "label", "symbol", "gradient"
        channel["legend"] |= {f"{part}Opacity": {"expr": f"{test} ? 1 : 0"} for part in parts}
    return [
        ("runs", {"stroke": route}, [{"filter": on[0]}]),
        ("loads", {"color": load}, [{"filter": on[1]}]),
    ]


def _switch(name: str, options: tuple[str, ...], value: str) -> Spec:
    radio = {"input": "radio", "options": options, "name": name.capitalize()}
    return {"name": name, "value": value, "bind": radio}


def _hover(load: str, named: list[Spec]) -> list[Spec]:
    return [
        field("train:Q", title="Train"),
        *(field(f"{step['as']}:N") for step in named),
        field("load:Q", title=load, format=",.0f"),
    ]


def _kinds(case: Case, side: int) -> Ints:
    """Each trip's place in KINDS, with other routes' trips last."""
    part, problem = case.breakdowns[side], case.problem
    ours = np.where(part.timetable.among(problem.fixed), 2, part.timetable.is_short(problem.line))
    return np.append(ours, np.full(len(part.others), 3))


def _by_kind(case: Case, looks: list[object], legend: Spec, listed: tuple[str, ...]) -> Spec:
    """A channel with a look for each kind of trip. Its legend has the listed kinds that run."""
    running = {KINDS[kind] for side in range(2) for kind in _kinds(case, side)}
    legend = legend | {"values": [kind for kind in listed if kind in running]}
    return field("Trip:N", scale={"domain": KINDS, "range": looks}, title=None, legend=legend)


def _runs(case: Case, side: int, rows: Rows, key: RouteKey | None) -> Columns:
    """A row for each link of each trip. The fullest come last, so that they are drawn on top.

    Its origin and destination are rows of the chart.
    """
    each, others = case.passages[side], len(case.breakdowns[side].others)
    columns = {
        "side": np.full(len(each.trip), side),
        "direction": each.direction,
        "train": np.append(case.vehicles[side], np.full(others, np.nan))[each.trip],
        "kind": _kinds(case, side)[each.trip],
        "origin": rows.links[each.link, each.direction],
        "destination": rows.links[each.link, 1 - each.direction],
        "start_s": each.leaves_s.round(),
        "end_s": each.arrives_s.round(),
        "dwell_s": each.dwell_s.round(),
        "load": each.load.round(),
    }
    if key:
        columns["route"] = key.of_trip[side][each.trip]
    order = np.argsort(each.load, kind="stable")
    return {name: column[order] for name, column in columns.items()}


def workings(case: Case) -> Spec:
    line, panels = case.problem.line, []
    most = max(int(trains.max(initial=0)) for trains in case.vehicles)
    row_px = int(np.clip(400 / max(most, 1), 7, 18))
    mixed = len(case.problem.fixed) or any(trips.is_short(line).any() for trips in case.timetables)
    for side, (part, trains) in enumerate(zip(case.breakdowns, case.vehicles, strict=True)):
        timetable, count = part.timetable, int(trains.max(initial=0))
        trips = {
            "train": trains,
            "kind": _kinds(case, side)[: len(timetable)],
            "direction": timetable.direction,
            "origin": timetable.first,
            "destination": timetable.last,
            "start_s": timetable.departure_s.round(),
            "end_s": timetable.arrival_s(line).round(),
            "load": part.load[: len(timetable)].max(1).round(),
        }
        labelled = [n for n in range(1, count + 1) if row_px >= 12 or n % 5 == 0 or n == 1]
        encoding = {
            "x": style.clock_x(case.span_s),
            "x2": field("end"),
            "y": field("train:O", title="Train", axis={"values": labelled, "ticks": False}),
            "fill": field("Direction:N", scale=style.WAY_COLOURS, title=None),
            "tooltip": _hover("Most on board", _NAMED),
        }
        if mixed:
            outlines: list[object] = ["transparent", style.ORANGE, style.PINK, "transparent"]
            key = {"symbolFillColor": "white", "symbolType": "square"}
            encoding["stroke"] = _by_kind(case, outlines, key, listed=KINDS[1:3])
        bars = marks(
            "bar", encoding, *style.TIMED, *_NAMED, height={"band": 0.7}, strokeWidth=2, aria=False
        )
        title = {"text": f"{SIDES[side]}: {count} train{'s' * (count != 1)}", "fontSize": 12}
        size = {"width": style.WIDTH - 70, "height": row_px * count}
        panels.append(bars | {"data": style.table(trips), "title": title} | size)
    chart = {"vconcat": panels, "params": [style.texts("stations", line.stations)]}
    return style.finished(chart, "Vehicle workings")
