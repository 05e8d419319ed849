"""The pages of a comparison and of a sweep."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ttopt.report.answer import NONE, change
from ttopt.report.assumptions import MODEL, aim, problem_facts
from ttopt.report.case import per_passenger, with_one_day
from ttopt.report.document import Card, Document, Section, Table
from ttopt.report.progress import of_comparison
from ttopt.report.sweeps import point_text, social_profit, trade_off, value_text, winners
from ttopt.runs.findings import has_routes
from ttopt.runs.summary import UNITS, caveats, trains, unserved

Summary = Mapping[str, Any]
_OWN_PAGE = "For the charts and departures of one run, give its folder to “ttopt report”."
_FIGURES = "Trips each way", "Trains", "Energy each (kJ)", "Wait each (min)", "Left behind"


def compare_page(folder: Path, summary: Summary) -> Document:
    unit, methods, runs = UNITS[summary["objective"]], summary["methods"], summary["runs"]
    least = min(method["gap"] for method in methods)
    best = [i for i, method in enumerate(methods) if f"{method['gap']:.2%}" == f"{least:.2%}"]
    names = [methods[index]["method"] for index in best]
    bound, before = summary["lower_bound"], summary["baseline_cost"]
    cheapest = min(runs, key=lambda run: run["cost"])
    bounded = bool(bound or not cheapest["cost"])
    aim_of_gaps = "lower bound" if bounded else "best timetable"
    header = "Method", "Runs", f"Cost ({unit})", "Gap", "Best gap", "Worst gap", "Time (s)"
    medians = [
        [
            method["method"],
            str(method["runs"]),
            f"{method['cost']:,.0f}",
            *(f"{method[name]:.2%}" for name in ("gap", "best_gap", "worst_gap")),
            f"{method['seconds']:.1f}",
            f"{method['evaluations']:,.0f}",
        ]
        for method in methods
    ]
    each = [
        [
            run["folder"],
            f"{run['cost']:,.0f}",
            *_figures(run),
            f"{run['seconds']:.1f}",
            run["stopped"],
        ]
        for run in runs
    ]
    return Document(
        kind="Comparison of methods",
        title=summary["name"],
        answer=f"Closest to the {aim_of_gaps}: {_listed(names)}, with a median gap of {least:.2%}.",
        cards=[
            Card("Before", f"{before:,.0f}", unit, "the baseline"),
            Card(
                "Best timetable",
                f"{cheapest['cost']:,.0f}",
                unit,
                f"{cheapest['folder']} ({change(before, cheapest['cost'])})",
            ),
            *[Card("Lower bound", f"{bound:,.0f}", unit, "no search can cost less")] * bounded,
            Card("Time limit", f"{summary['time_limit']:g}", "s", f"a run, on {runs[0]['device']}"),
        ],
        table=Table([*header, "Timetables scored"], medians, marked=best),
        warnings=cheapest.get("warnings", ()),
        caveats=[*(note.replace("`", "") for note in summary["notes"]), *caveats(cheapest)],
        notes=[f"The cost is {aim(cheapest)}. Figures are medians over the seeds, unless named."],
        sections=[
            Section(
                name="search",
                title="Search",
                charts={"convergence": of_comparison(folder, summary)},
            ),
            Section(
                name="runs",
                title="Runs",
                text=_OWN_PAGE,
                tables=[
                    Table(["Folder", f"Cost ({unit})", *_FIGURES, "Time (s)", "Ended by"], each)
                ],
            ),
            assumptions(folder, runs[0], ""),
        ],
        versions=runs[0]["versions"],
    )


def sweep_page(folder: Path, summary: Summary) -> Document:
    runs, groups, keys = summary["runs"], summary["groups"], list(summary["vary"])
    best = winners(summary)
    points = [", ".join(map(value_text, run["values"].values())) for run in runs]
    figures = [
        [point, *_figures(run), f"{run['gap']:.2%}", signed(run["social_profit"])]
        for point, run in zip(points, runs, strict=True)
    ]
    for group in groups:
        label = f"Before, with {point_text(group['values'])}" if group["values"] else "Before"
        figures.append([label, *_before(summary, group), "", ""])
    parts = "saved_kj", "extra_output", "extra_operating_cost", "social_profit"
    accounts = [
        [point, *(signed(run[name]) for name in parts), run["folder"]]
        for point, run in zip(points, runs, strict=True)
    ]
    header = "Energy saved (kJ)", "Its worth as work", "Cost of extra trips", "Social profit"
    sentence, cards = _verdict(summary, [runs[index] for index in best])
    return Document(
        kind="Sweep",
        title=summary["name"],
        answer=sentence,
        cards=cards,
        table=Table([", ".join(keys), *_FIGURES, "Gap", "Social profit"], figures, marked=best),
        caveats=[
            *summary["notes"],
            *(f"No run at {point_text(p['values'])}. {p['reason']}" for p in summary["infeasible"]),
            *_unserved(runs),
        ],
        notes=[
            f"Each point is one search by {summary['method']}, to minimise {aim(runs[0])}. Its gap "
            "is the largest share of that cost which a better timetable could still save."
        ],
        sections=[
            Section(name="gains", title="Trade-off", charts={"trade-off": trade_off(summary)}),
            Section(
                name="profit",
                title="Social profit",
                text="The energy that commuters save, valued as work at their wage, less the cost "
                f"of the trips added to the baseline. {_OWN_PAGE}",
                charts={"social-profit": social_profit(summary)},
                tables=[Table([", ".join(keys), *header, "Folder"], accounts, marked=best)],
            ),
            assumptions(
                folder,
                runs[0],
                f"These are for {point_text(runs[0]['values'])}. The other points differ in "
                f"{_listed(keys)}, and in what follows from {'it' if len(keys) == 1 else 'them'}.",
            ),
        ],
        versions=runs[0]["versions"],
    )


def _verdict(summary: Summary, best: Sequence[Summary]) -> tuple[str, list[Card]]:
    runs, (group, *others) = summary["runs"], summary["groups"]
    if not best:
        each = _range([per_passenger(run["metrics"], "energy_kj") for run in runs], ",.2f")
        return (
            f"Over the values of {_listed(list(summary['vary']))}, a passenger spends {each} kJ.",
            [],
        )
    if others:
        trips = _range([run["metrics"]["trips_up"] for run in best], "d")
        keys = _listed(list(group["values"]))
        return f"The most profitable points have {trips} trips each way, over every {keys}.", []
    (run,) = best
    before, after = _before(summary, group), _figures(run)
    verdict = "The most profitable point" if run["social_profit"] >= 0 else "The least loss"
    profit = signed(run["social_profit"])
    return (
        f"{verdict} is at {point_text(run['values'])}, with {after[0]} trips each way.",
        [
            Card("Social profit", profit, "", "a day"),
            *(
                Card(label, now, "", f"before: {was}")
                for label, was, now in zip(_FIGURES, before, after, strict=True)
            ),
        ],
    )


def _unserved(runs: Sequence[Summary]) -> list[str]:
    """Those whom no train carries, at the point that has the most of each kind."""
    names = "outside_service", "same_station", "stranded"
    counts = {name: {round(run["metrics"][name]) for run in runs} for name in names}
    lead = "Up to " * any(len(values) > 1 for values in counts.values())
    return [lead + text for text in unserved({name: max(counts[name]) for name in names})]


def _figures(run: Summary) -> list[str]:
    return [str(run["metrics"]["trips_up"]), str(trains(run)[1]), *_outcomes(run["metrics"])]


def _before(summary: Summary, group: Summary) -> list[str]:
    """A group's baseline. If it was given, its runs have the count of its trains to show."""
    needed, index = group["metrics"]["fleet"], summary["groups"].index(group)
    run = next(run for run in summary["runs"] if run["group"] == index)
    if group["given_baseline"] or run["baseline_short_trips"]:
        needed = trains(run)[0] or NONE
    trips = group["metrics"]["trips_up"] if has_routes(run) else group["trips"]
    return [f"{trips:.5g}", str(needed), *_outcomes(group["metrics"])]


def _outcomes(metrics: Mapping[str, float]) -> list[str]:
    return [
        *(f"{per_passenger(metrics, name):,.2f}" for name in ("energy_kj", "wait_min")),
        f"{metrics['left_behind']:,.0f}",
    ]


def signed(amount: float) -> str:
    return f"{round(amount):+,}".replace("-", "−") if round(amount) else "0"


def _range(values: Sequence[float], form: str) -> str:
    return " to ".join(dict.fromkeys(format(end(values), form) for end in (min, max)))


def _listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def assumptions(folder: Path, run: Summary, text: str) -> Section:
    facts = problem_facts(with_one_day(folder / run["folder"]), len(run["days"]))
    return Section(name="assumptions", title="Assumptions", text=text, facts=facts, notes=MODEL)
