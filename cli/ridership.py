"""What `import demand` and `import counts` share: options, and the account of a file's rows."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from ttopt.errors import InputError
from ttopt.tables.atomic import refuse_existing

from .common import out, pairs, print_json
from .groups import Options, option, with_group

if TYPE_CHECKING:
    from ttopt.ridership.ledger import Imported
    from ttopt.ridership.reading import Reading

Stations = Annotated[
    Path,
    typer.Option(metavar="FILE", help="The line's stations table. A `station` column is enough."),
]
Out = Annotated[Path, typer.Option("--out", metavar="FILE", help="The demand table to write.")]

_rows = partial(option, rich_help_panel="Choosing rows")
_layout = partial(option, rich_help_panel="Layout")
_lines = partial(option, rich_help_panel="Stations and other lines")
_file = partial(option, rich_help_panel="Reading the file")
with_reading = with_group(
    "reading",
    {
        "network": _lines(
            Path,
            "A GTFS feed, for the stations' ids and the other lines; or `none`.",
            "FEED",
            "the feed that the line was imported from",
        ),
        "other_line": _lines(
            list[Path], "The stations table of a line that no feed has. Repeatable.", "FILE"
        ),
        "aliases": _lines(Path, "Other names for stations: a table of `alias,station`.", "FILE"),
        "date": _rows(str, "The day to take, if there are several.", "YYYY-MM-DD"),
        "where": _rows(
            list[str],
            "Keep only such rows, or with `!=` all others. `*` is any text. Repeatable.",
            "COLUMN=VALUE",
        ),
        "tap_in": _rows(str, "What marks a tap in, or entries. All else is then out.", "VALUE"),
        "day_starts": _rows(
            str, "Earlier times belong to the day before, as 24:00 and later.", "H:MM", "0:00"
        ),
        "column": _layout(
            list[str],
            "A column's header or number, or a word that the counts' headers share. Repeatable. "
            "Roles: date, time, hour, minute, end, total, tap, station; then origin, destination, "
            "passengers and card for demand, or entries, exits and direction for counts.",
            "ROLE=HEADER",
        ),
        "origins": _layout(Literal["rows", "columns"], "Where a matrix has its origins."),
        "counter": _layout(
            list[str],
            "The counts are running totals, and this column tells the counters apart. Repeatable.",
            "COLUMN",
        ),
        "period": _layout(
            list[str],
            "The times of a named period (repeatable), or with no name those of a day's totals.",
            "[NAME=]H:MM-H:MM",
        ),
        "profile": _layout(Path, "A table of `start,end,weight`, to spread daily totals.", "FILE"),
        "interval": _layout(
            int,
            "Length of the intervals. Default: the file's own, or 15 for single trips.",
            "MINUTES",
            min=1,
            max=1440,
        ),
        "day_first": Annotated[
            bool | None,
            typer.Option(
                "--day-first/--month-first",
                help="How to read a date such as 01/02/2025.",
                show_default=False,
                rich_help_panel="Reading the file",
            ),
        ],
        "encoding": _file(str, "Code page, such as gbk or cp1252.", "NAME"),
        "decimal": _file(str, "Decimal mark: a point or a comma.", "MARK"),
        "sheet": _file(str, "A workbook's sheet, or its number.", "NAME"),
    },
)

_FORMS = {
    "counts": "counts between stations",
    "trips": "a row a trip",
    "taps": "a row a tap",
    "wide": "a column an interval",
    "long": "a row an interval",
    "daily": "daily totals",
    "stations": "a column a station",
    "dates": "a column a date",
}
_RESPELLED_SHOWN = 5
_CONFIRM = (
    "{0} lists the unknown names, with guesses. Correct it, and add --aliases {0}. A name with "
    "no station is then left out."
)


def run_import(
    importer: Callable[["Reading"], "Imported"],
    given: Options,
    target: Path,
    *,
    as_json: bool,
    force: bool,
) -> None:
    """Write the demand table, and an alias table if names are left. Then give the account."""
    from ttopt.ridership.ledger import UnmatchedError, write_guesses

    refuse_existing(target, force)
    try:
        imported = importer(_as_reading(given))
    except UnmatchedError as error:
        message, guesses = error.args
        advice = f"\n{_CONFIRM.format(write_guesses(target, guesses))}" if guesses else ""
        raise InputError(message + advice) from None
    (print_json if as_json else _print_summary)(imported.write(target))


def _as_reading(given: Options) -> "Reading":
    from ttopt.ridership.reading import Reading
    from ttopt.tables import ReadOptions

    return Reading(
        columns=pairs(given.pop("column", None), "--column"),
        counters=given.pop("counter", ()),
        other_lines=given.pop("other_line", ()),
        periods=given.pop("period", ()),
        interval_s=60 * given.pop("interval", 0) or None,
        options=ReadOptions(*(given.pop(name, None) for name in ("encoding", "decimal", "sheet"))),
        **given,
    )


def _print_account(account: Mapping[str, Any]) -> None:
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
    out.print(f"{account['unit'] + 's':>12} {'passengers':>12}")
    for label, tally in {"kept": account["kept"], **tallies}.items():
        first = f" (first: row {tally['first_row']})" if tally.get("first_row") else ""
        out.print(f"{tally['rows']:>12,} {_people(tally['passengers']):>12}  {label}{first}")
    blank = any(tally["passengers"] is None for tally in tallies.values())
    read = "read" + " (without the passengers left blank, who are not counted)" * blank
    out.print(f"{account['rows']:>12,} {_people(account['passengers_read']):>12}  {read}")


def _print_summary(summary: Mapping[str, Any]) -> None:
    accounts = [summary[side] for side in ("entries", "exits") if side in summary] or [summary]
    if summary["network"]:
        out.print(f"Stations and other lines: {summary['network']}")
    for account in accounts:
        _print_account(account)
    passengers, rows = _people(summary["passengers"]), summary["demand_rows"]
    out.print(f"Wrote {summary['out']}: {passengers} passengers in {rows:,} rows.")
    if (again := summary["passengers"] - accounts[0]["kept"]["passengers"]) >= 0.5:
        out.print(f"That counts {again:,.0f} again, who leave the line and come back to it.")
    if summary.get("transfers"):
        out.print(
            f"Of them, {summary['transfers']:,.0f} use other lines too, and are cut to their leg."
        )
    if summary["empty_stations"]:
        out.print(f"Nobody boards or alights at: {'; '.join(summary['empty_stations'])}.")
    if summary["time_is"] == "exit":
        out.print(
            'These are exit times. The table says so, as time_is = "exit" under [demand] does.'
        )
    if summary.get("estimate"):
        basis = "fitted to the exits" if "exits" in summary else "shared out by the day's entries"
        out.print(
            f"This is an estimate: gates do not show who goes where. Destinations are {basis}."
        )
    if summary["aliases"]:
        out.print(_CONFIRM.format(summary["aliases"]))


def _people(passengers: float | None) -> str:
    return "" if passengers is None else f"{passengers:,.1f}".removesuffix(".0")
