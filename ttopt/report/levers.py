"""The charts and the page of a run's levers."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ttopt.report import style
from ttopt.report.assumptions import aim
from ttopt.report.document import Card, Document, Section, Table
from ttopt.report.study_pages import assumptions, signed
from ttopt.report.style import Spec, calculated, field, layered, marks
from ttopt.runs.summary import UNITS
from ttopt.studies.lever_words import gain_text, step_text

Summary = Mapping[str, Any]
ROW_PX = 40
_SURE = "Within the search’s noise", "A clear gain"
_KINDS = {
    "Another budget": (style.BLUE, "circle"),
    "The run’s budget": (style.INK, "square"),
    "Same quality": (style.GREEN, "triangle-up"),
    "Baseline": (style.ORANGE, "diamond"),
}


def levers_page(folder: Path, summary: Summary) -> Document:
    unit, levers, first = UNITS[summary["objective"]], summary["levers"], summary["runs"][0]
    rows = [
        [
            row["label"],
            step_text(row),
            f"{row['cost']:,.0f}",
            gain_text(row),
            f"{row['train_hours']:,.1f}",
            str(row["trains"]),
            row["folder"],
        ]
        for row in levers
    ]
    figures = f"{first['cost']:,.0f}", "", f"{first['train_hours']:,.1f}", str(first["trains"])
    rows.append(["Unchanged", "", *figures, first["folder"]])
    clear = [index for index, row in enumerate(levers) if not row["within_noise"]]
    header = "Lever", "Step", f"Cost ({unit})", "Gain", "Train-hours", "Trains", "Folder"
    budgets = [
        [run["folder"], f"{run['train_hours']:,.1f}", f"{run['cost']:,.0f}", str(run["trains"])]
        for run in _budgets(summary)
    ]
    return Document(
        kind="Levers",
        title=summary["name"],
        answer=" ".join(summary["verdict"]),
        cards=_cards(summary, [levers[index] for index in clear]),
        table=Table(header, rows, marked=clear[:1]),
        caveats=[*summary["notes"], *summary["notices"]],
        notes=[
            f"The cost is {aim(first)}. Each folder is a run’s, with its own timetable, problem "
            "and page. A limit also moves in any periods, routes, stretches and stations."
        ],
        sections=[
            Section(name="levers", title="Levers", charts={"levers": gains(summary)}),
            Section(
                name="hours",
                title="Train-hours",
                text="Each point is a timetable that was found with its own budget of train-hours "
                "and all the other rules. A longer search may find a better one.",
                charts={"train-hours": cost_by_hours(summary)},
                tables=[Table(["Folder", "Train-hours", f"Cost ({unit})", "Trains"], budgets)],
            ),
            assumptions(folder, first, "These are the run’s, before any limit is moved."),
        ],
        versions=first["versions"],
    )


def _cards(summary: Summary, clear: list[Summary]) -> list[Card]:
    cards = [Card("Best lever", f"{row['gain']:.2%}", "", row["label"]) for row in clear[:1]]
    cards.append(Card("Noise", f"{summary['noise']:.2%}", "", "what searching alone may gain"))
    if (same := summary["same_quality"]) and same["saving"] > 0:
        before = f"baseline: {same['baseline_train_hours']:,.1f}"
        cards += [
            Card("Same quality", f"{same['train_hours']:,.1f}", "train-hours", before),
            Card("Its social profit", signed(same["social_profit"]), "", "a day"),
        ]
    return cards


def gains(summary: Summary) -> Spec:
    levers = summary["levers"]
    columns = {
        "lever": range(len(levers)),
        "gain": [row["gain"] for row in levers],
        "cost": [row["cost"] for row in levers],
        "sure": [not row["within_noise"] for row in levers],
    }
    shares = [0.0, *(row["gain"] for row in levers)]
    domain = [min(shares), 1.25 * max(*shares, summary["noise"], 0.001)]
    scale = {"domain": domain, "nice": False}
    axis = {"format": ".2~%", "tickCount": 8}
    y = field("Lever:N", title=None, sort=None, axis={"labelLimit": 0, "labelFontSize": 12})
    colours = {"domain": _SURE[::-1], "range": [style.BLUE, "#aab4c0"]}
    bars = {
        "x": field("gain:Q", title=f"Share of {_cost(summary)} saved", scale=scale, axis=axis),
        "y": y,
        "color": field("Gain:N", title=None, scale=colours),
        "tooltip": [
            field("Lever:N"),
            field("Step:N"),
            field("gain:Q", title="Gain", format=".2%"),
            field("cost:Q", title=f"Cost ({UNITS[summary['objective']]})", format=",.0f"),
        ],
    }
    figures = {"x": field("end:Q"), "y": y, "text": field("Figure:N")}
    chart = layered(
        style.table(columns),
        calculated(
            Lever="labels[datum.lever]",
            Step="steps[datum.lever]",
            Figure="figures[datum.lever]",
            Gain=style.pick(_SURE, "sure"),
            end="max(datum.gain, 0)",
        ),
        marks("bar", bars, height={"band": 0.6}),
        marks("text", figures, align="left", dx=6, color=style.INK, fontSize=12),
    )
    chart["params"] = [
        style.texts("labels", [row["label"] for row in levers]),
        style.texts("steps", [step_text(row) for row in levers]),
        style.texts("figures", [gain_text(row) for row in levers]),
    ]
    note = (
        "Against the unchanged problem, searched for as long. "
        f"The search’s noise is about {summary['noise']:.2%}."
    )
    height = ROW_PX * max(len(levers), 1)
    return style.finished(style.full_width(chart, height), "What each lever gains", note)


def _cost(summary: Summary) -> str:
    return "passengers’ energy" if summary["objective"] == "energy" else "waiting time"


def _budgets(summary: Summary) -> list[Summary]:
    """The runs that differ from the unchanged one in their train-hours alone, the fewest first."""
    runs = [run for run in summary["runs"] if run["folder"] in summary["by_hours"]]
    return sorted(runs, key=lambda run: (run["train_hours"], -run["cost"]))


def cost_by_hours(summary: Summary) -> Spec:
    runs, first, same = _budgets(summary), summary["runs"][0], summary["same_quality"]
    other, own, matching, baseline = range(len(_KINDS))
    kinds = {same["folder"]: matching} if same and same["saving"] > 0 else {}
    kinds = {first["folder"]: own} | kinds
    found = {
        "x": [run["train_hours"] for run in runs],
        "y": [run["cost"] for run in runs],
        "kind": [kinds.get(run["folder"], other) for run in runs],
    }
    before = {"x": first["baseline_train_hours"], "y": first["baseline_cost"], "kind": baseline}
    given = "baseline" in first["settings"]["problem"]["service"]
    names = [*list(_KINDS)[:-1], "Published service" if given else "Evenly spaced trips"]
    shown = sorted({*found["kind"], baseline})
    looks = zip(*(list(_KINDS.values())[kind] for kind in shown), strict=True)
    colour, shape = (
        field("Timetable:N", title=None, scale={"domain": [names[x] for x in shown], "range": each})
        for each in looks
    )
    title = f"{_cost(summary).capitalize()} ({UNITS[summary['objective']]})"
    scale = {"zero": False, "nice": False, "padding": 30}
    x = field("x:Q", title="Train-hours", scale=scale, axis={"tickCount": 10})
    y = field("y:Q", title=title, scale=scale, axis={"format": ",.0f"})
    hover = [
        field("Timetable:N"),
        field("x:Q", title="Train-hours", format=",.1f"),
        field("y:Q", title=title, format=",.0f"),
    ]
    points = {"x": x, "y": y, "color": colour, "shape": shape, "tooltip": hover}
    curve = layered(
        style.table(found, before),
        calculated(Timetable=style.pick(names, "kind")),
        marks("line", {"x": x, "y": y}, {"filter": f"datum.kind != {baseline}"}, color=style.BLUE),
        marks("point", points, size=150, filled=True, opacity=1),
    )
    chart = {"layer": [style.level(y, first["baseline_cost"], ""), curve]}
    note = "Below the dashed line, riders as a whole are better off than before."
    return style.finished(style.full_width(chart, 320), "Cost against train-hours", note)
