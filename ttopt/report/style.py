"""What the charts share: colours, axes and the way that data gets in.

Users' text is only ever the value of a parameter. It is never part of a field name or of an
expression, where Vega would read its dots and quotes.
"""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any, TypeAlias
from unicodedata import east_asian_width

import altair as alt
import numpy as np
import pandas as pd

from ttopt.model.line import Line
from ttopt.report.case import SIDES
from ttopt.simulate.breakdown import RUSH_HOURS

Chart: TypeAlias = alt.Chart | alt.LayerChart | alt.FacetChart | alt.VConcatChart | alt.HConcatChart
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
SIDE_COLOURS = alt.Scale(domain=list(SIDES), range=[ORANGE, BLUE])
WAYS = ("Up", "Down")
WAY_COLOURS = alt.Scale(domain=list(WAYS), range=[INDIGO, CYAN])
LABEL_PX = 260  # a longer station name is cut short on an axis, and whole in the hover text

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


def finished(chart: Any, title: str | alt.ExprRef, note: str = "") -> Chart:
    """The chart with its title and the house style, leaving Altair's global theme alone."""
    styled: Chart = chart.copy(deep=False)
    # Assigned, since `configure` would check the same style against the schema for every chart.
    styled["title"] = alt.Title(title, subtitle=note or alt.Undefined, frame="bounds")
    styled["config"] = deepcopy(_CONFIG)
    return styled


def full_width(chart: Any, height: float) -> Any:
    fit = alt.AutoSizeParams(type="fit-x", contains="padding")
    padding = {"left": 5, "top": 5, "right": 18, "bottom": 5}  # room for a label at the very end
    return chart.properties(width=WIDTH, height=height, autosize=fit, padding=padding)


def table(*parts: Columns) -> alt.InlineData:
    """Columns of numbers, one part below another, as CSV: a third of the size of JSON rows."""
    frame = pd.concat([_frame(part) for part in parts])
    whole = [name for name in frame if ((frame[name] % 1 == 0) & (frame[name].abs() < 1e15)).all()]
    text = frame.astype(dict.fromkeys(whole, "int64")).to_csv(index=False, lineterminator="\n")
    parse = dict.fromkeys(frame.columns, "number")
    return alt.InlineData(values=text, format=alt.CsvDataFormat(type="csv", parse=parse))


def _frame(part: Columns) -> pd.DataFrame:
    columns = np.broadcast_arrays(*(np.asarray(column, dtype=float) for column in part.values()))
    return pd.DataFrame(dict(zip(part, map(np.ravel, columns), strict=True)))


def texts(name: str, values: Sequence[str]) -> alt.Parameter:
    """A list that an expression can index, as in `stations[datum.station]`."""
    return alt.param(name=name, value=list(values))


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


def timed(chart: Any) -> Any:
    """Add `start` and `end` for a clock axis, from the columns `start_s` and `end_s`."""
    return chart.transform_calculate(start="1000 * datum.start_s", end="1000 * datum.end_s")


def clock_x(span_s: tuple[float, float], ticks: int = 14) -> alt.X:
    """The field `start` on a clock axis. It counts from the epoch, so no time zone moves it."""
    first_ms, last_ms = (1000 * float(time_s) for time_s in span_s)
    label = clock_text("round(time(datum.value) / 1000)")
    # Plain mappings, here and below, since Altair copies its own objects slowly for each layer.
    scale = {"type": "utc", "domain": {"expr": f"[{first_ms}, {last_ms}]"}}
    axis = {
        "labelExpr": label,
        "tickCount": ticks,
        "labelFlush": False,
        "labelSeparation": 6,
    }
    return alt.X("start:T", title="Time", scale=scale, axis=axis)


def station_axis(places: Sequence[float]) -> dict[str, Any]:
    """Names from the parameter `stations`, at these places on a scale of numbers."""
    return {
        "title": None,
        "values": list(places),
        "labelExpr": f"stations[indexof({list(places)}, datum.value)]",
        "labelLimit": LABEL_PX,
        "labelOverlap": False,
        "labelColor": INK,
        "maxExtent": LABEL_PX + 10,
    }


def label_px(names: Sequence[str]) -> float:
    """About how wide the widest name is on an axis. A Chinese character is as wide as two."""
    widths = (sum(1 + (east_asian_width(letter) in "WF") for letter in name) for name in names)
    return min(LABEL_PX, 6.2 * max(widths))


def heading(line: Line, direction: int) -> str:
    return f"{WAYS[direction]}, towards {line.stations[line.routes[direction].stations[-1]]}"


def level(y: alt.Y, value: float, text: str, below: bool = False) -> list[Any]:
    """Two layers: a dashed line across the chart at a value of the field `y`, and its label."""
    base = alt.Chart(table({"y": value})).encode(y=y)
    place: dict[str, Any] = {"x": "width", "align": "right", "dx": -6, "dy": 10 if below else -8}
    return [
        base.mark_rule(color=GREY, strokeDash=[5, 4]),
        base.mark_text(text=text, color=GREY, **place),
    ]


def rush_bands(span_s: tuple[float, float]) -> Any:
    """A layer that shades the rush hours."""
    hours_s = np.clip(np.array(RUSH_HOURS) * 3600, *span_s)
    bands = timed(alt.Chart(table({"start_s": hours_s[:, 0], "end_s": hours_s[:, 1]})))
    return bands.mark_rect(color="#f0e442", opacity=0.16).encode(x=clock_x(span_s), x2="end")


def series(field: str, names: Sequence[str]) -> tuple[alt.Color, alt.Shape]:
    """A colour and a marker for each name. The lists differ in length, so pairs seldom recur."""
    colours = [BLUE, ORANGE, GREEN, PINK, INK, CYAN, "#d55e00"]
    shapes = ["circle", "square", "triangle-up", "diamond", "cross", "triangle-down"]
    return (
        alt.Color(f"{field}:N", title=None, scale=alt.Scale(domain=names, range=colours)),
        alt.Shape(f"{field}:N", title=None, scale=alt.Scale(domain=names, range=shapes)),
    )
