"""`ttopt sweep`."""

from typing import Annotated, Any

import typer

from . import common, searching, study
from .display import print_table


@searching.with_options()
def sweep(
    problem: common.ProblemPath = None,
    *,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="TABLE.KEY=A,B,C",
            help="A key and its values. Repeat it to try every combination.",
        ),
    ] = None,
    turnback: Annotated[
        list[str] | None,
        typer.Option(
            metavar="STATION|all",
            help="Rank stations as a further place to turn trains. Repeat it for each.",
        ),
    ] = None,
    search: searching.Options,
    wage: study.Wage = None,
    commuter_share: study.CommuterShare = None,
    trip_cost: study.TripCost = None,
    overrides: common.Overrides = None,
    cluster: study.Cluster = None,
    out: study.StudyFolder = None,
    force: common.Force = False,
    as_json: common.AsJson = False,
) -> None:
    """See what more trips, more trains or any other change buys, and its social profit."""
    from ttopt.search.settings import SearchSettings
    from ttopt.studies.profit import Prices
    from ttopt.studies.sweep import parse_vary
    from ttopt.studies.sweep import sweep as swept

    start = search.pop("start", None)
    settings = SearchSettings(**search)
    prices = Prices(**common.given(wage=wage, commuter_share=commuter_share, trip_cost=trip_cost))
    changes = common.pairs(overrides, "--set")
    with study.venue(out, force, cluster) as venue:
        folder, summary = swept(
            problem, parse_vary(vary or []), settings, prices, venue, changes, start, turnback or []
        )
    common.close(folder, summary, as_json, _print_turnbacks if turnback else _print)


def _print(summary: dict[str, Any]) -> None:
    from ttopt.studies.sweep import label, shown

    rows = []
    for run in summary["runs"]:
        metrics = run["metrics"]
        each = (metrics[name] / (metrics["passengers"] or 1) for name in ("energy_kj", "wait_min"))
        rows.append(
            [
                ", ".join(map(shown, run["values"].values())),
                *(str(metrics[name]) for name in ("trips_up", "fleet")),
                *(f"{value:,.2f}" for value in each),
                f"{metrics['left_behind']:,.0f}",
                f"{run['gap']:.2%}",
                f"{run['social_profit']:+,.0f}",
            ]
        )
    keys = ",\n".join(key.rpartition(".")[2] for key in summary["vary"])
    header = keys, "Trips", "Trains", "kJ\neach", "Wait\n(min)", "Left\nbehind", "Gap", "Profit"
    print_table(summary["name"], header, rows)
    lines = [f"No run at {label(p['values'])}. {p['reason']}" for p in summary["infeasible"]]
    for group in summary["groups"]:
        if best := group["most_profitable"]:
            among = f" with {label(group['values'])}" if group["values"] else ""
            lines.append(
                f"Most profitable{among}: {best['trips']} trips each way, at "
                f"{label(best['values'])} ({best['social_profit']:+,.0f} a day)."
            )
    for line in *lines, *summary["notes"]:
        common.out.print(line)


def _print_turnbacks(summary: dict[str, Any]) -> None:
    from ttopt.runs.summary import UNITS

    rows = [
        [row["station"], f"{row['cost']:,.0f}", f"{row['gain']:.2%}", str(row["short_trips"])]
        for row in summary["turnbacks"]
    ]
    header = "New turnback", f"Cost ({UNITS[summary['objective']]})", "Gain", "Short trips"
    print_table(summary["name"], header, rows)
    common.out.print(summary["notes"][0])
