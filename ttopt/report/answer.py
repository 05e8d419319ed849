"""The top of a run's page: what changed, by how much, and what to bear in mind."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from ttopt.model.clock import clock
from ttopt.report.assumptions import RUSH
from ttopt.report.case import Case, per_passenger
from ttopt.report.document import Card, Table
from ttopt.runs.summary import UNITS, caveats
from ttopt.simulate.breakdown import RUSH_HOURS

_EACH = {"energy_kj": ("Energy per passenger", "kJ"), "wait_min": ("Wait per passenger", "min")}
NONE = "–"


def change(before: float, after: float) -> str:
    if not before:
        return NONE
    text = f"{after / before - 1:+.1%}".replace("-", "−")
    return "0.0%" if text[1:] == "0.0%" else text


def train_hours(case: Case) -> list[float]:
    """The time that trains spend on trips, before and after."""
    return [case.summary["baseline_train_hours"], case.summary["train_hours"]]


def sentence(case: Case) -> str:
    summary = case.summary
    before, after = summary["baseline"], summary["metrics"]
    if not after["passengers"]:
        return "No passengers travel during the service, so every timetable costs the same."

    def amount(name: str, less: str, more: str, same: str) -> str:
        text = change(before[name], after[name])
        return {"−": f"{text[1:]} {less}", "+": f"{text[1:]} {more}"}.get(text[0], same)

    clauses = [
        f"spend {amount('energy_kj', 'less energy', 'more energy', 'the same energy')}",
        f"wait {amount('wait_min', 'less', 'longer', 'as long')}",
    ]
    first, second = clauses if summary["objective"] == "energy" else clauses[::-1]
    was, now = (m["trips_up"] + m["trips_down"] for m in (before, after))
    unit = "trips"
    if summary["baseline_short_trips"]:  # a count of trips would overstate the baseline's service
        (was, now), unit = (
            (f"{hours:,.{int(hours < 100)}f}" for hours in train_hours(case)),
            "train-hours",
        )
    service = f"the same {now} {unit}" if was == now else f"{now} {unit} instead of {was}"
    if after["fleet"] > before["fleet"]:
        service += f" and {after['fleet']} trains instead of {before['fleet']}"
    given = case.problem.given_baseline is not None
    who = "Passengers" if given else "Against evenly spaced trips, passengers"
    return f"{who} {first} and {second}, with {service}."


def cards(summary: Mapping[str, Any]) -> list[Card]:
    before, after = summary["baseline"], summary["metrics"]
    found = []
    for name, (label, unit) in _EACH.items():
        was, now = per_passenger(before, name), per_passenger(after, name)
        note = f"before: {was:,.2f} ({change(was, now)})" if was else "no passengers"
        found.append(Card(label, f"{now:,.2f}" if was else NONE, unit, note))
    trips = [f"{metrics['trips_up']} + {metrics['trips_down']}" for metrics in (before, after)]
    left = [f"{metrics['left_behind']:,.0f}" for metrics in (before, after)]
    proven = "proven optimal" if summary["optimal"] else "the best found"
    return [
        *found,
        Card("Left behind", left[1], "", f"before: {left[0]}"),
        Card("Trips, up + down", trips[1], "", f"before: {trips[0]}"),
        Card("Trains", str(after["fleet"]), "", f"before: {before['fleet']}"),
        Card("Gap to the bound", f"{summary['gap']:.2%}", "", proven),
    ]


def periods(case: Case) -> Table:
    """Before and after per passenger: in the rush hours, outside them, and all day."""
    summary = case.summary
    totals = {
        label: [asdict(part.period(rush=rush)) for part in case.breakdowns]
        for label, rush in (("Rush hours", True), ("Other hours", False))
    }
    totals["All day"] = [summary["baseline"], summary["metrics"]]
    if len(case.problem.days) > 1:
        days = zip(summary["baseline_days"], summary["days"], strict=True)
        for number, (before, after) in enumerate(days, 1):
            totals[f"Day {number} alone: {after['name']}"] = [before["metrics"], after["metrics"]]
    rows = []
    for label, (before, after) in totals.items():
        row = [label, f"{after['passengers']:,.0f}"]
        for name in _EACH:
            was, now = per_passenger(before, name), per_passenger(after, name)
            some = after["passengers"] >= 0.5
            row += [f"{was:,.2f}", f"{now:,.2f}", change(was, now)] if some else [NONE] * 3
        rows.append(row)
    groups = [("", 2), *((f"{label} ({unit})", 3) for label, unit in _EACH.values())]
    return Table(["", "Passengers", *["Before", "After", "Change"] * 2], rows, groups, marked=[2])


def rush_note(case: Case) -> str:
    note = (
        f"Rush hours are {RUSH}. Waiting counts when a passenger reaches the platform, and riding "
        "when the train is on the link."
    )
    part = case.breakdowns[1]
    start_s = part.edges_s[part.passengers.sum((0, 1)).argmax()]
    if part.passengers.any() and not any(a <= start_s / 3600 < b for a, b in RUSH_HOURS):
        note += f" This line’s busiest half hour, from {clock(start_s)}, is outside the rush hours."
    return note


def totals(case: Case) -> Table:
    labels = {
        "energy_kj": "Energy, with any stranding charge (kJ)",
        "platform_kj": "Energy on platforms (kJ)",
        "vehicle_kj": "Energy in trains (kJ)",
        "wait_min": "Waiting, with any stranding charge (min)",
        "left_behind": "Left behind, counted at each full train",
        "stranded": "Stranded when the service ends",
        "max_load": "Most people on one train",
    }
    rows = []
    for name, label in labels.items():
        was, now = case.summary["baseline"][name], case.summary["metrics"][name]
        rows.append([label, f"{was:,.0f}", f"{now:,.0f}", change(was, now) if was >= 0.5 else NONE])
    was, now = train_hours(case)
    rows.append(["Train-hours on trips", f"{was:,.1f}", f"{now:,.1f}", change(was, now)])
    return Table(["A day in all", "Before", "After", "Change"], rows)


def warnings(case: Case) -> list[str]:
    """The run's caveats, and those that only the charts raise."""
    summary, found = case.summary, []
    for part, metrics in zip(case.breakdowns, ("baseline", "metrics"), strict=True):
        drawn_kj = float((part.platform_kj + part.vehicle_kj).sum())
        if not math.isclose(drawn_kj, summary[metrics]["energy_kj"], rel_tol=1e-6, abs_tol=0.01):
            found = [
                "This folder’s timetable or problem no longer gives the figures that the run "
                "saved. The all-day figures are the saved ones; the charts, the departures and the "
                "rush and other hours are of the files as they are now. Run it again."
            ]
    found += caveats(summary)
    if (days := len(case.problem.days)) > 1:
        found.append(f"Figures and loads are means over {days} days; a single day may be fuller.")
        if summary["settings"]["search"]["days"] == "worst":
            found.append(
                f"The search and its gap are for the worst day, which costs {summary['cost']:,.0f} "
                f"{UNITS[summary['objective']]}."
            )
    return found
