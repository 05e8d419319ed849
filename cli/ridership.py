"""What `import demand` and `import counts` share: options, and the account of a file's rows."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from .common import out

READING = "Reading the file"

Stations = Annotated[
    Path,
    typer.Option(metavar="FILE", help="The line's stations table. A `station` column is enough."),
]
Out = Annotated[Path, typer.Option("--out", metavar="FILE", help="The demand table to write.")]
Date = Annotated[
    str | None, typer.Option(metavar="YYYY-MM-DD", help="The day to take, if there are several.")
]
Aliases = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Other names for stations: a table of `alias,station`."),
]
DayStarts = Annotated[
    str,
    typer.Option(
        metavar="H:MM", help="Earlier times belong to the day before, as 24:00 and later."
    ),
]
DayFirst = Annotated[
    bool | None,
    typer.Option(
        "--day-first/--month-first",
        help="How to read a date such as 01/02/2025.",
        show_default=False,
        rich_help_panel=READING,
    ),
]
Encoding = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="Code page, such as gbk or cp1252.", rich_help_panel=READING),
]
Decimal = Annotated[
    str | None,
    typer.Option(metavar="MARK", help="Decimal mark: a point or a comma.", rich_help_panel=READING),
]
Sheet = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="A workbook's sheet, or its number.", rich_help_panel=READING
    ),
]

_FORMS = {
    "counts": "counts between stations",
    "trips": "a row a trip",
    "taps": "a row a tap",
    "wide": "a column an interval",
    "long": "a row an interval",
    "daily": "daily totals",
}
_RESPELLED_SHOWN = 5


def print_account(account: Mapping[str, Any]) -> None:
    day = f", day {account['date']}" if account["date"] else ""
    out.print(f"{account['file']}: {_FORMS[account['form']]}{day}")
    out.print(
        "Columns: " + ", ".join(f"{role}={name}" for role, name in account["columns"].items())
    )
    respelled = [f'"{name}" as "{station}"' for name, station in account["respelled"].items()]
    if respelled:
        rest = len(respelled) - _RESPELLED_SHOWN
        more = f" and {rest} more, which --json lists" if rest > 0 else ""
        out.print(f"Read {', '.join(respelled[:_RESPELLED_SHOWN])}{more}")
    tallies = {f"dropped: {reason}": tally for reason, tally in account["dropped"].items()}
    out.print(f"{'rows':>12} {'passengers':>12}")
    for label, tally in {"kept": account["kept"], **tallies}.items():
        first = f" (first: row {tally['first_row']})" if "first_row" in tally else ""
        out.print(f"{tally['rows']:>12,} {_people(tally['passengers']):>12}  {label}{first}")
    out.print(f"{account['rows']:>12,} {'':>12}  in the file")


def print_written(summary: Mapping[str, Any]) -> None:
    passengers, rows = _people(summary["passengers"]), summary["demand_rows"]
    out.print(f"Wrote {summary['out']}: {passengers} passengers in {rows:,} rows.")


def _people(passengers: float) -> str:
    return f"{passengers:,.1f}".removesuffix(".0")
