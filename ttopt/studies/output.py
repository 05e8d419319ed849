"""A study's summary and its table."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ttopt.runs.summary import FORMAT_VERSION
from ttopt.studies.points import Summary
from ttopt.tables import write_table
from ttopt.tables.atomic import write_json

Row = dict[str, Any]


def run_row(run: Summary) -> Row:
    """The figures of a run that every study's table has."""
    names = "cost", "lower_bound", "gap", "optimal", "seconds", "evaluations", "stopped"
    return {**{name: run[name] for name in names}, **run["metrics"], "folder": run["folder"]}


def columns_of(rows: Sequence[Row]) -> list[str]:
    """A row may lack columns. The fullest row sets their order."""
    return list(dict.fromkeys(name for row in sorted(rows, key=len, reverse=True) for name in row))


def write_rows(path: Path, rows: Sequence[Row]) -> None:
    write_table(path, {name: [row.get(name) for row in rows] for name in columns_of(rows)})


def write_summary(folder: Path, kind: str, content: Mapping[str, Any]) -> Summary:
    """Write `summary.json`. It goes last, and so marks a finished study."""
    summary = {"format_version": FORMAT_VERSION, "kind": kind, **content}
    write_json(folder / "summary.json", summary)
    return summary
