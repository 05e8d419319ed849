"""Writing a folder's page, and its charts as pictures."""

import re
from concurrent.futures import ThreadPoolExecutor
from os import PathLike
from pathlib import Path
from typing import Any

from ttopt.errors import InputError, choice
from ttopt.inputs import protected
from ttopt.report.case import read_case
from ttopt.report.document import Document
from ttopt.report.levers import levers_page
from ttopt.report.run_page import run_page
from ttopt.report.scripts import vega_bundle
from ttopt.report.study_pages import compare_page, sweep_page
from ttopt.report.style import WIDTH, Spec
from ttopt.runs.run_folder import read_summary
from ttopt.tables.atomic import refuse_existing, replacing, write_text

FORMATS = ("png", "svg", "pdf")
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_STUDIES = {"compare": compare_page, "sweep": sweep_page, "levers": levers_page}


@protected()
def write_report(folder: str | PathLike[str]) -> Path:
    """Write `report.html` into the folder of a run or of a study, and return its path.

    The page is one file that needs no network. It replaces the folder's former report.
    """
    folder = Path(folder)
    read_summary(folder)  # a wrong folder is refused before any slow work starts
    with ThreadPoolExecutor(1) as pool:
        vega = pool.submit(vega_bundle)
        html = document(folder).html(vega.result())
    write_text(folder / "report.html", html)
    return folder / "report.html"


@protected()
def save_charts(
    folder: str | PathLike[str],
    out: str | PathLike[str],
    format: str = "png",
    *,
    force: bool = False,
) -> list[Path]:
    """Save each chart of a folder's report in `out`, as "png", "svg" or "pdf"; return the paths.

    Other files in `out` are left alone. A chart that is already there needs `force`.
    """
    choice("format", format, FORMATS)
    if Path(out).is_file():
        raise InputError(f"{out} is a file. Name a folder for the charts.")
    page = document(Path(folder))
    named = dict(page.charts()) | {name: draw() for name, draw in page.behind_switches.items()}
    charts = {Path(out, f"{name}.{format}"): chart for name, chart in named.items()}
    for path in charts:
        refuse_existing(path, force)
    for path, chart in charts.items():
        picture = _picture(chart, page.title, format)
        with replacing(path) as scratch:
            scratch.write_bytes(picture)
    return list(charts)


def document(folder: Path) -> Document:
    summary = read_summary(folder)
    kind = summary.get("kind", "run")
    if kind != "run" and kind not in _STUDIES:
        raise InputError(
            f'{folder} holds a "{kind}", which has no report. '
            "Name a folder that `ttopt run`, `levers`, `compare` or `sweep` wrote."
        )
    try:
        if kind == "run":
            return run_page(read_case(folder, summary))
        return _STUDIES[kind](folder, summary)
    except KeyError as error:
        raise InputError(
            f"{folder / 'summary.json'} lacks the key {error}. Restore the file, or run it again."
        ) from error


def _picture(spec: Spec, name: str, format: str) -> bytes:
    """A picture travels without its page, so it carries the problem's name."""
    import vl_convert

    title = spec["title"]
    title |= {"subtitle": [name, *filter(None, [title.get("subtitle")])], "limit": WIDTH - 10}
    spec = _drawable(spec)
    if format == "png":
        return vl_convert.vegalite_to_png(spec, scale=2, allowed_base_urls=[])
    if format == "pdf":
        return vl_convert.vegalite_to_pdf(spec, allowed_base_urls=[])
    return vl_convert.vegalite_to_svg(spec, allowed_base_urls=[]).encode()


def _drawable(part: Any) -> Any:
    """With a space for each character that XML forbids, on which vl-convert ends the process."""
    if isinstance(part, dict):
        return {key: _drawable(value) for key, value in part.items()}
    if isinstance(part, list):
        return [_drawable(value) for value in part]
    return _NOT_XML.sub(" ", part) if isinstance(part, str) else part
