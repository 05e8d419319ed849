"""The sections of a run's page that test the gain: who loses, and what a real day does to it."""

from typing import Any

from ttopt.figures.branches import branches
from ttopt.figures.losses import NOTICED_MIN
from ttopt.report.answer import NONE, change, parts_title
from ttopt.report.case import Case
from ttopt.report.document import Section, Table
from ttopt.report.heat import wait_change
from ttopt.runs.findings import SCENARIOS, gain, percent, place
from ttopt.runs.summary import UNITS


def losses(case: Case) -> Section:
    if not case.summary["metrics"]["passengers"]:
        return Section(name="losses", title="Who loses", text="Nobody travels.")
    was, now = (case.summary["losses"][side] for side in ("baseline_longest", "longest"))
    text = (
        "Riders are compared by the mean wait at their platform in their hour. "
        f"The longest wait is {now['wait_min']:.0f} min, at {place(now)}. Before, it was "
        f"{was['wait_min']:.0f} min, at {place(was)}."
    )
    tables = []
    short = any(trips.is_short(case.problem.line).any() for trips in case.timetables)
    if short and case.problem.has_full_trips:
        table, sentence = stretches(case)
        tables, text = [table], f"{text} {sentence}"
    charts = {"wait-change": wait_change(case)}
    return Section(name="losses", title="Who loses", text=text, charts=charts, tables=tables)


def by_branch(case: Case) -> Section:
    """What each branch gains or loses; on a straight line, each section."""
    rows = branches(case.problem, *case.breakdowns)
    junctions = "at its junctions and " * bool(case.problem.line.branched)
    text = (
        f"The line is cut {junctions}where trips regularly end. A part’s riders are all who ride "
        "any of it, wherever they board, so a rider can count in several. Its trains are those "
        "on its least served link, with any of other routes. In a bold row, riders wait longer."
    )
    if (changes := case.breakdowns[1].changing.sum()) >= 0.5:
        text += (
            f" Riders change trains {changes:,.0f} times a day, and each wait counts in the parts "
            "that its train takes them over."
        )
    longer = [
        at
        for at, row in enumerate(rows)
        if row["wait_min"] >= row["baseline_wait_min"] + NOTICED_MIN
    ]
    title = parts_title(case)
    return Section(name="branches", title=title, text=text, tables=[_table("", rows, longer)])


def stretches(case: Case) -> tuple[Table, str]:
    """The service and the wait on each stretch between two stations where our trips end."""
    rows = branches(case.problem, *case.breakdowns)
    losing = {
        at: f"{row['from']} to {row['to']} gets {row['trains']} trains instead of "
        f"{row['baseline_trains']}, and those who ride it wait {row['wait_min']:.1f} min instead "
        f"of {row['baseline_wait_min']:.1f}."
        for at, row in enumerate(rows)
        if row["trains"] < row["baseline_trains"] and at in (0, len(rows) - 1)
    }
    sentence = (
        " ".join(losing.values()) or "The outer stations get as many trains as before, or more."
    )
    return _table("Stretch", rows, list(losing)), sentence


def _table(title: str, rows: list[dict[str, Any]], marked: list[int]) -> Table:
    cells = []
    for row in rows:
        was, now, riders = row["baseline_wait_min"], row["wait_min"], row["passengers"]
        waits = [f"{was:.2f}", f"{now:.2f}", change(was, now)] if riders >= 0.5 else [NONE] * 3
        trains = str(row["baseline_trains"]), str(row["trains"])
        cells.append([f"{row['from']} to {row['to']}", *trains, f"{riders:,.0f}", *waits])
    header = [title, "Before", "After", "Riders", "Before", "After", "Change"]
    groups = [("", 1), ("Trains, both ways", 2), ("", 1), ("Their mean wait (min)", 3)]
    return Table(header, cells, groups, marked)


def stress(case: Case) -> Section:
    summary = case.summary
    scenarios = {"as planned": summary} | {
        label: summary["stress"][name]
        for name, label in SCENARIOS.items()
        if name != case.problem.shape
    }
    rows = [
        [
            label.capitalize(),
            *(f"{costs[name]:,.0f}" for name in ("baseline_cost", "cost")),
            percent(gain(costs)),
            change(summary["cost"], costs["cost"]) if costs is not summary else "",
        ]
        for label, costs in scenarios.items()
    ]
    unit = UNITS[summary["objective"]]
    header = ["", f"Before ({unit})", f"After ({unit})", "Gain", "After, against its plan"]
    return Section(
        name="stress",
        title="Stress test",
        text="Both timetables, unchanged, on days that differ from the plan in one way each. A "
        "late train is late along its whole trip, and holds up the train behind it.",
        tables=[Table(header, rows, marked=[0])],
    )
