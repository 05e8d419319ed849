"""What is found out about a timetable after the search, as figures and as sentences."""

from collections.abc import Mapping
from typing import Any

from ttopt.figures.branches import branches
from ttopt.figures.breakdown import Breakdown
from ttopt.figures.losses import NOTICED_MIN, losses
from ttopt.figures.series import banded
from ttopt.figures.stress import stress
from ttopt.figures.trains import trains_shown
from ttopt.model.line import DIRECTIONS
from ttopt.model.problem import Problem

Summary = Mapping[str, Any]
SCENARIOS = {
    "smooth": "demand on a smooth curve",
    "late_30_s": "trains 30 s late on average",
    "late_60_s": "trains 60 s late on average",
    "demand_plus_10": "10% more demand",
    "demand_minus_10": "10% less demand",
}
_SHAPE_SHARE = 0.05  # of the cost
_LEAST_GAIN = 0.0005  # a smaller one is shown as 0.0%


def findings(
    problem: Problem, before: Breakdown, after: Breakdown, summary: Summary
) -> dict[str, Any]:
    """The keys that these add to a run's summary."""
    search, line = summary["settings"]["search"], problem.line
    timetables = after.timetable, before.timetable
    costs = stress(problem, timetables, search["objective"], search["days"], search["seed"])
    said = banded(problem, after.timetable)
    found: dict[str, Any] = {
        "trains": trains_shown(problem, after.timetable),
        "baseline_trains": trains_shown(problem, before.timetable),
        "short_trips": int(after.timetable.is_short(line).sum()),
        "bands": {
            name: [
                f"{band}  {each.route}".rstrip()
                for each, bands in said
                for band in bands
                if each.direction == direction
            ]
            for direction, name in enumerate(DIRECTIONS)
        },
        "stress": {name: {"cost": a, "baseline_cost": b} for name, (a, b) in costs.items()},
        "losses": losses(problem, before, after),
    }
    if not problem.has_full_trips:
        found["branches"] = branches(problem, before, after)
        found["band_groups"] = [
            {
                "direction": DIRECTIONS[each.direction],
                "route": each.route or None,
                "station": line.stations[each.station],
                "trips": len(each.times_s),
                "bands": list(map(str, bands)),
            }
            for each, bands in said
        ]
    return found | {"warnings": _warnings({**summary, **found})}


def has_routes(summary: Summary) -> bool:
    """Whether a run had routes or patterns in place of full-length trips."""
    return "branches" in summary


def band_title(group: Summary) -> str:
    if group["route"]:
        return f"{group['route']}, {group['direction']} from {group['station']}"
    return f"{group['direction'].capitalize()}, all trips at {group['station']}"


def outside_bands(summary: Summary) -> str:
    """A sentence on the trips that no group of bands counts, if there are any."""
    trips = summary["metrics"]["trips_up"] + summary["metrics"]["trips_down"]
    more = trips - sum(group["trips"] for group in summary["band_groups"])
    return f"timetable.csv has {more} more trip{'s' * (more > 1)}, with other ends." * bool(more)


def branch_changes(summary: Summary) -> list[str]:
    """The branch or section whose riders gain the most, and the one whose riders lose the most."""

    def more_min(row: Summary) -> float:
        return float(row["wait_min"] - row["baseline_wait_min"])

    def said(row: Summary, verb: str) -> str:
        was, now = row["baseline_trains"], row["trains"]
        trains = f"the same {now} trains" if was == now else f"{now} trains instead of {was}"
        return (
            f"{row['from']} to {row['to']} {verb} the most: its {row['passengers']:,.0f} riders "
            f"wait {row['wait_min']:.1f} min instead of {row['baseline_wait_min']:.1f}, "
            f"with {trains}."
        )

    if not (ridden := [row for row in summary.get("branches", ()) if row["passengers"] >= 0.5]):
        return []
    best, worst = min(ridden, key=more_min), max(ridden, key=more_min)
    found = [said(best, "gains")] * (more_min(best) <= -NOTICED_MIN)
    if more_min(worst) >= NOTICED_MIN:
        return [*found, said(worst, "loses")]
    return [*found, "On no part of the line is the day’s mean wait noticeably longer."]


def gain(costs: Summary) -> float:
    """The share of the baseline's cost that is saved, in a summary or one of its scenarios."""
    share: float = 1 - costs["cost"] / costs["baseline_cost"] if costs["baseline_cost"] else 0.0
    return share


def percent(share: float) -> str:
    return f"{share:z.1%}".replace("-", "−")


def gain_range(summary: Summary) -> str:
    gains = {name: gain(costs) for name, costs in summary["stress"].items()}
    least, most = min(gains, key=gains.__getitem__), max(*gains.values(), gain(summary))
    low, high = percent(min(gains[least], gain(summary))), percent(most)
    cost = "energy" if summary["objective"] == "energy" else "waiting"
    text = f"The gain in {cost} is {percent(gain(summary))} as planned"
    if low == high:
        return f"{text}, and the same in every stress test."
    text += f", and {low} to {high} under stress"
    return text + f"; it is least with {SCENARIOS[least]}" * (gains[least] < gain(summary)) + "."


def _warnings(summary: Summary) -> list[str]:
    found, scenarios, planned = [], summary["stress"], gain(summary)
    if (smooth := scenarios["smooth"]["cost"]) > (1 + _SHAPE_SHARE) * summary["cost"] > 0:
        found.append(
            "This timetable fits the steps of the demand table: with the same totals on a smooth "
            f'curve it costs {smooth / summary["cost"] - 1:.0%} more. Set shape = "smooth" under '
            "[demand], or add --set demand.shape=smooth, and run again."
        )
    weak = [
        f"{percent(gain(costs))} with {SCENARIOS[name]}"
        for name, costs in scenarios.items()
        if planned >= _LEAST_GAIN and gain(costs) < planned / 2
    ]
    if weak:
        found.append(
            f"More than half of the gain of {percent(planned)} can be lost: it is "
            f"{', and '.join(weak)}."
        )
        if gain(scenarios["demand_plus_10"]) < planned / 2:
            scale = summary["settings"]["problem"]["demand"]["scale"] * 1.1
            found[-1] += f" To leave room, plan with demand.scale = {scale:.4g}."
    return found


def place(where: Summary) -> str:
    return f"{where['station']} towards {where['towards']}, {where['start']}–{where['end']}"


def largest_loss(summary: Summary) -> str:
    worst = summary["losses"]["worst"]
    if worst is None:
        return "At no busy platform, in any hour, is the mean wait noticeably longer."
    return (
        f"The largest loss is at {place(worst)}: {worst['passengers']:,.0f} riders wait "
        f"{worst['wait_min']:.1f} min on average, instead of {worst['baseline_wait_min']:.1f}."
    )


def remedy(summary: Summary) -> str:
    """The key that would limit the largest loss; empty if there is none."""
    if (worst := summary["losses"]["worst"]) is None:
        return ""
    key, value = worst["key"], worst["value"]
    if key == "service.period":
        keys = ", ".join(f"{name} = {value!r}" for name, value in value.items()).replace("'", '"')
        return f"To limit it, add a [[service.period]] with {keys}."
    if key == "service.route":
        return (
            f"To limit it, set max_headway_s = {value['max_headway_s']} in the [[service.route]] "
            f'"{value["name"]}". That holds in all of the route’s hours, both ways.'
        )
    if key == "service.stretches":
        return (
            f"To limit it, lower max_headway_s to {value['max_headway_s']} in the rows of "
            f'stretches.csv from "{value["from"]}" to "{value["to"]}" that cover '
            f"{value['start']}–{value['end']}."
        )
    if value is not None:
        return f"To limit it, set {key} = {value}."
    return (
        "Trains come about as often as before, but are fuller or less evenly spaced. To limit it, "
        "raise service.max_trips and service.fleet."
    )


def shares(summary: Summary) -> str:
    found = summary["losses"]
    return (
        f"{percent(found['share_waiting_longer'])} of riders wait over a minute longer, and "
        f"{percent(found['share_waiting_less'])} over a minute less."
    )
