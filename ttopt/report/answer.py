"""The top of a run's page: what changed, by how much, and what to bear in mind."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from ttopt.model.clock import clock
from ttopt.report.case import Case, per_passenger
from ttopt.report.document import Card, Table
from ttopt.runs.findings import branch_changes, gain_range, has_routes, largest_loss, remedy, shares
from ttopt.runs.summary import caveats, over_days, trains

_EACH = {"energy_kj": ("Energy per passenger", "kJ"), "wait_min": ("Wait per passenger", "min")}
NONE = "–"


def change(before: float, after: float) -> str:
    if not before:
        return NONE
    text = f"{after / before - 1:+.1%}".replace("-", "−")
    return "0.0%" if text[1:] == "0.0%" else text


def train_hours(summary: Mapping[str, Any]) -> list[float]:
    """The time that trains spend on trips, before and after."""
    return [summary["baseline_train_hours"], summary["train_hours"]]


def _by_hours(summary: Mapping[str, Any]) -> bool:
    """Where trips differ in length, their count would misstate the service."""
    return bool(summary["baseline_short_trips"] or summary["short_trips"] or has_routes(summary))


def sentence(summary: Mapping[str, Any]) -> str:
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
    if _by_hours(summary):
        (was, now), unit = (
            (f"{hours:,.{int(hours < 100)}f}" for hours in train_hours(summary)),
            "train-hours",
        )
    service = f"the same {now} {unit}" if was == now else f"{now} {unit} instead of {was}"
    if summary["trains"] > summary["baseline_trains"]:
        service += f" and {summary['trains']} trains instead of {summary['baseline_trains']}"
    given = "baseline" in summary["settings"]["problem"]["service"]
    who = "Passengers" if given else "Against evenly spaced trips, passengers"
    return f"{who} {first} and {second}, with {service}."


def findings(case: Case) -> list[tuple[str, str]]:
    """How sure the gain is, and who pays for it."""
    summary = case.summary
    if not summary["metrics"]["passengers"]:
        return []
    loss = f"{largest_loss(summary)} {remedy(summary)}"
    found = [("How sure", gain_range(summary)), ("Who loses", f"{shares(summary)} {loss.strip()}")]
    if changes := branch_changes(summary):
        found.append((parts_title(case), " ".join(changes)))
    return found


def parts_title(case: Case) -> str:
    return "Branches" if case.problem.line.branched else "Sections"


def cards(summary: Mapping[str, Any]) -> list[Card]:
    before, after = summary["baseline"], summary["metrics"]
    found = []
    for name, (label, unit) in _EACH.items():
        was, now = per_passenger(before, name), per_passenger(after, name)
        note = f"before: {was:,.2f} ({change(was, now)})" if was else "no passengers"
        found.append(Card(label, f"{now:,.2f}" if was else NONE, unit, note))
    longest = (summary["losses"][side]["wait_min"] for side in ("baseline_longest", "longest"))
    service = "Trips, up + down", [f"{m['trips_up']} + {m['trips_down']}" for m in (before, after)]
    if _by_hours(summary):
        service = "Train-hours", [f"{hours:,.1f}" for hours in train_hours(summary)]
    pairs = [
        ("Longest wait", [f"{wait_min:.0f}" for wait_min in longest]),
        ("Left behind", [f"{metrics['left_behind']:,.0f}" for metrics in (before, after)]),
        service,
        ("Trains", list(map(str, trains(summary)))),
    ]
    return found + [
        Card(label, now, "min" * (label == "Longest wait"), f"before: {was}")
        for label, (was, now) in pairs
    ]


def periods(case: Case) -> Table:
    """Before and after per passenger: in the rush hours, outside them, and all day."""
    totals = {
        label: [asdict(part.period(rush=rush)) for part in case.breakdowns]
        for label, rush in (("Rush hours", True), ("Other hours", False))
        if case.breakdowns[1].rush_hours_s.size
    }
    totals["All day"] = [case.summary["baseline"], case.summary["metrics"]]
    return _per_passenger(totals, marked=[len(totals) - 1])


def each_day(case: Case) -> Table:
    days = enumerate(zip(case.summary["baseline_days"], case.summary["days"], strict=True), 1)
    return _per_passenger(
        {f"Day {n}: {now['name']}": [was["metrics"], now["metrics"]] for n, (was, now) in days}
    )


def _per_passenger(totals: Mapping[str, Sequence[Any]], marked: Sequence[int] = ()) -> Table:
    rows = []
    for label, (before, after) in totals.items():
        row = [label, f"{after['passengers']:,.0f}"]
        for name in _EACH:
            was, now = per_passenger(before, name), per_passenger(after, name)
            some = after["passengers"] >= 0.5
            row += [f"{was:,.2f}", f"{now:,.2f}", change(was, now)] if some else [NONE] * 3
        rows.append(row)
    groups = [("", 2), *((f"{label} ({unit})", 3) for label, unit in _EACH.values())]
    return Table(["", "Passengers", *["Before", "After", "Change"] * 2], rows, groups, marked)


def rush_note(case: Case) -> str:
    spans = " and ".join(f"{clock(a)}–{clock(b)}" for a, b in case.breakdowns[1].rush_hours_s)
    if case.problem.rush_hours_s is not None:
        return f"Rush hours are {spans or 'none'}, by demand.rush_hours."
    found = f"Rush hours are the line’s busiest, {spans}" if spans else "The demand has no peak"
    return f"{found}; demand.rush_hours sets others."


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
    was, now = train_hours(case.summary)
    rows.append(["Train-hours on trips", f"{was:,.1f}", f"{now:,.1f}", change(was, now)])
    return Table(["A day in all", "Before", "After", "Change"], rows)


def notices(case: Case) -> list[str]:
    """The run's caveats, and those that only the charts raise."""
    summary, found = case.summary, []
    for part, metrics in zip(case.breakdowns, ("baseline", "metrics"), strict=True):
        drawn_kj = float((part.platform_kj + part.vehicle_kj).sum())
        if not math.isclose(drawn_kj, summary[metrics]["energy_kj"], rel_tol=1e-6, abs_tol=0.01):
            found = [
                "This folder’s timetable or problem no longer gives the figures that the run "
                "saved. The headline figures and the stress test are the saved ones; the charts, "
                "the departures and the rush and other hours are of the files as they are now. "
                "Run it again."
            ]
    return [*found, *caveats(summary), *over_days(summary), *summary.get("notices", ())]
