"""`ttopt reproduce`."""

from typing import Any

from . import common, study
from .display import print_table

# The columns that fit a terminal. The folder's tables have them all.
_SHOWN = {
    "table-7": "min_headway source trips rush non_rush sum_gain_pct day_gain_pct",
    "table-8": "min_headway source trips rush non_rush unit",
    "table-9": "objective source trips trains rush_gain_pct non_rush_gain_pct",
    "gains": "timetable trips trains day_kj day_gain_pct gap_pct",
    "social-profit": "case extra_trips extra_output extra_operating_cost social_profit",
}


def reproduce(
    out: study.StudyFolder = None, force: common.Force = False, as_json: common.AsJson = False
) -> None:
    """Redo the case study of Li et al. 2023, and show the paper's figures beside ours."""
    from ttopt.report import save_charts
    from ttopt.studies.reproduce import reproduce as reproduced

    with study.venue(out, force) as venue:
        folder, summary = reproduced(venue)
        common.err.print("Drawing the figures.")
        save_charts(folder / summary["main_run"], folder / "figures", "png", force=True)
    common.close(folder, summary, as_json, _print, drawn=summary["main_run"])


def _print(summary: dict[str, Any]) -> None:
    from ttopt.studies.paper_tables import cell, heading
    from ttopt.studies.reproduce import TITLES

    for name, shown in _SHOWN.items():
        columns = shown.split()
        rows = [[cell(row.get(column)) for column in columns] for row in summary["tables"][name]]
        print_table(TITLES[name], [heading(column).replace(" ", "\n") for column in columns], rows)
    for note in summary["notes"]:
        common.out.print(note)
    common.out.print(
        "The full tables are in tables.md. In figures/, the paper's Figure 2 is energy-curves, "
        "10 is demand, 11 is train-diagram, and 12 is the two heat maps."
    )
