"""What a study of levers found, in words."""

from collections.abc import Mapping
from typing import Any

from ttopt.runs.summary import UNITS

Summary = Mapping[str, Any]
UNSETTLED = 0.005  # of its cost: a run that more search improves by more hides most levers
NO_BASELINE = (
    "The problem names no baseline, so there is no published service to match with fewer "
    "train-hours. Set service.baseline, and run it again."
)


def step_text(lever: Summary, keyed: bool = True) -> str:
    """A lever's values before and after. Those of a table are left to its problem file."""
    ends = [x if isinstance(x, list) else [x] for x in (lever["before"], lever["after"])]
    if len(ends[0]) > 2 or not all(isinstance(x, int | float) for end in ends for x in end):
        return str(lever["key"])
    step = " to ".join("/".join(f"{value:g}" for value in end) for end in ends)
    return f"{lever['key']}: {step}" if keyed else step


def gain_text(lever: Summary) -> str:
    """A search that was cut short does not show that there is nothing to gain."""
    doubts = ", ".join(["noise"] * lever["within_noise"] + ["cut short"] * lever["hurried"])
    return f"{lever['gain']:z.2%}".replace("-", "−") + f" ({doubts})" * bool(doubts)


def verdict(content: Summary, published: bool) -> list[str]:
    """A sentence on the levers, and one on the train-hours."""
    clear = [row for row in content["levers"] if not row["within_noise"]]
    cost = "energy" if content["objective"] == "energy" else "waiting"
    best = "No lever was found to gain more than the search’s noise."
    if content["levers"] and all(row["hurried"] for row in content["levers"]):
        best = "The searches were too short to show what any lever gains."
    if clear:
        words = clear[0]["label"][0].lower() + clear[0]["label"][1:]
        best = f"The best lever found saves {clear[0]['gain']:.2%} of the {cost}: {words}."
    if not published:
        return [best, NO_BASELINE]
    if (same := content["same_quality"]) and same["saving"] > 0:
        return [
            best,
            f"{same['train_hours']:,.1f} train-hours cost riders no more {cost} than the "
            f"baseline’s {same['baseline_train_hours']:,.1f}: {same['saving']:.1%} fewer.",
        ]
    if content["interrupted"]:
        return [best, "The study was interrupted before it found a saving in train-hours."]
    hours = content["runs"][0]["baseline_train_hours"]
    return [
        best,
        f"No timetable was found that keeps the rules, and matches the baseline’s {cost} with "
        f"fewer than its {hours:,.1f} train-hours.",
    ]


def notes(content: Summary) -> list[str]:
    unit, first, prices = UNITS[content["objective"]], content["runs"][0], content["prices"]
    more = content["unchanged"]["gain"]
    found = [
        f"Gains are on {first['cost']:,.0f} {unit}: the unchanged problem, searched for as long "
        f"(up to {content['search_s']:g} s), which gained {more:.2%} on the run. The search’s "
        f"noise is about {content['noise']:.2%}. Gains of several levers do not add up."
    ]
    if min(more, content["noise"]) > UNSETTLED:
        found.append("The run had not settled. Let it search for longer, and study it then.")
    if (same := content["same_quality"]) and same["saving"] > 0:
        found.append(
            f"The timetable in {same['folder']} has a social profit of "
            f"{same['social_profit']:+,.0f} a day, at a wage of {prices['wage']:,.10g} and "
            f"{prices['trip_cost']:,.10g} a round trip. It matches the baseline over all riders; "
            "its page says who loses."
        )
    if hurried := len(content["hurried"]):
        found.append(
            f"{hurried} of {len(content['runs'])} searches were cut short in their first "
            "generations, so more may be gained, and in another order. Give a longer --time-limit."
        )
    if content["interrupted"]:
        found.append("The study was interrupted. These are the searches that had ended.")
    for reason in dict.fromkeys(row["reason"] for row in content["not_tried"]):
        keys = ", ".join(row["key"] for row in content["not_tried"] if row["reason"] == reason)
        found.append(f"Not tried: {keys}. {reason}")
    return found
