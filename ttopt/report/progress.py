"""How fast the searches close in on the lower bound; without one, on the best timetable found."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ttopt.model.arrays import Floats
from ttopt.report import style
from ttopt.report.case import Case
from ttopt.report.style import Spec, calculated, field, layered, marks
from ttopt.runs.run_folder import read_history
from ttopt.runs.summary import UNITS

_MOST_POINTS = 300  # of one run's history
_LINEAR_BELOW = 0.05  # per cent


def of_run(case: Case) -> Spec:
    return _chart(case.summary, [case.summary], [case.history])


def of_comparison(folder: Path, summary: Mapping[str, Any]) -> Spec:
    runs = summary["runs"]
    return _chart(summary, runs, [read_history(folder / run["folder"]) for run in runs])


def _chart(
    summary: Mapping[str, Any],
    runs: Sequence[Mapping[str, Any]],
    histories: Sequence[Mapping[str, Floats]],
) -> Spec:
    bound, unit = summary["lower_bound"], UNITS[summary["objective"]]
    aim = "lower bound"
    if not bound and (best := min(run["cost"] for run in runs)):
        bound, aim = best, "best timetable found"
    methods = list(dict.fromkeys(run["method"] for run in runs))
    parts = [
        {"run": index, "method": methods.index(run["method"]), **_points(run, history, bound)}
        for index, (run, history) in enumerate(zip(runs, histories, strict=True))
    ]
    before = runs[0]["baseline_cost"]
    before_gap = float(_gap(np.array([before], dtype=float), bound)[0])
    widest = max(before_gap, *(float(np.max(part["y"])) for part in parts))
    ticks = [0, 0.1, 0.3, 1, 3, 10, 30, 100]
    ticks = ticks[: max(int(np.searchsorted(ticks, widest)) + 1, 3)]
    y = field(
        "y:Q",
        title=f"Gap to the {aim} (%)",
        scale={
            "type": "symlog",
            "constant": _LINEAR_BELOW,
            "domain": [0, ticks[-1]],
            "padding": 18,
        },
        axis={"values": ticks, "format": "~g"},
    )
    x = field("seconds:Q", title="Time searching (s)", scale={"zero": True}, axis={"tickCount": 10})
    colour, shape = style.series("Method", methods)
    hover = [
        field("Method:N"),
        field("Seed:N"),
        field("seconds:Q", title="Time (s)", format=".2f"),
        field("cost:Q", title=f"Cost ({unit})", format=",.0f"),
        field("y:Q", title="Gap (%)", format=".3f"),
    ]
    base = {"x": x, "y": y, "color": colour}
    gains, last = {"filter": "!datum.last"}, {"filter": "datum.last"}
    steps = {"interpolate": "step-after", "opacity": 0.85, "aria": False}
    result = base | {"shape": shape, "tooltip": hover}
    searches = layered(
        style.table(*parts),
        calculated(Method="methods[datum.method]", Seed="seeds[datum.run]"),
        marks("line", base | {"detail": field("run:N")}, gains, **steps),
        marks("circle", base | {"tooltip": hover}, size=70, opacity=0, aria=False),
        marks("point", result, last, size=80, filled=True, opacity=1),
    )
    levels = [style.level(y, 0, f"{aim.capitalize()}: {bound:,.0f} {unit}", below=True)]
    if before > bound:
        levels.append(style.level(y, before_gap, f"Before: {before:,.0f} {unit}"))
    seeds = [str(run["seed"]) for run in runs]
    chart = {
        "layer": [*levels, searches],
        "params": [style.texts("methods", methods), style.texts("seeds", seeds)],
    }
    note = "A line is one search, and its marker the result. Above 0.1% the scale is logarithmic."
    return style.finished(style.full_width(chart, 300), "Convergence", note)


def _points(run: Mapping[str, Any], history: Mapping[str, Floats], bound: float) -> dict[str, Any]:
    """The gains of a search, thinned if they are many, and then its rescored result."""
    count = len(history["cost"])
    early = np.geomspace(1, max(count, 1), _MOST_POINTS).round().astype(int) - 1
    kept = np.unique(early) if count > _MOST_POINTS else np.arange(count)
    end_s = max([run["seconds"], *history["seconds"]])
    seconds = np.append(history["seconds"][kept], [end_s] * (1 + bool(count)))
    cost = np.concatenate([history["cost"][kept], history["cost"][-1:], [run["cost"]]])
    return {
        "seconds": seconds.round(3),
        "cost": cost.round(),
        "y": _gap(cost, bound),
        "last": np.arange(len(cost)) == len(cost) - 1,
    }


def _gap(cost: Floats, bound: float) -> Floats:
    """In per cent of the cost."""
    share = np.divide(cost - bound, cost, out=np.zeros_like(cost), where=cost > 0)
    percent: Floats = (100 * share).clip(min=0).round(4)
    return percent
