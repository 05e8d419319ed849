"""The sections of a run's page that test the gain: who loses, and what a real day does to it."""

from itertools import pairwise

import numpy as np

from ttopt.report.answer import NONE, change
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
    if any(trips.is_short(case.problem.line).any() for trips in case.timetables):
        table, sentence = stretches(case)
        tables, text = [table], f"{text} {sentence}"
    charts = {"wait-change": wait_change(case)}
    return Section(name="losses", title="Who loses", text=text, charts=charts, tables=tables)


def stretches(case: Case) -> tuple[Table, str]:
    """The service and the wait on each stretch between two stations where our trips end."""
    names, parts = case.problem.line.stations, case.breakdowns
    ends = [end for trips in case.timetables for end in (trips.first, trips.last)]
    station = np.arange(len(names))
    nearer, farther = np.minimum.outer(station, station), np.maximum.outer(station, station)
    rows: list[list[str]] = []
    losing = {}
    for low, high in pairwise(np.unique(np.concatenate([station[[0, -1]], *ends]))):
        riding = (nearer < high) & (farther > low)
        riders = parts[1].pair_passengers[riding].sum()
        was, now = (part.pair_wait_min[riding].sum() / (riders or 1) for part in parts)
        trains = [part.trips.links(case.problem.line)[:, low:high].sum(0).min() for part in parts]
        waits = [f"{was:.2f}", f"{now:.2f}", change(was, now)] if riders >= 0.5 else [NONE] * 3
        label = f"{names[low]} to {names[high]}"
        if trains[1] < trains[0] and (low == 0 or high == station[-1]):
            losing[len(rows)] = (
                f"{label} gets {trains[1]} trains instead of {trains[0]}, and those who ride it "
                f"wait {now:.1f} min instead of {was:.1f}."
            )
        rows.append([label, *map(str, trains), f"{riders:,.0f}", *waits])
    header = ["Stretch", "Before", "After", "Riders", "Before", "After", "Change"]
    groups = [("", 1), ("Trains, both ways", 2), ("", 1), ("Their mean wait (min)", 3)]
    sentence = (
        " ".join(losing.values()) or "The outer stations get as many trains as before, or more."
    )
    return Table(header, rows, groups, marked=list(losing)), sentence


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
