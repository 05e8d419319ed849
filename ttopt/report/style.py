"""What the charts share: colours, axes and the way that data gets in.

Users' text is only ever the value of a parameter. It is never part of a field name or of an
expression, where Vega would read its dots and quotes.

Charts are plain Vega-Lite. Building them with Altair would take a run longer than its search.
"""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias
from unicodedata import east_asian_width

import numpy as np

from ttopt.figures.routes import either, far_ends, origins
from ttopt.model.arrays import Floats
from ttopt.model.line import Line
from ttopt.report.rows import Rows

Spec: TypeAlias = dict[str, Any]  # a chart, or any part of one
Columns: TypeAlias = Mapping[str, Any]  # arrays or numbers that broadcast together

WIDTH = 1040  # of a whole chart, with its axes and legend
FONT = (
    "'Helvetica Neue', Arial, 'Liberation Sans', 'DejaVu Sans', "
    "'Noto Sans CJK SC', 'PingFang SC', 'Microsoft YaHei', sans-serif"
)
# From the palettes of Okabe and Ito, and of Paul Tol. Each pair also differs in lightness.
BLUE, ORANGE, GREEN, PINK = "#0060a0", "#e69f00", "#009e73", "#cc79a7"
INDIGO, CYAN = "#332288", "#66b8e0"
INK, GREY, PALE = "#1c2530", "#5b6673", "#dde3ea"
SIDES = ("Before", "After")
WAYS = ("Up", "Down")
WAY_COLOURS = {"domain": WAYS, "range": [INDIGO, CYAN]}
LABEL_PX = 260  # a longer station name is cut short on an axis, and whole in the hover text

_TYPES = {"Q": "quantitative", "N": "nominal", "O": "ordinal", "T": "temporal"}
_CONFIG = {
    "font": FONT,
    "view": {"stroke": PALE},
    "title": {"anchor": "start", "color": INK, "fontSize": 14, "subtitleColor": GREY, "offset": 10},
    "axis": {
        "labelColor": GREY,
        "titleColor": GREY,
        "labelFontSize": 11,
        "titleFontSize": 12,
        "titleFontWeight": "normal",
        "titlePadding": 8,
        "gridColor": "#edf0f4",
        "domainColor": PALE,
        "tickColor": PALE,
    },
    "legend": {
        "labelColor": INK,
        "titleColor": GREY,
        "labelFontSize": 12,
        "titleFontSize": 12,
        "titleFontWeight": "normal",
        "orient": "top",
        "titleLimit": 0,
        "labelLimit": 400,
        "columns": 4,
        "offset": 8,
    },
    "header": {"labelColor": INK, "labelFontSize": 12, "labelFontWeight": "bold", "title": None},
}


def field(name: str, **options: Any) -> Spec:
    """A channel, from a name with its type as in Altair: `load:Q`."""
    name, _, kind = name.partition(":")
    return {"field": name} | ({"type": _TYPES[kind]} if kind else {}) | options


def calculated(**expressions: str) -> list[Spec]:
    return [{"calculate": text, "as": name} for name, text in expressions.items()]


def marks(kind: str, encoding: Spec, *steps: Spec, **look: Any) -> Spec:
    """A layer of one kind of mark, drawn from its parent's data after these transforms."""
    layer = {"mark": {"type": kind, **look}, "encoding": encoding}
    return layer | ({"transform": list(steps)} if steps else {})


def layered(data: Spec, steps: Sequence[Spec], *layers: Spec) -> Spec:
    return {"data": data, "transform": list(steps), "layer": list(layers)}


def finished(chart: Spec, title: str | Spec, note: str = "") -> Spec:
    """The chart with its title and the house style, and its tables gathered at the top."""
    names: dict[str, str] = {}

    def gathered(part: Any) -> Any:
        if isinstance(part, list | tuple):
            return [gathered(each) for each in part]
        if not isinstance(part, dict):
            return part
        if isinstance(text := part.get("values"), str):
            return {"name": names.setdefault(text, f"data-{len(names)}"), "format": part["format"]}
        return {key: gathered(value) for key, value in part.items()}

    above = {"text": title, "frame": "bounds"} | ({"subtitle": note} if note else {})
    styled: Spec = gathered(chart | {"title": above, "config": _CONFIG})
    return styled | {"datasets": {name: text for text, name in names.items()}}


def full_width(chart: Spec, height: float) -> Spec:
    return chart | {
        "width": WIDTH,
        "height": height,
        "autosize": {"type": "fit-x", "contains": "padding"},
        "padding": {"left": 5, "top": 5, "right": 18, "bottom": 5},  # for a label at the very end
    }


def table(*parts: Columns) -> Spec:
    """Columns of numbers, one part below another, as CSV: a third of the size of JSON rows."""
    names = list(parts[0])
    blocks = [np.broadcast_arrays(*(np.asarray(p[name], float) for name in names)) for p in parts]
    columns = np.hstack([np.reshape(block, (len(names), -1)) for block in blocks])
    rows = map(",".join, zip(*map(_cells, columns), strict=True))
    form = {"type": "csv", "parse": dict.fromkeys(names, "number")}
    return {"values": "\n".join([",".join(names), *rows, ""]), "format": form}


def _cells(column: Floats) -> list[str]:
    values, which = np.unique(column, return_inverse=True)
    words = [repr(value).removesuffix(".0").replace("nan", "") for value in values.tolist()]
    cells: list[str] = np.array(words, dtype=object)[which].tolist()
    return cells


def texts(name: str, values: Sequence[str]) -> Spec:
    """A parameter that an expression can index, as in `stations[datum.station]`."""
    return {"name": name, "value": list(values)}


def pick(words: Sequence[str], field: str) -> str:
    """An expression for one of our own words."""
    return f"{list(words)}[datum.{field}]"


def clock_text(seconds: str) -> str:
    """An expression for `HH:MM`, with seconds only if there are any. Hours may pass 24."""
    hours, minutes, rest = (
        f"pad({part}, 2, '0', 'left')"
        for part in (f"floor({seconds} / 3600)", f"floor({seconds} / 60) % 60", f"{seconds} % 60")
    )
    return f"{hours} + ':' + {minutes} + ({seconds} % 60 ? ':' + {rest} : '')"


BETWEEN = f"{clock_text('datum.start_s')} + ' to ' + {clock_text('datum.end_s')}"
# `start` and `end` for a clock axis, from the columns `start_s` and `end_s`.
TIMED = calculated(start="1000 * datum.start_s", end="1000 * datum.end_s")


def clock_x(span_s: tuple[float, float], ticks: int = 14) -> Spec:
    """The field `start` on a clock axis. It counts from the epoch, so no time zone moves it."""
    first_ms, last_ms = (1000 * float(time_s) for time_s in span_s)
    scale = {"type": "utc", "domain": {"expr": f"[{first_ms}, {last_ms}]"}}
    axis = {
        "labelExpr": clock_text("round(time(datum.value) / 1000)"),
        "tickCount": ticks,
        "labelFlush": False,
        "labelSeparation": 6,
    }
    return field("start:T", title="Time", scale=scale, axis=axis)


def station_axis(places: Sequence[float], rows: Rows) -> Spec:
    """Names from the parameter `stations`, at these places on a scale of numbers."""
    axis: Spec = {
        "title": None,
        "values": [place for place, blank in zip(places, rows.blank, strict=True) if not blank],
        "labelExpr": f"stations[indexof({list(places)}, datum.value)]",
        "labelLimit": LABEL_PX,
        "labelOverlap": False,
        "labelColor": INK,
        "maxExtent": LABEL_PX + 10,
    }
    if bold := [places[row] for row in np.flatnonzero(rows.repeated).tolist()]:
        axis["labelFontWeight"] = {"expr": f"indexof({bold}, datum.value) < 0 ? 'normal' : 'bold'"}
    return axis


def label_px(names: Sequence[str]) -> float:
    """About how wide the widest name is on an axis. A Chinese character is as wide as two."""
    widths = (sum(1 + (east_asian_width(letter) in "WF") for letter in name) for name in names)
    return min(LABEL_PX, 6.2 * max(widths))


def heading(line: Line, direction: int, origin: int) -> str:
    """A direction from one of its first terminals, which is named if there are several."""
    start = f" from {line.stations[origin]}" * (len(origins(line, direction)) > 1)
    return f"{WAYS[direction]}{start}, towards {either(line, far_ends(line, direction, origin))}"


def level(y: Spec, value: float, text: str, below: bool = False) -> Spec:
    """A dashed line across the chart at a value of the field `y`, and its label."""
    place = {"x": "width", "align": "right", "dx": -6, "dy": 10 if below else -8}
    return layered(
        table({"y": value}),
        [],
        marks("rule", {"y": y}, color=GREY, strokeDash=[5, 4]),
        marks("text", {"y": y}, text=text, color=GREY, **place),
    )


def series(name: str, names: Sequence[str]) -> tuple[Spec, Spec]:
    """A colour and a marker for each name. The lists differ in length, so pairs seldom recur."""
    colours = [BLUE, ORANGE, GREEN, PINK, INK, CYAN, "#d55e00"]
    shapes = ["circle", "square", "triangle-up", "diamond", "cross", "triangle-down"]
    return (
        field(f"{name}:N", title=None, scale={"domain": names, "range": colours}),
        field(f"{name}:N", title=None, scale={"domain": names, "range": shapes}),
    )
