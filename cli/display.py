"""Tables and the progress bar for the terminal."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from rich import box
from rich.progress import BarColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bar
from rich.table import Table

from .common import err, out

if TYPE_CHECKING:
    from ttopt.search.result import Progress

# label, metric, whether it is shown per passenger, decimals
_ROWS = (
    ("Energy per passenger (kJ)", "energy_kj", True, 2),
    ("Wait per passenger (min)", "wait_min", True, 2),
    ("Energy in all (kJ)", "energy_kj", False, 0),
    ("Passengers", "passengers", False, 0),
    ("Left behind", "left_behind", False, 0),
    ("Peak load", "max_load", False, 0),
    ("Trips up", "trips_up", False, 0),
    ("Trips down", "trips_down", False, 0),
    ("Trains", "fleet", False, 0),
)
_STOPPED = {
    "bound": "it reached the lower bound",
    "stall": "it stopped improving",
    "generations": "it ran all its generations",
    "time-limit": "its time was up",
    "interrupted": "it was interrupted",
}
_MOST_BANDS, _FIRST_BANDS = 24, 4  # of a direction: with more than the most, only the first show


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """A table whose first column is text, and whose others are figures."""
    table = Table(box=box.SIMPLE_HEAD)
    for index, name in enumerate(header):
        table.add_column(name, justify="right" if index else "left", overflow="fold")
    for row in rows:
        table.add_row(*row)
    out.print(title, style="bold")
    out.print(table, soft_wrap=False)


def print_metrics(
    title: str, columns: Sequence[tuple[str, Mapping[str, float]]], *, change: bool = False
) -> None:
    """Metrics side by side; with `change`, also how the last differs from the first."""
    rows = []
    for label, name, each, decimals in _ROWS:
        values = [m[name] / (m["passengers"] or 1) if each else m[name] for _, m in columns]
        row = [label, *(f"{value:,.{decimals}f}" for value in values)]
        differs = values[0] and row[1] != row[-1]
        rows.append(
            [*row, f"{values[-1] / values[0] - 1:+.1%}" if differs else ""] if change else row
        )
    print_table(title, ["", *(name for name, _ in columns), *["Change"] * change], rows)


def print_run(summary: Mapping[str, Any]) -> None:
    """A run's timetable, its figures beside the baseline's, and what they mean."""
    from ttopt.runs import findings
    from ttopt.runs.summary import UNITS, caveats, proof

    columns = (
        ("Before", summary["baseline"] | {"fleet": summary["baseline_trains"]}),
        ("After", summary["metrics"] | {"fleet": summary["trains"]}),
    )
    print_metrics(summary["name"], columns, change=True)
    lines, unit, details = caveats(summary), UNITS[summary["objective"]], summary["details"]
    if (days := len(summary["days"])) > 1:
        worst = summary["settings"]["search"]["days"] == "worst"
        lines.append(f"The figures are means over {days} days.")
        lines += [f"The worst day costs {summary['cost']:,.0f} {unit}."] * worst
    if "cost_before_rounding" in details:
        lines.append(
            f"From a start at {details['cost_at_start']:,.0f} {unit}, the descent reached "
            f"{details['cost_before_rounding']:,.0f}. That was "
            f"{details['cost_after_rounding']:,.0f} after rounding to the step, and "
            f"{details['cost_after_mending']:,.0f} after mending any rules that rounding broke."
        )
    searched = (
        f"{summary['method']} on {summary['device']} scored {summary['evaluations']:,} timetables "
        f"in {summary['seconds']:.1f} s; {_STOPPED[summary['stopped']]}."
    )
    loss = f"{findings.largest_loss(summary)} {findings.remedy(summary)}".strip()
    outcome = [findings.gain_range(summary), *findings.branch_changes(summary), loss, ""]
    outcome *= bool(summary["metrics"]["passengers"])
    bands = _band_groups(summary) if findings.has_routes(summary) else _bands(summary)
    out.print("\n".join([*bands, "", *outcome, *lines, proof(summary), searched]))


def _band_groups(summary: Mapping[str, Any]) -> Iterator[str]:
    """A direction with too many bands gets a line for each route, or for the trunk."""
    from ttopt.runs.findings import band_title, outside_bands

    for group in summary["band_groups"]:
        if len(summary["bands"][group["direction"]]) <= _MOST_BANDS:
            yield f"{band_title(group)}:"
            yield from (f"  {band}" for band in group["bands"])
        else:
            count = len(group["bands"])
            bands = f"{count} band{'s' * (count != 1)}"
            yield f"{band_title(group)}: {group['trips']} trips in {bands}, as in bands.csv."
    yield from filter(None, [outside_bands(summary)])


def _bands(summary: Mapping[str, Any]) -> Iterator[str]:
    service, short = summary["settings"]["problem"]["service"], summary["short_trips"]
    steady, cut = service.get("hold_s") or "max_changes" in service, 0
    for direction, bands in summary["bands"].items():
        shown = bands if steady or len(bands) <= _MOST_BANDS else bands[:_FIRST_BANDS]
        returns = service["directions"] == "round-trip" and "fixed" not in service
        yield f"{direction.capitalize()} departures{', and each train returns' * returns}:"
        yield from (f"  {band}" for band in shown)
        if more := len(bands) - len(shown):
            yield f"  and {more} more bands, in bands.csv"
        cut += more
        if returns:
            break
    if short:
        yield f"Those are the full-length trips. timetable.csv also has {short} short ones."
    if cut:
        yield (
            "To hold each headway for an hour, add --set service.hold_s=3600. "
            "That costs the bundled example only 0.4%, but more where trains overflow."
        )


@contextmanager
def progress_bar(unit: str, time_limit: float | None) -> Iterator[Callable[["Progress"], None]]:
    """A bar on stderr that shows the best cost so far. A log gets a line every ten seconds."""
    columns = TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn()
    with Bar(*columns, console=err, transient=True, disable=not err.is_terminal) as bar:
        task, due_s = bar.add_task("Preparing (the first run compiles)", total=time_limit), 0.0

        def show(now: "Progress") -> None:
            nonlocal due_s
            text = f"Generation {now.generation}: best {now.cost:,.0f} {unit}"
            bar.update(task, description=text, completed=now.seconds)
            if not err.is_terminal and now.seconds >= due_s:
                err.print(text)
                due_s = now.seconds + 10

        yield show
