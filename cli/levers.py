"""`ttopt levers`."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer

from . import common, searching, study
from .display import print_table


@searching.with_options("device", "seed")
def levers(
    run: Annotated[Path, typer.Argument(metavar="RUN_DIR", help="The folder of a run.")],
    *,
    time_limit: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="For all the searches together.", show_default="90"),
    ] = None,
    search: searching.Options,
    wage: study.Wage = None,
    commuter_share: study.CommuterShare = None,
    trip_cost: study.TripCost = None,
    out: common.OutFolder = None,
    force: common.Force = False,
    as_json: common.AsJson = False,
) -> None:
    """Rank what loosening each limit of a run would gain, and find the train-hours to save."""
    from ttopt import report
    from ttopt.runs.single import fresh_folder
    from ttopt.search.settings import SearchSettings
    from ttopt.studies.levers import levers as ranked
    from ttopt.studies.points import Venue
    from ttopt.studies.profit import Prices

    settings = SearchSettings(time_limit=time_limit, **search)
    prices = Prices(**common.given(wage=wage, commuter_share=commuter_share, trip_cost=trip_cost))
    with nullcontext(out) if out else fresh_folder("levers") as folder:
        venue = Venue(folder=folder, force=force, say=common.err.print)
        try:
            summary = ranked(run, settings, prices, venue, report.write_report)
        except KeyboardInterrupt:
            common.err.print("Interrupted before any search had ended.")
            raise typer.Exit(130) from None
    common.close(folder, summary, as_json, _print)
    report.save_charts(folder, folder / "figures", "png", force=True)
    (common.err if as_json else common.out).print(f"The charts are also in {folder / 'figures'}.")
    if summary["interrupted"]:
        raise typer.Exit(130)


def _print(summary: dict[str, Any]) -> None:
    from ttopt.studies.lever_words import gain_text, step_text

    rows = [
        [row["label"], step_text(row, keyed=False), gain_text(row), row["folder"]]
        for row in summary["levers"]
    ]
    print_table(summary["name"], ["Lever", "Step", "Gain", "Folder"], rows)
    for line in *summary["verdict"], *summary["notes"]:
        common.out.print(line)
