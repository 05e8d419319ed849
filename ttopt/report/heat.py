"""Heat maps of place against time. Both directions and timetables share one scale."""

from collections.abc import Callable

import numpy as np

from ttopt.errors import choice
from ttopt.figures.breakdown import BIN_S, Breakdown
from ttopt.figures.losses import FEWEST_RIDERS, HOUR_S, Waits
from ttopt.model.arrays import Floats, Ints
from ttopt.report import style
from ttopt.report.case import Case
from ttopt.report.rows import JUNCTIONS, Rows
from ttopt.report.style import BETWEEN, SIDES, Spec, calculated, field, marks, pick

_PANELS = [f"{way}: {side.lower()}" for way in style.WAYS for side in SIDES]
_FEWEST = 0.5  # a cell with fewer people than this is left blank
_WIDE = 8  # values that spread this far above their median get a logarithmic scale
_LEGEND: Spec = {"gradientLength": 320, "gradientThickness": 10}
_BETTER_WORSE = ["#2f7fb8", "#f7f7f7", "#f0653a"]

# title, legend, what the count is of, and the grids of the total and the count
_KINDS: dict[str, tuple[str, str, str, Callable[[Breakdown], tuple[Floats, Floats]]]] = {
    "platforms": (
        "Energy per passenger on the platforms",
        "kJ per passenger",
        "Passengers",
        lambda part: (part.platform_kj, part.passengers),
    ),
    "trains": (
        "Energy per passenger in the trains",
        "kJ per passenger, from one station to the next",
        "Riders",
        lambda part: (part.vehicle_kj, part.riders),
    ),
    "left-behind": (
        "People left behind by full trains",
        "People left behind in the half hour",
        "",
        lambda part: (part.left_behind, part.left_behind),
    ),
}


def heat_map(case: Case, of: str) -> Spec:
    title, unit, counted, _ = _KINDS[choice("heat map", of, _KINDS)]
    cells = heat_cells(case, of)
    scale, ticks, note = _colours(cells["value"], from_zero=not counted)
    hover = [
        field("value:Q", title=unit.partition(",")[0], format=",.1f" if counted else ",.0f"),
        *[field("count:Q", title=counted, format=",.0f")] * bool(counted),
    ]
    legend = _LEGEND | {"labelExpr": "format(datum.value, ',~r')"} | ticks
    colour = field("value:Q", scale=scale, title=unit + note, legend=legend)
    chart = _tiles(case, cells, _PANELS, BIN_S, colour, hover, links=of == "trains")
    return style.finished(chart, title, JUNCTIONS * bool(case.problem.line.branched))


def heat_cells(case: Case, of: str) -> dict[str, Floats]:
    """A row for each cell that has people in it. A link goes by the station that it leaves."""
    _, _, counted, grids = _KINDS[of]
    stacked = np.stack([grids(part) for part in case.breakdowns], axis=2)
    starts_s, (total, count) = case.breakdowns[0].every(BIN_S, stacked)
    direction, side, place, half = found = np.nonzero(count >= _FEWEST)
    cell, row = _rows(case, direction, place, links=of == "trains")
    direction, side, _, half = where = tuple(index[cell] for index in found)
    return {
        "panel": 2.0 * direction + side,
        "station": row.astype(np.float64),
        "start_s": starts_s[half],
        "value": (total[where] / (count[where] if counted else 1)).round(2),
        "count": count[where].round(),
    }


def wait_change(case: Case) -> Spec:
    waits = Waits.of(*case.breakdowns)
    found = np.nonzero(waits.passengers >= _FEWEST)
    cell, row = _rows(case, *found[:2])
    direction, _, hour = where = tuple(index[cell] for index in found)
    more_min = (waits.after_min - waits.before_min)[where]
    cells: dict[str, Floats] = {
        "panel": direction.astype(np.float64),
        "station": row.astype(np.float64),
        "start_s": waits.starts_s[hour],
        "value": more_min.round(2),
        "count": waits.passengers[where].round(),
        "before": waits.before_min[where].round(2),
        "after": waits.after_min[where].round(2),
    }
    # Losses set the scale, so that a few great gains do not make them look slight.
    most = float(np.ceil(more_min[cells["count"] >= FEWEST_RIDERS].max(initial=2)))
    scale = {
        "domain": [-most, 0, most],
        "range": _BETTER_WORSE,
        "interpolate": "lab",
        "clamp": True,
    }
    signed = {"labelExpr": "datum.value ? format(datum.value, '+~r') : 0"}
    unit = "Change in the mean wait (min): blue is shorter, red is longer"
    colour = field("value:Q", scale=scale, title=unit, legend=_LEGEND | signed)
    hover = [
        field("before:Q", title="Wait before (min)", format=".1f"),
        field("after:Q", title="Wait after (min)", format=".1f"),
        field("count:Q", title="Passengers", format=",.0f"),
    ]
    chart = _tiles(case, cells, list(style.WAYS), HOUR_S, colour, hover, numbered=True)
    note = "Figures mark the losses of over a minute." + f" {JUNCTIONS}" * bool(
        case.problem.line.branched
    )
    return style.finished(chart, "Change in waiting, by station and hour", note)


def _rows(case: Case, direction: Ints, place: Ints, *, links: bool = False) -> tuple[Ints, Ints]:
    """Each cell to draw, and its row. A junction's platform is drawn in each of its rows."""
    line = case.problem.line
    rows = Rows.of(line)
    if links:
        return np.arange(len(place)), rows.links[place, direction]
    station = np.stack([route.stations for route in line.routes])[direction, place]
    cell, row = np.nonzero(station[:, None] == rows.stations)
    return cell, row


def _tiles(
    case: Case,
    cells: dict[str, Floats],
    panels: list[str],
    bin_s: int,
    colour: Spec,
    hover: list[Spec],
    *,
    links: bool = False,
    numbered: bool = False,
) -> Spec:
    """Panels side by side, with a tile for each cell."""
    rows, edges_s = Rows.of(case.problem.line), case.breakdowns[0].edges_s
    names = rows.names
    span_s = edges_s[0] // bin_s * bin_s, -(-edges_s[-1] // bin_s) * bin_s
    # A platform's cell lies astride its station's line, and a link's between two stations.
    place, low = "stations[datum.station]", "datum.station - 0.5"
    if links:
        place += " + ' to ' + stations[datum.station + (datum.panel < 2 ? 1 : -1)]"
        low = "datum.station - (datum.panel < 2 ? 0 : 1)"
    scale = {"domain": [-0.5, len(names) - 0.5], "nice": False}
    x = style.clock_x(span_s, ticks=16 // len(panels))
    y = field("low:Q", scale=scale, axis=style.station_axis(range(len(names)), rows))
    tooltip = [field("Panel:N", title="Trains"), field("Place:N"), field("Time:N"), *hover]
    tiles = marks(
        "rect",
        {
            "x": x,
            "x2": field("end"),
            "y": y,
            "y2": field("high"),
            "color": colour,
            "tooltip": tooltip,
        },
        {"filter": "isValid(datum.value)"},
        *style.TIMED,
        *calculated(Place=place, Time=BETWEEN, low=low, high="datum.low + 1"),
        aria=False,
        x2Offset=0.5,  # the overlap closes hairline gaps
        y2Offset=-0.5,
    )
    # A panel with no cells gets one row with no value, so that it is still drawn.
    empty = np.setdiff1d(range(len(panels)), cells["panel"])
    blank = dict.fromkeys(cells, 0) | {"value": np.nan, "panel": empty}
    nobody = {"filter": "!isValid(datum.value)"}
    layers = [tiles, marks("text", {}, nobody, text="Nobody", fontSize=14, color=style.GREY)]
    if numbered:
        middle = calculated(start="500 * (datum.start_s + datum.end_s)", low="datum.station")
        losses = {"x": x, "y": y, "text": field("value:Q", format="+.0f"), "tooltip": tooltip}
        named = calculated(Place=place, Time=BETWEEN)
        layers.append(
            marks(
                "text",
                losses,
                {"filter": "datum.value > 1"},
                *middle,
                *named,
                fontSize=9,
                aria=False,
            )
        )
    return {
        "data": style.table(cells, blank),
        "transform": calculated(end_s=f"datum.start_s + {bin_s}", Panel=pick(panels, "panel")),
        "facet": {"column": field("Panel:N", sort=panels)},
        "spacing": 32,
        "spec": {
            "layer": layers,
            "width": int((style.WIDTH - style.label_px(names) - 2) / len(panels)) - 32,
            "height": len(names) * int(np.clip(300 / len(names), 13, 40)),
        },
        "params": [style.texts("stations", names)],
    }


def _colours(values: Floats, from_zero: bool) -> tuple[Spec, Spec, str]:
    """The colour scale, the ticks of its legend, and a note. No high value is cut off."""
    scheme = {"name": "magma", "extent": [0.88 if from_zero else 0.97, 0.1]}
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)
    if len(values) and high > _WIDE * np.median(values) > 0:
        low = max(float(np.quantile(values[values > 0], 0.02)), high / 1e4)
        steps = np.outer(10.0 ** np.arange(-3, 10), [1, 3] if high > 100 * low else [1, 2, 5])
        ticks = {"values": steps[(low <= steps) & (steps <= high)].tolist()}
        scale = {"type": "log", "domain": [low, high], "scheme": scheme, "clamp": True}
        return scale, ticks, " (logarithmic scale)"
    # A narrow range is widened, or it would make a trifling difference look great.
    low, high = 0.0 if from_zero else low, max(high, 1.5 * low, 0.01)
    return {"domain": [low, high], "scheme": scheme}, {}, ""
