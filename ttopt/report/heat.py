"""Heat maps of place against half hour. Both directions and timetables share one scale."""

from collections.abc import Callable
from typing import Any

import altair as alt
import numpy as np

from ttopt.errors import choice
from ttopt.model.arrays import Floats
from ttopt.report import style
from ttopt.report.case import SIDES, Case, Run, case_of
from ttopt.report.style import BETWEEN, Chart, pick
from ttopt.simulate.breakdown import BIN_S, Breakdown

_PANELS = [f"{way}: {side.lower()}" for way in style.WAYS for side in SIDES]
_FEWEST = 0.5  # a cell with fewer people than this is left blank
_WIDE = 8  # values that spread this far above their median get a logarithmic scale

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


def heat_map(run: Run, of: str = "platforms") -> Chart:
    """Energy per passenger on the "platforms" or in the "trains", or people "left-behind"."""
    title, unit, counted, _ = _KINDS[choice("heat map", of, _KINDS)]
    case = case_of(run)
    line, edges_s = case.problem.line, case.breakdowns[0].edges_s
    cells, count = heat_cells(case, of), len(line.stations)
    hover = [
        alt.Tooltip("Panel:N", title="Timetable"),
        alt.Tooltip("Place:N"),
        alt.Tooltip("Time:N"),
        alt.Tooltip("value:Q", title=unit.partition(",")[0], format=",.1f" if counted else ",.0f"),
        *[alt.Tooltip("count:Q", title=counted, format=",.0f")] * bool(counted),
    ]
    # A platform's cell lies astride its station's line, and a link's between two stations.
    place, low = "stations[datum.station]", "datum.station - 0.5"
    if of == "trains":
        place += " + ' to ' + stations[datum.station + (datum.panel < 2 ? 1 : -1)]"
        low = "datum.station - (datum.panel < 2 ? 0 : 1)"
    width = int((style.WIDTH - style.label_px(line.stations) - 130) / 4)
    scale, ticks, note = _colours(cells["value"], from_zero=not counted)
    legend = alt.Legend(
        gradientLength=320,
        gradientThickness=10,
        labelExpr="format(datum.value, ',~r')",
        values=ticks,
    )
    tiles = (
        style.timed(alt.Chart())
        .transform_filter("isValid(datum.value)")
        .transform_calculate(Place=place, Time=BETWEEN, low=low)
        .transform_calculate(high="datum.low + 1")
        .mark_rect(aria=False, x2Offset=0.5, y2Offset=-0.5)  # the overlap closes hairline gaps
        .encode(
            x=style.clock_x((edges_s[0], edges_s[-1]), ticks=4),
            x2="end",
            y=alt.Y(
                "low:Q",
                scale=alt.Scale(domain=[-0.5, count - 0.5], nice=False),
                axis=style.station_axis(range(count)),
            ),
            y2="high",
            color=alt.Color("value:Q", scale=scale, title=unit + note, legend=legend),
            tooltip=hover,
        )
    )
    # A panel with no cells gets one row with no value, so that it is still drawn.
    blank = (
        dict.fromkeys(cells, 0)
        | {"value": np.nan}
        | {"panel": np.setdiff1d(range(4), cells["panel"])}
    )
    nobody = (
        alt.Chart()
        .transform_filter("!isValid(datum.value)")
        .mark_text(text="Nobody", fontSize=14, color=style.GREY)
    )
    chart = (
        alt.layer(tiles, nobody, data=style.table(cells, blank))
        .properties(width=width, height=count * int(np.clip(300 / count, 13, 40)))
        .facet(column=alt.Column("Panel:N", sort=_PANELS), spacing=32)
        .transform_calculate(end_s=f"datum.start_s + {BIN_S}", Panel=pick(_PANELS, "panel"))
        .add_params(style.texts("stations", line.stations))
    )
    return style.finished(chart, title)


def heat_cells(case: Case, of: str) -> dict[str, Floats]:
    """A row for each cell that has people in it. A link goes by the station that it leaves."""
    _, _, counted, grids = _KINDS[of]
    total, count = np.stack([grids(part) for part in case.breakdowns], axis=2)
    direction, side, position, half = where = np.nonzero(count >= _FEWEST)
    stations = np.stack([route.stations for route in case.problem.line.routes])
    return {
        "panel": 2.0 * direction + side,
        "station": stations[direction, position],
        "start_s": case.breakdowns[0].edges_s[half],
        "value": (total[where] / (count[where] if counted else 1)).round(2),
        "count": count[where].round(),
    }


def _colours(values: Floats, from_zero: bool) -> tuple[alt.Scale, Any, str]:
    """The colour scale, the ticks of its legend, and a note. No high value is cut off."""
    scheme = alt.SchemeParams("magma", extent=[0.88 if from_zero else 0.97, 0.1])
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)
    if len(values) and high > _WIDE * np.median(values) > 0:
        low = max(float(np.quantile(values[values > 0], 0.02)), high / 1e4)
        steps = np.outer(10.0 ** np.arange(-3, 10), [1, 3] if high > 100 * low else [1, 2, 5])
        ticks = steps[(low <= steps) & (steps <= high)].tolist()
        scale = alt.Scale(type="log", domain=[low, high], scheme=scheme, clamp=True)
        return scale, ticks, " (logarithmic scale)"
    # A narrow range is widened, or it would make a trifling difference look great.
    low, high = 0.0 if from_zero else low, max(high, 1.5 * low, 0.01)
    return alt.Scale(domain=[low, high], scheme=scheme), alt.Undefined, ""
