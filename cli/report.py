"""`ttopt report`."""

from pathlib import Path
from typing import Annotated

import typer

from . import common


def report(
    folder: Annotated[
        Path, typer.Argument(metavar="RUN_DIR", help="The folder of a run or of a study.")
    ],
    form: Annotated[
        str | None,
        typer.Option("--format", metavar="png|svg|pdf", help="Also save each chart as a file."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Save the charts here.", show_default="RUN_DIR/charts"),
    ] = None,
    force: common.Force = False,
    as_json: common.AsJson = False,
) -> None:
    """Rebuild a folder's report.html, and save its charts as pictures."""
    from ttopt.report import save_charts, write_report

    charts = []
    if form or out:
        charts = save_charts(folder, out or folder / "charts", (form or "png").lower(), force=force)
    page = write_report(folder)
    if as_json:
        common.print_json({"report": str(page), "charts": [str(path) for path in charts]})
    else:
        for path in page, *charts:
            common.out.print(f"Written to {path}")
