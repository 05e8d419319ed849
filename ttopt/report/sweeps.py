"""Charts of a sweep: what a change buys passengers, and what it is worth."""

import json
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ttopt.report import style
from ttopt.report.case import per_passenger
from ttopt.report.style import Spec, calculated, field, layered, marks
from ttopt.runs.summary import trains

_WORDS = {
    "service.max_trips": "Most trips each way",
    "service.fleet": "Most trains",
    "service.min_headway_s": "Least headway (s)",
    "service.max_headway_s": "Longest headway (s)",
    "line.turnaround_s": "Turnaround (s)",
    "demand.scale": "Demand (multiple of the table’s)",
    "vehicle.capacity": "Capacity of a train (people)",
}
_EACH = {"energy_kj": "Energy per passenger (kJ)", "wait_min": "Wait per passenger (min)"}


def value_text(value: object) -> str:
    if value is None or isinstance(value, str):
        return "none" if value is None else value
    return json.dumps(value, ensure_ascii=False)


def point_text(values: Mapping[str, object]) -> str:
    return ", ".join(f"{key} = {value_text(value)}" for key, value in values.items())


def winners(summary: Mapping[str, Any]) -> list[int]:
    """The runs that are more profitable than some other run against the same baseline."""
    runs, groups = summary["runs"], summary["groups"]
    sizes = Counter(run["group"] for run in runs)
    return [
        index
        for index, run in enumerate(runs)
        if sizes[run["group"]] > 1
        and run["folder"] == groups[run["group"]]["most_profitable"]["folder"]
    ]


def trade_off(summary: Mapping[str, Any]) -> Spec:
    panels = []
    for name, title in _EACH.items():

        def figure(run: Mapping[str, Any], name: str = name) -> float:
            return per_passenger(run["metrics"], name)

        layers = [_curves(summary, figure, title, ",.2f")]
        before, most = figure(summary["groups"][0]), max(map(figure, summary["runs"]))
        if len(summary["groups"]) == 1 and before <= 1.5 * most:  # else it would flatten the curve
            layers.append(style.level(field("y:Q"), before, f"Before: {before:,.2f}"))
        panels.append({"layer": layers, "width": style.WIDTH // 2 - 85, "height": 280})
    return style.finished({"hconcat": panels, "params": _words(summary)}, "What passengers gain")


def social_profit(summary: Mapping[str, Any]) -> Spec:
    title = "Social profit a day (currency of the wage)"
    curves, note = _curves(summary, lambda run: run["social_profit"], title, ",.0f"), ""
    if winners(summary):
        where = curves["layer"][0]["encoding"] | {"color": {"value": style.INK}}
        ring = marks(
            "point", where, {"filter": "datum.best"}, size=380, strokeWidth=2, filled=False
        )
        curves["layer"].insert(0, ring)
        note = "A ring marks the most profitable point."
    chart = {"layer": [style.level(field("y:Q"), 0, "Break-even"), curves]}
    return style.finished(
        style.full_width(chart | {"params": _words(summary)}, 300), "Social profit", note
    )


def _across(summary: Mapping[str, Any]) -> tuple[str, bool]:
    """The key for the horizontal axis, and whether all its values are numbers."""
    vary = summary["vary"]
    numeric = {key: all(type(value) in (int, float) for value in vary[key]) for key in vary}
    key = max(vary, key=lambda key: (len(vary[key]) > 1, numeric[key], len(vary[key])))
    return key, numeric[key]


def _series(summary: Mapping[str, Any]) -> list[str]:
    """For each run, its values of the other keys."""
    key, _ = _across(summary)
    return [
        point_text({other: value for other, value in run["values"].items() if other != key})
        for run in summary["runs"]
    ]


def _words(summary: Mapping[str, Any]) -> list[Spec]:
    key, _ = _across(summary)
    return [
        style.texts("series", _series(summary)),
        style.texts("points", [point_text(run["values"]) for run in summary["runs"]]),
        style.texts("ticks", [value_text(value) for value in summary["vary"][key]]),
    ]


def _curves(
    summary: Mapping[str, Any], figure: Callable[[Mapping[str, Any]], float], title: str, form: str
) -> Spec:
    """A layer of lines, one for each setting of the other keys, and a layer of their points."""
    runs, (key, numeric) = summary["runs"], _across(summary)
    values = summary["vary"][key]
    columns = {
        "run": range(len(runs)),
        "x": [run["values"][key] if numeric else values.index(run["values"][key]) for run in runs],
        "y": [figure(run) for run in runs],
        "trips": [run["metrics"]["trips_up"] for run in runs],
        "trains": [trains(run)[1] for run in runs],
        "gap": [run["gap"] for run in runs],
        "best": np.isin(range(len(runs)), winners(summary)),
    }
    axis: Spec = {"values": list(range(len(values))), "labelExpr": "ticks[datum.value]"}
    scale: Spec = {"domain": [-0.5, len(values) - 0.5], "nice": False}
    if numeric:
        axis = {"format": ",~f"} | ({"values": values} if len(values) <= 15 else {})
        scale = {"zero": False, "nice": False, "padding": 24}
    colour, shape = style.series("Series", list(dict.fromkeys(_series(summary))))
    if len(summary["vary"]) == 1:
        colour["legend"] = shape["legend"] = None
    base = {
        "x": field("x:Q", title=_WORDS.get(key, key), axis=axis, scale=scale),
        "y": field(
            "y:Q", title=title, scale={"zero": False, "padding": 20}, axis={"format": ",.3~f"}
        ),
        "color": colour,
    }
    hover = [
        field("Point:N"),
        field("y:Q", title=title, format=form),
        field("trips:Q", title="Trips each way"),
        field("trains:Q", title="Trains"),
        field("gap:Q", title="Gap", format=".2%"),
    ]
    return layered(
        style.table(columns),
        calculated(Series="series[datum.run]", Point="points[datum.run]"),
        marks("line", base, strokeWidth=2 * numeric),  # nothing lies between two words
        marks("point", base | {"shape": shape, "tooltip": hover}, size=80, filled=True, opacity=1),
    )
